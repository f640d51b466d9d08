from collections.abc import Sequence
from dataclasses import dataclass

from fdsolid._parameters import Positive
from fdsolid.formulations._base import Formulation, Settings, Stepper
from fdsolid.materials import CompressibleMooneyRivlin, Material
from fdsolid.problem import Problem


@dataclass(frozen=True, kw_only=True)
class EntropySUPG(Formulation):
    """The symmetric system with its full stabilisation matrix, in one and two dimensions.

    Bonet et al. 2015, section 5.4.
    """

    name = "entropy-supg"
    backend = "simd"

    cfl: Positive = 0.3

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if cell in ("tetrahedron", "hexahedron"):
            return f"is for one and two dimensions, and cannot take {cell} cells"
        material, *others = materials
        if others or type(material) is not CompressibleMooneyRivlin or float(material.beta):
            return "is derived for one material, compressible-mooney-rivlin with beta = 0"
        return None

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid.formulations._first_order.symmetric import Symmetric

        return Symmetric(self, problem, settings)
