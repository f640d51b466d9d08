"""What every material has. A subclass gives the energy; the rest comes by differentiation."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import Parameters, Positive, PositiveOrInfinite
from fdsolid.errors import InputError
from fdsolid.kinematics import cross, minors
from fdsolid.materials._volumetric import LAWS, Law

MATERIALS: dict[str, type["Material"]] = {}


@dataclass(frozen=True)
class Material(Parameters, ABC):
    """A hyperelastic material. Its `name`, if it has one, is its `model` in a case file."""

    name: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if vars(cls).get("name"):
            MATERIALS[cls.name] = cls

    @abstractmethod
    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """W per reference volume, up to a constant, with F, H and J taken as independent."""

    def strain_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """W, less its value in the undeformed state."""
        return self.energy(F, H, J) - self.energy(*undeformed())

    def conjugate_stresses(self, F: Expr, H: Expr, J: Expr) -> tuple[Expr, Expr, Expr]:
        """Σ_F, Σ_H and Σ_J. Gil et al. 2016, eq. 8."""
        F, H, J = ufl.variable(F), ufl.variable(H), ufl.variable(J)
        W = self.energy(F, H, J)
        return ufl.diff(W, F), ufl.diff(W, H), ufl.diff(W, J)

    def piola_stress(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """The first Piola-Kirchhoff stress."""
        return piola_from(self.conjugate_stresses(F, H, J), F, H)

    def cauchy_stress(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """σ = P Fᵀ / J, arranged to stay symmetric where H and J are not exactly those of F."""
        S_F, S_H, S_J = self.conjugate_stresses(F, H, J)
        I = ufl.Identity(3)
        return (ufl.dot(S_F, F.T) + cross(ufl.dot(S_H, H.T), I)) / J + S_J * I

    @property
    def incompressible(self) -> bool:
        return False

    @cached_property
    def shear_modulus(self) -> float:
        """μ at small strain."""
        return self._stiffness(np.outer([1, 0, 0], [0, 1, 0]))

    @cached_property
    def bulk_modulus(self) -> float:
        """κ at small strain."""
        return self._stiffness(np.diag([1, 0, 0])) - 4 / 3 * self.shear_modulus

    @property
    def _finite_energy(self) -> Callable[[Expr, Expr, Expr], Expr]:
        """The energy, without any part that is infinite."""
        return self.energy

    def _stiffness(self, direction: np.ndarray) -> float:
        s = ufl.variable(ufl.as_ufl(0.0))
        F = ufl.Identity(3) + s * ufl.as_matrix(direction.tolist())
        return number(ufl.diff(ufl.diff(self._finite_energy(*minors(F)), s), s))

    @cached_property
    def _isotropic(self) -> bool:
        """Whether a rotation of the reference leaves the energy as it is, at a generic strain."""
        F = np.eye(3) + np.array([[0.11, 0.05, -0.07], [0.02, -0.09, 0.06], [0.04, -0.03, 0.08]])
        Q, _ = np.linalg.qr(np.array([[3.0, 1, 2], [-1, 4, 1], [2, -2, 5]]))
        rotations = np.eye(3), Q * np.linalg.det(Q), Q.T * np.linalg.det(Q)
        energies = [
            number(self._finite_energy(*minors(ufl.as_matrix((A @ R).tolist()))))
            for A in (F, np.linalg.inv(F))
            for R in rotations
        ]
        return bool(np.ptp(np.reshape(energies, (2, 3)), axis=1).max() < 1e-7 * self.shear_modulus)

    def _with_constants(self, constant: Callable[[float], Expr]) -> Self:
        """A copy with `constant(x)` for each number x, so that kernels do not depend on them."""

        def wrap(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(wrap(entry) for entry in value)
            return constant(value) if isinstance(value, float) and math.isfinite(value) else value

        clone = copy.copy(self)
        for name in ("shear_modulus", "bulk_modulus", "_isotropic"):
            vars(clone)[name] = getattr(self, name)
        for name, value in self._table().items():
            vars(clone)[name] = wrap(value)
        return clone


@dataclass(frozen=True)
class DecoupledMaterial(Material):
    """W = Ŵ(F, H, J) + κ G(J). `volumetric` names G, and `kappa = inf` is incompressible."""

    kappa: PositiveOrInfinite = field(kw_only=True)
    volumetric: Law = field(default="quadratic", kw_only=True)
    volumetric_beta: Positive = field(default=2.0, kw_only=True)

    @abstractmethod
    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """Ŵ, which a pure change of volume must leave as it is."""

    def volumetric_function(self, J: Expr) -> Expr:
        """G, with G(1) = G'(1) = 0 and G''(1) = 1."""
        return LAWS[self.volumetric](J, self.volumetric_beta)

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        if self.incompressible:
            raise InputError("with kappa = inf only isochoric_energy is finite")
        return self.isochoric_energy(F, H, J) + self.kappa * self.volumetric_function(J)

    @property
    def incompressible(self) -> bool:
        return math.isinf(float(self.kappa))

    @cached_property
    def bulk_modulus(self) -> float:
        return float(self.kappa)

    @property
    def _finite_energy(self) -> Callable[[Expr, Expr, Expr], Expr]:
        return self.isochoric_energy


def undeformed() -> tuple[Expr, Expr, Expr]:
    return ufl.Identity(3), ufl.Identity(3), ufl.as_ufl(1.0)


def piola_from(stresses: tuple[Expr, Expr, Expr], F: Expr, H: Expr) -> Expr:
    """P = Σ_F + Σ_H × F + Σ_J H. Gil et al. 2016, eq. 9."""
    S_F, S_H, S_J = stresses
    return S_F + cross(S_H, F) + S_J * H


def number(expression: Expr) -> float:
    """The value of a scalar expression that has no fields in it."""
    return float(ufl.as_ufl(expression)((0.0, 0.0, 0.0)))
