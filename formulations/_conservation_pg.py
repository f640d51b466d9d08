from collections.abc import Sequence
from dataclasses import dataclass

from fdsolid.formulations._base import Settings, Stepper
from fdsolid.formulations._first_order.scheme import FirstOrderScheme
from fdsolid.materials import Material
from fdsolid.problem import Problem


@dataclass(frozen=True, kw_only=True)
class ConservationPG(FirstOrderScheme):
    """Explicit stabilised Petrov-Galerkin scheme for the conservation laws of p, F, H and J.

    Bonet et al. 2015, section 5.3; Gil et al. 2016, section 5.1.
    """

    name = "conservation-pg"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if any(material.incompressible for material in materials):
            return (
                "cannot take kappa = inf (poisson = 0.5), since its step follows the pressure "
                "wave. Give a finite kappa, or a poisson under 0.5"
            )
        return super().objection(materials, cell)

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._first_order.conservation import ConservationVariables
        from fdsolid.formulations._first_order.explicit import ExplicitStepper

        return ExplicitStepper(self, problem, settings, ConservationVariables)
