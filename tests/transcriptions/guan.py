"""Guan, Yuan and Liu's integrator, eqs. 3.5 to 3.10 and 3.22, in plain Firedrake.

With p = 1, a = 1 and b = 0 the splines are Q2-Q1, on quadrilaterals or hexahedra. S_ich(C_m) in
eq. 3.10 is read as a function of C_m alone, so its J is √det C_m, and not the J_m of eq. 3.9.
"""

import firedrake as fd
from firedrake import Constant, det, diff, dot, inner, inv, tr, variable
from transcriptions.implicit_tools import Grad, Newton, traction_work

QUADRATURE = 7  # p + a + 2 = 4 Gauss points in each direction
TOL_B = 1e-10


def G_ich(C, c1, c2):
    """Mooney and Rivlin's energy, which is neo-Hookean if c2 = 0 and c1 = μ/2."""
    C_tilde = det(C) ** (-1 / 3) * C
    I1 = tr(C_tilde)
    I2 = (I1**2 - tr(C_tilde * C_tilde)) / 2
    return c1 * (I1 - 3) + c2 * (I2 - 3)


def S_ich_alg(C_n, C_n1, c1, c2):
    """The algorithmic stress of eqs. 3.10 and 3.22."""
    C_m = variable((C_n1 + C_n) / 2)
    S_m = 2 * diff(G_ich(C_m, c1, c2), C_m)
    Z = (C_n1 - C_n) / 2
    delta_G = G_ich(C_n1, c1, c2) - G_ich(C_n, c1, c2)
    quotient = (delta_G - inner(S_m, Z)) / inner(Z, Z)
    return S_m + fd.conditional(inner(Z, Z) < TOL_B, 0, quotient) * Z


def solve(
    mesh,
    *,
    c1,
    c2=0,
    density,
    fixed,
    tractions,
    dt,
    steps,
    body_force=None,
    velocity=None,
    gamma=0,
    tolerance=1e-13,
):
    """Return the last displacement, velocity and pressure, which is positive in compression.

    Only P_m enters the equations, so "pressure", P_n+1 from P_0 = 0, oscillates about
    "midpoint_pressure", the last P_m.
    """
    dx = fd.dx(domain=mesh, degree=QUADRATURE)
    c1, c2, rho0, gamma, delta_t = map(Constant, (c1, c2, density, gamma, dt))
    B = Constant([0] * mesh.cell_dimension() if body_force is None else body_force)
    t_m = Constant(0)

    S_h, P_h = fd.VectorFunctionSpace(mesh, "Q", 2), fd.FunctionSpace(mesh, "Q", 1)
    U_n, V_n, P_n = fd.Function(S_h), fd.Function(S_h), fd.Function(P_h)
    if velocity is not None:
        W = fd.TestFunction(S_h)
        fd.solve(
            dot(fd.TrialFunction(S_h), W) * dx == dot(velocity, W) * dx,
            V_n,
            solver_parameters={"ksp_type": "preonly", "pc_type": "lu"},
        )
        if fixed:
            fd.DirichletBC(S_h, 0, tuple(fixed)).apply(V_n)

    Y = fd.Function(S_h * P_h)
    V_n1, P_n1 = fd.split(Y)
    W, Q = fd.TestFunctions(Y.function_space())

    V_m, P_m = (V_n + V_n1) / 2, (P_n + P_n1) / 2  # (3.8)
    U_n1 = U_n + delta_t * V_m  # (3.5)
    F_n, F_n1 = fd.Identity(3) + Grad(U_n), fd.Identity(3) + Grad(U_n1)
    F_m = (F_n + F_n1) / 2  # (3.9)
    J_m, F_m_T = det(F_m), inv(F_m).T

    mass = Q * J_m * inner(Grad(V_m), F_m_T) * dx  # (3.6)
    momentum = (  # (3.7)
        dot(W, rho0 * (V_n1 - V_n) / delta_t)
        + inner(F_m.T * Grad(W), S_ich_alg(F_n.T * F_n, F_n1.T * F_n1, c1, c2))
        - J_m * P_m * inner(Grad(W), F_m_T)
        - dot(W, rho0 * B)
        + gamma * J_m * inner(Grad(W), F_m_T) * inner(Grad(V_m), F_m_T)
    ) * dx - traction_work(W, tractions, t_m, QUADRATURE)
    clamp = fd.DirichletBC(Y.function_space().sub(0), 0, tuple(fixed))
    newton = Newton(mass + momentum, Y, clamp, tolerance)

    V, P = Y.subfunctions
    V.assign(V_n)
    midpoint_pressure = fd.Function(P_h)
    for n in range(steps):
        t_m.assign((n + 1 / 2) * dt)
        newton.solve()
        U_n.assign(U_n + dt * (V_n + V) / 2)  # (3.5)
        midpoint_pressure.assign((P_n + P) / 2)
        V_n.assign(V)
        P_n.assign(P)
    return {
        "displacement": U_n,
        "velocity": V_n,
        "pressure": P_n,
        "midpoint_pressure": midpoint_pressure,
    }
