"""One contact under an implicit scheme, by Uzawa's method.

Newton's method solves a step with the partners and the multipliers fixed. Then those are renewed,
until the pressed nodes have no gap, the stuck ones no slip, and no point has left its partner.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from fdsolid._body.contact import law
from fdsolid._body.contact.interface import STRAYED, Interface
from fdsolid._body.contact.touch import Touch
from fdsolid._constant import get
from fdsolid._stepping.implicit.active_set import SLIPPING, STUCK, ActiveSet, Round
from fdsolid._stepping.implicit.clearances import Clearances
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._text import point_text
from fdsolid.solvers._newton import Diverged

# The penalties, over μ/h. The mid-point rule has no multipliers, and so takes a stiffer one.
_PENALTY, _CONSERVING_PENALTY, _SHEAR_PENALTY = 100.0, 500.0, 30.0
# They grow by this factor, up to a limit, in a round that leaves over this part of the gaps.
_GROWTH, _MOST_GROWTH, _SLOW = 5.0, 1e3, 0.3
# The gap or slip that may be left, over the distance between nodes and over the displacement.
_OF_CELLS, _OF_DISPLACEMENT = 2e-3, 2e-4


class Past(NamedTuple):
    """`tractions` are p and t of each node, and `overlaps` the gaps that the mid-point rule keeps.

    `row` has the columns of the history, and `pressures` the field. The work is the obstacle's.
    """

    tractions: list[list[float]]
    overlaps: list[float]
    offset: list[float]
    row: list[float]
    pressures: list[float]
    work: float = 0.0
    dissipation: float = 0.0


class Augmented:
    """`growth` is the factor on its penalties."""

    def __init__(self, unknowns: Unknowns, interface: Interface, modulus: float) -> None:
        self._unknowns, self.interface = unknowns, interface
        self._at = unknowns.integrator.balanced_at
        self._midpoint, self._spacings = self._at != 1, interface.spacings
        self._stiffness, self.growth = modulus / self._spacings, 1.0
        self._cells = self._spacings * interface.side.shape.degree
        self.nodes = ActiveSet(interface, self._at, unknowns.solid.comm)

    def first(self, u: np.ndarray) -> Past:
        """In statics the obstacle has not yet moved, and an overlap has not yet acted."""
        interface, dynamic = self.interface, self._unknowns.dynamic
        offset = dynamic * interface.offset()
        interface.begin_run(x := interface.positions(u, offset))
        self.first_gap = interface.least_gap(x + offset - interface.offset())
        interface.search(x, 0.0)
        touch, nothing = interface.touch(x), np.zeros((interface.count, 1 + interface.d))
        self._first_overlaps = np.minimum(touch.measures()[:, 0], 0)
        overlaps, row = self._midpoint * self._first_overlaps, interface.summary(touch, nothing, x)
        pressures = [0.0] * len(interface.numbers)
        self.past = Past(nothing.tolist(), overlaps.tolist(), offset.tolist(), row, pressures)
        return self.past

    def restore(self, past: Past) -> None:
        if len(past.tractions) != self.interface.count:
            tractions, overlaps = (self.interface.parted(x).tolist() for x in past[:2])
            past = past._replace(tractions=tractions, overlaps=overlaps)
        self.past = past

    def begin(self, u: np.ndarray, du: np.ndarray, reach: float) -> None:
        """A step from the displacement `u`, which is expected to change by `du`."""
        interface, old = self.interface, np.array(self.past.tractions)
        interface.begin(interface.positions(u, np.array(self.past.offset)))
        interface.search(x := self._positions(du), reach)
        pressures, friction = old[:, 0], old[:, 1:]
        slipping = np.linalg.norm(friction, axis=1) >= (1 - 1e-6) * interface.friction * pressures
        states = np.where(slipping & (not self._midpoint), SLIPPING, STUCK) * (pressures > 0)
        # The friction turns with the faces.
        n = interface.quadrature.means @ interface.touch(x).normals
        n /= np.linalg.norm(n, axis=1, keepdims=True) + 1e-300
        friction = friction - np.sum(friction * n, axis=1, keepdims=True) * n
        normal = pressures * (not self._unknowns.dynamic)
        self.growth, self._last_error = 1.0, np.inf
        self._clearances = Clearances(self._cells)
        self._start(np.array(self.past.overlaps) if self._midpoint else normal, friction, states)

    def forces(self, du: np.ndarray) -> np.ndarray:
        """On its nodes."""
        touch = self.interface.touch(x := self._positions(du))
        self._x, self._tractions = x, self.nodes.tractions(touch, self._measured(touch), x)
        return touch.forces(self._tractions)

    def _measured(self, touch: Touch) -> np.ndarray:
        """The first static step takes up an initial overlap as it ramps its loads."""
        measures = touch.measures()
        measures[:, 0] -= (1 - get(self._unknowns.load_factor)) * self._first_overlaps
        measures[:, 0] -= self._clearances.values
        return measures

    def change(self, du: np.ndarray) -> np.ndarray:
        return self.nodes.change_of_forces(self._at * self.interface.gathered(du))

    def change_of_measures(self, du: np.ndarray) -> np.ndarray:
        return self.nodes.touch.change_of_measures(self._at * self.interface.gathered(du))

    def stiffness(self) -> csr_array:
        """Without the terms of turning. Its rows and columns are by component, then node."""
        rough = self.interface.friction > 0
        B, size = self.nodes.touch.gradient(rough), range(1 + rough * self.interface.d)
        slopes = -self._at * self.interface.areas[:, None, None] * self.nodes.slopes
        return B.T @ block_array([[diags_array(slopes[:, i, j]) for j in size] for i in size]) @ B

    def renew(self, largest: float) -> bool:
        """After a solve, whose `largest` displacement is given. False if there is no need to."""
        interface, nodes, measures = self.interface, self.nodes, self.nodes.measures
        tolerance = _OF_CELLS * self._spacings
        if not self._unknowns.dynamic:
            tolerance = np.minimum(tolerance, _OF_DISPLACEMENT * largest + 1e-9 * tolerance)
        pressed = (self._tractions[:, 0] > 0) & interface.paired
        slips = np.linalg.norm(measures[:, 1:-1], axis=1) * (nodes.states == STUCK)
        errors = pressed * np.maximum(np.abs(measures[:, 0]), slips) / tolerance
        error = 0.0 if self._midpoint else errors.max()
        nodes.changed |= errors > 1
        self._require_same_side()
        moved_on = self._has_other_partners(pressed) or self._has_other_clearances(pressed)
        if error <= 1 and not moved_on and nodes.settled(self._tractions):
            return False
        if error > max(1, _SLOW * self._last_error) and not moved_on:
            self.growth = min(_GROWTH * self.growth, _MOST_GROWTH)
        self._last_error = np.inf if moved_on else error
        new = self._tractions[:, 0], self._tractions[:, 1:]
        self._start(*(nodes.given[:2] if self._midpoint else new), nodes.states)
        return True

    def after(self) -> Past:
        """Once the step is solved."""
        interface, past, tractions = self.interface, self.past, self._tractions
        tractions = tractions * interface.paired[:, None]
        row, offset = interface.summary(self.nodes.touch, tractions, self._x), self._final_offset
        force, friction = np.array(row[:-2]), tractions[:, 1:]
        overlaps = np.zeros(interface.count)
        if self._midpoint:
            gaps = law.gap_after_step(self.nodes.measures, self.nodes.given.normal)
            overlaps = np.minimum(gaps, 0) * interface.paired
        else:
            force = (force + past.row[:-2]) / 2
            friction = (friction + np.array(past.tractions)[:, 1:]) / 2
        # A node that has come off has not rubbed on its way.
        slips = self.nodes.measures[:, 1:-1] / self._at * (tractions[:, :1] > 0)
        return Past(
            tractions.tolist(),
            overlaps.tolist(),
            offset.tolist(),
            row,
            interface.true_pressure(self.nodes.touch, tractions[:, 0], self._x).tolist(),
            past.work + float(force @ (offset - past.offset)),
            past.dissipation - float(interface.areas @ np.sum(friction * slips, axis=1)),
        )

    def jolt(self) -> float:
        """The work that nodes which land or come off would do, under the mean of two forces."""
        before, now = np.array(self.past.tractions)[:, 0], self._tractions[:, 0]
        gaps = np.maximum(self.nodes.measures, 0)
        return float(self.interface.areas @ (before * gaps[:, 0] + now * gaps[:, -1])) / 2

    @property
    def energy(self) -> float:
        """What the penalty of the mid-point rule stores."""
        weights = _CONSERVING_PENALTY * self._stiffness * self.interface.areas
        return float(weights @ np.square(self.past.overlaps)) / 2

    def unrest(self) -> str | None:
        """Where it was last changing, if it was."""
        if not self.nodes.changed.any():
            return None
        X = self.interface.X[self.interface.nodes[self.nodes.changed]]
        middle = X[np.linalg.norm(X - X.mean(axis=0), axis=1).argmin()]
        return f"the contact {self.interface.name!r} does not settle near {point_text(middle)}"

    def doubt(self) -> str | None:
        """Once a step is solved: a warning, if the faces cannot take the shape that they touch."""
        if get(self._unknowns.load_factor) < 1:
            return None
        touch, held_off = self.nodes.touch, self._clearances.values * (self._tractions[:, 0] > 0)
        return self.interface.misfit(touch, touch.quadrature.hats @ held_off)

    def prescribe(self) -> None:
        """At the time of the end of the step."""
        self._final_offset = get(self._unknowns.load_factor) * self.interface.offset()

    def _positions(self, du: np.ndarray) -> np.ndarray:
        """When the forces balance."""
        interface, moved = self.interface, self._final_offset - self.past.offset
        return interface.start + self._at * (interface.positions(du, moved) - interface.X)

    def _start(self, normal: np.ndarray, tangential: np.ndarray, states: np.ndarray) -> None:
        """A round with these multipliers."""
        factors = _CONSERVING_PENALTY if self._midpoint else _PENALTY, _SHEAR_PENALTY
        penalties = (factor * self.growth * self._stiffness for factor in factors)
        self.nodes.start(Round(normal, tangential, *penalties), states)

    def _has_other_clearances(self, pressed: np.ndarray) -> bool:
        """In dynamics there are none: to make room within a short step would take a huge force."""
        if self._unknowns.dynamic or get(self._unknowns.load_factor) < 1:
            return False
        least = self.nodes.touch.least_gaps(STRAYED)
        return self._clearances.renew(self.nodes.measures[:, 0], least, pressed)

    def _has_other_partners(self, pressed: np.ndarray) -> bool:
        """If so, it takes them. A node must not have come to overlap something else, either."""
        interface, touch = self.interface, self.nodes.touch
        if interface.shape:
            return False
        kept = interface.pairing
        loaded = touch.quadrature.hats @ pressed > 0
        strayed = touch.strayed() * loaded
        interface.search(self._x, 0.0)
        again = interface.touch(self._x)
        gaps = self._measured(again)[:, 0]
        deeper = np.minimum(self.nodes.measures[:, 0], 0) - gaps > _OF_CELLS * self._spacings
        # Some points, such as those over an edge, have no partner that they are within.
        best = again.strayed() * (again.quadrature.hats @ pressed > 0)
        if deeper.any() or strayed.max(initial=0) > STRAYED + best.max(initial=0):
            self.nodes.changed |= deeper
            return True
        interface.pairing = kept
        return False

    def _require_same_side(self) -> None:
        """A point has jumped through a smooth obstacle if that was on its way."""
        interface = self.interface
        if interface.shape is None:
            return
        start, end = (x[interface.nodes] for x in (interface.start, self._x))
        (_, before), (_, now) = interface.shape.at(start), interface.shape.at(end)
        turned = np.flatnonzero(np.sum(before * now, axis=1) < 0)
        way = start[turned] + np.linspace(0, 1, 33)[:, None, None] * (end - start)[turned]
        if len(turned):
            gaps = interface.shape.at(way.reshape(-1, interface.d))[0].reshape(way.shape[:2])
            ends = np.minimum(np.minimum(gaps[0], gaps[-1]), 0)
            through = turned[gaps.min(axis=0) < ends - 0.1 * self._spacings[turned]]
            if len(through):
                self.nodes.changed[:] = np.isin(np.arange(interface.count), through)
                raise Diverged("the body passes through an obstacle")
