from dataclasses import dataclass

from ufl import inner
from ufl.core.expr import Expr

from fdsolid._parameters import Positive
from fdsolid.materials._base import DecoupledMaterial


@dataclass(frozen=True)
class Yeoh(DecoupledMaterial):
    """W = c10 e + c20 e^2 + c30 e^3 + kappa G(J), with e = J^(-2/3) F:F - 3.

    The shear modulus is 2 c10. Castañar et al. 2020, eq. 15.

    Args:
        c10, c20, c30: The coefficients of e, e² and e³. Only c10 must be positive.
    """

    name = "yeoh"

    c10: Positive
    c20: float
    c30: float

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        e = J ** (-2 / 3) * inner(F, F) - 3
        return e * (self.c10 + e * (self.c20 + e * self.c30))
