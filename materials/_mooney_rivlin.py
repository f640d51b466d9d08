from dataclasses import dataclass

from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import DecoupledMaterial


@dataclass(frozen=True)
class MooneyRivlin(DecoupledMaterial):
    """W = c10 (J^(-2/3) F:F - 3) + c01 (J^(-4/3) H:H - 3) + kappa G(J).

    The shear modulus is 2 (c10 + c01). The second term is not polyconvex.

    Args:
        c10, c01: The moduli of the first and the second term.
    """

    name = "mooney-rivlin"

    c10: float
    c01: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if float(self.c10) + float(self.c01) <= 0:
            raise InputError("c10 + c01 is half the shear modulus, and must be positive")

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        I1, I2 = _isochoric_invariants(F, H, J)
        return self.c10 * (I1 - 3) + self.c01 * (I2 - 3)
