"""The first-order conservation laws of Bonet and Gil, in linear fields.

The numbers are those of Gil et al. 2016, sections 5 and 6. `state.solve(form)` is the nodal field
U of Σ_b M_ab U_b = form. The option `fluxes` says where the right-hand sides are formed:

- "paper": at the Gauss points, with the laws of H and J integrated by parts, as printed.
- "integrated": at the Gauss points, and not by parts.
- "nodal": at the nodes, which is the quadrature that also lumps the mass. The unstabilised
  equations then conserve energy exactly, and commute with a rigid rotation.
"""

from typing import NamedTuple

import ufl
from ufl import dot, inner, outer
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._body.geometry import Measure
from fdsolid._stepping.explicit.formulation import Assignment
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.formulations._petrov_galerkin import PetrovGalerkin
from fdsolid.formulations._variables import Moduli, Variables
from fdsolid.kinematics import Triple, cross, embed
from fdsolid.materials import Material
from fdsolid.materials._base import cauchy_from, piola_from, undeformed
from fdsolid.materials._waves import stiffness_at_fixed_J

_USUAL_TAU_P, _MOST_RELAXED_PER_STEP = 0.2, 0.5
# A fractional step relaxes J a step late, and from about 0.2 in a step that slowly diverges.
_MOST_RELAXED_LATE = 0.15


class FirstOrderSystem(NamedTuple):
    """A scheme's options, and the body, the state and the variables that they apply to."""

    scheme: PetrovGalerkin
    body: Body
    state: ExplicitState
    variables: Variables

    @property
    def dx(self) -> Measure:
        return self.body.dx if self.scheme.fluxes == "nodal" else self.body.fine_dx

    def tau(self, in_steps: float) -> Expr:
        return self.body.constant(in_steps) * self.state.usual_dt


class Rates(NamedTuple):
    """The nodal rates of F, H and J, before any stabilisation.

    Under eq. 81, `of_stresses` has those of Σ_F, Σ_H and Σ̂_J, and `residuals` their R of eq. 75.
    """

    F: Expr
    H: Expr
    J: Expr
    of_stresses: Assignment = {}
    residuals: Triple | None = None


# The laws of the strains and of the stresses. Their velocity is not stabilised, which keeps the
# involutions CURL F = 0 and DIV H = 0.


def fibre_law(system: FirstOrderSystem) -> Expr:
    """Ḟ. Eq. 60a, which for a continuous velocity is this exactly."""
    _, body, state, _ = system
    return state.solve(inner(body.grad(state.v), state.test((3, 3))) * body.dx, "F")


def area_law(system: FirstOrderSystem, F_dot: Expr) -> Expr:
    """Ḣ. Eq. 60b."""
    scheme, body, state, variables = system
    F, v, T = variables.strains[0], embed(state.v), state.test((3, 3))
    if scheme.fluxes == "nodal":
        return cross(F, F_dot)
    if scheme.fluxes == "integrated":
        return state.solve(inner(cross(F, body.grad(state.v)), T) * system.dx, "H")
    E = ufl.unit_vectors(3)
    inside = sum(inner(cross(F, outer(v, E[I])), body.partial(T, I)) for I in range(body.dimension))
    return state.solve(inner(cross(F, outer(v, body.N)), T) * body.ds() - inside * system.dx, "H")


def volume_law(system: FirstOrderSystem, velocity: Expr, name: str | None = None) -> Expr:
    """J̇ under a velocity. Eqs. 60c and 81d, less their `volume_stabilisation`."""
    scheme, body, state, variables = system
    H, v, q = variables.strains[1], embed(velocity), state.test()
    if scheme.fluxes == "nodal":
        return inner(H, state.solve(inner(body.grad(velocity), state.test((3, 3))) * system.dx))
    if scheme.fluxes == "integrated":
        return state.solve(inner(H, body.grad(velocity)) * q * system.dx, name)
    inside = dot(v, H * body.grad(q))
    return state.solve(q * dot(v, H * body.N) * body.ds() - inside * system.dx, name)


def volume_stabilisation(system: FirstOrderSystem, subscale: Expr, weight: Expr = 1) -> Expr:
    """What the `subscale` of the velocity adds to J̇ in eq. 60c, or to Σ̇_J in eq. 82d."""
    _, body, state, variables = system
    flux = weight * dot(embed(subscale), variables.strains[1] * body.grad(state.test()))
    return state.solve(-flux * system.dx, "J_stabilisation")


