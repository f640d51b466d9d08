"""The explicit Petrov-Galerkin schemes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fdsolid.formulations._base import Settings, Stepper
from fdsolid.formulations._first_order.scheme import PetrovGalerkin
from fdsolid.materials import Material
from fdsolid.problem import Problem


@dataclass(frozen=True, kw_only=True)
class _Explicit(PetrovGalerkin):
    mass: Literal["lumped", "consistent"] = "lumped"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if any(material.incompressible for material in materials):
            return (
                "cannot take kappa = inf (poisson = 0.5), since its step follows the pressure "
                "wave. Give a finite kappa, or a poisson under 0.5"
            )
        return super().objection(materials, cell)

    def _solver_choices(self) -> dict[str, dict[str, Any]]:
        return super()._solver_choices() if self.mass == "consistent" else {}

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._first_order.runge_kutta import RungeKutta

        return RungeKutta(self, problem, settings)


@dataclass(frozen=True, kw_only=True)
class ConservationPG(_Explicit):
    """Explicit, in the conservation variables p, F, H and J.

    Bonet et al. 2015, section 5.3; Gil et al. 2016, section 5.1.
    """

    name = "conservation-pg"

    system: Literal["p-F-H-J", "p-F-J", "p-F"] = "p-F-H-J"


@dataclass(frozen=True, kw_only=True)
class EntropyPG(_Explicit):
    """Explicit, in the velocity and the conjugate stresses.

    Gil et al. 2016, section 6.1.
    """

    name = "entropy-pg"
    _entropy = True
