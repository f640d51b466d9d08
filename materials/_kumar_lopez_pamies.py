from dataclasses import dataclass

from ufl import conditional, exp, ln, max_value
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive
from fdsolid.errors import InputError
from fdsolid.materials._base import require_terms
from fdsolid.materials._lopez_pamies import power_law
from fdsolid.materials._two_potential import TwoPotentialMaterial

_KEYS = "mu", "alpha", "m", "a", "eta0", "eta_inf", "K", "beta", "kappa"
# Wijaya et al. 2023, section 4. Times are in s, and stresses in kPa, MPa, kPa and MPa.
_SETS = {
    "vhb-4910": (
        *((13.54, 1.08), (1, -2.474), (5.42, 20.78), (-10, 1.948)),
        *(7014, 0.1, (3507, 1), (1.852, 0.26), 1e9),
    ),
    "block": ((20, 10), (1, 1), (20, 20), (1, 1), 20.11, 10.1, (442, 1289.49), (3, 1.93), 3.5e6),
    "liver": ((0.34, 0), (1, 1), (0.14, 0), (1, 1), 1e-2, 1e-3, (3507, 1000), (0.28, 0.45), 8.15e4),
    "suspension": ((0.05, 0), (1, 0), (25, 0), (1, 0), 5, 0, (0, 0), (0, 0), 1e4),
}


@dataclass(frozen=True)
class KumarLopezPamies(TwoPotentialMaterial):
    """Viscoelastic: two Lopez-Pamies energies, and a viscosity that thins under stress.

    The viscosity is eta_inf + (eta0 - eta_inf + K₁ (I₁ᵛ^beta₁ - 3^beta₁)) / (1 + (K₂ J₂)^beta₂).

    Args:
        mu, alpha: The moduli and the exponents of the equilibrium energy Ψ^Eq, as lists.
        m, a: The moduli and the exponents of the non-equilibrium energy Ψ^NEq, as lists.
        eta0: The viscosity of the undeformed material.
        eta_inf: The viscosity in the limit of high stress.
        K, beta: Pairs. K₁ and beta₁ raise the viscosity with strain, and K₂ and beta₂ lower it with
            stress.
    """

    name = "kumar-lopez-pamies"
    _named_constants = {name: dict(zip(_KEYS, row, strict=True)) for name, row in _SETS.items()}

    mu: tuple[float, ...]
    alpha: tuple[float, ...]
    m: tuple[float, ...]
    a: tuple[float, ...]
    eta0: Positive
    eta_inf: NonNegative = 0.0
    K: tuple[NonNegative, ...] = (0.0, 0.0)
    beta: tuple[NonNegative, ...] = (1.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for moduli, exponents in (("mu", "alpha"), ("m", "a")):
            values, powers = getattr(self, moduli), getattr(self, exponents)
            if len(values) == len(powers):  # A term that is absent needs no exponent.
                pairs = zip(values, powers, strict=True)
                powers = tuple(b if float(a) or float(b) else 1.0 for a, b in pairs)
                object.__setattr__(self, exponents, powers)
            require_terms(**{moduli: values, exponents: powers})
        if sum(map(float, self.mu)) <= 0 or sum(map(float, self.m)) < 0:
            raise InputError("the sum of mu must be positive, and that of m must not be negative")
        if len(self.K) != 2 or len(self.beta) != 2:
            raise InputError("K and beta need two entries each")

    def equilibrium_energy(self, I1: Expr) -> Expr:
        return power_law(I1, self.mu, self.alpha)

    def nonequilibrium_energy(self, I1e: Expr) -> Expr:
        return power_law(I1e, self.m, self.a)

    def viscosity(self, I1e: Expr, I2e: Expr, I1v: Expr, J2: Expr) -> Expr:
        (K1, K2), (beta1, beta2) = self.K, self.beta
        stiffening = K1 * (exp(beta1 * ln(I1v)) - exp(beta1 * ln(3)))
        thinning = conditional(K2 * J2 > 0, exp(beta2 * ln(max_value(K2 * J2, 1e-150))), 0)
        return self.eta_inf + (self.eta0 - self.eta_inf + stiffening) / (1 + thinning)
