"""What every material has. A subclass gives the energy; the rest comes by differentiation."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._numeric import evaluate, symbol
from fdsolid._parameters import Positive, PositiveOrInfinite, choose
from fdsolid.errors import InputError
from fdsolid.kinematics import Triple, cross, minors
from fdsolid.materials._constants import constants_in, derived_property
from fdsolid.materials._internal import InternalVariables
from fdsolid.materials._stand_ins import WithConstants
from fdsolid.materials._traits import Energy, Traits, traits
from fdsolid.materials._volumetric import LAWS, Law

MATERIALS: dict[str, type["Material"]] = {}
_GAUSS_POINTS = 8


@dataclass(frozen=True)
class Material(WithConstants, ABC):
    """A material. Its `name`, if it has one, is its `model` in a case file.

    A constant may be a number, a Firedrake Constant, or a field: a Function, an expression of
    position in UFL or as text, or {"field": NAME} for an array of the mesh's file. The moduli of a
    material with fields are those of the means of the fields. The methods take and return UFL, with
    tensors that are 3 by 3.
    """

    name: ClassVar[str] = ""
    # Whether young and poisson may stand in for constants called mu and kappa.
    _mu_is_shear_modulus: ClassVar[bool] = True

    # Whether it has internal variables, and whether their evolution needs the time.
    _has_memory: ClassVar[bool] = False
    _rate_dependent: ClassVar[bool] = False
    # Whether it may stiffen so much that subscales and preconditioners must follow its tangent.
    _stiffens: ClassVar[bool] = False
    # Whether a pure change of volume leaves the `rest` of its `_split` as it is.
    _ignores_volume: ClassVar[bool] = False
    _named_constants: ClassVar[dict[str, dict[str, Any]]] = {}
    # In a copy from `_at`, the values of the internal variables.
    _internal_values: ClassVar[Expr | None] = None

    def __init_subclass__(cls) -> None:
        if vars(cls).get("name"):
            MATERIALS[cls.name] = cls

    @classmethod
    def named(cls, constants: str, **changes: Any) -> Self:
        """The material with one of its published sets of constants.

        Args:
            constants: The name of the set, such as "vhb-4910".
            changes: Constants that replace those of the set.
        """
        known = cls._named_constants
        return cls(**known[choose("set of constants", constants, known)] | changes)

    def adding(
        self,
        *,
        prony: Any = None,
        mullins: Any = None,
        active: Any = None,
        swelling: Any = None,
        viscosity: Any = None,
    ) -> "Material":
        """This hyperelastic material with some additions, which combine.

        Args:
            prony, mullins, active: A Prony, a Mullins and an Active, or dictionaries of their keys.
            swelling: The volume ratio at which it is free of stress. It may depend on the time.
            viscosity: η. The second Piola stress gains η times the rate of the Green strain.
        """
        from fdsolid.materials._additions import ADDITIONS, with_additions

        given = prony, mullins, active, swelling, viscosity
        return with_additions(self, dict(zip(ADDITIONS, given, strict=True)))

    @abstractmethod
    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """W per reference volume, up to a constant, with F, H and J taken as independent.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """

    def strain_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """W, less its value in the undeformed state.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """
        return self.energy(F, H, J) - self._as_new.energy(*undeformed())

    def conjugate_stresses(self, F: Expr, H: Expr, J: Expr) -> Triple:
        """Σ_F, Σ_H and Σ_J, the derivatives of W. Gil et al. 2016, eq. 8.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """
        F, H, J = ufl.variable(F), ufl.variable(H), ufl.variable(J)
        W = self.energy(F, H, J)
        return ufl.diff(W, F), ufl.diff(W, H), ufl.diff(W, J)

    def piola_stress(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """The first Piola-Kirchhoff stress.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """
        return piola_from(self.conjugate_stresses(F, H, J), F, H)

    def cauchy_stress(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """The Cauchy stress.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """
        return cauchy_from(self.conjugate_stresses(F, H, J), F, H, J)

    @property
    def incompressible(self) -> bool:
        """Whether the bulk modulus is infinite."""
        return False

    @derived_property
    def shear_modulus(self) -> float:
        """μ at small strain."""
        return evaluate(self._local_shear_modulus()).item()

    @derived_property
    def bulk_modulus(self) -> float:
        """κ at small strain."""
        return evaluate(self._stiffness(np.diag([1, 0, 0]))).item() - 4 / 3 * self.shear_modulus

    @property
    def _kind(self) -> str:
        """What a scheme that cannot keep its internal variables calls it."""
        return f"{self.name or type(self).__name__}, which has internal variables"

    @property
    def _convex_part(self) -> Energy:
        """The energy, less the κ G(J) of a decoupled material, which may be infinite."""
        return self.energy

    def _split(self) -> "Split | None":
        """The energy with its stiff volumetric term apart, if it has one."""
        return None

    def _split_with(self, kappa: Expr) -> "Split":
        """That split, or else one whose κ is this bulk modulus."""
        return self._split() or split_by_dilatation(self, kappa)

    @property
    def _apart(self) -> list[tuple[Any, Any]]:
        """The pairs of directions, each with its name, that must nowhere be parallel."""
        return []

    def _internal_variables(self) -> InternalVariables | None:
        """The viscous strain of a two-potential material. Its energy reads `_internal_values`."""
        return None

    def _at(self, internal_values: Expr) -> Self:
        """The elastic material that this one is while its internal variables have these values."""
        clone = copy.copy(self)
        vars(clone).update(_original=self._in_numbers, _internal_values=internal_values)
        return clone

    @property
    def _as_new(self) -> Self:
        """The material with its internal variables as they are at the start."""
        variables = self._internal_variables()
        if variables is None or self._internal_values is None:
            return self
        return self._at(ufl.as_vector(variables.initial))

    def _local_shear_modulus(self) -> Expr:
        return self._stiffness(np.outer([1, 0, 0], [0, 1, 0]))

    def _wave_stiffness(self, F: Expr) -> Expr:
        """A bound on ρ₀c² of the waves that the energy would have without its κ G(J)."""
        from fdsolid.materials._waves import greatest_stiffness

        isotropic = not self._has_memory and self._traits.isotropic
        return greatest_stiffness(isotropic, self._split_with(1.0).rest.energy, *minors(F))

    def _lasting_modulus(self, mu: Expr) -> Expr:
        """What a term that must not lock may take for the shear modulus `mu`."""
        return mu

    @property
    def _viscosity(self) -> Expr | None:
        return None

    @property
    def _swells(self) -> bool:
        return False

    @property
    def _strains_itself(self) -> bool:
        """Whether it may deform under no load."""
        return False

    def _stiffness(self, direction: np.ndarray) -> Expr:
        s = ufl.variable(ufl.as_ufl(0.0))
        F = ufl.Identity(3) + s * ufl.as_matrix(direction.tolist())
        return ufl.diff(ufl.diff(self._convex_part(*minors(F)), s), s)

    def _stress_change(self, strains: Triple, changes: Triple) -> Triple:
        """The Hessian of W times a change of F, H and J. Gil et al. 2016, eq. 10."""
        s = ufl.variable(ufl.as_ufl(0.0))
        moved = (U + s * dU for U, dU in zip(strains, changes, strict=True))
        S_F, S_H, S_J = (ufl.diff(S, s) for S in self.conjugate_stresses(*moved))
        return S_F, S_H, S_J

    @derived_property
    def _traits(self) -> Traits:
        return traits(self._convex_part, self.shear_modulus)

    @cached_property
    def _constants(self) -> list[Any]:
        """The Firedrake Constants among its fields, and any others that its energy reads."""
        energy = self._convex_part(symbol((3, 3)), symbol((3, 3)), symbol())
        return constants_in([*self._leaves(), energy])

    def _with_constants(self, constant: Callable[[float], Expr]) -> Self:
        """A copy with `constant(x)` for each number x, so that kernels do not depend on them."""
        # A material with no stiffness is refused now, before any kernel is made for it.
        for name in ("shear_modulus", "bulk_modulus", "_traits"):
            getattr(self, name)
        clone = self._with_each(
            lambda x: constant(x) if isinstance(x, float) and math.isfinite(x) else x
        )
        vars(clone)["_original"] = self._in_numbers
        return clone


@dataclass(frozen=True)
class DecoupledMaterial(Material):
    """A material with the energy W = Ŵ(F, H, J) + κ G(J). A subclass gives Ŵ.

    Args:
        kappa: The bulk modulus κ. With `inf` the material is incompressible.
        volumetric: The function G: "quadratic", "simo", "simo-taylor", "miehe", "liu" or "ogden".
        volumetric_beta: The exponent β of the "ogden" function.
    """

    _ignores_volume = True

    kappa: PositiveOrInfinite = field(kw_only=True)
    volumetric: Law = field(default="quadratic", kw_only=True)
    volumetric_beta: Positive = field(default=2.0, kw_only=True)

    @abstractmethod
    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        """Ŵ, which a pure change of volume must leave as it is.

        Args:
            F, H, J: The deformation gradient, its cofactor and its determinant.
        """

    def volumetric_function(self, J: Expr) -> Expr:
        """G, with G(1) = G'(1) = 0 and G''(1) = 1.

        Args:
            J: The volume ratio.
        """
        return LAWS[self.volumetric](J, self.volumetric_beta)

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        if self.incompressible:
            raise InputError("with kappa = inf only isochoric_energy is finite")
        return self.isochoric_energy(F, H, J) + self.kappa * self.volumetric_function(J)

    @property
    def incompressible(self) -> bool:
        return math.isinf(float(self.kappa))

    @derived_property
    def bulk_modulus(self) -> float:
        return float(self.kappa)

    @property
    def _convex_part(self) -> Energy:
        return self.isochoric_energy

    def _split(self) -> "Split":
        return Split(Part(self.isochoric_energy, self), self.kappa, self.volumetric_function)


@dataclass(frozen=True)
class Part(Material):
    """Some terms of the energy of `whole`. With internal variables, `stored` is what they store."""

    terms: Energy
    whole: Material
    stored: Any = None

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self.terms(F, H, J)

    def strain_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return (self.stored or super().strain_energy)(F, H, J)

    @derived_property
    def _traits(self) -> Traits:
        return self.whole._traits


class Split(NamedTuple):
    """W = `rest` + `kappa` G(J)."""

    rest: Material
    kappa: Any
    G: Callable[[Expr], Expr]

    @property
    def swelling(self) -> Any:
        """The volume ratio s at which G is least."""
        return 1

    def derivatives(self, J: Expr) -> tuple[Expr, Expr]:
        """G'(J) and G''(J)."""
        J = ufl.variable(J)
        first = ufl.diff(self.G(J), J)
        return first, ufl.diff(first, J)

    @property
    def quadratic(self) -> bool:
        """Whether G is (J - 1)²/2."""
        J, samples = symbol(), np.array([0.3, 0.9, 2.5])
        if extract_domains(G := self.G(J)):
            return False
        return np.allclose(evaluate(G, {J: samples}), (samples - 1) ** 2 / 2, rtol=1e-13, atol=0)

    def mean_curvatures(self, J: Expr) -> tuple[Expr, Expr]:
        """G'/(J - 1) and 2G/(J - 1)², as means of G'' between 1 and J, in which nothing cancels."""
        points, weights = (x.tolist() for x in np.polynomial.legendre.leggauss(_GAUSS_POINTS))
        terms = [
            weight / 2 * self.derivatives(1 + (1 + t) / 2 * (J - 1))[1]
            for t, weight in zip(points, weights, strict=True)
        ]
        return sum(terms), sum((1 - t) * term for t, term in zip(points, terms, strict=True))


