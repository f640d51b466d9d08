"""The Petrov-Galerkin schemes whose pressure is implicit. Gil et al. 2016, sections 5.2 and 6.2.

The predictor is the explicit scheme of _first_order.py, under a known pressure p. As in the paper,
p is positive in tension.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import ufl
from ufl import dot, inner
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._body.geometry import Measure
from fdsolid._parameters import Fraction
from fdsolid._stepping.explicit.formulation import (
    Assignment,
    ExtendedEquations,
    Iteration,
    PressureProblem,
)
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.errors import InputError
from fdsolid.formulations._any_material import variables_of_any_material
from fdsolid.formulations._first_order import (
    FirstOrderSystem,
    Relaxation,
    galerkin_rates,
    internal_force,
    is_confined,
    limiting_speed,
    momentum,
    piola_stress,
    stress_laws,
    subscale_energy,
    volume_law,
    volume_relaxation,
    volume_stabilisation,
)
from fdsolid.formulations._petrov_galerkin import PetrovGalerkin
from fdsolid.formulations._variables import Variables, conservation_variables, entropy_variables
from fdsolid.kinematics import Triple, cross, minors
from fdsolid.materials import Material
from fdsolid.problem._features import Feature

_GAMMA = 0.75  # Gives `corrected_once` the strongest damping.
_STALE = 0.02  # The relative change of HᵀH, at any node, at which its K is assembled again.


@dataclass(frozen=True, kw_only=True)
class FractionalStep(PetrovGalerkin):
    """A Petrov-Galerkin scheme whose pressure comes from a Poisson problem.

    Args:
        mass: The mass matrix: "corrected" or "lumped".
        tau_p: The stabilisation τ_p of J, in steps. It is at most 1.
        correction: The pressure is corrected "once" in a step, or as in the paper in "each-stage".
        solver: "auto", or "device" to solve the Poisson problem on a GPU.
    """

    _paper: ClassVar[Mapping[str, Any]] = {**PetrovGalerkin._paper, "correction": "each-stage"}

    mass: Literal["corrected", "lumped"] = "corrected"
    tau_p: Fraction = 0.2
    correction: Literal["once", "each-stage"] = "once"
    solver: Literal["auto", "device"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.correction == "each-stage" and self.integrator == "verlet":
            raise InputError('correction = "each-stage" needs integrator = "runge-kutta"')

    def _uses_verlet(self, fixed_step: bool) -> bool:
        return self.correction == "once" and super()._uses_verlet(fixed_step)

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if any(material._split() is None for material in materials):
            return "needs a material with a volumetric term of its own: a kappa, or a positive lam"
        if any(material._swells for material in materials):
            return "cannot take swelling"
        return super().objection(materials, cell)

    def _suited_to(self, features: Sequence[Feature]) -> PetrovGalerkin:
        return super()._suited_to(features) if self.correction == "once" else self

    def _refusal(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature]
    ) -> str | None:
        if Feature.CONTACT in features and self.correction != "once":
            return 'takes contact only with correction = "once"'
        return super()._refusal(materials, cell, features)

    @property
    def _pressure_solver(self) -> str:
        return self.solver

    def _with(self, body: Body, state: ExplicitState, variables: Variables) -> ExtendedEquations:
        system, p = FirstOrderSystem(self, body, state, variables), state.field("p")
        return (corrected_once if self.correction == "once" else corrected_in_each_stage)(system, p)


@dataclass(frozen=True, kw_only=True)
class ConservationFractionalStep(FractionalStep):
    """Conservation variables and an implicit pressure, for any kappa up to inf.

    Gil et al. 2016, section 5.2.

    Args:
        system: The fields that are stepped: "p-F-H-J" or "p-F-J".
    """

    name = "conservation-fractional-step"
    _takes_internal_variables = True

    system: Literal["p-F-H-J", "p-F-J"] = "p-F-H-J"

    def equations(self, body: Body, state: ExplicitState) -> ExtendedEquations:
        if self._is_beyond_the_papers(body.material):
            return self._with(
                body, state, variables_of_any_material(body, state, self.system, True)
            )
        return self._with(body, state, conservation_variables(state, body.split.rest, self.system))


@dataclass(frozen=True, kw_only=True)
class EntropyFractionalStep(FractionalStep):
    """Conjugate stresses and an implicit pressure, for any kappa up to inf.

    Gil et al. 2016, section 6.2.
    """

    name = "entropy-fractional-step"
    _entropy = True

    def equations(self, body: Body, state: ExplicitState) -> ExtendedEquations:
        variables = entropy_variables(body, state, True, as_printed=self.fluxes == "paper")
        return self._with(body, state, variables)


def laplacian(system: FirstOrderSystem, H: Expr, dx: Measure) -> ufl.Form:
    """K. Eqs. 71b and 89b."""
    _, body, state, _ = system
    return dot(H * body.grad(state._trial()), H * body.grad(state.test())) * dx


def free_faces(system: FirstOrderSystem) -> Expr:
    """What the boundary term of eq. 70 adds to the diagonal of K.

    On a face that is free to move, v_B is not known: an increment of the pressure changes it. The
    term is the rate of volume that a uniform increment causes in this way, and is exact for one.
    It is zero on fixed, roller and moving faces, and where an obstacle presses.
    """
    scheme, body, state, variables = system
    area = body.in_plane(state.mesh_strains[1] * body.N)
    velocity = state._solve_at_free_nodes(inner(area, state.test(area.ufl_shape)) * body.ds())
    gradient = state.solve(inner(body.grad(velocity), state.test((3, 3))) * body.dx)
    rate = inner(variables.strain_fields[1], gradient)
    positive = ufl.max_value(rate, 0)
    if scheme.mass == "lumped":
        return state._volume * positive
    # The corrected mass gives a negative rate two cells in. Without it, the whole is kept.
    whole, of_positive = ufl.max_value(state._mean(rate), 0), state._mean(positive)
    return state._volume * positive * whole / ufl.max_value(of_positive, 1e-300)


def compressibility(system: FirstOrderSystem) -> Expr:
    """dJ/dp, which is 1/κ in the paper."""
    body, J = system.body, system.variables.strain_fields[2]
    return body.compliance / body.split.derivatives(J)[1]


def pressure_increment(
    system: FirstOrderSystem, scale: Expr, rate: Expr, guess: Expr, mean_increment: Expr
) -> Expr:
    """The solution of the pressure problem whose source is `scale` times a `rate` of volume.

    In a confined body the mean of that rate is only what a nodal H leaks, which κ would magnify.
    So it is taken out, and the increment has the mean that is given.
    """
    _, body, state, _ = system
    if not (is_confined(system) or (body.material.incompressible and state._enclosed)):
        return state._solve_pressure(scale * rate, guess)
    solution = state._solve_pressure(scale * (rate - state._mean(rate)), guess - state._mean(guess))
    mean = 0 if body.material.incompressible else mean_increment
    return state.at_nodes(solution - state._mean(solution) + mean)


def pressure_acceleration(system: FirstOrderSystem, increment: Expr) -> Expr:
    """DIV(Δp H)/ρ₀. Eqs. 72a and 90, taken weakly, since the tractions do not change."""
    P = piola_stress(system, increment * system.variables.strains[1], increment)
    return system.state._correction(internal_force(system, P.whole))


def corrected_in_each_stage(system: FirstOrderSystem, p: Expr) -> ExtendedEquations:
    """The paper's method: each stage is one step of eqs. 69 to 72, or of eqs. 87 to 91."""
    scheme, body, state, variables = system
    dt, v, (F, H, _) = state.dt, state.v, variables.strains
    rates, relaxation = galerkin_rates(system), volume_relaxation(system)
    stresses = with_pressure(variables.stresses, p)
    a, subscale = momentum(system, stresses, rates)

    # Eqs. 70 and 88, times ρ₀/Δt.
    scale, robin = body.density / dt**2, state.field("robin")
    diagonal = scale * state._volume * compressibility(system) + robin
    problem = PressureProblem(
        laplacian(system, H, body.fine_dx), diagonal, [{robin: free_faces(system)}], None
    )
    expansion = volume_law(system, v + dt * a) + volume_stabilisation(system, subscale)
    inflow = state._cell_mean(inner(state.mesh_strains[1], body.grad(v + dt * a)))
    mean = dt * inflow / state._mean(compressibility(system))
    increment = pressure_increment(system, scale * dt, expansion + relaxation.rate, 0 * p, mean)
    a = a + pressure_acceleration(system, increment)

    J_dot = compressibility(system) * increment / dt
    if scheme.fluxes == "paper" and not scheme._entropy:
        # Eq. 69d is integrated by parts and eq. 72b is not, so that they do not quite cancel.
        J_dot += rates.J - state.solve(inner(H, body.grad(v)) * state.test() * system.dx)
    others = variables.rates((rates.F, rates.H, J_dot))
    if rates.of_stresses:
        # Eq. 91, with the sign of eq. 84d. Only Σ̂_J feels the change of velocity through F and H.
        L, none = body.grad(dt * a), ufl.zero(3, 3)
        of_volume, _ = stress_laws(system, (none, none, inner(H, L)))
        of_all, _ = stress_laws(system, (L, cross(F, L), inner(H, L)))
        for S, rate in rates.of_stresses.items():
            others[S] = rate + (of_volume if S.ufl_shape else of_all)[S]
    return fractional_step(
        system, p, stresses, {v: a, p: increment / dt, **others}, relaxation, problem
    )


