"""The options of the family. Unlike its neighbours, this module does not import Firedrake."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from fdsolid._parameters import Fraction, Positive, Range
from fdsolid.formulations._base import Formulation, Settings, Stepper
from fdsolid.kernels._sweeps import Equations
from fdsolid.kinematics import Triple, minors
from fdsolid.problem import Problem

if TYPE_CHECKING:
    from fdsolid.formulations._implicit.body import Body

Solver = Literal["auto", "direct", "fieldsplit"]


class Degrees(NamedTuple):
    """Of the displacement, and of the pressure, which at 0 is constant in each cell."""

    displacement: int
    pressure: int


@dataclass(frozen=True, kw_only=True)
class Implicit(Formulation):
    """`rho_inf` belongs to `generalized-alpha`, and `beta` and `gamma` to `newmark`."""

    backend = "simd"

    integrator: Literal["static", "bdf1", "bdf2", "newmark", "generalized-alpha"] = (
        "generalized-alpha"
    )
    rho_inf: Fraction = 0.5
    beta: Positive = 0.25
    gamma: Annotated[float, Range("from 0.5 to 1", 0.5, 1, True, True)] = 0.5
    solver: Solver = "auto"

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._implicit.stepper import ImplicitStepper

        return ImplicitStepper(self, problem, settings)

    @property
    @abstractmethod
    def _degrees(self) -> Degrees: ...

    def _strains(self, body: "Body") -> Triple:
        """The F, H and J that the energy sees, apart from its volumetric term."""
        return minors(body.F)

    def _equations(self, body: "Body") -> Equations:
        return Equations(body.unknowns, body.potential(self._strains(body)))
