"""The facets that points may touch, in one position, and SciPy's trees of them.

A tree knows a facet by its centre. That is a poor guide among facets of very different sizes, or on
the two sides of a thin wall. So each tree has facets of one size that face one way.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolid import _nearest
from fdsolid._body.facets import Facets, Shape

# The greatest ratio of sizes within a tree.
_SIZES = 4.0
# A needle has a sample for each so many of its widths, up to a limit.
_WIDTHS, _MOST_SAMPLES = 4, 64


class Group(NamedTuple):
    """Each sample in the `tree` stands for the part of one of the `facets` within `radius`."""

    tree: Any
    facets: np.ndarray
    radius: float
    direction: int

    def near(self, x: np.ndarray, count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The distances of the nearest samples, which are inf out of `reach`, and their facets."""
        ranks = np.arange(1, min(count, len(self.facets)) + 1)
        distances, samples = self.tree.query(x, ranks, distance_upper_bound=reach + self.radius)
        return distances, self.facets[np.minimum(samples, len(self.facets) - 1)]


class Targets:
    """Each facet is taken as flat. In the methods, the point `x[k]` goes with the facet `j[k]`."""

    def __init__(self, facets: Facets) -> None:
        self._facets, self._shape = facets, facets.shape
        self.centres, self.normals, self.radii = facets.centres, facets.normals(), facets.radii
        self._tangents = self._shape.gradients(self._shape.centre) @ facets.X

    def heights(self, j: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Over the planes of the facets."""
        return np.einsum("qd,qd->q", x - self.centres[j], self.normals[j])

    def coordinates(self, j: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The reference coordinates, in those planes."""
        return self._shape.centre + np.einsum("qad,qd->qa", self._duals[j], x - self.centres[j])

    def misses(self, j: np.ndarray, x: np.ndarray) -> np.ndarray:
        """How far, within those planes, the points are beyond the rims of the facets."""
        xi, misses = self.coordinates(j, x), np.zeros(len(j))
        beyond = np.flatnonzero(outside(self._shape, xi))
        j, xi, least = j[beyond], xi[beyond], np.inf
        metric, corners = self._metric[j], self._shape.xi[self._shape.corners]
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            arm, edge = xi - start, np.tensordot(metric, end - start, 1)
            along = np.clip(np.einsum("qa,qa->q", arm, edge) / (edge @ (end - start)), 0, 1)
            arm -= along[:, None] * (end - start)
            least = np.minimum(least, np.einsum("qa,qab,qb->q", arm, metric, arm))
        misses[beyond] = np.sqrt(np.maximum(least, 0))
        return misses

    def have_behind(self, x: np.ndarray) -> np.ndarray:
        """Which points are behind the facet that is nearest to them."""
        j = np.hstack([group.near(x, 16, np.inf)[1] for group in self.groups])
        pairs = j.ravel(), np.repeat(x, j.shape[1], axis=0)
        heights, misses = (f(*pairs).reshape(j.shape) for f in (self.heights, self.misses))
        # Two facets are as near to a point over their edge. It may be behind the plane of one.
        nearest = (np.hypot(heights, misses) - 1e-6 * np.abs(heights)).argmin(axis=1)
        return heights[np.arange(len(x)), nearest] < 0

    @cached_property
    def sags(self) -> np.ndarray:
        """How far each is from being flat."""
        arms = self._facets.X - self.centres[:, None]
        return np.abs(np.einsum("fnd,fd->fn", arms, self.normals)).max(axis=1)

    @cached_property
    def groups(self) -> list[Group]:
        places, facets, radii = self._samples()
        sizes = np.floor(np.log(1.01 * radii.max() / radii) / np.log(_SIZES)).astype(int)
        ways = directions(self.normals)[facets]
        kinds = 6 * sizes + ways
        members = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        return [
            Group(_nearest.tree(places[k]), facets[k], radii[k].max(), ways[k[0]]) for k in members
        ]

    def _samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their places, facets and radii. A needle, as CAD programs write, has a row of them."""
        everything = np.arange(len(self.centres))
        if self.centres.shape[1] == 2:
            return self.centres, everything, self.radii
        corners = self._facets.X[:, self._shape.corners]
        edges = np.roll(corners, 1, axis=1) - corners
        lengths = np.linalg.norm(edges, axis=2)
        axes = edges[everything, lengths.argmax(axis=1)] / lengths.max(axis=1, keepdims=True)
        widths = 2 * self._facets.areas / lengths.max(axis=1)
        counts = np.clip(2 * self.radii // (_WIDTHS * widths), 1, _MOST_SAMPLES).astype(int)
        j = np.repeat(everything, counts)
        ranks = np.arange(len(j)) - (np.cumsum(counts) - counts)[j]
        along = self.radii[j] * ((2 * ranks + 1) / counts[j] - 1)
        radii = np.minimum(self.radii / counts + widths, self.radii)
        return self.centres[j] + along[:, None] * axes[j], j, radii[j]

    @cached_property
    def _metric(self) -> np.ndarray:
        return self._tangents @ self._tangents.mT

    @cached_property
    def _duals(self) -> np.ndarray:
        return np.linalg.solve(self._metric, self._tangents)


def directions(normals: np.ndarray) -> np.ndarray:
    """A number for the one of x, y, z, -x, -y and -z that each is nearest to."""
    return np.round(np.c_[normals, -normals], 6).argmax(axis=1)


def outside(shape: Shape, xi: np.ndarray) -> np.ndarray:
    """How far reference points are beyond the rim of their facet."""
    top = xi.sum(axis=1) if len(shape.corners) == 3 else xi.max(axis=1, initial=0)
    return np.maximum(np.maximum(top - 1, -xi.min(axis=1, initial=0)), 0)
