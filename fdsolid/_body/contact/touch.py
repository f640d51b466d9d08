"""A contact in one position of its nodes: its gaps and slips, its forces, and how those change.

Each point has the measures of `nearest`. A node has their means, weighted by its function B.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from fdsolid._body.contact.nearest import FacetGeometry, Geometry
from fdsolid._body.contact.side import Points, Side
from fdsolid._body.contact.targets import Targets, outside

_MOST_ITERATIONS, _FARTHEST = 8, 0.3


class Partners(NamedTuple):
    """Those `points` that have a partner, and its facet and reference coordinates."""

    points: Points
    facets: np.ndarray
    xi: np.ndarray

    def only(self, some: np.ndarray) -> "Partners":
        return Partners(self.points.only(some), self.facets[some], self.xi[some])


class Quadrature(NamedTuple):
    """`basis` and `hats` have a row for each point. `means` gives the nodes' weighted means."""

    facets: np.ndarray
    weights: np.ndarray
    basis: csr_array
    hats: csr_array
    means: csr_array


class Touch(ABC):
    """`relative` gives the motion of each point, less that of its partner."""

    relative: csr_array

    def __init__(self, quadrature: Quadrature, d: int, values: np.ndarray) -> None:
        self.quadrature, self._d = quadrature, d
        self._measures, normals, self._partners_basis = self._parts(values)
        self.gaps, self.normals = self._measures[:, 0], np.ascontiguousarray(normals)

    def measures(self) -> np.ndarray:
        """For each node: g, then s, and last n · y."""
        return self.quadrature.means @ self._measures

    def least_gaps(self, farthest: float) -> np.ndarray:
        """For each node, among the points nearest to it that have strayed no further than so."""
        hats, some = self.quadrature.hats, self.strayed() < farthest
        least = np.full(hats.shape[1], np.inf)
        if some.any():
            nodes, values = (x.reshape(len(some), -1)[some] for x in (hats.indices, hats.data))
            nearest = values > values.max(axis=1, keepdims=True) - 1e-9
            np.minimum.at(least, nodes[nearest], np.repeat(self.gaps[some], nearest.sum(axis=1)))
        return least

    def forces(self, tractions: np.ndarray) -> np.ndarray:
        """On the nodes of both sides, from the pressure and the friction of each node."""
        return self._to_nodes @ self.at_points(tractions)

    def at_points(self, tractions: np.ndarray) -> np.ndarray:
        """The force p n + P t on each point. The `tractions` may be the pressures alone."""
        p, t = self._spread(tractions)
        weights, n = self.quadrature.weights[:, None], self.normals
        return weights * (t + (p - _dot(n, t)) * n) if t.shape[1] else weights * p * n

    def change_of_forces(
        self, tractions: np.ndarray, law: np.ndarray, dx: np.ndarray
    ) -> np.ndarray:
        """`law` has the derivatives of the `tractions` by the measures."""
        quadrature, n = self.quadrature, self.normals
        measures, dn, dN = self._parts(self._changes(dx))
        p, t = self._spread(tractions)
        turned = quadrature.weights[:, None] * ((p - _dot(n, t)) * dn - _dot(dn, t) * n)
        changed = np.einsum("nij,nj->ni", law, quadrature.means @ measures)
        return self._to_nodes @ (turned + self.at_points(changed)) - self._shifted(dN, tractions)

    def change_of_measures(self, dx: np.ndarray) -> np.ndarray:
        return self.quadrature.means @ self._parts(self._changes(dx))[0]

    def moved_by(self, dx: np.ndarray, with_slip: bool) -> np.ndarray:
        """The changes of the nodes' g, and of their s, as the `gradient` gives them."""
        moved, means = self.relative @ dx, self.quadrature.means
        along = _dot(self.normals, moved)
        slips = [means @ (moved - along * self.normals)] if with_slip else []
        return np.hstack([means @ along, *slips])

    def gradient(self, with_slip: bool) -> csr_array:
        """That of the nodes' g, and of their s, by the positions. It leaves out all turning.

        Its rows are those of each measure in turn, and its columns those of each component.
        """
        n, d = self.normals, self.normals.shape[1]
        rows = [n, *(np.eye(d)[k] - n[:, [k]] * n for k in range(d * with_slip))]
        means, relative = self.quadrature.means, self.relative
        blocks = [[means @ diags_array(x) @ relative for x in row.T] for row in rows]
        return block_array(blocks, format="csr")

    @abstractmethod
    def strayed(self) -> np.ndarray:
        """How far each point is beyond the rim of its partner, over the size of a facet."""

    @abstractmethod
    def _changes(self, dx: np.ndarray) -> np.ndarray:
        """Those of the points' values."""

    @cached_property
    def _to_nodes(self) -> csr_array:
        return self.relative.T

    def _parts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The measures, the normal, and the partner's basis."""
        first, second = self._d + 2, 2 * self._d + 2
        return values[:, :first], values[:, first:second], values[:, second:]

    def _spread(self, tractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """p and t at the points."""
        both = self.quadrature.hats @ tractions
        return both[:, :1], both[:, 1:]

    def _shifted(self, dN: np.ndarray, tractions: np.ndarray) -> np.ndarray | float:
        """The forces that pass between the nodes of the other side, as its basis changes."""
        return 0.0


class OnShape(Touch):
    """Against an obstacle, from which the nodes are seen to go from `start` to `x`.

    The `geometry` may take `more` arguments for each point.
    """

    def __init__(
        self,
        quadrature: Quadrature,
        geometry: Geometry,
        start: np.ndarray,
        x: np.ndarray,
        *more: np.ndarray,
    ) -> None:
        self._geometry, self.relative = geometry, quadrature.basis
        self._arguments = self.relative @ x, self.relative @ start, *more
        values = geometry.values(*self._arguments)
        _zero_if_undefined(values[:, 1:])
        super().__init__(quadrature, x.shape[1], values)

    def strayed(self) -> np.ndarray:
        return np.zeros(len(self.gaps))

    def _changes(self, dx: np.ndarray) -> np.ndarray:
        return _zero_if_undefined(self._geometry.changes(self.relative @ dx, *self._arguments))


class OnTriangles(OnShape):
    """Against a rigid `surface`. A point keeps the plane of its partner.

    It strays by the `sizes` of the body's facets, since the triangles may be of any size.
    """

    def __init__(
        self,
        quadrature: Quadrature,
        geometry: Geometry,
        surface: Targets,
        partners: Partners,
        start: np.ndarray,
        x: np.ndarray,
        sizes: np.ndarray,
    ) -> None:
        self._surface, self._triangles, self._sizes = surface, partners.facets, sizes
        planes = surface.centres[partners.facets], surface.normals[partners.facets]
        super().__init__(quadrature, geometry, start, x, *planes)

    def strayed(self) -> np.ndarray:
        misses = self._surface.misses(self._triangles, self._arguments[0])
        return misses / self._sizes[self.quadrature.facets]


class OnFacets(Touch):
    """Against the `other` side. A point keeps its partner, whose polynomials go on past its rim."""

    def __init__(
        self,
        quadrature: Quadrature,
        geometry: FacetGeometry,
        other: Side,
        partners: Partners,
        start: np.ndarray,
        x: np.ndarray,
    ) -> None:
        self._geometry, self._other, self._size = geometry, other, len(x)
        self.facets, self.xi = partners.facets, partners.xi
        self._cells = other.cells[self.facets]
        now, before = ((quadrature.basis @ y, y.take(self._cells, axis=0)) for y in (x, start))
        for _ in range(_MOST_ITERATIONS):
            step, unique = np.split(geometry.projection(*now, self.xi), [-1], axis=1)
            self.xi = np.clip(self.xi + step, -2, 3)
            if np.abs(step).max(initial=0) < 1e-6:
                break
        self._unique, self._last_step = unique[:, 0] > 0, step
        self._arguments = *now, *before, self.xi, other.facets.outward[self.facets]
        super().__init__(quadrature, x.shape[1], geometry.values(*self._arguments))
        self.relative = quadrature.basis - other.table(self.facets, self._partners_basis, len(x))

    @cached_property
    def sound(self) -> np.ndarray:
        """In a tight fold a point may have no nearest point, or one far beyond its partner."""
        found = self._unique & (np.abs(self._last_step).max(axis=1) < 1e-6)
        return found & (self.strayed() < _FARTHEST)

    def strayed(self) -> np.ndarray:
        return outside(self._other.shape, self.xi)

    def _changes(self, dx: np.ndarray) -> np.ndarray:
        return self._geometry.changes(self.quadrature.basis @ dx, dx[self._cells], *self._arguments)

    def _shifted(self, dN: np.ndarray, tractions: np.ndarray) -> np.ndarray:
        return self._other.table(self.facets, dN, self._size).T @ self.at_points(tractions)


def _zero_if_undefined(values: np.ndarray) -> np.ndarray:
    """Far from a shape there may be no normal."""
    values[~np.isfinite(values)] = 0
    return values


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("qd,qd->q", a, b)[:, None]
