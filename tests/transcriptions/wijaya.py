"""Wijaya, Lopez-Pamies and Masud (JMPS 177, 2023), eqs. 17 to 28, in plain Firedrake and NumPy.

The stabilising term of R_p in §3.2 has the weight Div[q J F⁻ᵀ], which linearising the constraint
gives. The energies and the viscosity are those of Kumar and Lopez-Pamies (2016).
"""

import firedrake as fd
import numpy as np
from firedrake import Constant, det, diff, dot, inner, inv, sqrt, sym, tr, variable
from transcriptions.implicit_tools import Div, Grad, Newton, assembler, traction_work
from ufl.geometry import CellCoordinate

QUADRATURE = {"triangle": 4, "tetrahedron": 6, "quadrilateral": 5, "hexahedron": 5}

LAWSON_A = [
    [],
    [1 / 2],
    [3 / 16, 1 / 16],
    [0, 0, 1 / 2],
    [0, -3 / 16, 6 / 16, 9 / 16],
    [1 / 7, 4 / 7, 6 / 7, -12 / 7, 8 / 7],
]
LAWSON_B = np.array([7, 0, 32, 12, 32, 7]) / 90


def Psi_derivatives(I1, moduli, exponents):
    """The first two derivatives of Ψ^Eq(I₁) given μ_r and α_r, or of Ψ^NEq(I₁ᵉ) given m_r, a_r."""
    I1 = variable(I1)
    terms = zip(map(Constant, moduli), map(Constant, exponents), strict=True)
    Psi = sum(3 ** (1 - a) / (2 * a) * m * (I1**a - 3**a) for m, a in terms)
    return diff(Psi, I1), diff(diff(Psi, I1), I1)


def stress_and_tangent(F, p, Cv, mu, alpha, m, a):
    """S of §3.2, and the function that takes a symmetric E to 𝒞E, with 𝒞 = 2 ∂S/∂C at fixed p.

    𝒞 is written out, since UFL's derivative takes minutes to compile inside a divergence.
    """
    I, C, J = fd.Identity(3), F.T * F, det(F)
    C_inv, Cv_inv = inv(C), inv(Cv)
    dEq, ddEq = Psi_derivatives(tr(C), mu, alpha)
    dNEq, ddNEq = Psi_derivatives(inner(C, Cv_inv), m, a)
    S = 2 * dEq * I + 2 * dNEq * Cv_inv + p * J * C_inv

    def CC(E):
        return (
            4 * ddEq * tr(E) * I
            + 4 * ddNEq * inner(Cv_inv, E) * Cv_inv
            + p * J * (inner(C_inv, E) * C_inv - 2 * C_inv * E * C_inv)
        )

    return S, CC


def symmetric(A, d):
    """The symmetric A, with the entries that plane strain leaves zero known to be so."""

    def entry(i, j):
        return A[min(i, j), max(i, j)] if i == j or max(i, j) < d else 0

    return fd.as_matrix([[entry(i, j) for j in range(3)] for i in range(3)])


def J_of_p(p, kappa, shear):
    """The J that eq. 17 gives to p, where `shear` is μ + ν.

    Its fraction is multiplied through by the conjugate of its numerator, and then by 1/κ, so that
    nothing cancels when κ is large or infinite.
    """
    k = Constant(1 / kappa)
    return 1 + 2 * k * (p + shear) / (sqrt(8 * k * shear + (2 + k * p) ** 2) + 2 - k * p)


def bubble(mesh):
    """The bubble b of each cell."""
    xi, d = list(CellCoordinate(mesh)), mesh.cell_dimension()
    simplex = mesh.ufl_cell().num_vertices == d + 1
    b = 1 - sum(xi) if simplex else 1
    for x in xi:
        b *= x if simplex else x * (1 - x)
    return b


def trace(A):
    """The traces of an array of matrices, shaped so as to multiply such an array."""
    return np.einsum("nii->n", A)[:, None, None]


