"""One contact, with the nodes of both of its sides. Every rank holds them all."""

from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array, diags_array, hstack

from fdsolid import _nearest
from fdsolid._body.contact.nearest import FacetGeometry, ObstacleGeometry
from fdsolid._body.contact.obstacles import surface_facets
from fdsolid._body.contact.search import Partners, partners
from fdsolid._body.contact.side import Points, Side
from fdsolid._body.contact.touch import OnFacets, OnShape, Quadrature, Touch
from fdsolid._body.facets import Facets, gathered_facets
from fdsolid._body.numbering import Numbering
from fdsolid.errors import InputError
from fdsolid.problem import Problem
from fdsolid.problem._contact import PosedContact, Surface

# A gap of so many times the size of the body comes from a distance with no gradient.
_FAR = 1e25


class Interface:
    """The pressure has a value at each node of `side`, which is the finer of two.

    `other` is the side that it touches, unless that is a smooth `shape`. The nodes of `side` come
    first, and those that belong to the body have the global `numbers`.
    """

    def __init__(self, problem: Problem, numbering: Numbering, posed: PosedContact) -> None:
        self.name, self.friction = posed.given.name, float(posed.given.friction)
        self.posed, self._numbering, self.d = posed, numbering, numbering.d
        self.shape: ObstacleGeometry | None = None
        own, others = self._facets(problem)
        # The force on the faces `on`, over that on `side`.
        self.sign = -1 if posed.others and others and _coarseness(others) < _coarseness(own) else 1
        if self.sign < 0:
            assert others is not None
            own, others = others, own
        self.side = self.other = side = Side(own, 0, problem._axisymmetric)
        self.X, self.numbers = side.X, side.numbers
        if others:
            self.other = Side(others, len(side.X), problem._axisymmetric)
            self.X = np.r_[side.X, self.other.X]
            self.numbers = np.r_[side.numbers, self.other.numbers] if posed.others else side.numbers
        if self.shape is None:
            self._geometry = FacetGeometry(self.other.shape, self.d, numbering.comm)
        self.count, self._mine = len(side.X), np.flatnonzero(numbering.owns(self.numbers))
        self._rows = self.numbers[self._mine] - numbering.first // self.d
        # Where a side touches itself, each of two points sees the other.
        self._share = 0.5 if posed.given._with_itself else 1.0
        self.areas = self._share * side.areas(self.X)[: self.count]
        self._points = side.gauss_points
        self._partners: Partners | None = None
        self.quadrature = self._quadrature(self._points)
        self._require_outside(problem)

    @property
    def columns(self) -> list[str]:
        kinds = [f"force_{axis}" for axis in "xyz"[: self.d]] + ["area", "penetration"]
        return [f"{self.name}_{kind}" for kind in kinds]

    def offset(self) -> np.ndarray:
        return self.posed.offset(self.d)

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """At its nodes, from this rank's coefficients. Those of an obstacle get zeros."""
        found = np.zeros(self.X.shape)
        found[self._mine] = values.reshape(-1, self.d)[self._rows]
        self._numbering.comm.Allreduce(MPI.IN_PLACE, found)
        return found

    def add_to(self, values: np.ndarray, at_nodes: np.ndarray) -> None:
        """Into this rank's rows."""
        np.add.at(values, self._rows, at_nodes[self._mine])

    def positions(self, u: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """As seen from the obstacle."""
        x = self.X + self.gathered(u)
        x[: len(self.numbers)] -= offset
        return x

    def begin(self, start: np.ndarray, exact: bool = True) -> None:
        """Start a step from these positions. If `exact`, its points follow the other side."""
        self.start = start
        if self.posed.others and exact:
            self._points = self.side.points_on(self.other, start)

    def search(self, x: np.ndarray, reach: float) -> None:
        """Choose the partners, for nodes that go to `x` and may come nearer by `reach`."""
        if self.shape is None:
            reach += 2 * np.linalg.norm(x - self.start, axis=1).max()
            found = partners(self.side, self.other, self._points, self.start, x, reach)
            touch = self._on_facets(self._quadrature(found.points), found, x)
            points, sound = found.points, touch.sound
            self._partners = Partners(
                Points(*(part[sound] for part in points)), found.facets[sound], touch.xi[sound]
            )
            whole = touch.quadrature
            self.quadrature = whole if sound.all() else self._quadrature(self._partners.points)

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
        return self._on_facets(self.quadrature, self._partners, x)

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
        shares = hstack([hats, csr_array((len(weights), len(x) - self.count))], format="csr")
        if isinstance(touch, OnFacets):
            shares += self.other.table(touch.facets, self.other.hats(touch.xi), len(x))
        sums = shares.T @ np.c_[weights * (hats @ pressures) / stretches, weights]
        return (sums[:, 0] / np.maximum(sums[:, 1], 1e-300))[: len(self.numbers)]

    def summary(self, touch: Touch, tractions: np.ndarray, x: np.ndarray) -> list[float]:
        """The values of the `columns`."""
        force = self.sign * touch.at_points(tractions).sum(axis=0)
        pressed = (tractions[:, 0] > 0) & self.paired
        area = self._share * self.side.areas(x)[: self.count] @ pressed
        return [*force.tolist(), float(area), float(-touch.gaps.min(initial=0)) + 0.0]

    @property
    def paired(self) -> np.ndarray:
        """Which nodes have something to touch."""
        return np.diff(self.quadrature.means.indptr) > 0

    def least_gap(self, x: np.ndarray) -> float:
        """Negative for an overlap, and inf if nothing faces the side. It chooses new partners."""
        self.search(x, float(np.ptp(x, axis=0).sum()))
        touch = self.touch(x)
        least = touch.gaps[touch.strayed() < 0.1].min(initial=np.inf)
        least = min(least, self.shape.at(x)[0].min()) if self.shape else least
        return float(least) if abs(least) > 1e-12 * np.abs(x).max() else 0.0

    def _facets(self, problem: Problem) -> tuple[Facets, Facets | None]:
        V, posed = self._numbering.V, self.posed
        own, against = gathered_facets(V, posed.faces), posed.given.against
        if isinstance(against, Surface):
            if self.d != 3:
                raise InputError("a surface needs a mesh in three dimensions")
            return own, surface_facets(Path(against.file), 4 * own.radii.mean(), problem.mesh.comm)
        if posed.others is None:
            self.shape = ObstacleGeometry(against, self.d, problem.mesh.comm)
        two_sides = posed.others and not posed.given._with_itself
        return own, gathered_facets(V, posed.others) if posed.others and two_sides else None

    def _on_facets(self, quadrature: Quadrature, chosen: Partners, x: np.ndarray) -> OnFacets:
        return OnFacets(quadrature, self._geometry, self.other, chosen, self.start, x)

    def _quadrature(self, points: Points) -> Quadrature:
        side, weights = self.side, self._share * points.weights
        hats = side.table(points.facets, side.hats(points.xi), self.count)
        return Quadrature(
            points.facets,
            weights,
            side.table(points.facets, side.shape.values(points.xi), len(self.X)),
            hats,
            csr_array(diags_array(1 / self.areas) @ hats.T @ diags_array(weights)),
        )

    def _require_outside(self, problem: Problem) -> None:
        """Most of the body must be outside an obstacle."""
        if self.posed.others:
            return
        x, comm = problem.mesh.coordinates.dat.data_ro - self.offset(), problem.mesh.comm
        if self.shape:
            gaps, _ = self.shape.at(x)
        else:
            facets = self.other.facets
            _, j = _nearest.tree(facets.centres).query(x)
            gaps = np.sum((x - facets.centres[j]) * facets.normals()[j], axis=1)
        if comm.allreduce(bool(np.isnan(gaps).any())):
            raise InputError("the distance has no value at some points of the body")
        if comm.allreduce(bool(np.all(gaps > _FAR * (1 + np.abs(x).max()))), min):
            raise InputError("the distance is the same everywhere; it must depend on x, y or z")
        if comm.allreduce(int(np.sum(gaps < 0))) > comm.allreduce(len(gaps)) / 2:
            raise InputError(
                "the obstacle faces the wrong way: most of the body is inside it. Its normal must "
                "point at the body, and a distance must be positive there"
            )


def _coarseness(facets: Facets) -> tuple[float, ...]:
    """Of two sides that are as fine, their places decide, and not which was named first."""
    return tuple(float(f"{x:.6g}") for x in (facets.areas.mean(), *facets.X.max(axis=(0, 1))))


def _marks(matrix: csr_array) -> csr_array:
    return csr_array((np.ones(len(matrix.data)), matrix.indices, matrix.indptr), matrix.shape)
