from dataclasses import dataclass

from ufl import ln, sqrt
from ufl.core.expr import Expr

from fdsolid._parameters import Positive
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import DecoupledMaterial


@dataclass(frozen=True)
class Gent(DecoupledMaterial):
    """W = -mu jm/2 ln(1 - (I1 - 3)/jm) + kappa G(J), with I1 = J^(-2/3) F:F.

    Args:
        mu: The shear modulus.
        jm: The value of I1 - 3 at which the chains lock.
    """

    name = "gent"

    mu: Positive
    jm: Positive

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        I1, _ = _isochoric_invariants(F, H, J)
        # With the root the stress too is NaN past the limit, where it would else change sign.
        return -self.mu * self.jm * ln(sqrt(1 - (I1 - 3) / self.jm))
