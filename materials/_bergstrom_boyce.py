from dataclasses import dataclass
from typing import Annotated

from ufl import exp, ln, max_value, sqrt
from ufl.core.expr import Expr

from fdsolid._parameters import Positive, Range
from fdsolid.materials._arruda_boyce import eight_chains
from fdsolid.materials._two_potential import TwoPotentialMaterial

# Under this part of `flow_stress` the flow is linear in the stress, so that η stays finite.
_LEAST_STRESS = 1e-6


@dataclass(frozen=True)
class BergstromBoyce(TwoPotentialMaterial):
    """Filled rubber: two eight-chain networks, of which one flows as its chains slide.

    Its rate of flow is `rate` (l - 1 + xi)^c (τ/`flow_stress`)^m, where l = sqrt(I₁ᵛ/3) is the
    viscous stretch of a chain. τ and that rate are the norms of the deviator of the network's
    Kirchhoff stress and of its viscous rate of deformation.

    Args:
        mu, mu_b: The moduli of the network that stays, and of the one that flows.
        lambda_m: The stretch at which a chain locks.
        flow_stress, rate: At that stress, the flow has about that rate.
        m: The exponent of the stress. At 1 the flow is linear.
        c: The exponent of the viscous stretch, from -1 to 0.
        xi: What keeps the rate finite before there is any flow.
    """

    name = "bergstrom-boyce"

    mu: Positive
    mu_b: Positive
    lambda_m: Positive
    flow_stress: Positive
    m: Annotated[float, Range("from 1 to 20", 1, 20, True, True)]
    c: Annotated[float, Range("from -1 to 0", -1, 0, True, True)] = -1.0
    xi: Positive = 0.01
    rate: Positive = 1.0

    def equilibrium_energy(self, I1: Expr) -> Expr:
        return eight_chains(I1, self.mu, self.lambda_m)

    def nonequilibrium_energy(self, I1e: Expr) -> Expr:
        return eight_chains(I1e, self.mu_b, self.lambda_m)

    def viscosity(self, I1e: Expr, I2e: Expr, I1v: Expr, J2: Expr) -> Expr:
        """τ over twice the rate of flow."""
        stress = ln(2 * J2 / self.flow_stress**2 + _LEAST_STRESS**2) / 2
        stretch = ln(max_value(sqrt(I1v / 3) - 1, 0) + self.xi)
        return self.flow_stress / (2 * self.rate) * exp((1 - self.m) * stress - self.c * stretch)
