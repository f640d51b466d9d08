from dataclasses import dataclass

from fdsolid.formulations._implicit.scheme import Degrees, Implicit


@dataclass(frozen=True, kw_only=True)
class TaylorHood(Implicit):
    """Quadratic displacement and continuous linear pressure, for any kappa up to inf."""

    name = "taylor-hood"

    @property
    def _degrees(self) -> Degrees:
        return Degrees(2, 1)