class Swollen(Split):
    """W = `rest` + s `kappa` G(J/s), with s = `swelling`."""

    swelling: Any = 1


def split_by_dilatation(material: Material, kappa: Expr) -> Split:
    """For a material with no volumetric term of its own, κ G is the energy of a dilatation."""
    if not material.bulk_modulus > 0:
        raise InputError(f"the bulk modulus must be positive, not {material.bulk_modulus:g}")
    I = ufl.Identity(3)

    def G(J: Expr) -> Expr:
        dilated = material.energy(J ** (1 / 3) * I, J ** (2 / 3) * I, J)
        return (dilated - material.energy(*undeformed())) / kappa

    return Split(Part(lambda F, H, J: material.energy(F, H, J) - kappa * G(J), material), kappa, G)


def require_terms(**lists: tuple[float, ...]) -> None:
    """Check a list of moduli and a list of exponents, given in that order."""
    (first, moduli), (second, exponents) = lists.items()
    if not moduli or len(moduli) != len(exponents):
        raise InputError(
            f"{first} and {second} need one entry for each term, but have {len(moduli)} and "
            f"{len(exponents)}"
        )
    if not all(map(float, exponents)):
        raise InputError(f"an entry of {second} is zero, and the energy divides by it")


def undeformed() -> Triple:
    return ufl.Identity(3), ufl.Identity(3), ufl.as_ufl(1.0)


def piola_from(stresses: Triple, F: Expr, H: Expr) -> Expr:
    """P = Σ_F + Σ_H × F + Σ_J H. Gil et al. 2016, eq. 9."""
    S_F, S_H, S_J = stresses
    return S_F + cross(S_H, F) + S_J * H


def cauchy_from(stresses: Triple, F: Expr, H: Expr, J: Expr) -> Expr:
    """σ = P Fᵀ / J, arranged to stay symmetric where H and J are not exactly those of F."""
    S_F, S_H, S_J = stresses
    I = ufl.Identity(3)
    return (ufl.dot(S_F, F.T) + cross(ufl.dot(S_H, H.T), I)) / J + S_J * I
