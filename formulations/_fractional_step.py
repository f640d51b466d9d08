"""The Petrov-Galerkin schemes whose pressure is implicit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fdsolid._parameters import Fraction
from fdsolid.formulations._base import Settings, Stepper
from fdsolid.formulations._first_order.scheme import PetrovGalerkin
from fdsolid.materials import Material
from fdsolid.problem import Problem
from fdsolid.solvers._presets import FACTORISED, prefixed


@dataclass(frozen=True, kw_only=True)
class FractionalStep(PetrovGalerkin):
    tau_p: Fraction = 0.2
    solver: Literal["auto", "device"] = "auto"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if any(material._split() is None for material in materials):
            return "needs a material with a volumetric term of its own: a kappa, or a positive lam"
        return super().objection(materials, cell)

    def _solver_choices(self) -> dict[str, dict[str, Any]]:
        choices = {
            "direct": {"ksp_type": "preonly", **FACTORISED},
            "multigrid": {"pc_type": "gamg"},
            "jacobi": {"pc_type": "jacobi"},
        }
        return {name: prefixed("pressure_", options) for name, options in choices.items()}

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._first_order.projection import Projection

        return Projection(self, problem, settings)


@dataclass(frozen=True, kw_only=True)
class ConservationFractionalStep(FractionalStep):
    """Conservation variables and an implicit pressure, for any kappa up to inf.

    Gil et al. 2016, section 5.2.
    """

    name = "conservation-fractional-step"

    system: Literal["p-F-H-J", "p-F-J"] = "p-F-H-J"


@dataclass(frozen=True, kw_only=True)
class EntropyFractionalStep(FractionalStep):
    """Conjugate stresses and an implicit pressure, for any kappa up to inf.

    Gil et al. 2016, section 6.2.
    """

    name = "entropy-fractional-step"
    _entropy = True
