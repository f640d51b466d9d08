"""Bonet, Gil, Lee, Aguirre and Ortigosa (2015), §5.2 and §5.3, in plain Firedrake.

The arguments and the results are described in bonet_and_gil.py.
"""

from firedrake import Constant, grad

from .bonet_and_gil import Body, Compressible, I, piola, tensor_cross


def conservation(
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
    """The p-F-H-J scheme for the compressible Mooney-Rivlin material, with τ_J = 0."""
    body = Body(mesh, density, velocity, fixed, tractions, body_force)
    material = Compressible(alpha, beta, lam)
    tau, tau_v, zeta = Constant(tau * dt), Constant(tau_p * dt), Constant(zeta)
    zeta_J = Constant(zeta_j * min(material.mu / material.bulk_modulus, 1))
    v, v_dot = body.v, body.v_dot
    F, F_dot = body.unknown(I)
    H, H_dot = body.unknown(I)
    J, J_dot = body.unknown(Constant(1))
    P = piola(*material.stresses(F, H, J), F, H)

    # Eqs. 100 and 101
    F_x, H_x, J_x = body.geometric_strains()
    F_st = F - tau * (F_dot - grad(v)) - zeta * (F - F_x)
    H_st = H - tau * (H_dot - tensor_cross(F, grad(v))) - zeta * (H - H_x)
    J_st = J - zeta_J * (J - J_x)

    # Eqs. 99 and 102
    P_st = piola(*material.stresses(F_st, H_st, J_st), F, H)
    force = body.internal_force(P_st)

    # Eqs. 104 and 105. This paper's R_p, eq. 86, has the opposite sign to Gil's.
    v_st = v + tau_v * body.velocity_residual(P, v_dot)
    F_law, H_law, J_law = body.fibre_law(v), body.area_law(v, F), body.volume_law(v_st, v, H)

    def find_rates(x):
        body.solve(F_dot, F_law)
        body.solve(H_dot, H_law)
        body.accelerate(v_dot, force, x, body.loads)
        body.solve(J_dot, J_law)

    body.runge_kutta([(F, F_dot), (H, H_dot), (J, J_dot)], find_rates, dt, steps)
    return body.results(F, J, P)
