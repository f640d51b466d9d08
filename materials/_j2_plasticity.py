"""Von Mises plasticity at large strain, with F = Fᵉ Fᵖ and Hencky's elastic energy.

The return to the yield surface is radial in the logarithmic elastic strain. So the plastic flow
keeps the volume exactly, and a step of any size is exact while the principal axes do not turn.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl import conditional, exp, inv, sqrt
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive
from fdsolid.errors import InputError
from fdsolid.kinematics import largest_eigenvalue
from fdsolid.materials._base import DecoupledMaterial
from fdsolid.materials._inelastic import InelasticMaterial, State, Values
from fdsolid.materials._stretches import log_squares, matrix_power, mean_of_exp

# A stress within this part of the yield stress is elastic, so that rounding does not decide.
_ON_THE_SURFACE = 1e-9
# The hardening is concave, and its slope under 3μ. So these bring the return to rounding.
_NEWTON_STEPS = 5
# In yield stresses.
_LASTING = 4


@dataclass(frozen=True)
class J2Plasticity(InelasticMaterial, DecoupledMaterial):
    """Metals: W = mu (dev ln Vᵉ)^2 + kappa G(J), with von Mises's yield surface.

    At the plastic strain e, the Kirchhoff stress yields at yield_stress + hardening e
    + (saturation_stress - yield_stress)(1 - exp(-saturation_rate e)).

    Args:
        mu: The shear modulus.
        yield_stress, hardening: The stress at first yield, and its linear rise with e.
        saturation_stress, saturation_rate: Give both or neither.
    """

    name = "j2-plasticity"
    variables = {"plastic_strain": 0.0, "_Cp_inverse": np.eye(3)}
    symmetric = ("_Cp_inverse",)
    _rate_dependent = False
    _has_potential = True

    mu: Positive
    yield_stress: Positive
    hardening: NonNegative = 0.0
    saturation_stress: Positive | None = None
    saturation_rate: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.saturation_stress is None) != (self.saturation_rate is None):
            raise InputError("give both saturation_stress and saturation_rate, or neither")
        if self.saturation_stress is None or self.saturation_rate is None:
            return
        rise = float(self.saturation_stress) - float(self.yield_stress)
        if rise < 0:
            raise InputError("saturation_stress must be at least yield_stress")
        if rise * float(self.saturation_rate) > 3 * float(self.mu):
            raise InputError(
                "with this saturation_rate the material hardens faster than 3 mu, which is the "
                "slope of its elastic stress; check the units"
            )

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        if self._step is not None:
            return self._potential(F, self.state)
        return self.mu * _strain_squared(F, self.state._Cp_inverse)

    def evolution(self, F: Expr, old: State, dt: Expr) -> Values:
        """The trial state's elastic strain shrinks by a factor θ, so that bᵉ goes to bᵉ^θ."""
        trial, flow = self._flow(_strain_squared(F, old._Cp_inverse), old)
        C = ufl.det(F) ** (-2 / 3) * F.T * F
        new = matrix_power(old._Cp_inverse * C, 1 - 3 * self.mu * flow / trial) * inv(C)
        new = ufl.sym(new) * ufl.det(new) ** (-1 / 3)
        return {
            "plastic_strain": old.plastic_strain + flow,
            "_Cp_inverse": conditional(flow > 0, new, old._Cp_inverse),
        }

    def _potential(self, F: Expr, old: State) -> Expr:
        """The elastic energy after the return, and the plastic work."""
        squared = _strain_squared(F, old._Cp_inverse)
        trial, flow = self._flow(squared, old)
        freed = flow * (trial - 1.5 * self.mu * flow)
        return self.mu * squared - freed + self._plastic_work(old.plastic_strain, flow)

    def _exchanged(self, F_old: Expr, F: Expr, old: Expr, new: Expr, dt: Expr) -> Expr:
        before, after = (self._named(y).plastic_strain for y in (old, new))
        return ufl.as_vector([self._plastic_work(before, after - before), 0])

    def _flow(self, strain_squared: Expr, old: State) -> tuple[Expr, Expr]:
        """The trial state's von Mises stress if it yields, and the plastic strain of the step."""
        mu, e = self.mu, old.plastic_strain
        first = self._yield(e)[0]
        yields = 6 * mu**2 * strain_squared > (first * (1 + _ON_THE_SURFACE)) ** 2
        trial, flow = sqrt(conditional(yields, 6 * mu**2 * strain_squared, first**2)), 0
        for _ in range(1 if self.saturation_rate is None else _NEWTON_STEPS):
            stress, slope = self._yield(e + flow)
            flow += (trial - 3 * mu * flow - stress) / (3 * mu + slope)
        return trial, conditional(yields, flow, 0)

    def _yield(self, e: Expr) -> tuple[Expr, Expr]:
        """The yield stress, and its slope."""
        if self.saturation_stress is None or self.saturation_rate is None:
            return self.yield_stress + self.hardening * e, self.hardening
        left = (self.saturation_stress - self.yield_stress) * exp(-self.saturation_rate * e)
        stress = self.saturation_stress - left + self.hardening * e
        return stress, self.hardening + self.saturation_rate * left

    def _plastic_work(self, e: Expr, flow: Expr) -> Expr:
        """The integral of the yield stress from e to e + `flow`."""
        if self.saturation_stress is None or self.saturation_rate is None:
            return flow * self._yield(e + flow / 2)[0]
        left = self.saturation_stress + self.hardening * e - self._yield(e)[0]
        mean_left = left * mean_of_exp(-self.saturation_rate * flow)
        return flow * (self.saturation_stress - mean_left + self.hardening * (e + flow / 2))

    def _local_shear_modulus(self) -> Expr:
        return ufl.as_ufl(self.mu)

    def _wave_stiffness(self, F: Expr) -> Expr:
        """That of elastic waves in the deformed metal, with its stress on top."""
        modulus = 4 / 3 * self.mu + 2 * self._yield(self.state.plastic_strain)[0]
        return modulus * largest_eigenvalue(ufl.cofac(F).T * ufl.cofac(F)) / ufl.det(F) ** 2

    def _lasting_modulus(self, mu: Expr) -> Expr:
        """A stiffer one would hold a metal that flows."""
        return ufl.min_value(mu, _LASTING * self.yield_stress)


def _strain_squared(F: Expr, Cp_inverse: Expr) -> Expr:
    """|dev ln Vᵉ|², where Vᵉ is the root of bᵉ = F Cᵖ⁻¹ Fᵀ."""
    return log_squares(F * Cp_inverse * F.T) / 4
