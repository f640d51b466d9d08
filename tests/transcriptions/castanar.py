"""Castañar, Baiges and Codina (CMAME 2020), §2.4 to 3.2, in plain Firedrake.

These are eqs. 60 and 62 once Newton's method has converged, so with δU = 0. Two errata are mended:
eq. 51 lacks p/κ, and 𝔏_p in eq. 58 lacks the minus sign that eq. 41 gives it. Otherwise eq. 58 is
as printed, without the adjoints of the terms of eq. 41 in δS' and δp/κ.
"""

import firedrake as fd
from firedrake import Constant, det, diff, dot, inner, inv, ln, tr, variable
from transcriptions.implicit_tools import Div, Grad, Newton, traction_work

VOLUMETRIC = {
    "quadratic": lambda J: (J - 1) ** 2 / 2,  # (16)
    "simo-taylor": lambda J: (J**2 - 1 - 2 * ln(J)) / 4,  # (18)
}

# δt² aⁿ⁺¹ as weights of uⁿ⁺¹, uⁿ, uⁿ⁻¹, uⁿ⁻² and δt v⁰. The paper does not say how to start. The
# first two steps differentiate the polynomial through the displacements so far with slope v⁰ at 0.
BDF2 = [
    (2, -2, 0, 0, -2),
    (5 / 2, -8, 11 / 2, 0, 3),
    (2, -5, 4, -1, 0),  # (38)
]


def solve(
    mesh,
    *,
    mu,
    kappa,
    density,
    fixed,
    tractions,
    dt,
    steps,
    body_force=None,
    velocity=None,
    volumetric="quadratic",
    integrator="static",
    subscales="asgs",
    degree=1,
    c1=1,
    c2=1,
    tolerance=1e-13,
):
    """Return the last displacement and pressure, which is positive in compression.

    `integrator` is "static" or "bdf2", and `subscales` is "asgs" or "oss".
    """
    dynamic = {"static": False, "bdf2": True}[integrator]
    orthogonal = {"asgs": False, "oss": True}[subscales]
    d = mesh.cell_dimension()
    quadrature = 2 * degree if mesh.ufl_cell().num_vertices == d + 1 else 2 * degree + 1
    dx = fd.dx(domain=mesh, degree=quadrature)
    mu, one_over_kappa, rho0 = Constant(mu), Constant(1 / kappa), Constant(density)
    b = Constant([0] * d if body_force is None else body_force)
    t = Constant(0)

    V = fd.VectorFunctionSpace(mesh, "CG", degree)
    W = V * fd.FunctionSpace(mesh, "CG", degree)
    U = fd.Function(W)
    u, p = fd.split(U)
    v, q = fd.TestFunctions(W)

    # The acceleration, eq. 38.
    u_n, u_n1, u_n2, v0 = (fd.Function(V) for _ in range(4))
    if velocity is not None:
        v0.interpolate(velocity)
    w, delta_t = Constant([0] * 5), Constant(dt)
    a = (w[0] * u + w[1] * u_n + w[2] * u_n1 + w[3] * u_n2 + w[4] * delta_t * v0) / delta_t**2

    # The material, §2.2. S is the paper's S'.
    F = fd.Identity(3) + Grad(u)
    C, J = variable(F.T * F), variable(det(F))
    F_T = inv(F).T
    S = 2 * diff(mu / 2 * (det(C) ** (-1 / 3) * tr(C) - 3), C)
    dG_dJ = diff(VOLUMETRIC[volumetric](J), J)
    f = J * diff(dG_dJ, J)  # f(J) of (41)

    A = (inner(Grad(v), F * S - p * J * F_T) + q * dG_dJ + q * p * one_over_kappa) * dx  # (34)
    loads = dot(v, rho0 * b) * dx + traction_work(v, tractions, t, quadrature)  # (35)
    inertia = dot(v, rho0 * a) * dx  # (36)

    # The residual 𝔉 − 𝔄 − 𝔇_t of eq. 53, with eqs. 50 and 51.
    R_u = rho0 * b + Div(F * S, d) - Div(J * p * F_T, d) - rho0 * a
    R_p = -dG_dJ - p * one_over_kappa

    tau_u = Constant(c1) * fd.CellDiameter(mesh) ** 2 / (2 * mu)  # (56)
    tau_p = 2 * Constant(c2) * mu

    L_u = (  # (58)
        -Div(Grad(v) * S, d)
        + Div(J * p * inner(Grad(v), F_T) * F_T, d)
        - Div(J * p * F_T * Grad(v).T * F_T, d)
        - Div(q * f * F_T, d)
    )
    L_p = -inner(Grad(v), J * F_T)

    # Eq. 62, which is eq. 60 while the projection Πʰ of the last step's residual stays zero.
    projection = fd.Function(W)
    Pi_u, Pi_p = fd.split(projection)
    stabilisation = (tau_u * dot(L_u, R_u - Pi_u) + tau_p * L_p * (R_p - Pi_p)) * dx
    clamp = fd.DirichletBC(W.sub(0), 0, tuple(fixed))
    newton = Newton(inertia + A - loads + stabilisation, U, clamp, tolerance)

    displacement, pressure = U.subfunctions
    for n in range(steps):
        t.assign((n + 1) * dt)
        if dynamic:
            w.assign(BDF2[min(n, 2)])
        newton.solve()
        if orthogonal:
            fd.solve(
                inner(fd.TrialFunction(W), fd.TestFunction(W)) * dx == (dot(R_u, v) + R_p * q) * dx,
                projection,
                solver_parameters={"ksp_type": "preonly", "pc_type": "lu"},
            )
        u_n2.assign(u_n1)
        u_n1.assign(u_n)
        u_n.assign(displacement)
    return {"displacement": displacement, "pressure": pressure}
