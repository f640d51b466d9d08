from dataclasses import dataclass

from ufl import inner
from ufl.core.expr import Expr

from fdsolid._parameters import Positive
from fdsolid.materials._base import DecoupledMaterial


@dataclass(frozen=True)
class NeoHookean(DecoupledMaterial):
    """W = mu/2 (J^(-2/3) F:F - 3) + kappa G(J).

    This is the polyconvex Mooney-Rivlin material with varsigma = mu/2 and xi = 0.

    Args:
        mu: The shear modulus.
    """

    name = "neo-hookean"

    mu: Positive

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self.mu / 2 * (J ** (-2 / 3) * inner(F, F) - 3)
