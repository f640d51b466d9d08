"""Gil, Lee, Bonet and Ortigosa (2016), §3 to §7, in plain Firedrake.

The arguments and the results are described in bonet_and_gil.py. A fractional step is written by
its rates, (Uⁿ⁺¹ − Uⁿ) / Δt, and each Runge-Kutta stage is one whole predictor and corrector.
"""

import firedrake as fd
import numpy as np
from firedrake import Constant, dot, grad, inner, sqrt

from .bonet_and_gil import Body, Compressible, I, ds, dx, piola, tensor_cross


class NearlyIncompressible:
    """The Mooney-Rivlin material of eq. 16. kappa may be infinite."""

    def __init__(self, varsigma, xi, kappa):
        self.varsigma, self.xi = Constant(varsigma), Constant(xi)
        self.compliance = Constant(1 / kappa)
        self.neo_hookean = xi == 0
        self.mu = 2 * varsigma + 3 * np.sqrt(3) * xi

    def Sigma_F(self, F, J):
        """Eq. 17a."""
        return 2 * self.varsigma * J ** (-2 / 3) * F

    def Sigma_H(self, H, J):
        """Eq. 17b."""
        return 3 * self.xi * J**-2 * sqrt(inner(H, H)) * H

    def Sigma_J(self, F, H, J):
        """The deviatoric part of Σ_J, which has a hat in eq. 18."""
        I_1, I_2 = inner(F, F), inner(H, H)
        return -2 * self.varsigma / 3 * J ** (-5 / 3) * I_1 - 2 * self.xi * J**-3 * I_2**1.5

    def stresses(self, F, H, J):
        """The three deviatoric stresses."""
        return self.Sigma_F(F, J), self.Sigma_H(H, J), self.Sigma_J(F, H, J)

    def strains(self, Sigma_F, Sigma_H, p):
        """F_Σ, H_Σ and J_Σ, eqs. 92 to 94. The root that eq. 94 iterates to has a closed form."""
        J = p * self.compliance + 1
        F = J ** (2 / 3) * Sigma_F / (2 * self.varsigma)
        if self.neo_hookean:
            return F, tensor_cross(F, F) / 2, J
        return F, Sigma_H / sqrt(3 * self.xi * J**-2 * sqrt(inner(Sigma_H, Sigma_H))), J


class Hessian:
    """Eqs. 22 and 23 at given strains. Its fourth-order parts are functions: FF(A) is W_FF : A."""

    def __init__(self, material, F, H, J):
        varsigma, xi = material.varsigma, material.xi
        I_1, I_2 = inner(F, F), inner(H, H)
        self.F, self.H = F, H
        self.FF = lambda A: 2 * varsigma * J ** (-2 / 3) * A
        self.HH = lambda A: 3 * xi * J**-2 * sqrt(I_2) * (H * inner(H, A) / I_2 + A)
        self.FJ = -4 * varsigma / 3 * J ** (-5 / 3) * F
        self.HJ = -6 * xi * J**-3 * sqrt(I_2) * H
        self.gamma = 10 * varsigma / 9 * J ** (-8 / 3) * I_1 + 6 * xi * J**-4 * I_2**1.5

    def stress_rates(self, v):
        """The rates of the three deviatoric stresses, eqs. 33a, 33b and 34."""
        F_rate, H_rate, J_rate = grad(v), tensor_cross(self.F, grad(v)), inner(self.H, grad(v))
        return (
            self.FF(F_rate) + self.FJ * J_rate,
            self.HH(H_rate) + self.HJ * J_rate,
            inner(self.FJ, F_rate) + inner(self.HJ, H_rate) + self.gamma * J_rate,
        )


def galerkin(rate, expression):
    """∫ N_a expression dV, in the space of `rate`."""
    return inner(fd.TestFunction(rate.function_space()), expression) * dx


def stabilised_strains(body, F, F_dot, H, H_dot, J, tau, zeta, zeta_J):
    """Eq. 57 with τ_J = 0."""
    F_x, H_x, J_x = body.geometric_strains()
    R_F = grad(body.v) - F_dot  # eq. 49
    R_H = tensor_cross(F, grad(body.v)) - H_dot
    return (
        F + tau * R_F + zeta * (F_x - F),
        H + tau * R_H + zeta * (H_x - H),
        J + zeta_J * (J_x - J),
    )


