"""The options of the family. Unlike its neighbours, this module does not import Firedrake."""

from collections.abc import Sequence
from dataclasses import dataclass

from fdsolid._parameters import Fraction, NonNegative, Positive
from fdsolid.formulations._base import Formulation
from fdsolid.materials import Material


@dataclass(frozen=True, kw_only=True)
class FirstOrderScheme(Formulation):
    """`tau` and `tau_p` are in steps. ζ_J is `zeta_j` times μ/κ, or times 1 if that is less."""

    backend = "simd"

    cfl: Positive = 0.3
    tau: NonNegative = 1.0
    tau_p: NonNegative = 0.2
    zeta: Fraction = 0.0
    zeta_j: NonNegative = 0.5
    conserve_angular_momentum: bool = True

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if len(materials) > 1:
            return "takes one material per body, since its strains are continuous"
        if cell not in (None, "tetrahedron"):
            return f"cannot take {cell} cells. Mesh the body with tetrahedra"
        return None
