"""The options of the family. Unlike its neighbours, this module does not import Firedrake."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import Fraction, Positive, Range
from fdsolid.formulations._base import Formulation, Settings, Stepper
from fdsolid.formulations._implicit import integrators
from fdsolid.kernels._sweeps import Equations
from fdsolid.kinematics import Triple, minors
from fdsolid.problem import Problem

if TYPE_CHECKING:
    from fdsolid.formulations._implicit.body import Body, OfPart, Part

Solver = Literal["auto", "direct", "fieldsplit"]


class Degrees(NamedTuple):
    """Of the displacement, and of the pressure, which at 0 is constant in each cell.

    With a `regularity`, which is that of the displacement, both are splines.
    """

    displacement: int
    pressure: int
    regularity: int | None = None


class Model(NamedTuple):
    """A scheme's equations, and the Cauchy stress and the strain energy after a step.

    The pressure unknown is -κ times `dilatation`. Each of `norms` is the square of a column of
    the history. `dissipation` is a rate; without it, what the energy lacks counts as dissipated.
    """

    equations: Equations
    stress: "OfPart"
    energy: "OfPart"
    dilatation: "OfPart"
    norms: Mapping[str, "OfPart"] = {}
    dissipation: "OfPart | None" = None


@dataclass(frozen=True, kw_only=True)
class Mixed(Formulation):
    """A subclass also has the option `solver`."""

    backend = "simd"

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._implicit.stepper import ImplicitStepper

        return ImplicitStepper(self, problem, settings)

    @property
    @abstractmethod
    def _degrees(self) -> Degrees: ...

    @property
    @abstractmethod
    def _integrator(self) -> integrators.Integrator: ...

    @property
    def _solver_options(self) -> dict[str, Any]:
        return {}

    def _strains(self, body: "Body") -> Triple:
        """The F, H and J that the energy sees, apart from its volumetric term."""
        return minors(body.F)

    def _model(self, body: "Body") -> Model:
        strains, J = self._strains(body), ufl.det(body.F)

        def potential(part: "Part") -> Expr:
            return part.material.energy(*strains) + part.volume.potential(J)

        def stress(part: "Part") -> Expr:
            return part.material.cauchy_stress(*strains) - part.volume.pressure * ufl.Identity(3)

        return Model(
            Equations(body.unknowns, body.over_parts(potential) + body.common_potential()),
            stress,
            lambda part: part.material.strain_energy(*strains) + part.volume.energy,
            lambda part: J - 1,
        )


@dataclass(frozen=True, kw_only=True)
class Implicit(Mixed):
    """`rho_inf` belongs to `generalized-alpha`, and `beta` and `gamma` to `newmark`."""

    integrator: Literal["static", "bdf1", "bdf2", "newmark", "generalized-alpha"] = (
        "generalized-alpha"
    )
    rho_inf: Fraction = 0.5
    beta: Positive = 0.25
    gamma: Annotated[float, Range("from 0.5 to 1", 0.5, 1, True, True)] = 0.5
    solver: Solver = "auto"

    @property
    def _integrator(self) -> integrators.Integrator:
        return {
            "static": integrators.Integrator(),
            "bdf1": integrators.Backward(1),
            "bdf2": integrators.Backward(2),
            "newmark": integrators.Newmark(self.beta, self.gamma),
            "generalized-alpha": integrators.generalized_alpha(self.rho_inf),
        }[self.integrator]