def stabilised_entropy_stress(body, material, Sigma, Sigma_dot, p, tau, zeta, zeta_J):
    """Eq. 53 with the stresses of eq. 80. Sigma holds the three deviatoric stresses."""
    F, H, J = material.strains(Sigma[0], Sigma[1], p)
    F_x, H_x, J_x = body.geometric_strains()
    W = Hessian(material, F, H, J)
    R = [rate - nodal for rate, nodal in zip(W.stress_rates(body.v), Sigma_dot, strict=True)]  # 75
    Sigma_F_st = Sigma[0] + tau * R[0] + zeta * W.FF(F_x - F)
    Sigma_H_st = Sigma[1] + tau * R[1] + zeta * W.HH(H_x - H)
    Sigma_J_st = Sigma[2] + tau * R[2] + zeta_J * W.gamma * (J_x - J)
    p_st = p + Constant(material.mu) * zeta_J * (J_x - 1 - p * material.compliance)
    return piola(Sigma_F_st, Sigma_H_st, Sigma_J_st + p_st, F, H)


def corrector(body, material, P, H, v_dot_int, p_dot, dt, tau_v):
    """The function of x that sets p_dot = Δp / Δt and the whole acceleration, body.v_dot.

    These are eqs. 70, 71 and 72a, or 88 to 90; v_dot_int is the predictor's acceleration. Two
    things are not in the paper, which does not say what holds on a free face.

    - The traction does not change, so eq. 72a is integrated by parts with no boundary term.
    - v_B gains what a uniform Δp adds to the velocity, −Δt Δp w / ρ. That puts r on the
      diagonal of K, which alone is singular.
    """
    N_a, N_b = fd.TestFunction(body.scalars), fd.TrialFunction(body.scalars)
    v_int = body.v + Constant(dt) * v_dot_int
    v_st = v_int + tau_v * body.velocity_residual(P, v_dot_int)  # eq. 71c
    right_side = body.volume_law(v_st, v_int, H)
    M_vol = np.diag(float(material.compliance) * body.M)  # eq. 71a
    stiffness = dot(H * grad(N_a), H * grad(N_b)) * dx  # eq. 71b
    force = body.internal_force(Constant(dt) * p_dot * H)  # eq. 72a

    w, grad_w, H_a = fd.Function(body.vectors), fd.Function(body.tensors), fd.Function(body.tensors)
    _, H_x, _ = body.geometric_strains()
    w_law = dot(fd.TestFunction(body.vectors), H_x * body.N) * ds
    grad_w_law = galerkin(grad_w, grad(w))

    def correct(x):
        body.solve(w, w_law)
        w.dat.data[body.clamped] = 0
        body.solve(grad_w, grad_w_law)
        H_a.interpolate(H)
        r = np.maximum(body.M * (H_a.dat.data_ro * grad_w.dat.data_ro).sum(axis=(1, 2)), 0)

        K = body.assembler(stiffness).assemble().M.values + np.diag(r)
        matrix = M_vol + dt**2 / float(body.rho) * K  # eq. 70
        p_dot.dat.data[:] = np.linalg.solve(matrix, body.assemble(right_side))

        body.accelerate(body.v_dot, force, x, loads=0)
        body.v_dot.dat.data[:] += v_dot_int.dat.data_ro

    return correct


