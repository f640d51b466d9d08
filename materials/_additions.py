"""A hyperelastic model with additions: relaxation, softening, tension, swelling and viscosity.

With the stress-free volume ratio s, the model sees Fᵉ = s^(-1/3) F, and its energy counts s times.
The Mullins effect softens its isochoric stress, and the Prony series relaxes what that leaves.
Tension and viscosity add stresses of their own.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import numpy as np
import ufl
from ufl import conditional, inner
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Parameters
from fdsolid.errors import InputError, _located
from fdsolid.kinematics import minors
from fdsolid.materials._active import Active, TimedValue, now
from fdsolid.materials._base import Material, Part, Split, Swollen
from fdsolid.materials._constants import derived_property
from fdsolid.materials._inelastic import InelasticMaterial, State, Values
from fdsolid.materials._layout import Layout
from fdsolid.materials._mullins import Mullins
from fdsolid.materials._prony import Prony
from fdsolid.materials._stand_ins import changed, leaves
from fdsolid.materials._traits import Energy, Traits

ADDITIONS = ("prony", "mullins", "active", "swelling", "viscosity")
TABLES: dict[str, type[Parameters]] = {"prony": Prony, "mullins": Mullins, "active": Active}

_OF_MULLINS = {"mullins_factor": 1.0, "_W_max": 0.0}


@dataclass(frozen=True)
class WithAdditions(InelasticMaterial):
    """What `Material.adding` returns."""

    _has_potential = True

    model: Any
    prony: Any = None
    mullins: Any = None
    active: Any = None
    swelling: TimedValue | None = None
    viscosity: NonNegative | None = None

    def __post_init__(self) -> None:
        for key, kind in TABLES.items():
            if not isinstance(value := getattr(self, key), kind | None):
                with _located(key):
                    vars(self)[key] = kind._from_table(value)
        super().__post_init__()
        if isinstance(self.swelling, float) and self.swelling <= 0:
            raise InputError(
                f"swelling is a ratio of volumes, and must be positive, not {self.swelling:g}"
            )
        vars(self).update(
            name=self.model.name or type(self.model).__name__,
            _rate_dependent=self.prony is not None or self.viscosity is not None,
            _stiffens=self.model._stiffens or self.active is not None,
        )

    # The internal variables, and how they evolve.

    @property
    def _layout(self) -> Layout:
        found: dict[str, Any] = {}
        if self.prony:
            found |= self.prony._variables
        if self.mullins:
            found |= _OF_MULLINS
        if self.active:
            found["_tension"] = 0.0
        if self.swelling is not None:
            found["_swelling"] = 1.0
        if self.viscosity is not None:
            found |= {"_last_C": np.eye(3), "_viscous_stress": np.zeros((3, 3))}
        return Layout(found, [name for name, first in found.items() if np.ndim(first)])

    def evolution(self, F: Expr, old: State, dt: Expr) -> Values:
        Fe = ufl.variable(self._elastic(F, self._volume_ratio))
        W, new = self._distortion(Fe), {}
        if self.mullins:
            new["mullins_factor"] = self.mullins._factor(W, old._W_max)
            new["_W_max"] = ufl.max_value(W, old._W_max)
        if self.prony:
            work = self._softened(W, old)
            S = ufl.sym(ufl.inv(Fe) * ufl.diff(work, Fe)) / self._scale(Fe)
            new |= self.prony._evolved(S, self._scale(Fe) * Fe.T * Fe, work, old, dt)
        if self.active:
            new["_tension"] = self._tension
        if self.swelling is not None:
            new["_swelling"] = self._volume_ratio
        if self.viscosity is not None:
            new["_last_C"] = C = F.T * F
            new["_viscous_stress"] = self.viscosity * _inverse(dt) * (C - old._last_C) / 2
        return new

    def _exchanged(self, F_old: Expr, F: Expr, old: Expr, new: Expr, dt: Expr) -> Expr:
        before, after = self._named(old), self._named(new)
        lost = supplied = ufl.zero()
        if self.mullins:
            lost = self.mullins._lost(after._W_max) - self.mullins._lost(before._W_max)
        if self.prony:
            lost = self.prony._lasting * lost + self.prony._dissipated(before, after, dt)
        s_old, s = (getattr(state, "_swelling", 1) for state in (before, after))
        lost = s * lost
        if self.viscosity is not None:
            lost += inner(after._viscous_stress, after._last_C - before._last_C) / 2
        if self.active:
            shortening = self._fibre_strain(F_old, s_old) - self._fibre_strain(F, s)
            supplied = (before._tension + after._tension) / 2 * shortening
        return ufl.as_vector([lost, supplied])

    def _supplied(
        self, last: tuple[Expr, Expr], present: tuple[Expr, Expr], old: Expr, new: Expr
    ) -> Expr:
        """The work of the tension and of the swelling over a step, between two pairs of F and J."""
        work = self._exchanged(last[0], present[0], old, new, ufl.zero())[1]
        if self.swelling is None:
            return work
        swollen = self._layout.unpacked(old) | {"_swelling": self._named(new)._swelling}
        before, after = self._at(old), self._at(self._layout.packed(swollen, "swelling"))
        for F, J in (last, present):
            strains = F, ufl.cofac(F), J
            work += (after.strain_energy(*strains) - before.strain_energy(*strains)) / 2
        return work

    @property
    def _is_driven(self) -> bool:
        return self.active is not None or self._swells

    @property
    def _swells(self) -> bool:
        return self.swelling is not None

    @property
    def _tension(self) -> Expr:
        return self._ramp * now(self.active.tension)

    @property
    def _volume_ratio(self) -> Expr:
        """s, which during a step is that of its end."""
        return 1 if self.swelling is None else 1 + self._ramp * (now(self.swelling) - 1)

    # The energies.

    def _split(self) -> Split | None:
        return self._split_with(1.0) if self.model._split() else None

    def _split_with(self, kappa: Expr) -> Split:
        own, state = self.model._split_with(kappa), self.state
        s = getattr(state, "_swelling", 1) if self._step is None else self._volume_ratio

        def of_the_model(F: Expr, changed_by_history: Callable[[Expr, Expr, State], Expr]) -> Expr:
            Fe = self._elastic(F, s)
            return s * changed_by_history(self._distortion(Fe), self._scale(Fe) * Fe.T * Fe, state)

        def energy(F: Expr, H: Expr, J: Expr) -> Expr:
            if self._step is None:
                return of_the_model(F, self._frozen) + self._of_frozen_stresses(F, s, state)
            return of_the_model(F, self._potential) + self._of_stresses_in_step(F, s, state)

        rest = Part(energy, self, lambda F, H, J: of_the_model(F, self._stored))
        split = Swollen(rest, own.kappa, own.G)
        split.swelling = s
        return split

    def _elastic(self, F: Expr, s: Expr) -> Expr:
        """Fᵉ. It is NaN if s is not positive."""
        return F if self.swelling is None else ufl.exp(-ufl.ln(s) / 3) * F

    def _distortion(self, F: Expr) -> Expr:
        """W: the energy of the model, less that of its change of volume alone."""
        return self.model._split_with(1.0).rest.strain_energy(*minors(F))

    def _scale(self, F: Expr) -> Expr:
        """The factor on Fᵀ F that gives the C of the Prony series."""
        return ufl.det(F) ** (-2 / 3) if self.model._ignores_volume else 1

    def _softened(self, W: Expr, state: State) -> Expr:
        return self.mullins._work(W, state._W_max) if self.mullins else W

    def _frozen(self, W: Expr, C: Expr, state: State) -> Expr:
        W = getattr(state, "mullins_factor", 1) * W
        return self.prony._frozen(W, C, state) if self.prony else W

    def _potential(self, W: Expr, C: Expr, old: State) -> Expr:
        W = self._softened(W, old)
        return self.prony._potential(W, C, old, self._step) if self.prony else W

    def _stored(self, W: Expr, C: Expr, state: State) -> Expr:
        W = self._softened(W, state) - (self.mullins._lost(state._W_max) if self.mullins else 0)
        return self.prony._stored(W, state) if self.prony else W

    def _fibre_strain(self, F: Expr, s: Expr) -> Expr:
        """At κ = ∞ it is taken at the true volume, which the elements keep only in the mean."""
        return self.active._strain((s / ufl.det(F)) ** (1 / 3) * F if self.incompressible else F)

    def _of_frozen_stresses(self, F: Expr, s: Expr, state: State) -> Expr:
        W = state._tension * self._fibre_strain(F, s) if self.active else 0
        return W + (0 if self.viscosity is None else inner(state._viscous_stress, F.T * F) / 2)

    def _of_stresses_in_step(self, F: Expr, s: Expr, old: State) -> Expr:
        W = self._tension * self._fibre_strain(F, s) if self.active else 0
        if self.viscosity is None:
            return W
        dE = (F.T * F - old._last_C) / 2
        return W + self.viscosity * _inverse(self._step) / 2 * inner(dE, dE)

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self._whole(lambda rest: rest.energy(F, H, J), J)

    def strain_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self._whole(lambda rest: rest.strain_energy(F, H, J), J)

    def _whole(self, of_rest: Callable[[Material], Expr], J: Expr) -> Expr:
        if self.incompressible:
            raise InputError("with kappa = inf the energy is finite only at the stress-free volume")
        rest, kappa, G = split = self._split_with(1.0)
        s = split.swelling
        return of_rest(rest) + s * kappa * G(J / s)

    # The moduli and the traits are those of the model.

    @property
    def incompressible(self) -> bool:
        return self.model.incompressible

    @derived_property
    def bulk_modulus(self) -> float:
        return self.model.bulk_modulus

    @derived_property
    def _traits(self) -> Traits:
        return self.model._traits

    @property
    def _convex_part(self) -> Energy:
        return self.model._convex_part

    @property
    def _apart(self) -> list[tuple[Any, Any]]:
        return self.model._apart

    def _local_shear_modulus(self) -> Expr:
        return self.model._local_shear_modulus()

    def _wave_stiffness(self, F: Expr) -> Expr:
        """That of the model in a sudden deformation, and what the frozen stresses add."""
        state = self.state
        s = getattr(state, "_swelling", 1)
        stiffness = self.model._wave_stiffness(self._elastic(F, s))
        for term in self.prony._terms(state) if self.prony else ():
            stiffness += 2 * ufl.sqrt(inner(term.Q, term.Q))
        return s ** (1 / 3) * stiffness + (ufl.max_value(state._tension, 0) if self.active else 0)

    @property
    def _viscosity(self) -> Expr | None:
        return self.viscosity

    @property
    def _strains_itself(self) -> bool:
        return self.swelling is not None or self.active is not None

    # Its constants are those of the model and of the additions.

    def adding(self, **additions: Any) -> Material:
        return replace(self, **{k: x for k, x in additions.items() if x is not None})

    @property
    def _kind(self) -> str:
        return f"{self.name} with {' and '.join(self._added)}"

    @property
    def _added(self) -> dict[str, Any]:
        own = {key: value for key in ADDITIONS if (value := getattr(self, key)) is not None}
        return {key: x._table() if key in TABLES else x for key, x in own.items()}

    def _table(self) -> dict[str, Any]:
        return self.model._table() | self._added

    def _leaves(self) -> Iterator[Any]:
        return chain(self.model._leaves(), leaves(self._added))

    def _with_each(self, change: Callable[[Any], Any]) -> Self:
        clone = copy.copy(self)
        vars(clone)["model"] = self.model._with_each(change)
        vars(clone.model)["_original"] = self.model._in_numbers
        for key, value in changed(self._added, change).items():
            vars(clone)[key] = copy.copy(getattr(self, key)) if key in TABLES else value
            if key in TABLES:
                vars(getattr(clone, key)).update(value)
        return clone

    def _remade(self, change: Callable[[Any], Any]) -> Self:
        return replace(self, model=self.model._remade(change), **changed(self._added, change))


def with_additions(model: Material, additions: Mapping[str, Any]) -> Material:
    given = {key: value for key, value in additions.items() if value is not None}
    if given and model._has_memory:
        raise InputError(
            f"{min(given)} adds to a hyperelastic model, but "
            f"{model.name or type(model).__name__} has internal variables of its own"
        )
    return WithAdditions(model, **given) if given else model


def _inverse(dt: Expr) -> Expr:
    """1/Δt. A jump that takes no time has no viscous stress once it is over."""
    return conditional(dt > 0, 1 / ufl.max_value(dt, 1e-300), 0)
