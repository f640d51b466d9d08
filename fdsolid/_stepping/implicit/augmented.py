"""One contact under an implicit scheme, by Uzawa's method.

Newton's method solves a step with the partners and the multipliers fixed. Then those are renewed,
until the pressed nodes have no gap, the stuck ones no slip, and no point has left its partner.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from fdsolid._body.contact import law
from fdsolid._body.contact.interface import Interface
from fdsolid._body.contact.touch import Touch
from fdsolid._constant import get
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._text import point_text
from fdsolid.solvers._newton import Diverged

# The penalties, over μ/h. The mid-point rule has no multipliers, and so takes a stiffer one.
_PENALTY, _CONSERVING_PENALTY, _SHEAR_PENALTY = 100.0, 500.0, 30.0
# They grow by this factor, up to a limit, in a round that leaves over this part of the gaps.
_GROWTH, _MOST_GROWTH, _SLOW = 5.0, 1e3, 0.3
# The gap or slip that may be left, over the distance between nodes and over the displacement.
_OF_CELLS, _OF_DISPLACEMENT = 2e-3, 2e-4
# How far beyond the rim of its partner a pressed point may be, in that facet's coordinates.
_STRAYED = 0.1
_TOO_DEEP = 0.1  # An overlap, over the size of its facet.
OPEN, STUCK, SLIPPING = range(3)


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
    """`states` says of each node whether it was open, stuck or slipping in the last `forces`."""

    def __init__(self, unknowns: Unknowns, interface: Interface, modulus: float) -> None:
        self._unknowns, self.interface = unknowns, interface
        self._at = unknowns.integrator.balanced_at
        self._midpoint, self._spacings = self._at != 1, interface.side.spacings
        self._law = law.Law(
            interface.d, self._midpoint, interface.friction > 0, unknowns.solid.comm
        )
        self._stiffness = modulus / self._spacings
        self.growth, self.states = 1.0, np.zeros(interface.count, int)
        self._changed = np.zeros(interface.count, bool)
        self._touch: Any = None
        self._x, self._measures = interface.X, np.zeros(0)
        self._trial = np.zeros((interface.count, interface.d))

    def first(self, u: np.ndarray) -> Past:
        """In statics the obstacle has not yet moved, and an overlap has not yet acted."""
        interface, dynamic = self.interface, self._unknowns.dynamic
        offset = dynamic * interface.offset()
        interface.begin(x := interface.positions(u, offset))
        self.first_gap = interface.least_gap(x + offset - interface.offset())
        interface.search(x, 0.0)
        touch, nothing = interface.touch(x), np.zeros((interface.count, 1 + interface.d))
        self._first_overlaps = np.minimum(touch.measures()[:, 0], 0)
        overlaps, row = self._midpoint * self._first_overlaps, interface.summary(touch, nothing, x)
        pressures = [0.0] * len(interface.numbers)
        self.past = Past(nothing.tolist(), overlaps.tolist(), offset.tolist(), row, pressures)
        return self.past

    def begin(self, u: np.ndarray, du: np.ndarray, reach: float) -> None:
        """A step from the displacement `u`, which is expected to change by `du`."""
        interface, old = self.interface, np.array(self.past.tractions)
        interface.begin(interface.positions(u, np.array(self.past.offset)))
        interface.search(x := self._positions(du), reach)
        self._normal = old[:, 0] * (not self._unknowns.dynamic)
        if self._midpoint:
            self._normal = np.array(self.past.overlaps)
        self.growth, self._last_error, self._touch = 1.0, np.inf, None
        self.states = np.where(old[:, 0] > 0, STUCK, OPEN)
        self._hold_friction(old[:, 1:], interface.touch(x).normals)

    def forces(self, du: np.ndarray) -> np.ndarray:
        """On its nodes. The law is linearised about the `_expected` gaps and slips."""
        interface, x = self.interface, self._positions(du)
        touch = interface.touch(x)
        measures = self._measured(touch)
        expected = self._expected(measures, x)
        self._x, self._touch, self._measures = x, touch, measures
        self._at_expected, self._slopes = self._law_at(expected)
        self._tractions = self._at_expected + np.einsum(
            "nij,nj->ni", self._slopes, measures - expected
        )
        return touch.forces(self._tractions)

    def _measured(self, touch: Touch) -> np.ndarray:
        """The first static step takes up an initial overlap as it ramps its loads."""
        measures = touch.measures()
        measures[:, 0] -= (1 - get(self._unknowns.load_factor)) * self._first_overlaps
        return measures

    def _expected(self, measures: np.ndarray, x: np.ndarray) -> np.ndarray:
        """What the last iteration meant the nodes in touch to have.

        On a curved face their true gaps are off by far more than the pressure over the penalty. To
        judge them by those would open and close them at random.
        """
        if self._touch is None or self._touch.quadrature is not self.interface.quadrature:
            return measures
        linear = self._measures + self._touch.change_of_measures(x - self._x)
        return np.where(self.states[:, None] != OPEN, linear, measures)

    def _law_at(self, measures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tractions and their slopes. It also finds the `states`."""
        friction, (penalty, shear_penalty) = self.interface.friction, self._penalties()
        trial = self._tangential - shear_penalty[:, None] * measures[:, 1:-1] / self._at
        # Newton's method would send a node that slips back and forth for ever, past sticking.
        held = (self.states == SLIPPING) & (np.sum(trial * self._trial, axis=1) < 0)
        held &= (self._normal - penalty * measures[:, 0] > 0) & (friction > 0)
        # The pressure of a node that has only now come into touch is far too great, as yet.
        fresh = self.states == OPEN
        coefficient = np.where(fresh, 0, friction)
        given = self._normal, self._tangential, penalty, shear_penalty, coefficient, 1.0 * held
        tractions, slopes = self._law.tractions(measures, law.Given(*given))
        sticks = np.linalg.norm(trial, axis=1) < coefficient * tractions[:, 0]
        states = np.where(sticks | held, STUCK, SLIPPING)
        states *= (slopes[:, 0, 0] != 0) & self.interface.paired
        self._provisional = held | (fresh & (states != OPEN) & (friction > 0))
        self._changed, self.states, self._trial = states != self.states, states, trial
        return tractions, slopes

    def change(self, du: np.ndarray) -> np.ndarray:
        dx = self._at * self.interface.gathered(du)
        return self._touch.change_of_forces(self._at_expected, self._slopes, dx)

    def stiffness(self) -> csr_array:
        """Without the terms of turning. Its rows and columns are by component, then node."""
        rough = self.interface.friction > 0
        B, size = self._touch.gradient(rough), range(1 + rough * self.interface.d)
        slopes = -self._at * self.interface.areas[:, None, None] * self._slopes
        return B.T @ block_array([[diags_array(slopes[:, i, j]) for j in size] for i in size]) @ B

    def renew(self, largest: float) -> bool:
        """After a solve, whose `largest` displacement is given. False if there is no need to."""
        interface, touch, measures = self.interface, self._touch, self._measures
        tolerance = _OF_CELLS * self._spacings
        if not self._unknowns.dynamic:
            tolerance = np.minimum(tolerance, _OF_DISPLACEMENT * largest + 1e-9 * tolerance)
        pressed = (self._tractions[:, 0] > 0) & interface.paired
        slips = np.linalg.norm(measures[:, 1:-1], axis=1) * (self.states == STUCK)
        errors = pressed * np.maximum(np.abs(measures[:, 0]), slips) / tolerance
        error = 0.0 if self._midpoint else errors.max()
        self._changed |= errors > 1
        self._require_same_side()
        moved_on = self._has_other_partners(pressed)
        if error <= 1 and not moved_on and not self._provisional.any():
            return False
        if not self._midpoint:
            self._normal = self._tractions[:, 0]
            self._hold_friction(self._tractions[:, 1:], None)
        if error > max(1, _SLOW * self._last_error) and not moved_on:
            self.growth = min(_GROWTH * self.growth, _MOST_GROWTH)
        self._last_error = error if touch.quadrature is interface.quadrature else np.inf
        return True

    def after(self) -> Past:
        """Once the step is solved."""
        interface, past, tractions = self.interface, self.past, self._tractions
        tractions = tractions * interface.paired[:, None]
        row, offset = interface.summary(self._touch, tractions, self._x), self._final_offset
        force, friction = np.array(row[:-2]), tractions[:, 1:]
        overlaps = np.zeros(interface.count)
        if self._midpoint:
            gaps = law.gap_after_step(self._measures, self._normal)
            overlaps = np.minimum(gaps, 0) * interface.paired
        else:
            force = (force + past.row[:-2]) / 2
            friction = (friction + np.array(past.tractions)[:, 1:]) / 2
        # A node that has come off has not rubbed on its way.
        slips = self._measures[:, 1:-1] / self._at * (tractions[:, :1] > 0)
        return Past(
            tractions.tolist(),
            overlaps.tolist(),
            offset.tolist(),
            row,
            interface.true_pressure(self._touch, tractions[:, 0], self._x).tolist(),
            past.work + float(force @ (offset - past.offset)),
            past.dissipation - float(interface.areas @ np.sum(friction * slips, axis=1)),
        )

    def jolt(self) -> float:
        """The work that nodes which land or come off would do, under the mean of two forces."""
        before, now = np.array(self.past.tractions)[:, 0], self._tractions[:, 0]
        gaps = np.maximum(self._measures, 0)
        return float(self.interface.areas @ (before * gaps[:, 0] + now * gaps[:, -1])) / 2

    @property
    def energy(self) -> float:
        """What the penalty of the mid-point rule stores."""
        weights = _CONSERVING_PENALTY * self._stiffness * self.interface.areas
        return float(weights @ np.square(self.past.overlaps)) / 2

    def unrest(self) -> str | None:
        """Where it was last changing, if it was."""
        if not self._changed.any():
            return None
        X = self.interface.side.X[self._changed]
        middle = X[np.linalg.norm(X - X.mean(axis=0), axis=1).argmin()]
        return f"the contact {self.interface.name!r} does not settle near {point_text(middle)}"

    def doubt(self) -> str | None:
        """Once a step is solved: a warning, if a point is far inside what it touches."""
        touch, side = self._touch, self.interface.side
        facets = touch.quadrature.facets
        depths = -touch.gaps / (2 * side.facets.radii[facets]) * (touch.strayed() < _STRAYED)
        if depths.max(initial=0) < _TOO_DEEP or get(self._unknowns.load_factor) < 1:
            return None
        return (
            f"the contact {self.interface.name!r} overlaps by {depths.max():.0%} of a cell near "
            f"{point_text(side.facets.centres[facets[depths.argmax()]])}. The mesh there is too "
            "coarse for the shape that it touches"
        )

    def prescribe(self) -> None:
        """At the time of the end of the step."""
        self._final_offset = get(self._unknowns.load_factor) * self.interface.offset()

    def _positions(self, du: np.ndarray) -> np.ndarray:
        """When the forces balance."""
        interface, moved = self.interface, self._final_offset - self.past.offset
        return interface.start + self._at * (interface.positions(du, moved) - interface.X)

    def _penalties(self) -> tuple[np.ndarray, np.ndarray]:
        factor = _CONSERVING_PENALTY if self._midpoint else _PENALTY
        return (
            factor * self.growth * self._stiffness,
            _SHEAR_PENALTY * self.growth * self._stiffness,
        )

    def _hold_friction(self, friction: np.ndarray, normals: np.ndarray | None) -> None:
        """Take it as the multiplier. Given the `normals` of the points, it is turned with them."""
        if normals is not None:
            n = self.interface.quadrature.means @ normals
            n /= np.linalg.norm(n, axis=1, keepdims=True) + 1e-300
            friction = friction - np.sum(friction * n, axis=1, keepdims=True) * n
        self._tangential, self._trial = friction, 0 * friction

    def _has_other_partners(self, pressed: np.ndarray) -> bool:
        """If so, it takes them. A node must not have come to overlap something else, either."""
        interface, touch = self.interface, self._touch
        if interface.shape:
            return False
        kept = interface.pairing
        loaded = touch.quadrature.hats @ pressed > 0
        strayed = touch.strayed() * loaded
        interface.search(self._x, 0.0)
        again = interface.touch(self._x)
        gaps = self._measured(again)[:, 0]
        deeper = np.minimum(self._measures[:, 0], 0) - gaps > _OF_CELLS * self._spacings
        # Some points, such as those over an edge, have no partner that they are within.
        best = again.strayed() * (again.quadrature.hats @ pressed > 0)
        if deeper.any() or strayed.max(initial=0) > _STRAYED + best.max(initial=0):
            self._changed |= deeper
            return True
        interface.pairing = kept
        return False

    def _require_same_side(self) -> None:
        """A point has jumped through a smooth obstacle if that was on its way."""
        interface = self.interface
        if interface.shape is None:
            return
        start, end = (x[: interface.count] for x in (interface.start, self._x))
        (_, before), (_, now) = interface.shape.at(start), interface.shape.at(end)
        turned = np.flatnonzero(np.sum(before * now, axis=1) < 0)
        way = start[turned] + np.linspace(0, 1, 33)[:, None, None] * (end - start)[turned]
        if len(turned):
            gaps = interface.shape.at(way.reshape(-1, interface.d))[0].reshape(way.shape[:2])
            ends = np.minimum(np.minimum(gaps[0], gaps[-1]), 0)
            through = turned[gaps.min(axis=0) < ends - 0.1 * self._spacings[turned]]
            if len(through):
                self._changed[:] = np.isin(np.arange(interface.count), through)
                raise Diverged("the body passes through an obstacle")