def corrected_once(system: FirstOrderSystem, p: Expr) -> ExtendedEquations:
    """Our method: both stages have a known pressure, and one correction follows them.

    With the increment δ = pⁿ⁺¹ - pⁿ, and z the slope of p over the step before, the momentum sees

        p̄ = pⁿ + γ δ - (γ - ½) Δt z,

    and the rate of J at the end of the step is the second-order backward difference. Both are of
    second order, and with γ > ½ both damp the pressure waves that the step does not resolve. The
    paper's correction is backward Euler, which costs two solves for first order.
    """
    _, body, state, variables = system
    dt, v, (F, H, J) = state.dt, state.v, variables.strain_fields
    z, J_slope, J_old = state.field("p_slope"), state.field("J_slope"), state.field("J_old")
    rates, relaxation = galerkin_rates(system, J_dot=J_slope), volume_relaxation(system)
    stresses = with_pressure(variables.stresses, p - (2 * _GAMMA - 1) * state._stage * dt * z)
    a, subscale = momentum(system, stresses, rates)
    # The stabilisation is found in the first stage, where the forces and the pressure agree.
    stabilisation, first_stabilisation = volume_stabilisation(system, subscale), state.field("R_J")

    scale = body.density / (_GAMMA * state.usual_dt**2)
    backward = ufl.conditional(state._last_dt > 0, dt / (dt + state._last_dt), 0)
    kept_H, robin = state.field("poisson_H", (3, 3)), state.field("robin")
    metric, of_faces = kept_H.T * kept_H, {robin: free_faces(system)}
    problem = PressureProblem(
        laplacian(system, kept_H, body.dx),
        diagonal=robin + scale * (1 + backward) * state._volume * compressibility(system),
        refresh=[{kept_H: H} | ({} if state._may_touch else of_faces)],
        always=[of_faces] * state._may_touch,
        staleness=inner(H.T * H - metric, H.T * H - metric) / (_STALE**2 * inner(metric, metric)),
    )
    expansion = volume_law(system, v) + first_stabilisation + backward * J_slope + relaxation.rate
    inflow = state._cell_mean(inner(state.mesh_strains[1], body.grad(v)) + backward * J_slope)
    mean = dt * inflow / ((1 + backward) * state._mean(compressibility(system)))
    delta = pressure_increment(system, scale * dt, expansion, dt * z, mean)
    # One Newton step on p = κ G'(J) from the last state, so that neither drifts.
    G_J, G_JJ = body.split.derivatives(J_old)
    new_J = J_old + (body.compliance * (p + delta) - G_J) / G_JJ
    new_v = v + dt * pressure_acceleration(system, _GAMMA * delta)

    others = variables.rates((rates.F, rates.H, J_slope)) | {**rates.of_stresses}
    equations = replace(
        fractional_step(system, p, stresses, {v: a, **others}, relaxation, problem),
        in_first_stage={J_old: J, first_stabilisation: stabilisation},
        after_step=[
            *with_volume_ratio(variables, new_J),
            {v: new_v, p: p + delta, z: delta / dt, J_slope: (J - J_old) / dt},
        ],
        kept=[kept_H, robin],
    )
    if not body.material.incompressible:
        return equations

    # The start: a velocity, and then an acceleration, under which the volume does not change.
    impulse = pressure_increment(system, scale * dt, volume_law(system, v), 0 * p, 0)
    after_impact = {v: v + dt * pressure_acceleration(system, _GAMMA * impulse)}
    J_second = volume_law(system, a) + inner(cross(F, rates.F), rates.F)
    change = pressure_increment(
        system, scale * dt, _GAMMA * dt * J_second + stabilisation, 0 * p, 0
    )
    return replace(
        equations,
        impact=Iteration([after_impact], impulse, p),
        initial_pressure=Iteration([{p: p + change}], change, p),
    )


