from collections.abc import Sequence
from dataclasses import dataclass

from fdsolid.formulations._implicit.scheme import Degrees, Implicit
from fdsolid.materials import Material


@dataclass(frozen=True, kw_only=True)
class BBar(Implicit):
    """Mean dilatation on linear hexahedra or quadrilaterals, for any kappa up to inf."""

    name = "b-bar"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if cell in ("triangle", "tetrahedron"):
            return f"needs hexahedra or quadrilaterals, since a linear {cell} would lock"
        return None

    @property
    def _degrees(self) -> Degrees:
        return Degrees(1, 0)