def flow_rate(C, Cv, m, a, eta_0, eta_inf, K, beta):
    """The factor 2 ∂Ψ^NEq/∂I₁ᵉ / η of eq. 20, at each point."""
    Ce = C @ np.linalg.inv(Cv)
    I1e, I1v = trace(Ce), trace(Cv)
    two_dPsi = sum(m_r * (I1e / 3) ** (a_r - 1) for m_r, a_r in zip(m, a, strict=True))
    deviator = Ce - I1e / 3 * np.eye(3)
    # Half the trace of its square is I₁ᵉ²/3 − I₂ᵉ, without the cancellation.
    J2 = np.maximum(trace(deviator @ deviator) / 2, 0) * two_dPsi**2
    thickened = eta_0 - eta_inf + K[0] * (I1v ** beta[0] - 3 ** beta[0])
    return two_dPsi / (eta_inf + thickened / (1 + (K[1] * J2) ** beta[1]))


def G(C, Cv, rate):
    """The right-hand side of eq. 20."""
    return rate(C, Cv) * (C - trace(C @ np.linalg.inv(Cv)) / 3 * Cv)


def backward_euler(C_k, C_k1, Y_k, dt, rate):
    """The Y that solves Y = Y_k + Δt G(C_k+1, Y), eq. 27, by iteration on G's scalar factors."""
    Y = Y_k
    for _ in range(10_000):
        h = dt * rate(C_k1, Y)
        last, Y = Y, (Y_k + h * C_k1) / (1 + h * trace(C_k1 @ np.linalg.inv(Y)) / 3)
        if abs(Y - last).max() < 1e-15 * abs(Y).max():
            return Y
    raise RuntimeError("the backward Euler step did not converge")


def rk5(C_k, C_k1, Y_k, dt, rate):
    """One step of Lawson's fifth-order method, with C linear in time."""
    slopes = []
    for row in LAWSON_A:
        Y = Y_k + dt * sum(a * slope for a, slope in zip(row, slopes, strict=True))
        slopes.append(G(C_k + sum(row) * (C_k1 - C_k), Y, rate))
    return Y_k + dt * sum(b * slope for b, slope in zip(LAWSON_B, slopes, strict=True))


def preserve_determinant(Y_base, Y_k):
    """Eq. 28, where the base scheme gave Y_base = A Y_k."""
    det_A = np.linalg.det(Y_base) / np.linalg.det(Y_k)
    return Y_base / np.cbrt(det_A)[:, None, None]