def with_pressure(stresses: Triple, p: Expr) -> Triple:
    """Σ_J = Σ̂_J + p. Eq. 18."""
    return stresses[0], stresses[1], stresses[2] + p


def with_volume_ratio(variables: Variables, new: Expr) -> list[Assignment]:
    """Move J, and with it any stresses that are unknowns. As eq. 84."""
    none = ufl.zero(3, 3)
    changes = variables.rates((none, none, new - variables.strain_fields[2])).items()
    moved = {U: U + change for U, change in changes if not isinstance(change, ufl.classes.Zero)}
    return [moved, *variables.closure]


def fractional_step(
    system: FirstOrderSystem,
    p: Expr,
    stresses: Triple,
    rates: Assignment,
    relaxation: Relaxation,
    problem: PressureProblem,
) -> ExtendedEquations:
    """What both kinds of correction share."""
    scheme, body, _, variables = system
    (F, _, J), (rest, kappa, G) = variables.strain_fields, body.split
    # J follows the pressure and not det F. Ŵ would take their difference for strain energy.
    energy = rest.strain_energy(*minors(F))
    pressure: list[Assignment] = []
    if body.material.incompressible:
        start = with_volume_ratio(variables, ufl.as_ufl(1.0))
    else:
        energy += kappa * G(J)
        start = pressure = [{p: kappa * body.split.derivatives(J)[0]}]
    return ExtendedEquations(
        rates=rates,
        strains=variables.strain_fields,
        stresses=stresses,
        energy=energy,
        cell_energy=subscale_energy(system),
        initial=[*variables.initial, *start, *relaxation.initial],
        closure=variables.closure,
        explicit_material=rest,
        limiting_speed=partial(limiting_speed, system),
        unknowns=variables.unknowns,
        conserve_angular_momentum=scheme.conserve_angular_momentum and not is_confined(system),
        measured={**relaxation.measured, **variables.measured},
        wave_speed=variables.wave_speed,
        with_new_constants=[*pressure, *variables.from_strains],
        kept_constants=relaxation.kept_constants,
        pressure_problem=problem,
    )
