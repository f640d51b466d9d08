"""What an explicit scheme gives: the rates of its nodal fields. It does not import Firedrake."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._parameters import Positive
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid._stepping.formulation import Settings, Stepper
from fdsolid._stepping.variants import WithVariants
from fdsolid.errors import InputError
from fdsolid.kinematics import Triple
from fdsolid.materials import Material
from fdsolid.materials._fields import Field
from fdsolid.problem import Problem
from fdsolid.problem._features import Feature
from fdsolid.solvers._presets import FACTORISED, prefixed

USUAL_CFL = 0.3

# New values of some nodal fields, all found from the values before.
Assignment = Mapping[Expr, Expr]


@dataclass(frozen=True, kw_only=True)
class ExplicitEquations:
    """The equations of an explicit scheme, in UFL.

    Args:
        rates: The rate of the velocity and of each of the scheme's own fields, as {field: rate}.
        strains, stresses: F, H and J at the nodes, and their conjugate stresses. They give the
            results and the wave speed.
        energy, cell_energy: The density of strain energy at the nodes, and in the cells. The two
            add up.
        initial: A list of {field: value}, which are assigned in turn at the start.
        closure: The same after each stage, for fields that follow from the stepped ones.
    """

    rates: Assignment
    strains: Triple
    stresses: Triple
    energy: Expr = field(default_factory=ufl.zero)
    cell_energy: Expr = field(default_factory=ufl.zero)
    initial: Sequence[Assignment] = ()
    closure: Sequence[Assignment] = ()


class PressureProblem(NamedTuple):
    """The matrix `laplacian` + diag(`diagonal`) that `ExplicitState.solve_pressure` inverts.

    `refresh` sets the fields that those two read. The matrix is kept from solve to solve while
    `staleness` is under 1 at every node, and without one it is assembled for each solve.
    `always` sets fields of the diagonal that are not to be kept.
    """

    laplacian: ufl.Form
    diagonal: Expr
    refresh: Sequence[Assignment]
    staleness: Expr | None
    always: Sequence[Assignment] = ()


class Iteration(NamedTuple):
    """`assignments`, repeated until the field `change` is small beside the field `pressure`."""

    assignments: Sequence[Assignment]
    change: Expr
    pressure: Expr


@dataclass(frozen=True, kw_only=True)
class ExtendedEquations(ExplicitEquations):
    """What only the shipped schemes need."""

    # The part of the material whose waves limit the step, if it is not the whole.
    explicit_material: Material | None = None
    # The speed of those waves at the nodes, if it is not to be found from that material.
    wave_speed: Expr | None = None
    # From the speed of those waves to the one at which the stabilisation too allows the step.
    limiting_speed: Callable[[Expr], Expr] = lambda speed: speed
    # The fields that count as unknowns beside u and v, if not all those that have a rate.
    unknowns: Sequence[Expr] | None = None
    conserve_angular_momentum: bool = True
    # Set along with the first stage, at the boundary's nodes after each stage, and after both.
    in_first_stage: Assignment = field(default_factory=dict)
    on_boundary: Assignment = field(default_factory=dict)
    after_step: Sequence[Assignment] = ()
    # Set once a step that failed has been taken back.
    after_failure: Assignment = field(default_factory=dict)
    # The internal variables that are in the results, each with its present and its first value.
    variables: Mapping[str, tuple[Expr, Expr]] = field(default_factory=dict)
    # At the nodes, the density of all the work that an active tension and swelling have done.
    supplied: Expr | None = None
    # Set whenever the totals are measured, which is after each step and on resuming.
    measured: Assignment = field(default_factory=dict)
    # Run once a constant of the material has a new value.
    with_new_constants: Sequence[Assignment] = ()
    # What checkpoints hold beside the stepped fields. Each Constant comes with the value that it
    # has in a checkpoint that lacks it.
    kept: Sequence[Expr] = ()
    kept_constants: Mapping[str, tuple[Expr, float]] = field(default_factory=dict)
    # At a node, the strain energy that a load puts in without moving it, over the load squared.
    load_compliance: Expr = field(default_factory=ufl.zero)
    pressure_problem: PressureProblem | None = None
    # Before the first step, these make the velocity and then the acceleration keep the volume.
    impact: Iteration | None = None
    initial_pressure: Iteration | None = None


@dataclass(frozen=True, kw_only=True)
class ExplicitFormulation(WithVariants):
    """A scheme in linear nodal fields, stepped by the two-stage TVD Runge-Kutta method.

    A subclass gives `equations`.

    Args:
        cfl: The step, as a fraction of the least time in which a wave crosses a cell.
        check_stability: Whether a run that makes energy stops.
    """

    backend = "simd"

    cfl: Positive | None = USUAL_CFL
    check_stability: bool = True

    @abstractmethod
    def equations(self, body: Body, state: ExplicitState) -> ExplicitEquations:
        """The scheme, in UFL.

        Args:
            body: The material and the geometry.
            state: The nodal fields, and the means to define others.
        """

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid._stepping.explicit.stepper import ExplicitStepper

        if not self._takes_regions and isinstance(problem.regions[0].density, Field):
            raise InputError(
                f"{self.name or type(self).__name__} takes only a uniform density"
                f"{self._with_this_mass}. By default conservation-pg, entropy-pg and the implicit "
                "schemes take one that varies"
            )
        return ExplicitStepper(self, problem, settings)

    @property
    def _mass(self) -> Literal["lumped", "corrected", "consistent"]:
        return "lumped"

    @property
    def _features(self) -> Collection[Feature]:
        """Those that are only forces."""
        return {Feature.SPRING, Feature.DASHPOT, Feature.CAVITY}

    @property
    def _has_nodal_fluxes(self) -> bool:
        """Whether the forces come from a stress at the nodes, through `state._completed`."""
        return False

    @property
    def _takes_regions(self) -> bool:
        """Whether it takes several materials, and a density that varies."""
        return False

    def _uses_verlet(self, fixed_step: bool) -> bool:
        return False

    @property
    def _pressure_solver(self) -> str | None:
        """Where the pressure is implicit, "auto" or "device"."""
        return None

    def _require_same_unknowns(self, before: Any, now: Any) -> None:
        """Given the traits of the material before and after its constants were changed."""

    def _refusal(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature]
    ) -> str | None:
        if refusal := super()._refusal(materials, cell, features):
            return refusal
        if len(materials) > 1 and not self._takes_regions:
            return f"takes one material per body{self._with_this_mass}"
        if any(material.incompressible for material in materials) and not self._pressure_solver:
            return "cannot take kappa = inf, since its step follows the pressure wave"
        return None

    @property
    def _with_this_mass(self) -> str:
        return ' with mass = "consistent"' * (self._mass == "consistent")

    def _solver_choices(self) -> dict[str, dict[str, Any]]:
        if not self._pressure_solver:
            return super()._solver_choices() if self._mass == "consistent" else {}
        choices = {
            "direct": {"ksp_type": "preonly", **FACTORISED},
            "multigrid": {"pc_type": "gamg"},
            "jacobi": {"pc_type": "jacobi"},
        }
        return {name: prefixed("pressure_", options) for name, options in choices.items()}
