"""The faces on one side of a contact, their Gauss points, and the basis of their pressure."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fdsolid._body.facets import Facets
from fdsolid._body.overlaps import gauss_rule, overlaps

# A facet counts as covered by another side if this much of it, at most, is not.
_BARE = 0.01


class Points(NamedTuple):
    """Sorted by their `facets`. The `weights` are undeformed areas."""

    facets: np.ndarray
    xi: np.ndarray
    weights: np.ndarray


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
        xi, weights = self._rule
        count = len(self.cells)
        weights = weights * np.stack([self._stretch(self.facets, x) for x in xi], axis=1)
        return Points(
            np.repeat(np.arange(count), len(xi)), np.tile(xi, (count, 1)), weights.ravel()
        )

    def points_on(self, other: "Side", x: np.ndarray) -> Points:
        """A facet that lies on the `other` side has Gauss points on each piece that the two share.

        So a uniform pressure passes exactly between meshes that do not match.
        """
        here, plain = self.at(x), self.gauss_points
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
        parts = zip((facets, xi, weights), plain, strict=True)
        joined = [np.concatenate([own, usual[rest]]) for own, usual in parts]
        return Points(*(part[np.argsort(joined[0], kind="stable")] for part in joined))

    def table(self, facets: np.ndarray, values: np.ndarray, size: int) -> csr_array:
        """A row for each point, with a basis's `values` in the columns of its facet's nodes."""
        starts = values.shape[1] * np.arange(len(values) + 1)
        return csr_array((values.ravel(), self.cells[facets].ravel(), starts), (len(values), size))

    def hats(self, xi: np.ndarray) -> np.ndarray:
        """The basis of the pressure. It is linear between the nodes, and so nowhere negative."""
        offsets = self.shape.degree * xi[:, None] - np.rint(self.shape.degree * self.shape.xi)
        if len(self.shape.corners) == 4:
            return np.maximum(1 - np.abs(offsets), 0).prod(axis=2)
        farthest = np.maximum(np.abs(offsets).max(axis=2), np.abs(offsets.sum(axis=2)))
        return np.maximum(1 - farthest, 0)

    def areas(self, x: np.ndarray) -> np.ndarray:
        """∫ B da of each of the contact's nodes, when they are at `x`."""
        (xi, weights), facets = self._rule, self.at(x)
        sizes = weights * np.stack([self._stretch(facets, point) for point in xi], axis=1)
        return np.bincount(self.cells.ravel(), (sizes @ self.hats(xi)).ravel(), len(x))

    def stretches(self, x: np.ndarray) -> np.ndarray:
        """The area of each facet over its undeformed one."""
        now, before = (self._stretch(y, self.shape.centre) for y in (self.at(x), self.facets))
        return now / before

    @cached_property
    def spacings(self) -> np.ndarray:
        """The mean distance between nodes, round each of its own."""
        sizes = np.repeat(2 * self.facets.radii / self.shape.degree, len(self.shape.xi))
        nodes = self.cells.ravel() - self.own.start
        return np.bincount(nodes, sizes) / np.bincount(nodes)

    @cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        degree = 2 * self.shape.degree + 2 * (4 - self.X.shape[1])
        if len(self.shape.corners) != 4:
            return gauss_rule(self.shape.xi.shape[1], degree)
        x, weights = gauss_rule(1, degree)
        return np.dstack(np.meshgrid(x, x)).reshape(-1, 2), np.outer(weights, weights).ravel()

    def _stretch(self, facets: Facets, xi: np.ndarray) -> np.ndarray:
        """The area of each facet per reference area of its shape, at a point."""
        radii = self.shape.values(xi) @ facets.X[..., 0].T if self._revolved else 0.5 / math.pi
        return 2 * math.pi * radii * np.linalg.norm(facets.area_vectors(xi), axis=1)
