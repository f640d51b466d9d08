from dataclasses import dataclass

from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import DecoupledMaterial, require_terms
from fdsolid.materials._stretches import power_sums
from fdsolid.materials._waves import stiffness_of_powers


@dataclass(frozen=True)
class Ogden(DecoupledMaterial):
    """W = sum of mu/alpha (l1^alpha + l2^alpha + l3^alpha - 3) + kappa G(J).

    The l are the isochoric principal stretches. The shear modulus is half the sum of the products
    of `mu` and `alpha`. Guan et al., eq. 2.13.

    Args:
        mu: The modulus of each term, as a list.
        alpha: The exponent of each term. None may be zero.
    """

    name = "ogden"
    _mu_is_shear_modulus = False

    mu: tuple[float, ...]
    alpha: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require_terms(mu=self.mu, alpha=self.alpha)
        if sum(float(m) * float(a) for m, a in zip(self.mu, self.alpha, strict=True)) <= 0:
            raise InputError(
                "the sum of mu times alpha is twice the shear modulus, and must be positive"
            )

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        sums = power_sums(*_isochoric_invariants(F, H, J), [a / 2 for a in self.alpha])
        return sum(m / a * (s - 3) for m, a, s in zip(self.mu, self.alpha, sums, strict=True))

    def _wave_stiffness(self, F: Expr) -> Expr:
        return stiffness_of_powers(F, list(zip(self.mu, self.alpha, strict=True)), isochoric=True)
