from dataclasses import dataclass
from typing import Annotated

from ufl import as_ufl, conditional, exp, gt, inner
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive, Range
from fdsolid.materials._base import DecoupledMaterial
from fdsolid.materials._directions import Directions, along

# Just under 0, so that whatever the rounding, the first tangent has the fibres in it.
_SLACK = -1e-12


@dataclass(frozen=True)
class HolzapfelGasserOgden(DecoupledMaterial):
    """Arteries: W = mu/2 (I1 - 3) + k1/(2 k2) sum of (exp(k2 E^2) - 1) + kappa G(J).

    Each family of fibres has the strain E = d (I1 - 3) + (1 - 3d)(I4 - 1), and bears load only
    where that is positive. I4 is the square of its stretch. Both invariants are isochoric.

    Args:
        mu: The shear modulus of the matrix.
        k1, k2: The modulus of the fibres, and how fast they stiffen.
        fibres: The mean direction of each family, as a list.
        dispersion: d, from 0 for aligned fibres to 1/3 for an isotropic spread.
    """

    name = "holzapfel-gasser-ogden"
    _stiffens = True
    _lists_of_directions = ("fibres",)

    mu: Positive
    k1: NonNegative
    k2: Positive
    fibres: Directions
    dispersion: Annotated[float, Range("from 0 to 1/3", 0, 1 / 3 + 1e-12, True, True)] = 0.0

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        I1, d = J ** (-2 / 3) * inner(F, F), self.dispersion
        W = self.mu / 2 * (I1 - 3)
        for a in map(along, self.fibres):
            I4 = J ** (-2 / 3) * inner(F * a, F * a)
            E = d * (I1 - 3) + (1 - 3 * d) * (I4 - 1)
            W += (
                self.k1 / (2 * self.k2) * (exp(self.k2 * conditional(gt(E, _SLACK), E, 0) ** 2) - 1)
            )
        return W

    def _local_shear_modulus(self) -> Expr:
        """That of the matrix."""
        return as_ufl(self.mu)