def conservation(
    mesh,
    varsigma,
    xi,
    kappa,
    density,
    velocity,
    fixed,
    tractions,
    body_force,
    dt,
    steps,
    tau,
    tau_p,
    zeta,
    zeta_j,
):
    """The p-F-H-J scheme of §5.1."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = NearlyIncompressible(varsigma, xi, kappa)
    tau, tau_p, zeta = Constant(tau * dt), Constant(tau_p * dt), Constant(zeta)
    zeta_J = Constant(zeta_j * min(material.mu / kappa, 1))
    kappa = Constant(kappa)
    v, v_dot = body.v, body.v_dot
    F, F_dot = body.unknown(I)
    H, H_dot = body.unknown(I)
    J, J_dot = body.unknown(Constant(1))
    P = piola(*material.stresses(F, H, J), F, H) + kappa * (J - 1) * H  # eqs. 19 and 20

    # Eqs. 53, 58 and 59
    F_st, H_st, J_st = stabilised_strains(body, F, F_dot, H, H_dot, J, tau, zeta, zeta_J)
    Sigma_J_st = material.Sigma_J(F, H, J_st) + kappa * (J_st - 1)
    P_st = piola(material.Sigma_F(F_st, J), material.Sigma_H(H_st, J), Sigma_J_st, F, H)
    force = body.internal_force(P_st)

    # Eq. 60, where only the law of J has the stabilised momentum
    v_st = v + tau_p * body.velocity_residual(P, v_dot)
    F_law, H_law, J_law = body.fibre_law(v), body.area_law(v, F), body.volume_law(v_st, v, H)

    def find_rates(x):
        body.solve(F_dot, F_law)
        body.solve(H_dot, H_law)
        body.accelerate(v_dot, force, x, body.loads)
        body.solve(J_dot, J_law)

    body.runge_kutta([(F, F_dot), (H, H_dot), (J, J_dot)], find_rates, dt, steps)
    return body.results(F, J, P)


def conservation_fractional_step(
    mesh,
    varsigma,
    xi,
    kappa,
    density,
    velocity,
    fixed,
    tractions,
    body_force,
    dt,
    steps,
    tau,
    tau_p,
    zeta,
    zeta_j,
):
    """The p-F-H-J fractional step of §5.2.1."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = NearlyIncompressible(varsigma, xi, kappa)
    tau, tau_p, zeta = Constant(tau * dt), Constant(tau_p * dt), Constant(zeta)
    zeta_J = Constant(zeta_j * min(material.mu / kappa, 1))
    v, v_dot_int = body.v, fd.Function(body.vectors)
    F, F_dot = body.unknown(I)
    H, H_dot = body.unknown(I)
    J, J_dot = body.unknown(Constant(1))
    p, p_dot = body.unknown(Constant(0))
    P = piola(*material.stresses(F, H, J), F, H) + p * H  # eq. 20

    # Eq. 69a, with eq. 58
    F_st, H_st, J_st = stabilised_strains(body, F, F_dot, H, H_dot, J, tau, zeta, zeta_J)
    _, _, J_x = body.geometric_strains()
    p_st = p + Constant(material.mu * zeta_j) * (J_x - J)
    Sigma_J_st = material.Sigma_J(F, H, J_st) + p_st
    P_st = piola(material.Sigma_F(F_st, J), material.Sigma_H(H_st, J), Sigma_J_st, F, H)
    force = body.internal_force(P_st)

    # Eqs. 69b and 69c; then eq. 69d with τ_p = 0, plus the last term of eq. 72b
    F_law, H_law = body.fibre_law(v), body.area_law(v, F)
    J_law = body.volume_law(v, v, H) - galerkin(J_dot, inner(H, grad(v)))

    correct = corrector(body, material, P, H, v_dot_int, p_dot, dt, tau_p)

    def find_rates(x):
        body.solve(F_dot, F_law)
        body.solve(H_dot, H_law)
        body.solve(J_dot, J_law)
        body.accelerate(v_dot_int, force, x, body.loads)
        correct(x)
        J_dot.dat.data[:] += p_dot.dat.data_ro / kappa  # the first term of eq. 72b, lumped

    body.runge_kutta([(F, F_dot), (H, H_dot), (J, J_dot), (p, p_dot)], find_rates, dt, steps)
    return body.results(F, J, P)


def entropy(
    mesh,
    varsigma,
    xi,
    kappa,
    density,
    velocity,
    fixed,
    tractions,
    body_force,
    dt,
    steps,
    tau,
    tau_p,
    zeta,
    zeta_j,
):
    """The scheme of §6.1 in the velocity, the three deviatoric stresses and the pressure."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = NearlyIncompressible(varsigma, xi, kappa)
    tau, tau_v = Constant(tau * dt), Constant(tau_p * dt)
    zeta, zeta_J = Constant(zeta), Constant(zeta_j)
    v, v_dot = body.v, body.v_dot
    stresses = [body.unknown(S) for S in material.stresses(I, I, Constant(1))]
    Sigma, Sigma_dot = zip(*stresses, strict=True)
    p, p_dot = body.unknown(Constant(0))
    F, H, J = material.strains(Sigma[0], Sigma[1], p)
    P = piola(*Sigma, F, H) + p * H  # eq. 20

    # Eq. 77
    P_st = stabilised_entropy_stress(body, material, Sigma, Sigma_dot, p, tau, zeta, zeta_J)
    force = body.internal_force(P_st)

    # Eqs. 81a to 81c, and 81d
    Sigma_laws = list(map(galerkin, Sigma_dot, Hessian(material, F, H, J).stress_rates(v)))
    v_st = v + tau_v * body.velocity_residual(P, v_dot)
    p_law = body.volume_law(v_st, v, Constant(kappa) * H)

    def find_rates(x):
        for rate, law in zip(Sigma_dot, Sigma_laws, strict=True):
            body.solve(rate, law)
        body.accelerate(v_dot, force, x, body.loads)
        body.solve(p_dot, p_law)

    body.runge_kutta([*stresses, (p, p_dot)], find_rates, dt, steps)
    return body.results(F, J, P)


def compressible_entropy(
    mesh,
    alpha,
    beta,
    lam,
    density,
    velocity,
    fixed,
    tractions,
    body_force,
    dt,
    steps,
    tau,
    tau_p,
    zeta,
    zeta_j,
):
    """The scheme of eq. 82, where Σ_J is stabilised as the pressure is in eq. 80d."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = Compressible(alpha, beta, lam)
    alpha, beta, lam = material.alpha, material.beta, material.lam
    tau, tau_p, zeta = Constant(tau * dt), Constant(tau_p * dt), Constant(zeta)
    v, v_dot = body.v, body.v_dot
    stresses = [body.unknown(S) for S in material.stresses(I, I, Constant(1))]
    (Sigma_F, Sigma_F_dot), (Sigma_H, Sigma_H_dot), (Sigma_J, Sigma_J_dot) = stresses
    F, H, J = material.strains(Sigma_F, Sigma_H, Sigma_J)
    P = piola(Sigma_F, Sigma_H, Sigma_J, F, H)

    # Eq. 32
    Sigma_F_rate = 2 * alpha * grad(v)
    Sigma_H_rate = 2 * beta * tensor_cross(F, grad(v))
    chi = lam + 2 * alpha * J**-2

    # Eq. 80 with the Hessian of eq. 15, and eq. 82a
    F_x, H_x, J_x = body.geometric_strains()
    Sigma_F_st = Sigma_F + tau * (Sigma_F_rate - Sigma_F_dot) + zeta * 2 * alpha * (F_x - F)
    Sigma_H_st = Sigma_H + tau * (Sigma_H_rate - Sigma_H_dot) + zeta * 2 * beta * (H_x - H)
    Sigma_J_st = Sigma_J + Constant(material.mu * zeta_j) * (J_x - J)
    force = body.internal_force(piola(Sigma_F_st, Sigma_H_st, Sigma_J_st, F, H))

    # Eqs. 82b to 82d
    N_a, R_v = fd.TestFunction(body.scalars), body.velocity_residual(P, v_dot)
    Sigma_F_law = galerkin(Sigma_F_dot, Sigma_F_rate)
    Sigma_H_law = galerkin(Sigma_H_dot, Sigma_H_rate)
    Sigma_J_law = chi * (N_a * inner(H, grad(v)) - dot(H * grad(N_a), tau_p * R_v)) * dx

    def find_rates(x):
        body.solve(Sigma_F_dot, Sigma_F_law)
        body.solve(Sigma_H_dot, Sigma_H_law)
        body.accelerate(v_dot, force, x, body.loads)
        body.solve(Sigma_J_dot, Sigma_J_law)

    body.runge_kutta(stresses, find_rates, dt, steps)
    return body.results(F, J, P)