def stress_laws(system: FirstOrderSystem, strain_rates: Triple) -> tuple[Assignment, Triple]:
    """The rates of Σ_F, Σ_H and Σ̂_J, and their residuals. Eqs. 81a to 81c, and 75."""
    _, _, state, variables = system
    at_points = variables.part._stress_change(variables.strains, strain_rates)
    rates, residuals = {}, []
    for S, rate in zip(variables.stress_fields, at_points, strict=True):
        if S is not None:
            rates[S] = state.solve(inner(rate, state.test(S.ufl_shape)) * system.dx, S.name())
        residuals.append(0 * rate if S is None else rate - rates[S])
    return rates, (residuals[0], residuals[1], residuals[2])


def galerkin_rates(system: FirstOrderSystem, J_dot: Expr | None = None) -> Rates:
    """`J_dot` takes the place of H : ∇₀v, where a fractional step knows better."""
    scheme, body, state, variables = system
    (F, H, _), L, F_dot = variables.strains, body.grad(state.v), fibre_law(system)
    J_law = inner(H, F_dot) if scheme.fluxes == "nodal" else volume_law(system, state.v, "J")
    rates = Rates(F_dot, area_law(system, F_dot), J_law if J_dot is None else J_dot)
    if not (scheme._entropy and scheme.fluxes == "paper"):
        return rates
    laws, residuals = stress_laws(system, (L, cross(F, L), inner(H, L) if J_dot is None else J_dot))
    return rates._replace(of_stresses=laws, residuals=residuals)


# The stabilised stresses. Each function returns what it adds to Σ_F, Σ_H and Σ_J.


def residual_subscales(system: FirstOrderSystem, rates: Rates) -> Triple:
    """τ R_F, τ R_H and τ R_J. Eqs. 49 and 56. τ_J is 0 if J has a law of its own."""
    scheme, body, state, variables = system
    (F, H, _), L, tau = variables.strains, body.grad(state.v), system.tau(scheme.tau)
    R_F = L - rates.F
    R_H = cross(F, R_F) if scheme.fluxes == "nodal" else cross(F, L) - rates.H
    return tau * R_F, tau * R_H, ufl.zero() if variables.steps_J else tau * inner(H, R_F)


def geometric_residuals(system: FirstOrderSystem) -> Triple:
    """F_x - F, H_x - H and J_x - J. Eq. 57."""
    (F_x, H_x, J_x), (F, H, J) = system.state.mesh_strains, system.variables.strains
    return F_x - F, H_x - H, J_x - J


def geometric_subscales(system: FirstOrderSystem) -> Triple:
    """ζ times each of those. Eq. 57."""
    scheme, body, _, variables = system
    R_F, R_H, R_J = geometric_residuals(system)
    zeta = body.constant(scheme.zeta) if scheme.zeta else 0
    if not variables.steps_J:
        return zeta * R_F, zeta * R_H, zeta * R_J
    if scheme._stabilises_stresses:
        zeta_J = body.constant(scheme.zeta_j) if variables.has_pressure else 0
    else:
        zeta_J = body.constant(scheme.zeta_j) * ufl.min_value(body.mu / body.bulk_modulus, 1)
    return zeta * R_F, zeta * R_H, zeta_J * R_J


def pressure_subscale(system: FirstOrderSystem, J: Expr) -> Expr:
    """μ ζ_p R_p^x of eq. 80d, for a pressure that the subscale of J does not already move.

    In a fractional step it is ζ_J κ G'' (J_x - J), which is the same once κ is above μ.
    """
    scheme, body, _, _ = system
    term = body.constant(scheme.zeta_j) * geometric_residuals(system)[2]
    if scheme._stabilises_stresses:
        return body.mu * term
    if not scheme._pressure_solver:
        return ufl.zero()
    modulus = body.mu
    if not body.material.incompressible:
        modulus = ufl.min_value(body.mu / body.bulk_modulus, 1) * body.split.kappa
    return modulus * body.split.derivatives(J)[1] * term


def linearised(material: Material, strains: Triple, subscales: Triple) -> Triple:
    """W_FF : F', W_HH : H' and W_JJ J', for the subscales F', H' and J'. As in eq. 80."""
    (dF, dH, dJ), none, nothing = subscales, ufl.zero(3, 3), ufl.zero()
    return (
        material._stress_change(strains, (dF, none, nothing))[0],
        material._stress_change(strains, (none, dH, nothing))[1],
        material._stress_change(strains, (none, none, dJ))[2],
    )


def at_stabilised_strains(material: Material, strains: Triple, subscales: Triple) -> Triple:
    """Σ_F(F + F', J), Σ_H(H + H', J) and Σ_J(F, H, J + J'), less the stresses. Eq. 58."""
    (F, H, J), (dF, dH, dJ), stresses = strains, subscales, material.conjugate_stresses
    S_F, S_H, S_J = stresses(F, H, J)
    return (
        stresses(F + dF, H, J)[0] - S_F,
        stresses(F, H + dH, J)[1] - S_H,
        stresses(F, H, J + dJ)[2] - S_J,
    )


