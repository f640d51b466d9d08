"""A material with internal variables of its own choosing: an energy, and how they evolve."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kinematics import minors
from fdsolid.materials._base import Material, Part, Split, split_by_dilatation, undeformed
from fdsolid.materials._layout import Layout, register_fields

# The variables as attributes, such as `state.Cv`.
State = Any
# The value of each variable, by its name.
Values = Mapping[str, Expr]


@dataclass(frozen=True)
class InelasticMaterial(Material):
    """A material with internal variables. A subclass gives an energy and an evolution.

    The class attribute `variables` has the name and the first value of each: a number, or a 3 by 3
    matrix. `symmetric` may name the matrices that stay symmetric, which makes them cheaper. The
    energy reads them as `self.state.NAME`. They evolve by `evolution`, or else by `residual`.

    For a bulk modulus that may be infinite, derive from DecoupledMaterial as well.
    """

    variables: ClassVar[Mapping[str, Any]] = {}
    symmetric: ClassVar[tuple[str, ...]] = ()

    _has_memory = True
    _rate_dependent = True
    # Whether its energy during a step is a potential: one whose derivative by F is the stress
    # once the variables have evolved. The step is then that of an elastic material.
    _has_potential: ClassVar[bool] = False
    # In a copy from `_in_step`, the length of the step.
    _step: ClassVar[Expr | None] = None
    # In a copy from `_ramped`, the part of its own loads that acts.
    _ramp: ClassVar[Any] = 1.0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "variables" in vars(cls):
            register_fields(cls.__name__, Layout(cls.variables, cls.symmetric))

    def __post_init__(self) -> None:
        super().__post_init__()
        kind = type(self)
        if not self._layout.initial:
            raise InputError(f"{kind.__name__} needs the class attribute variables")
        if self._is_solved != (kind.evolution is InelasticMaterial.evolution):
            raise InputError(f"{kind.__name__} needs evolution or residual, and only one of them")

    @property
    def state(self) -> State:
        """The internal variables, as attributes. Outside a simulation they are the first ones."""
        values = self._internal_values
        return self._named(ufl.as_vector(self._layout.initial) if values is None else values)

    def evolution(self, F: Expr, old: State, dt: Expr) -> Values:
        """The variables at the end of a step, as a dictionary by their names.

        Args:
            F: The deformation gradient at the end of the step.
            old: The variables at its start, as attributes.
            dt: Its length, which may be zero.
        """
        raise NotImplementedError

    def residual(self, F: Expr, new: State, old: State, dt: Expr) -> Values:
        """For each variable, an expression of its shape that is zero at the end of a step.

        Newton's method solves these at each point, starting from `old`.

        Args:
            F: The deformation gradient at the end of the step.
            new, old: The variables at its end and at its start, as attributes.
            dt: Its length, which may be zero.
        """
        raise NotImplementedError

    @property
    def _layout(self) -> Layout:
        return Layout(self.variables, self.symmetric)

    @property
    def _is_solved(self) -> bool:
        return type(self).residual is not InelasticMaterial.residual

    def _named(self, values: Expr) -> State:
        return SimpleNamespace(**self._layout.unpacked(values))

    def _evolved(self, F: Expr, old: Expr, dt: Expr) -> Expr:
        """`evolution`, from and to a vector of all the variables."""
        found = self.evolution(F, self._named(old), dt)
        return self._layout.packed(found, f"the evolution of {type(self).__name__}")

    def _mismatch(self, F: Expr, new: Expr, old: Expr, dt: Expr) -> Expr:
        """`residual`, from and to such vectors."""
        found = self.residual(F, self._named(new), self._named(old), dt)
        return self._layout.packed(found, f"the residual of {type(self).__name__}")

    def _exchanged(self, F_old: Expr, F: Expr, old: Expr, new: Expr, dt: Expr) -> Expr:
        """The energy per reference volume that a step dissipates, and that the material supplies.

        What the change of the variables frees is the mean of that at the two deformations.
        """

        def freed(F: Expr) -> Expr:
            before, after = (self._at(y)._convex_part(*minors(F)) for y in (old, new))
            return before - after

        return ufl.as_vector([(freed(F_old) + freed(F)) / 2, 0])

    def _split_with(self, kappa: Expr) -> Split:
        """The variables evolve with F, so their energy takes H and J from that F as well."""
        fresh = self._as_new._split() or split_by_dilatation(self._as_new, kappa)
        own = self._split()

        def energy(F: Expr, H: Expr, J: Expr) -> Expr:
            if own:
                return own.rest.energy(*minors(F))
            return self.energy(*minors(F)) - fresh.kappa * fresh.G(ufl.det(F))

        def stored(F: Expr, H: Expr, J: Expr) -> Expr:
            return energy(F, H, J) - fresh.rest.energy(*undeformed())

        return fresh._replace(rest=Part(energy, self, stored))

    def _in_step(self, old: Expr, dt: Expr) -> Self:
        """The elastic material whose energy is the potential of a step from `old`."""
        clone = self._at(old)
        vars(clone)["_step"] = dt
        return clone

    def _ramped(self, part: Expr) -> Self:
        """With only a `part` of its active tension and its swelling."""
        clone = copy.copy(self)
        vars(clone).update(_original=self._in_numbers, _ramp=part)
        return clone

    @property
    def _as_new(self) -> Self:
        clone = self._at(ufl.as_vector(self._layout.initial))
        vars(clone)["_step"] = None
        return clone
