"""Viscoelasticity by a free energy and a dissipation potential. Wijaya et al. 2023, section 2."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import evaluate
from fdsolid._parameters import PositiveOrInfinite
from fdsolid.errors import InputError
from fdsolid.materials._base import Material, Part, Split, undeformed
from fdsolid.materials._constants import derived_property
from fdsolid.materials._traits import Energy
from fdsolid.materials._viscous_strain import ViscousStrain, unpacked
from fdsolid.materials._volumetric import LAWS

# Added to the square of the deviatoric strain, so that a power of J₂ under 1 has a finite slope.
_FLOOR = 1e-60


@dataclass(frozen=True)
class TwoPotentialMaterial(Material):
    """ψ = Ψ^Eq(I₁) + Ψ^NEq(I₁ᵉ) - (μ + ν) ln J + κ (J - 1)², with a viscosity η.

    I₁ is tr C and I₁ᵉ is C : Cᵛ⁻¹. μ and ν are twice the slopes of the two energies at 3.
    `energy`, the stresses and the moduli are those of a sudden deformation, in which Cᵛ = I.

    Args:
        kappa: κ, which is about half the bulk modulus. With `inf` the material is incompressible.
    """

    _has_memory = _rate_dependent = True
    _mu_is_shear_modulus = False

    kappa: PositiveOrInfinite = field(kw_only=True)

    @abstractmethod
    def equilibrium_energy(self, I1: Expr) -> Expr:
        """Ψ^Eq, the energy that remains when the material has relaxed.

        Args:
            I1: The invariant tr C.
        """

    @abstractmethod
    def nonequilibrium_energy(self, I1e: Expr) -> Expr:
        """Ψ^NEq, the energy that relaxes.

        Args:
            I1e: The invariant C : Cᵛ⁻¹.
        """

    @abstractmethod
    def viscosity(self, I1e: Expr, I2e: Expr, I1v: Expr, J2: Expr) -> Expr:
        """The viscosity η.

        Args:
            I1e, I2e: The first and second invariants of C Cᵛ⁻¹.
            I1v: The invariant tr Cᵛ.
            J2: The second invariant of the deviator of the viscous Kirchhoff stress.
        """

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        if self.incompressible:
            raise InputError("with kappa = inf the energy is finite only where J = 1")
        return self._convex_part(F, H, J) + self.kappa * (J - 1) ** 2

    def relaxation_rate(self, C: Expr, Cv: Expr) -> Expr:
        """k of dCᵛ/dt = k (C - I₁ᵉ/3 Cᵛ). Wijaya et al. 2023, eq. 20.

        Args:
            C, Cv: The right Cauchy-Green tensor and the viscous strain Cᵛ.
        """
        Ce = ufl.dot(C, ufl.inv(Cv))
        I1e = ufl.tr(Ce)
        deviator = Ce - I1e / 3 * ufl.Identity(3)
        # This is I₁ᵉ²/3 - I₂ᵉ, in a form that does not cancel.
        spread = abs(ufl.tr(ufl.dot(deviator, deviator))) / 2 + _FLOOR
        modulus = _modulus(self.nonequilibrium_energy, I1e)
        I1v = ufl.max_value(ufl.tr(Cv), 3)
        return modulus / self.viscosity(I1e, I1e**2 / 3 - spread, I1v, spread * modulus**2)

    @property
    def incompressible(self) -> bool:
        return float(self.kappa) == float("inf")

    @derived_property
    def bulk_modulus(self) -> float:
        s = ufl.variable(ufl.as_ufl(1.0))
        I = ufl.Identity(3)
        dilated = self._convex_part(s * I, s**2 * I, s**3)
        return 2 * float(self.kappa) + evaluate(ufl.diff(ufl.diff(dilated, s), s)).item() / 9

    @property
    def _kind(self) -> str:
        return "a viscoelastic material"

    @property
    def _convex_part(self) -> Energy:
        """ψ, less the term with κ."""
        values = self._internal_values
        Cv = ufl.Identity(3) if values is None else unpacked(values)
        energies = self.equilibrium_energy, self.nonequilibrium_energy
        shear = sum(_modulus(energy, ufl.as_ufl(3.0)) for energy in energies)

        def terms(F: Expr, H: Expr, J: Expr) -> Expr:
            C = ufl.dot(F.T, F)
            elastic = self.nonequilibrium_energy(ufl.inner(C, ufl.inv(Cv)))
            return self.equilibrium_energy(ufl.tr(C)) + elastic - shear * ufl.ln(J)

        return terms

    def _split(self) -> Split:
        def stored(F: Expr, H: Expr, J: Expr) -> Expr:
            """Counted from the undeformed body in which Cᵛ = I, whatever Cᵛ is now."""
            return self._convex_part(F, H, J) - self._as_new._convex_part(*undeformed())

        rest = Part(self._convex_part, self, stored)
        return Split(rest, 2 * self.kappa, lambda J: LAWS["quadratic"](J, 0))

    def _internal_variables(self) -> ViscousStrain:
        return ViscousStrain(self.relaxation_rate, self.nonequilibrium_energy)


def _modulus(energy: Callable[[Expr], Expr], I1: Expr) -> Expr:
    I1 = ufl.variable(I1)
    return 2 * ufl.diff(ufl.as_ufl(energy(I1)), I1)
