"""The viscous strain Cᵛ of a two-potential material. Wijaya et al. 2023, eqs. 18 and 28.

A symmetric tensor is kept as the vector of its six entries.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.materials._internal import InternalVariables


def packed(A: Expr) -> Expr:
    return ufl.as_vector([A[0, 0], A[1, 1], A[2, 2], A[0, 1], A[0, 2], A[1, 2]])


def unpacked(a: Expr) -> Expr:
    return ufl.as_matrix([[a[0], a[3], a[4]], [a[3], a[1], a[5]], [a[4], a[5], a[2]]])


def first_invariant(C: Expr, Cv: Expr) -> Expr:
    """I₁ᵉ = C : Cᵛ⁻¹."""
    return ufl.inner(unpacked(C), ufl.inv(unpacked(Cv)))


@dataclass(frozen=True)
class ViscousStrain(InternalVariables):
    """`k(C, Cᵛ)` is 2 ∂Ψ^NEq/∂I₁ᵉ over the viscosity, and `energy(I₁ᵉ)` is Ψ^NEq."""

    name = "Cv"
    constraint_column = "det_Cv_error"
    initial = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)

    k: Callable[[Expr, Expr], Expr]
    energy: Callable[[Expr], Expr]

    @staticmethod
    def strain(F: Expr) -> Expr:
        return packed(ufl.dot(F.T, F))

    @staticmethod
    def output(Cv: Expr) -> Expr:
        return unpacked(Cv)

    @staticmethod
    def constrained(Cv: Expr) -> Expr:
        """Eq. 28: Cᵛ over the cube root of its determinant. NaN if that is negative."""
        return Cv * ufl.exp(-ufl.ln(ufl.det(unpacked(Cv))) / 3)

    @staticmethod
    def constraint_error(Cv: np.ndarray) -> np.ndarray:
        a, b, c, d, e, f = Cv.T
        return np.abs(a * (b * c - f * f) - d * (d * c - e * f) + e * (d * f - b * e) - 1)

    @staticmethod
    def relative_size(change: Expr, Cv: Expr) -> Expr:
        relative = ufl.dot(ufl.inv(unpacked(Cv)), unpacked(change))
        return ufl.sqrt(abs(ufl.tr(ufl.dot(relative, relative))))

    def rate(self, C: Expr, Cv: Expr) -> Expr:
        """Eq. 18."""
        return self.k(unpacked(C), unpacked(Cv)) * (C - first_invariant(C, Cv) / 3 * Cv)

    def decay(self, C: Expr, Cv: Expr) -> Expr:
        return self.k(unpacked(C), unpacked(Cv)) * (first_invariant(C, Cv) / 3)

    def implicit_candidate(self, C: Expr, old: Expr, z: Expr, constrained: bool) -> Expr:
        """Backward Euler makes Cᵛ a multiple of `old` + s C, with s = Δt k. z is ln s."""
        direction = old + ufl.exp(z) * C
        if constrained:
            return self.constrained(direction)
        return direction * first_invariant(old, direction) / 3

    def implicit_mismatch(self, C: Expr, Cv: Expr, z: Expr, step: Expr) -> Expr:
        return z - ufl.ln(ufl.max_value(step * self.k(unpacked(C), unpacked(Cv)), 1e-100))

    def dissipated(self, C: Expr, old: Expr, new: Expr) -> Expr:
        before, after = (self.energy(first_invariant(C, Cv)) for Cv in (old, new))
        return ufl.max_value(before - after, 0)
