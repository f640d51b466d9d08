from dataclasses import dataclass

from ufl import inner
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative
from fdsolid.errors import InputError
from fdsolid.materials._base import DecoupledMaterial


@dataclass(frozen=True)
class PolyconvexMooneyRivlin(DecoupledMaterial):
    """W = varsigma J^(-2/3) F:F + xi J^(-2) (H:H)^(3/2) + kappa G(J).

    The shear modulus is 2 varsigma + 3√3 xi. Gil et al. 2016, eq. 16.

    Args:
        varsigma, xi: The moduli of the terms in F and in H. Neither may be negative.
    """

    name = "polyconvex-mooney-rivlin"

    varsigma: NonNegative
    xi: NonNegative

    def __post_init__(self) -> None:
        super().__post_init__()
        if float(self.varsigma) + float(self.xi) == 0:
            raise InputError("varsigma and xi are both zero; make one of them positive")

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        fibres = J ** (-2 / 3) * inner(F, F) - 3
        areas = 3**1.5 * (J**-2 * (inner(H, H) / 3) ** 1.5 - 1)
        return self.varsigma * fibres + self.xi * areas
