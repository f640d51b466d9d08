"""Which facet of the other side each point may touch in a step. The search is SciPy's."""

from typing import NamedTuple

import numpy as np

from fdsolid import _nearest
from fdsolid._body.contact.side import Points, Side
from fdsolid._body.facets import Facets, Shape

# By dimension, how many of the nearest facets are tried. A face's own are among its nearest.
_NEAREST, _MORE_FOR_ITSELF = {2: 6, 3: 14}, 4
# The cosine below which two facets face each other.
_FACING = -0.2
# How far beyond the rim of a facet, in its own coordinates, a point still rests on it.
_RIM = 0.03


class Partners(NamedTuple):
    """Those `points` that have a partner, and its facet and reference coordinates."""

    points: Points
    facets: np.ndarray
    xi: np.ndarray


def partners(
    side: Side, other: Side, points: Points, start: np.ndarray, x: np.ndarray, reach: float
) -> Partners:
    """The nodes go from `start` to `x`, and may come nearer by `reach`.

    A point keeps to the side of a facet on which it started, so that it cannot pass through a thin
    body. It may have started behind one only if it was inside the other body.
    """
    i, j, inside = _near_facets(side, other, start, x, reach)
    first, last = (np.searchsorted(points.facets, i, end) for end in ("left", "right"))
    pair = np.repeat(np.arange(len(i)), last - first)
    point = np.arange(len(pair)) + np.repeat(last - np.cumsum(last - first), last - first)
    i, j = i[pair], j[pair]

    basis = side.table(points.facets, side.shape.values(points.xi), len(x))
    before, now = other.at(start), other.at(x)
    _, was_at = _in_planes(before, j, (basis @ start)[point])
    xi, gaps = _in_planes(now, j, (basis @ x)[point])
    beyond = outside(other.shape, xi)
    sizes = 2 * now.radii[j]
    allowed = (was_at > -side.facets.depths[i] - _sag(before)[j]) | inside[i]
    distances = np.where(allowed, np.abs(gaps) + 2 * beyond * sizes, np.inf)
    order = np.lexsort([np.round(distances / now.radii.max(), 9), point])
    best = order[np.unique(point[order], return_index=True)[1]]
    # A point that is over a convex edge lies beyond both of its facets.
    best = best[
        allowed[best]
        & (beyond[best] < _RIM + (np.abs(gaps) + 2 * _sag(now)[j])[best] / sizes[best])
    ]
    return Partners(Points(*(part[point[best]] for part in points)), j[best], xi[best])


def outside(shape: Shape, xi: np.ndarray) -> np.ndarray:
    """How far reference points are beyond the rim of their facet."""
    top = xi.sum(axis=1) if len(shape.corners) == 3 else xi.max(axis=1, initial=0)
    return np.maximum(np.maximum(top - 1, -xi.min(axis=1, initial=0)), 0)


def _near_facets(
    side: Side, other: Side, start: np.ndarray, x: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of facets that face each other, and which of `side` started inside the other body."""
    count = _NEAREST[x.shape[1]] * (_MORE_FOR_ITSELF if side is other else 1)
    ranks, found = list(range(1, min(count, len(other.cells)) + 1)), []
    for positions in (x, start):
        own, theirs = side.at(positions), other.at(positions)
        distances, j = _nearest.tree(theirs.centres).query(own.centres, ranks)
        near = distances < 1.5 * (own.radii[:, None] + theirs.radii[j]) + reach
        normals = theirs.normals()[j]
        i, k = np.nonzero(near & (np.einsum("id,ikd->ik", own.normals(), normals) < _FACING))
        found.append(i * len(other.cells) + j[i, k])
    behind = np.sum((own.centres - theirs.centres[j[:, 0]]) * normals[:, 0], axis=1) < 0
    return *np.divmod(np.union1d(*found), len(other.cells)), behind & (side is not other)


def _in_planes(facets: Facets, j: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reference coordinates and the heights of points, in the planes of the facets `j`."""
    tangents = facets.shape.gradients(facets.shape.centre) @ facets.X
    duals, arms = np.linalg.solve(tangents @ tangents.mT, tangents), x - facets.centres[j]
    xi = facets.shape.centre + np.einsum("qad,qd->qa", duals[j], arms)
    return xi, np.sum(arms * facets.normals()[j], axis=1)


def _sag(facets: Facets) -> np.ndarray:
    """How far each is from being flat."""
    heights = np.einsum("fnd,fd->fn", facets.X - facets.centres[:, None], facets.normals())
    return np.abs(heights).max(axis=1)
