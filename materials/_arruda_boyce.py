from dataclasses import dataclass

from ufl.core.expr import Expr

from fdsolid._parameters import Positive
from fdsolid.kinematics import _isochoric_invariants
from fdsolid.materials._base import DecoupledMaterial

_SERIES = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)


@dataclass(frozen=True)
class ArrudaBoyce(DecoupledMaterial):
    """W = mu sum of C_k (I1^k - 3^k) / lambda_m^(2k - 2) + kappa G(J), with I1 = J^(-2/3) F:F.

    These are the usual five terms of the eight-chain model.

    Args:
        mu: The modulus to which the shear modulus falls as `lambda_m` grows.
        lambda_m: The stretch at which a chain locks.
    """

    name = "arruda-boyce"
    _mu_is_shear_modulus = False

    mu: Positive
    lambda_m: Positive

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return eight_chains(_isochoric_invariants(F, H, J)[0], self.mu, self.lambda_m)


def eight_chains(I1: Expr, mu: Expr, lambda_m: Expr) -> Expr:
    terms = enumerate(_SERIES, start=1)
    return mu * sum(C * (I1**k - 3**k) / lambda_m ** (2 * k - 2) for k, C in terms)
