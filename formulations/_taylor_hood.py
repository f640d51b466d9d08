from dataclasses import dataclass

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.formulations._mixed import galerkin
from fdsolid.formulations._plane_stress import sheet


@dataclass(frozen=True, kw_only=True)
class TaylorHood(ImplicitFormulation):
    """Quadratic displacement and continuous linear pressure, for any kappa up to inf."""

    name = "taylor-hood"
    _takes_plane_stress = True

    def elements(self) -> Elements:
        return Elements(displacement=2, pressure=1)

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        return sheet(body, state) if body._is_sheet else galerkin(body, state)
