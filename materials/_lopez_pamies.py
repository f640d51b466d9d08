from collections.abc import Sequence
from dataclasses import dataclass

from ufl import exp, ln
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import DecoupledMaterial, require_terms


@dataclass(frozen=True)
class LopezPamies(DecoupledMaterial):
    """W = sum of 3 mu/(2 alpha) ((I1/3)^alpha - 1) + kappa G(J), with I1 = J^(-2/3) F:F.

    Args:
        mu: The modulus of each term, as a list. Their sum is the shear modulus.
        alpha: The exponent of each term. None may be zero.
    """

    name = "lopez-pamies"
    _mu_is_shear_modulus = False

    mu: tuple[float, ...]
    alpha: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require_terms(mu=self.mu, alpha=self.alpha)
        if sum(map(float, self.mu)) <= 0:
            raise InputError("the sum of mu is the shear modulus, and must be positive")

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return power_law(_isochoric_invariants(F, H, J)[0], self.mu, self.alpha)


def power_law(I1: Expr, moduli: Sequence[float], exponents: Sequence[float]) -> Expr:
    terms = zip(moduli, exponents, strict=True)
    return sum(1.5 * m / a * (exp(a * ln(I1 / 3)) - 1) for m, a in terms)
