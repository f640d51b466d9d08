from collections.abc import Sequence
from dataclasses import dataclass

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.formulations._mixed import galerkin
from fdsolid.materials import Material


@dataclass(frozen=True, kw_only=True)
class BBar(ImplicitFormulation):
    """Mean dilatation on linear hexahedra or quadrilaterals, for any kappa up to inf."""

    name = "b-bar"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if cell in ("triangle", "tetrahedron"):
            return f"needs hexahedra or quadrilaterals, since a linear {cell} would lock"
        return None

    def elements(self) -> Elements:
        return Elements(displacement=1, pressure=0)

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        return galerkin(body, state)