def stress_residuals(system: FirstOrderSystem, rates: Rates) -> Triple:
    """τ times the residual of each stress's own law, with the cross terms and τ_J. Eq. 78.

    The pressure has no such term, and nor has a Σ_J that includes it.
    """
    scheme, body, state, variables = system
    tau, residuals = system.tau(scheme.tau), rates.residuals
    if residuals is None:
        (F, H, _), R = variables.strains, body.grad(state.v) - rates.F
        residuals = variables.part._stress_change(variables.strains, (R, cross(F, R), inner(H, R)))
    R_F, R_H, R_J = residuals
    return tau * R_F, tau * R_H, tau * R_J if variables.has_pressure else ufl.zero()


def geometric_stresses(system: FirstOrderSystem, moduli: Moduli) -> tuple[Expr, Expr]:
    """What ζ adds to Σ_F and ζ_J to Σ_J, for any material."""
    scheme, body, _, _ = system
    R_F, _, R_J = geometric_residuals(system)
    zeta = body.constant(scheme.zeta) if scheme.zeta else 0
    of_volume = moduli.lasting / ufl.max_value(body.mu * body.compliance, 1)
    return zeta * moduli.lasting * R_F, body.constant(scheme.zeta_j) * of_volume * R_J


def subscale_stress(system: FirstOrderSystem, rates: Rates) -> Expr:
    """P^st - P. Eq. 53, with eq. 58, with eq. 80, or with the diagonal of their linearisation."""
    scheme, _, _, variables = system
    (F, H, J), geometric = variables.strains, geometric_subscales(system)
    if moduli := variables.moduli:
        S_F, S_J = geometric_stresses(system, moduli)
        return moduli.shear_field * residual_subscales(system, rates)[0] + S_F + S_J * H
    if scheme._stabilises_stresses:
        of_geometry = linearised(variables.part, variables.strains, geometric)
        S_F, S_H, S_J = _added(stress_residuals(system, rates), of_geometry)
    else:
        law = linearised if scheme.stabilised_stress == "linearised" else at_stabilised_strains
        subscales = _added(residual_subscales(system, rates), geometric)
        S_F, S_H, S_J = law(variables.material, variables.strains, subscales)
    return piola_from((S_F, S_H, S_J + pressure_subscale(system, J)), F, H)


def subscale_energy(system: FirstOrderSystem) -> Expr:
    """What the ζ terms store, at the undeformed stiffness."""
    scheme, _, _, variables = system
    R_F, R_H, R_J = geometric_residuals(system)
    if variables.moduli:
        S_F, S_J = geometric_stresses(system, variables.moduli)
        return (inner(S_F, R_F) + S_J * R_J) / 2
    material = variables.part if scheme._stabilises_stresses else variables.material
    S_F, S_H, S_J = linearised(material, undeformed(), geometric_subscales(system))
    of_volume = (S_J + pressure_subscale(system, undeformed()[2])) * R_J
    return (of_volume + (inner(S_F, R_F) + inner(S_H, R_H) if scheme.zeta else 0)) / 2


# The momentum.


class Stress(NamedTuple):
    """The unstabilised P: `whole` for the forces, and `differentiable` for DIV P."""

    whole: Expr
    differentiable: Expr


def piola_stress(system: FirstOrderSystem, P: Expr, tension: Expr) -> Stress:
    """A stress P, whose mean normal part is `tension`, as the fluxes have it.

    A uniform pressure moves nothing inside a body that its supports enclose. On a nodal H, which
    is not exactly free of divergence, it would. So with `confinement` it acts on H_x, which is.
    """
    scheme, _, state, variables = system
    mean = state._mean(tension) if is_confined(system) else 0
    P = P - mean * variables.strains[1]
    nodal = state._completed(state.at_nodes(P))
    whole = (nodal if scheme.fluxes == "nodal" else P) + mean * state.mesh_strains[1]
    return Stress(whole, P if scheme.fluxes == "paper" else nodal)


def stress_of(system: FirstOrderSystem, stresses: Triple) -> Stress:
    """P = Σ_F + Σ_H × F + Σ_J H. Eq. 9."""
    F, H, J = system.variables.strains
    tension = ufl.tr(cauchy_from(stresses, F, H, J)) / 3
    return piola_stress(system, piola_from(stresses, F, H), tension)


