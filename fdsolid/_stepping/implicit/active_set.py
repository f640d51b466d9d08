"""Which nodes of a contact are open, stuck or slipping, as Newton's method goes on.

The law is linearised about the gaps and slips that the last iteration meant the nodes to have. On a
curved face their true gaps are off by far more than the pressure over the penalty, and to judge
them by those would open and close them at random. So this is a primal-dual method.
"""

from typing import Any, NamedTuple

import numpy as np

from fdsolid._body.contact.interface import Interface
from fdsolid._body.contact.law import Given, Law
from fdsolid._body.contact.touch import Touch

OPEN, STUCK, SLIPPING = range(3)
# Over the distance between nodes: how deep an iteration may take an open node, and rounding.
_DEEPEST, _ROUNDING = 0.1, 1e-12


class Round(NamedTuple):
    """What is fixed during one solve. The names are those of `law.Given`."""

    normal: np.ndarray
    tangential: np.ndarray
    penalty: np.ndarray
    shear_penalty: np.ndarray


class Turns(NamedTuple):
    """Of the nodes whose slip a Newton step reverses.

    `parts` say where in the step each turns round, and `works` by how much the step has
    overrated the work of its friction, had it turned at once.
    """

    parts: np.ndarray
    works: np.ndarray


class ActiveSet:
    """The forces balance `at` this part of a step. `touch` and `measures` are the last ones."""

    touch: Touch
    measures: np.ndarray

    def __init__(self, interface: Interface, at: float, comm: Any) -> None:
        self._interface, self._at, self._midpoint = interface, at, at != 1
        self._law = Law(interface.d, self._midpoint, interface.friction > 0, comm)
        self.states = np.full(interface.count, OPEN)
        self.changed = np.zeros(interface.count, bool)
        # The part of its step that the last iteration took.
        self.part = 1.0

    def start(self, given: Round, states: np.ndarray) -> None:
        """Before a solve."""
        self.given, self.states, self._trial = given, states, 0 * given.tangential
        self._x: np.ndarray | None = None

    def tractions(self, touch: Touch, measures: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(p, t) at each node, when the nodes are at `x`."""
        if self._x is None:
            self._linearise(measures if self._midpoint else self._at_rest(measures))
        elif not np.array_equal(x, self._x):
            meant = self.measures + self.touch.change_of_measures(x - self._x)
            meant += (1 - self.part) * (self._expected - self.measures)
            self._linearise(np.where(self.states[:, None] != OPEN, meant, measures))
        self._x, self.touch, self.measures, self.part = x, touch, measures, 1.0
        return self._at_expected + np.einsum("nij,nj->ni", self.slopes, measures - self._expected)

    def change_of_forces(self, dx: np.ndarray) -> np.ndarray:
        return self.touch.change_of_forces(self._at_expected, self.slopes, dx)

    def settled(self, tractions: np.ndarray) -> bool:
        """Whether the `states` are those that the law gives to a solution."""
        least = -1e3 * _ROUNDING * self.given.penalty * self._interface.spacings
        return not (self._provisional.any() or np.any(tractions[:, 0] < least))

    def reach(self, change: np.ndarray) -> float:
        """The part of a Newton step's `change` of the measures that takes no open node too deep."""
        room = np.maximum(self.measures[:, 0], 0) + _DEEPEST * self._interface.spacings
        lands = (self.states == OPEN) & (-change[:, 0] > room)
        return (room[lands] / -change[lands, 0]).min(initial=1)

    def turns(self, change: np.ndarray) -> Turns:
        change = change + self.measures - self._expected
        pressures = self._at_expected[:, 0] + np.sum(self.slopes[:, 0] * change, axis=1)
        slips, squares = change[:, 1:-1] / self._at, np.sum(self._trial**2, axis=1)
        falls = self.given.shear_penalty * np.sum(self._trial * slips, axis=1)
        works = 2 * self._interface.areas * np.sum(self._at_expected[:, 1:] * slips, axis=1)
        some = (self.states == SLIPPING) & (pressures > 0) & (falls > squares) & (works > 0)
        return Turns(squares[some] / falls[some], works[some])

    def _at_rest(self, measures: np.ndarray) -> np.ndarray:
        """Those that leave the tractions as they are, however rough the first guess is.

        A node that slipped goes on, unless the guess takes it back. Then it sticks.
        """
        states, tangential = self.states[:, None], self.given.tangential
        slips, margin = measures[:, 1:-1], 0.1 * tangential / self.given.shear_penalty[:, None]
        back = np.sum(tangential * slips, axis=1, keepdims=True) > 0
        slips = np.where(back, margin, slips - margin) * (states == SLIPPING)
        return np.where(states == OPEN, measures, np.c_[0 * states, slips, measures[:, -1]])

    def _linearise(self, expected: np.ndarray) -> None:
        """Find the tractions at these measures, their `slopes`, and the `states`."""
        interface, given, fresh = self._interface, self.given, self.states == OPEN
        if not self._midpoint:
            # A node that has only now come into touch has no pressure yet, however deep it is.
            touching = given.normal / given.penalty - _ROUNDING * interface.spacings
            gaps = np.where(fresh, np.maximum(expected[:, 0], touching), expected[:, 0])
            expected = np.c_[gaps, expected[:, 1:]]
        trial = given.tangential - given.shear_penalty[:, None] * expected[:, 1:-1] / self._at
        # Newton's method would send a node that slips back and forth for ever, past sticking.
        held = (self.states == SLIPPING) & (np.sum(trial * self._trial, axis=1) < 0)
        held &= (given.normal - given.penalty * expected[:, 0] > 0) & (interface.friction > 0)
        coefficient = np.where(fresh, 0, interface.friction)
        tractions, self.slopes = self._law.tractions(expected, Given(*given, coefficient, held))
        sticks = np.linalg.norm(trial, axis=1) < coefficient * tractions[:, 0]
        states = np.where(sticks | held, STUCK, SLIPPING)
        states *= (self.slopes[:, 0, 0] != 0) & interface.paired
        self._provisional = held | (fresh & (states != OPEN) & (interface.friction > 0))
        self.changed, self.states, self._trial = states != self.states, states, trial
        self._expected, self._at_expected = expected, tractions
