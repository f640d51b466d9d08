from dataclasses import dataclass

from ufl import inner, ln
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative
from fdsolid.errors import InputError
from fdsolid.materials._base import Material, Part, Split


@dataclass(frozen=True)
class CompressibleMooneyRivlin(Material):
    """W = alpha F:F + beta H:H - 4 beta J - 2 alpha ln J + lam/2 (J - 1)^2.

    The shear modulus is 2 (alpha + beta). Gil et al. 2016, eqs. 11 and 12.

    Args:
        alpha, beta: The moduli of the terms in F and in H. Neither may be negative.
        lam: Lamé's first constant.
    """

    name = "compressible-mooney-rivlin"

    alpha: NonNegative
    beta: NonNegative
    lam: NonNegative

    def __post_init__(self) -> None:
        super().__post_init__()
        if float(self.alpha) + float(self.beta) == 0:
            raise InputError("alpha and beta are both zero; make one of them positive")

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self._without_lam(F, H, J) + self.lam / 2 * (J - 1) ** 2

    def _without_lam(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self.alpha * (inner(F, F) - 2 * ln(J)) + self.beta * (inner(H, H) - 4 * J)

    def _split(self) -> Split | None:
        # A subclass may have another energy.
        if float(self.lam) == 0 or type(self).energy is not CompressibleMooneyRivlin.energy:
            return None
        return Split(Part(self._without_lam, self), self.lam, lambda J: (J - 1) ** 2 / 2)