def is_confined(system: FirstOrderSystem) -> bool:
    """Its walls change the angular momentum anyway, so a confined body has no torque correction."""
    return system.scheme.confinement and system.state._enclosed


def internal_force(system: FirstOrderSystem, P: Expr) -> ufl.Form:
    """-∫ P ∇₀N_a dV."""
    _, body, state, _ = system
    return -inner(P, body.grad(state.test((body.dimension,)))) * system.dx


def momentum(system: FirstOrderSystem, stresses: Triple, rates: Rates) -> tuple[Expr, Expr]:
    """The acceleration, by eq. 59 or 77, and the subscale τ_p R_v of the velocity, by eq. 75."""
    scheme, body, state, _ = system
    P = stress_of(system, stresses)
    a = state.acceleration(internal_force(system, P.whole + subscale_stress(system, rates)))
    R_v = body.div(P.differentiable) / body.density + state.body_force - a
    return a, system.tau(scheme.tau_p) * R_v


def limiting_speed(system: FirstOrderSystem, c: Expr) -> Expr:
    """The wave speed `c`, or the greater one that would limit the step as the stabilisation does.

    A mode with the frequency ω and the damping γ is stable while (ω Δt)² + 2 γ Δt < 4. The waves
    act on the strains that the nodes resolve, and the τ and ζ terms on the rest, so that the
    greater of them counts and not their sum. The τ_p term overlaps the waves, by the measured 0.6.
    """
    scheme, body, _, variables = system
    tau, tau_p, zeta, zeta_J = map(
        body.constant, (scheme.tau, scheme.tau_p, scheme.zeta, scheme.zeta_j)
    )
    of_subscales = c**2
    if variables.moduli:
        of_subscales = variables.moduli.shear / body.density
    elif variables.steps_J and not scheme._stabilises_stresses:
        stiffness = stiffness_at_fixed_J(variables.material, *variables.strain_fields)
        of_subscales = stiffness / body.density
    if not scheme._pressure_solver:
        zeta_J = zeta_J * ufl.min_value(body.mu / body.bulk_modulus, 1)
    unresolved = (2 * tau + zeta) * of_subscales + zeta_J * c**2
    squared = ufl.max_value(unresolved, ufl.max_value(1, 0.6 + 2 * tau_p) * c**2)
    if scheme._pressure_solver:
        # On a regular mesh this keeps the relaxation of J under _MOST_RELAXED_LATE in a step.
        factor = (5.5 if scheme.mass == "corrected" else 10) / body.dimension
        relaxing = body.constant(factor * _relaxation_strength(scheme)) * body.mu / body.density
        squared = ufl.max_value(squared, relaxing)
    return ufl.sqrt(squared)


# Our addition to the law of J.


class Relaxation(NamedTuple):
    """`rate` adds to J̇. The rest is for the fields of the same names in ExtendedEquations."""

    rate: Expr = ufl.zero()
    initial: tuple[Assignment, ...] = ()
    measured: Assignment = {}
    kept_constants: dict[str, tuple[Expr, float]] = {}


def volume_relaxation(system: FirstOrderSystem) -> Relaxation:
    """Draws J back to the nodal mean of det ∇₀x, at the rate r τ_p μ/(ρ₀h²).

    The τ_p term is a rate, so under a lasting load it moves J for ever, and a bent beam slowly
    softens. The two terms balance at a distance h²/(r μ) times the divergence of the momentum's
    residual, which is the usual pressure stabilisation of statics, whatever the step. Where there
    is no τ_p term, the rate is that of the usual τ_p.
    """
    scheme, body, state, variables = system
    gap, first_gap = state.field("gap"), state.field("first_gap")
    now = state.solve(state.mesh_strains[2] * state.test() * body.dx) - variables.strains[2]
    strength = body.constant(_relaxation_strength(scheme))
    late = scheme._pressure_solver and scheme.mass == "corrected"
    most = _MOST_RELAXED_LATE if late else _MOST_RELAXED_PER_STEP
    speed = strength * body.mu * state.usual_dt / (body.density * state.h**2)
    return Relaxation(
        rate=ufl.min_value(speed, most / state.usual_dt) * gap,
        initial=({first_gap: now},),
        measured={gap: now - first_gap},
        # A checkpoint that lacks the strength is of a run in which tau_p = 0 made it zero.
        kept_constants={"relaxation": (strength, scheme.volume_relaxation * scheme.tau_p)},
    )


def _relaxation_strength(scheme: PetrovGalerkin) -> float:
    return scheme.volume_relaxation * (scheme.tau_p or _USUAL_TAU_P)


def _added(first: Triple, second: Triple) -> Triple:
    return first[0] + second[0], first[1] + second[1], first[2] + second[2]