def entropy_fractional_step(
    mesh,
    varsigma,
    xi,
    kappa,
    density,
    velocity,
    fixed,
    tractions,
    body_force,
    dt,
    steps,
    tau,
    tau_p,
    zeta,
    zeta_j,
):
    """The fractional step of §6.2.1."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = NearlyIncompressible(varsigma, xi, kappa)
    tau, tau_v = Constant(tau * dt), Constant(tau_p * dt)
    zeta, zeta_J = Constant(zeta), Constant(zeta_j)
    v, v_dot_int = body.v, fd.Function(body.vectors)
    stresses = [body.unknown(S) for S in material.stresses(I, I, Constant(1))]
    Sigma, Sigma_dot = zip(*stresses, strict=True)
    Sigma_dot_int = [fd.Function(S.function_space()) for S in Sigma]
    p, p_dot = body.unknown(Constant(0))
    F, H, J = material.strains(Sigma[0], Sigma[1], p)
    P = piola(*Sigma, F, H) + p * H  # eq. 20
    W = Hessian(material, F, H, J)

    # Eq. 87
    P_st = stabilised_entropy_stress(body, material, Sigma, Sigma_dot_int, p, tau, zeta, zeta_J)
    force = body.internal_force(P_st)
    predictors = list(map(galerkin, Sigma_dot_int, W.stress_rates(v)))

    # Eqs. 88 to 90
    correct = corrector(body, material, P, H, v_dot_int, p_dot, dt, tau_v)

    # Eq. 91, with the sign of eq. 84d in 91c. By eq. 63, Δv is measured from vⁿ.
    Delta_v = Constant(dt) * body.v_dot
    corrections = [
        galerkin(Sigma_dot[0], W.FJ * inner(H, grad(Delta_v))),
        galerkin(Sigma_dot[1], W.HJ * inner(H, grad(Delta_v))),
        galerkin(Sigma_dot[2], W.stress_rates(Delta_v)[2]),
    ]

    def find_rates(x):
        for rate, law in zip(Sigma_dot_int, predictors, strict=True):
            body.solve(rate, law)
        body.accelerate(v_dot_int, force, x, body.loads)
        correct(x)
        for rate, predicted, law in zip(Sigma_dot, Sigma_dot_int, corrections, strict=True):
            body.solve(rate, law)
            rate.dat.data[:] += predicted.dat.data_ro

    body.runge_kutta([*stresses, (p, p_dot)], find_rates, dt, steps)
    return body.results(F, J, P)