def solve(
    mesh,
    *,
    mu,
    alpha,
    m,
    a,
    eta_0,
    eta_inf,
    K,
    beta,
    kappa,
    density,
    fixed,
    tractions,
    dt,
    steps,
    body_force=None,
    evolution="backward-euler",
    tolerance=1e-13,
):
    """Return the last displacement, pressure and Cᵛ, which is at the quadrature points.

    `mu`, `alpha`, `m`, `a`, `K` and `beta` are pairs, and `evolution` is "backward-euler" or "rk5".
    `kappa` is the κ of eq. 16. The pressure is positive in tension, and −(μ + ν) at zero stress.
    """
    base_step = {"backward-euler": backward_euler, "rk5": rk5}[evolution]
    d = mesh.cell_dimension()
    quadrature = QUADRATURE[mesh.ufl_cell().cellname]
    DG = "DG" if mesh.ufl_cell().num_vertices == d + 1 else "DQ"
    dx = fd.dx(domain=mesh, degree=quadrature)
    B = Constant(density) * Constant([0] * d if body_force is None else body_force)
    shear, t = Constant(sum(mu) + sum(m)), Constant(0)

    W = fd.VectorFunctionSpace(mesh, "CG", 1) * fd.FunctionSpace(mesh, "CG", 1)
    U = fd.Function(W)
    displacement, pressure = U.subfunctions
    pressure.assign(-shear)
    u, p = fd.split(U)
    eta, q = fd.TestFunctions(W)

    # Cᵛ lives at the quadrature points. Inside a divergence, its L2 projection stands for it.
    points = fd.FiniteElement("Quadrature", mesh.ufl_cell(), quadrature, quad_scheme="default")
    Cv = fd.Function(fd.TensorFunctionSpace(mesh, points, shape=(3, 3)))
    Cv.dat.data[:] = np.eye(3)
    polynomials = fd.TensorFunctionSpace(mesh, DG, 2, shape=(3, 3))
    Cv_h, Z = fd.Function(polynomials), fd.TestFunction(polynomials)
    projection = fd.LinearVariationalSolver(
        fd.LinearVariationalProblem(
            inner(fd.TrialFunction(polynomials), Z) * dx,
            inner(Cv, Z) * dx,
            Cv_h,
            constant_jacobian=True,
        ),
        solver_parameters={"ksp_type": "preonly", "pc_type": "lu"},
    )

    F = fd.Identity(3) + Grad(u)
    J = det(F)
    S, CC = stress_and_tangent(F, p, symmetric(Cv, d), mu, alpha, m, a)
    S_h, CC_h = stress_and_tangent(F, p, symmetric(Cv_h, d), mu, alpha, m, a)

    def delta_E(eta):
        return sym(F.T * Grad(eta))

    def T_integrand(v, w):
        """That of T_ij, if v = b e_i and w = b e_j."""
        return inner(Grad(v), Grad(w) * S) + inner(delta_E(v), CC(delta_E(w)))

    # τ = b (∫b) T⁻¹, with the integrals over each cell.
    b = bubble(mesh)
    b_e = [fd.as_vector([b if i == j else 0 for j in range(d)]) for i in range(d)]
    cells = fd.FunctionSpace(mesh, DG, 0)
    integral_b = fd.Function(cells)
    integral_b.dat.data[:] = fd.assemble(b * fd.TestFunction(cells) * dx).dat.data_ro
    T = fd.Function(fd.TensorFunctionSpace(mesh, DG, 0))
    T_ij = fd.as_matrix([[T_integrand(v, w) for w in b_e] for v in b_e])
    T_assembler = assembler(inner(T_ij, fd.TestFunction(T.function_space())) * dx)
    tau = b * integral_b * inv(T)

    # The final residuals of §3.2.
    R_hat = Div(F * S_h, d) + B
    R_u = (
        inner(S, delta_E(eta))
        - dot(eta, B)
        - dot(Div(Grad(eta) * S_h + F * CC_h(delta_E(eta)), d), tau * R_hat)
    ) * dx - traction_work(eta, tractions, t, quadrature)
    R_p = (q * (J - J_of_p(p, kappa, shear)) - dot(Div(q * J * inv(F).T, d), tau * R_hat)) * dx
    newton = Newton(R_u + R_p, U, fd.DirichletBC(W.sub(0), 0, tuple(fixed)), tolerance)

    def rate(C, Cv):
        return flow_rate(C, Cv, m, a, eta_0, eta_inf, K, beta)

    C_now, C_at_points = fd.Function(Cv), fd.interpolate(F.T * F, Cv.function_space())
    for k in range(steps):
        t.assign((k + 1) * dt)
        C_k, Cv_k = C_now.dat.data_ro.copy(), Cv.dat.data_ro.copy()
        for _ in range(500):  # §3.5: until new values of Cᵛ and T leave Newton nothing to do
            fd.assemble(C_at_points, tensor=C_now)
            Cv_base = base_step(C_k, C_now.dat.data_ro, Cv_k, dt, rate)
            Cv.dat.data[:] = preserve_determinant(Cv_base, Cv_k)
            projection.solve()
            T.dat.data[:] = T_assembler.assemble().dat.data_ro
            if newton.solve() == 0:
                break
        else:
            raise RuntimeError("the staggered iteration did not converge")
    return {"displacement": displacement, "pressure": pressure, "Cv": Cv}
