"""The faces on one side of a contact, their Gauss points, and the basis of their pressure."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fdsolid import _nearest
from fdsolid._body.facets import Facets
from fdsolid._body.overlaps import gauss_rule, overlaps

# A facet counts as covered by another side if this much of it, at most, is not.
_BARE = 0.01
# Its Gauss points feel all of a side that is up to so many times as fine.
_FINER = 2.1
# By dimension, the most times as many that it takes along an edge, to feel a finer side.
_MOST_FINENESS = {2: 16, 3: 8}


class Points(NamedTuple):
    """Sorted by their `facets`. The `weights` are undeformed areas."""

    facets: np.ndarray
    xi: np.ndarray
    weights: np.ndarray

    def only(self, some: np.ndarray) -> "Points":
        return Points(*(part[some] for part in self))


def joined(*points: Points) -> Points:
    whole = Points(*map(np.concatenate, zip(*points, strict=True)))
    return whole.only(np.argsort(whole.facets, kind="stable"))


def table(columns: np.ndarray, values: np.ndarray, size: int) -> csr_array:
    """Each row has its `values` in its `columns`."""
    starts = values.shape[1] * np.arange(len(values) + 1)
    return csr_array((values.ravel(), columns.ravel(), starts), (len(values), size))


class Side:
    """Its nodes are numbered from `first` on, in an order that does not depend on the ranks.

    `numbers` are their global numbers, and `cells` has those of each facet, counted from `first`.
    """

    def __init__(self, facets: Facets, first: int, revolved: bool) -> None:
        self.facets, self.shape, self._revolved = facets, facets.shape, revolved
        numbers, places, cells = np.unique(facets.nodes, return_index=True, return_inverse=True)
        X = facets.X.reshape(-1, facets.X.shape[2])[places]
        rounded = np.round(X / facets.radii.max(), 6)
        order = np.lexsort([*rounded.T, places // facets.nodes.shape[1]])
        self.numbers, self.X = numbers[order], X[order]
        self.own = slice(first, first + len(order))
        self.cells = first + np.argsort(order)[cells].reshape(facets.nodes.shape)

    def at(self, x: np.ndarray) -> Facets:
        """With the nodes at `x`."""
        return self.facets._replace(X=x[self.cells])

    @cached_property
    def gauss_points(self) -> Points:
        return self._gauss_points(np.arange(len(self.cells)), 1)

    @cached_property
    def centres(self) -> Points:
        count = len(self.cells)
        return Points(np.arange(count), np.tile(self.shape.centre, (count, 1)), self.facets.areas)

    @cached_property
    def node_points(self) -> Points:
        """A point at each node of each facet."""
        count, width, weights = len(self.cells), len(self.shape.xi), self._first_areas
        facets, xi = np.repeat(np.arange(count), width), np.tile(self.shape.xi, (count, 1))
        return Points(facets, xi, weights.ravel())

    def points_for(self, other: "Side", x: np.ndarray) -> Points:
        """A facet near far finer ones of the `other` side has more, so that it presses them all."""
        distances, i = _nearest.tree(self.at(x).centres).query(other.at(x).centres)
        near, finest = distances < self.sizes[i], self.sizes.copy()
        np.minimum.at(finest, i[near], other.sizes[near])
        fineness = 2 ** np.ceil(np.log2(self.sizes / (_FINER * finest)))
        fineness = np.clip(fineness, 1, _MOST_FINENESS[x.shape[1]]).astype(int)
        if fineness.max() == 1:
            return self.gauss_points
        return joined(
            *(self._gauss_points(np.flatnonzero(fineness == k), k) for k in np.unique(fineness))
        )

    def points_on(self, other: "Side", x: np.ndarray) -> Points:
        """A facet that lies on the `other` side has Gauss points on each piece that the two share.

        So a uniform pressure passes exactly between meshes that do not match.
        """
        here, plain = self.at(x), self.points_for(other, x)
        pieces = overlaps(here, other.at(x), degree=2 * self.shape.degree + self._revolved)
        facets, count = pieces.facets[0], pieces.weights.shape[1]
        covered = np.bincount(facets, pieces.weights.sum(axis=1), len(self.cells))
        whole = np.abs(covered / here.areas - 1) < _BARE
        some, rest = whole[facets], ~whole[plain.facets]
        facets = np.repeat(facets[some], count)
        xi = pieces.xi[0][some].reshape(len(facets), plain.xi.shape[1])
        weights = pieces.weights[some].ravel() * self.facets.areas[facets] / covered[facets]
        if self._revolved:
            radii = np.sum(self.shape.values(xi) * self.facets.X[facets, :, 0], axis=1)
            weights = 2 * math.pi * radii * weights
        return joined(Points(facets, xi, weights), plain.only(rest))

    def table(self, facets: np.ndarray, values: np.ndarray, size: int) -> csr_array:
        """A row for each point, with a basis's `values` in the columns of its facet's nodes."""
        return table(self.cells[facets], values, size)

    def hats(self, xi: np.ndarray) -> np.ndarray:
        """The basis of the pressure. It is linear between the nodes, and so nowhere negative."""
        offsets = self.shape.degree * xi[:, None] - np.rint(self.shape.degree * self.shape.xi)
        if len(self.shape.corners) == 4:
            return np.maximum(1 - np.abs(offsets), 0).prod(axis=2)
        farthest = np.maximum(np.abs(offsets).max(axis=2), np.abs(offsets.sum(axis=2)))
        return np.maximum(1 - farthest, 0)

    def duals(self, points: Points) -> np.ndarray:
        """Wohlmuth's dual basis ψ, with ∫ ψ_a B_b dA = δ_ab ∫ B_a dA on each facet.

        A mean that it weights is the value at the node, so an open node hides no overlap at the
        next. It is negative in places, and so a facet that has lost any `points` keeps the hats.
        """
        hats, count = self.hats(points.xi), len(self.cells)
        width, members = hats.shape[1], (points.facets, np.arange(len(hats)))
        products = (hats[:, :, None] * hats[:, None]).reshape(-1, width**2)
        sums = csr_array((points.weights, members), (count, len(hats))) @ products
        masses, changes = sums.reshape(count, width, width), np.tile(np.eye(width), (count, 1, 1))
        whole = sums.sum(axis=1) > (1 - _BARE) * self._first_areas.sum(axis=1)
        changes[whole] = masses[whole].sum(axis=2, keepdims=True) * np.linalg.inv(masses[whole])
        return np.einsum("qab,qb->qa", changes[points.facets], hats)

    def areas(self, x: np.ndarray) -> np.ndarray:
        """∫ B da for each node of each facet, when the nodes are at `x`."""
        return self._areas(self.at(x))

    def _areas(self, facets: Facets) -> np.ndarray:
        xi, weights = self._rule(1)
        sizes = weights * np.stack([self._stretch(facets, point) for point in xi], axis=1)
        return sizes @ self.hats(xi)

    def stretches(self, x: np.ndarray) -> np.ndarray:
        """The area of each facet over its undeformed one."""
        now, before = (self._stretch(y, self.shape.centre) for y in (self.at(x), self.facets))
        return now / before

    @cached_property
    def sizes(self) -> np.ndarray:
        """Those of the undeformed facets."""
        return 2 * self.facets.radii

    @cached_property
    def spacings(self) -> np.ndarray:
        """The mean distance between nodes, round each of its own."""
        sizes = np.repeat(self.sizes / self.shape.degree, len(self.shape.xi))
        nodes = self.cells.ravel() - self.own.start
        return np.bincount(nodes, sizes) / np.bincount(nodes)

    @cached_property
    def _first_areas(self) -> np.ndarray:
        return self._areas(self.facets)

    def _gauss_points(self, some: np.ndarray, fineness: int) -> Points:
        (xi, weights), facets = self._rule(fineness), self.facets
        facets = facets._replace(X=facets.X[some], outward=facets.outward[some])
        weights = weights * np.stack([self._stretch(facets, x) for x in xi], axis=1)
        return Points(np.repeat(some, len(xi)), np.tile(xi, (len(some), 1)), weights.ravel())

    def _rule(self, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        degree = int(fineness) * (2 * self.shape.degree + 2 * (4 - self.X.shape[1]))
        if len(self.shape.corners) != 4:
            return gauss_rule(self.shape.xi.shape[1], degree)
        x, weights = gauss_rule(1, degree)
        return np.dstack(np.meshgrid(x, x)).reshape(-1, 2), np.outer(weights, weights).ravel()

    def _stretch(self, facets: Facets, xi: np.ndarray) -> np.ndarray:
        """The area of each facet per reference area of its shape, at a point."""
        radii = self.shape.values(xi) @ facets.X[..., 0].T if self._revolved else 0.5 / math.pi
        return 2 * math.pi * radii * np.linalg.norm(facets.area_vectors(xi), axis=1)
