from dataclasses import dataclass
from typing import Annotated

from ufl import exp, ln
from ufl.core.expr import Expr

from fdsolid._parameters import Range
from fdsolid.errors import InputError
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import Material, require_terms
from fdsolid.materials._stretches import mean_of_exp, power_sums
from fdsolid.materials._waves import stiffness_of_powers


@dataclass(frozen=True)
class Hyperfoam(Material):
    """Foam: W = sum of 2 mu/alpha^2 (l1^alpha + l2^alpha + l3^alpha - 3 + (J^(-alpha b) - 1)/b).

    The l are the principal stretches, and b = poisson/(1 - 2 poisson). This is the law of Hill and
    Storåkers, with the constants that Abaqus gives it. The shear modulus is the sum of `mu`.

    Args:
        mu, alpha, poisson: The modulus, the exponent and Poisson's ratio of each term, as lists.
    """

    name = "hyperfoam"
    _mu_is_shear_modulus = False

    mu: tuple[float, ...]
    alpha: tuple[float, ...]
    poisson: tuple[Annotated[float, Range("above -1 and under 0.5", -1, 0.5)], ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require_terms(mu=self.mu, alpha=self.alpha)
        if len(self.poisson) != len(self.mu):
            raise InputError(f"poisson needs an entry for each of the {len(self.mu)} terms of mu")
        if sum(map(float, self.mu)) <= 0:
            raise InputError("the sum of mu is the shear modulus, and must be positive")

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        sums = power_sums(*_isochoric_invariants(F, H, J), [a / 2 for a in self.alpha])
        W = 0
        for mu, alpha, nu, isochoric in zip(self.mu, self.alpha, self.poisson, sums, strict=True):
            x, beta = alpha * ln(J), nu / (1 - 2 * nu)
            W += 2 * mu / alpha**2 * (exp(x / 3) * isochoric - 3 - x * mean_of_exp(-beta * x))
        return W

    def _wave_stiffness(self, F: Expr) -> Expr:
        terms = [(2 * mu / alpha, alpha) for mu, alpha in zip(self.mu, self.alpha, strict=True)]
        return stiffness_of_powers(F, terms, isochoric=False)
