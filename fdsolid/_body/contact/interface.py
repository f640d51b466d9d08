"""One contact, with the nodes of both of its sides. Every rank holds them all."""

import copy
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from fdsolid._body.contact import edges, stl
from fdsolid._body.contact.nearest import FacetGeometry, ObstacleGeometry, PlaneGeometry
from fdsolid._body.contact.pairing import Pairing
from fdsolid._body.contact.placement import require_outside
from fdsolid._body.contact.side import Points, Side, table
from fdsolid._body.contact.targets import Targets
from fdsolid._body.contact.touch import (
    OnFacets,
    OnShape,
    OnTriangles,
    Partners,
    Quadrature,
    Touch,
)
from fdsolid._body.facets import Facets, gathered_facets
from fdsolid._body.numbering import Numbering
from fdsolid._text import point_text
from fdsolid.errors import InputError, RunError
from fdsolid.problem import Problem
from fdsolid.problem._contact import PosedContact, Surface

# Over the size of a facet: how far beyond the rim of its partner a point still rests on it, and the
# most that two shapes may misfit.
STRAYED, _TOO_COARSE = 0.1, 0.1


class Interface:
    """The pressure has `count` values at `nodes` of `side`, which is the finer of two.

    A node on a sharp edge has one for each face, so that the gap of one hides no overlap of the
    next. The side touches a smooth `shape`, a rigid surface, or the `other` side, which may be
    itself. Its nodes come first, and all have the global `numbers`. Under an `explicit` scheme an
    obstacle acts on the nodes, and the other side through the dual basis at fixed Gauss points.
    """

    def __init__(
        self, problem: Problem, numbering: Numbering, posed: PosedContact, explicit: bool = False
    ) -> None:
        self.name, self.friction = posed.given.name, float(posed.given.friction)
        self.posed, self._numbering, self.d = posed, numbering, numbering.d
        self._explicit, self._mesh = explicit, problem.mesh
        self._take_sides(problem._axisymmetric)
        self._mine = np.flatnonzero(numbering.owns(self.numbers))
        self._rows = self.numbers[self._mine] - numbering.first // self.d
        side = self.side
        self._points = side.node_points if explicit and not posed.others else side.gauss_points
        self._pressures_of = edges.parted_cells(side)
        self.nodes = side.cells.ravel()[np.unique(self._pressures_of, return_index=True)[1]]
        self.count, self.spacings = len(self.nodes), side.spacings[self.nodes]
        # Where a side touches itself, each of two points sees the other.
        self._share = 0.5 if posed.given._with_itself else 1.0
        self.areas = self._areas(self.X)
        self._partners: Partners | None = None
        self.quadrature = self._quadrature(self._points)
        self.shape: ObstacleGeometry | None = None
        self._take_what_it_touches()

    @property
    def columns(self) -> list[str]:
        kinds = [f"force_{axis}" for axis in "xyz"[: self.d]] + ["area", "penetration"]
        return [f"{self.name}_{kind}" for kind in kinds]

    def offset(self) -> np.ndarray:
        """The displacement of the obstacle, at the problem's time."""
        if not np.isfinite(offset := self.posed.offset(self.d)).all():
            raise RunError(f"the move of the contact {self.name!r} is not finite")
        return offset

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """At its nodes, from this rank's coefficients."""
        found = np.zeros(self.X.shape)
        found[self._mine] = values.reshape(-1, self.d)[self._rows]
        self._numbering.comm.Allreduce(MPI.IN_PLACE, found)
        return found

    def add_to(self, values: np.ndarray, at_nodes: np.ndarray) -> None:
        """Into this rank's rows."""
        np.add.at(values, self._rows, at_nodes[self._mine])

    def positions(self, u: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """As seen from the obstacle."""
        return self.X + self.gathered(u) - offset

    def begin_run(self, start: np.ndarray) -> None:
        """Start the first step from these positions, however deep an overlap they have."""
        self.begin(start)
        if self.shape is None:
            self._pairing.allow_first_overlaps(start, self._mesh)

    def begin(self, start: np.ndarray) -> None:
        """Start a step from these positions."""
        self.start, side = start, self.side
        if self.posed.others:
            choose = side.points_for if self._explicit else side.points_on
            self._points = choose(self.other, start)

    def search(self, x: np.ndarray, reach: float) -> None:
        """Choose the partners, for nodes that go to `x` and may come nearer by `reach`."""
        if self.shape:
            return
        reach += 2 * np.linalg.norm(x - self.start, axis=1).max()
        self._partners = found = self._pairing.partners(self._points, self.start, x, reach)
        self.quadrature = self._quadrature(found.points)
        if self.posed.others:
            touch = self._on_facets(found, x)
            self._partners = found._replace(xi=touch.xi).only(touch.sound)
            if not touch.sound.all():
                self.quadrature = self._quadrature(self._partners.points)

    @property
    def pairing(self) -> tuple[Partners | None, Quadrature]:
        """What `search` chooses."""
        return self._partners, self.quadrature

    @pairing.setter
    def pairing(self, kept: tuple[Partners | None, Quadrature]) -> None:
        self._partners, self.quadrature = kept

    def touch(self, x: np.ndarray) -> Touch:
        if self.shape:
            return OnShape(self.quadrature, self.shape, self.start, x)
        assert self._partners is not None
        if self.posed.others:
            return self._on_facets(self._partners, x)
        chosen = self.quadrature, self._planes, self._surface, self._partners
        return OnTriangles(*chosen, self.start, x, self.side.sizes)

    def neighbours(self) -> csr_array:
        """Marks the pairs of the body's nodes that a force may couple."""
        on_facets = _marks(self.quadrature.basis)
        if self._partners and self.posed.others:
            facets, width = self._partners.facets, len(self.other.shape.xi)
            on_facets += self.other.table(facets, np.ones((len(facets), width)), len(self.X))
        reached = _marks(self.quadrature.hats).T @ on_facets
        return csr_array(reached.T @ reached)

    def true_pressure(self, touch: Touch, pressures: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Per deformed area, as a weighted mean round each of the body's nodes."""
        weights, hats = touch.quadrature.weights, touch.quadrature.hats
        stretches = self.side.stretches(x)[touch.quadrature.facets]
        if self._explicit and self.posed.others:
            shares = touch.quadrature.basis
        else:  # At an edge, a face that is not pressed does not count beside one that is.
            counts = (pressures > 0) | (np.bincount(self.nodes, pressures > 0) == 0)[self.nodes]
            shares = hats @ table(self.nodes[:, None], 1.0 * counts[:, None], len(x))
        if isinstance(touch, OnFacets):
            shares = shares + self.other.table(touch.facets, self.other.hats(touch.xi), len(x))
        sums = shares.T @ (weights[:, None] * np.c_[hats @ pressures, stretches])
        return sums[:, 0] / np.maximum(sums[:, 1], 1e-300)

    def summary(self, touch: Touch, tractions: np.ndarray, x: np.ndarray) -> list[float]:
        """The values of the `columns`."""
        force = self.sign * touch.at_points(tractions).sum(axis=0) + 0.0
        pressed = (tractions[:, 0] > 0) & self.paired
        area = self._areas(x) @ pressed
        return [*force.tolist(), float(area), float(-touch.gaps.min(initial=0)) + 0.0]

    @property
    def paired(self) -> np.ndarray:
        """Which nodes have something to touch."""
        return np.diff(self.quadrature.means.indptr) > 0

    def least_gap(self, x: np.ndarray) -> float:
        """Negative for an overlap, and inf if nothing faces the side. It chooses new partners."""
        self.search(x, float(np.ptp(x, axis=0).sum()))
        touch = self.touch(x)
        least = touch.gaps[touch.strayed() < STRAYED].min(initial=np.inf)
        least = min(least, self.shape.at(x)[0].min()) if self.shape else least
        return float(least) if abs(least) > 1e-12 * np.abs(x).max() else 0.0

    def parted(self, stored: ArrayLike) -> np.ndarray:
        """A row for each pressure. A checkpoint may have only one for each node."""
        rows = np.asarray(stored)
        return rows if len(rows) == self.count else rows[self.nodes]

    def misfit(self, touch: Touch, held_off: np.ndarray | float = 0.0) -> str | None:
        """Where the side cannot take the shape that it touches. Points may be `held_off` that."""
        facets = touch.quadrature.facets
        misfits = (held_off - touch.gaps) / self.side.sizes[facets] * (touch.strayed() < STRAYED)
        if misfits.max(initial=0) < _TOO_COARSE:
            return None
        place = point_text(self.side.facets.centres[facets[misfits.argmax()]])
        return (
            f"the two sides of the contact {self.name!r} misfit by {misfits.max():.0%} of a cell "
            f"near {place}. The mesh there is too coarse for the shape that it touches"
        )

    def between_nodes(self, u: np.ndarray) -> Touch:
        """At the Gauss points, which an explicit scheme's obstacle does not feel."""
        twin, x = copy.copy(self), self.positions(u, self.offset())
        twin._points = self.side.gauss_points
        twin.quadrature = twin._quadrature(twin._points)
        twin.begin(x)
        twin.search(x, 0.0)
        return twin.touch(x)

    def _take_sides(self, revolved: bool) -> None:
        V, posed = self._numbering.V, self.posed
        own, others = gathered_facets(V, posed.faces), None
        if posed.others and not posed.given._with_itself:
            others = gathered_facets(V, posed.others)
        # The force on the faces `on`, over that on the points. Within a skin it cancels.
        self.sign = 0 if posed.given._with_itself else 1
        if others and _coarseness(others) < _coarseness(own):
            own, others, self.sign = others, own, -1
        self.side = self.other = side = Side(own, 0, revolved)
        self.X, self.numbers = side.X, side.numbers
        if others:
            self.other = other = Side(others, len(side.X), revolved)
            self.X, self.numbers = np.r_[side.X, other.X], np.r_[side.numbers, other.numbers]

    def _take_what_it_touches(self) -> None:
        against, comm = self.posed.given.against, self._numbering.comm
        if self.posed.others:
            self._geometry = FacetGeometry(self.other.shape, self.d, comm)
            self._pairing = Pairing(self.side, self.other)
            return
        if not isinstance(against, Surface):
            self.shape = ObstacleGeometry(against, self.d, comm)
        elif self.d == 3:
            self._surface = Targets(stl.facets(Path(against.file), comm))
            self._planes, self._pairing = PlaneGeometry(comm), Pairing(self.side, self._surface)
        else:
            raise InputError("a surface needs a mesh in three dimensions")
        require_outside(self.shape or self._surface, self.posed.offset(self.d), self._mesh)

    def _areas(self, x: np.ndarray) -> np.ndarray:
        """That of each pressure."""
        return self._share * np.bincount(self._pressures_of.ravel(), self.side.areas(x).ravel())

    def _on_facets(self, chosen: Partners, x: np.ndarray) -> OnFacets:
        return OnFacets(self.quadrature, self._geometry, self.other, chosen, self.start, x)

    def _quadrature(self, points: Points) -> Quadrature:
        side, weights = self.side, self._share * points.weights
        dual = self._explicit and self.posed.others
        values = side.duals(points) if dual else side.hats(points.xi)
        hats = table(self._pressures_of[points.facets], values, self.count)
        return Quadrature(
            points.facets,
            weights,
            side.table(points.facets, side.shape.values(points.xi), len(self.X)),
            hats,
            csr_array(diags_array(1 / self.areas) @ hats.T @ diags_array(weights)),
        )


def _coarseness(facets: Facets) -> tuple[float, ...]:
    """Of two sides that are as fine, their places decide, and not which was named first."""
    return tuple(float(f"{x:.6g}") for x in (facets.areas.mean(), *facets.X.max(axis=(0, 1))))


def _marks(matrix: csr_array) -> csr_array:
    return csr_array((np.ones(len(matrix.data)), matrix.indices, matrix.indptr), matrix.shape)
