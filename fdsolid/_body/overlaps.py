"""Gauss points on the pieces that the facets of two touching faces have in common."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fdsolid import _nearest
from fdsolid._body.facets import Facets

# Two facets touch if their normals oppose each other to within 45°, and their gap is under this
# part of their size, plus what the curvature of the face explains.
_OPPOSED, _GAP = -np.sqrt(0.5), 0.01
_NEWTON_STEPS = 6


class Overlaps(NamedTuple):
    """A row for each piece, with a column for each of its points.

    `facets` and `xi` say where the points lie on the first face, and on the second.
    """

    facets: tuple[np.ndarray, np.ndarray]
    xi: tuple[np.ndarray, np.ndarray]
    X: np.ndarray
    weights: np.ndarray


def overlaps(first: Facets, second: Facets, degree: int) -> Overlaps:
    """Each facet of `second` is projected on to the planes of those of `first`.

    The rule on each piece is exact to the `degree`.
    """
    i, j = _neighbours(first, second)
    origins, normals = first.centres[i], first.normals()[i]
    axes = np.linalg.svd(normals[:, None])[2][:, 1:]  # Unit vectors in each plane.
    flat = [(X - origins[:, None]) @ axes.mT for X in (first.X[i], second.X[j])]
    outlines = (nodes[:, first.shape.corners] for nodes in flat)
    pair, simplices = (_common_segments if axes.shape[1] == 1 else _common_triangles)(*outlines)

    edges = simplices[:, 1:] - simplices[:, :1]
    sizes = np.abs(np.linalg.det(edges))
    some = sizes > 1e-12 * first.areas[i[pair]]
    pair, (points, weights) = pair[some], gauss_rule(axes.shape[1], degree)
    points, weights = simplices[some, :1] + points @ edges[some], sizes[some, None] * weights
    i, j = i[pair], j[pair]
    xi = [_reference_points(first, nodes[pair], points) for nodes in flat]
    X, other = first.shape.values(xi[0]) @ first.X[i], first.shape.values(xi[1]) @ second.X[j]

    gaps = np.linalg.norm(X - other, axis=2).max(axis=1, initial=0)
    lengths = 2 * np.maximum(first.radii[i], second.radii[j])
    angles = np.linalg.norm(normals[pair] + second.normals()[j], axis=1)
    # A chord lies off its arc by an eighth of its length times the arc's angle.
    curvature = angles[gaps <= lengths * (_GAP + angles / 2)].max(initial=0)
    touch = gaps <= lengths * (_GAP + curvature / 2)
    return Overlaps((i[touch], j[touch]), (xi[0][touch], xi[1][touch]), X[touch], weights[touch])


def _neighbours(first: Facets, second: Facets) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of facets that may touch. Each is sought from the larger of the two."""
    pairs = []
    for seeking, sought, order in ((first, second, 1), (second, first, -1)):
        found = _nearest.tree(sought.centres).query_ball_point(seeking.centres, 2 * seeking.radii)
        own = np.repeat(np.arange(len(found)), list(map(len, found)))
        pairs.append(np.array([own, np.concatenate(found)][::order], dtype=int))
    i, j = np.unique(np.hstack(pairs), axis=1)
    distances = np.linalg.norm(first.centres[i] - second.centres[j], axis=1)
    opposed = np.sum(first.normals()[i] * second.normals()[j], axis=1) < _OPPOSED
    near = opposed & (distances < first.radii[i] + second.radii[j])
    return i[near], j[near]


def _common_segments(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low = np.maximum(first.min(axis=1), second.min(axis=1))
    high = np.minimum(first.max(axis=1), second.max(axis=1))
    return np.arange(len(low)), np.stack([low, np.maximum(low, high)], axis=1)


def _common_triangles(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pair that each belongs to, and its corners. It is Sutherland and Hodgman's clipping."""
    polygons, centres = second, first.mean(axis=1)
    for start, end in zip(*(np.roll(first, k, axis=1).swapaxes(0, 1) for k in (1, 0)), strict=True):
        inward = (end - start)[:, ::-1] * [1, -1]
        inward *= np.sign(np.sum(inward * (centres - start), axis=1, keepdims=True))
        polygons = _clipped(polygons, np.sum((polygons - start[:, None]) * inward[:, None], axis=2))
    apex = np.broadcast_to(polygons[:, :1], polygons[:, 2:].shape)
    fans = np.stack([apex, polygons[:, 1:-1], polygons[:, 2:]], axis=2)
    return np.repeat(np.arange(len(fans)), fans.shape[1]), fans.reshape(-1, 3, 2)


def _clipped(polygons: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Their parts of positive height. One that has fewer corners than others repeats its first."""
    inside, next_height = heights >= 0, np.roll(heights, -1, axis=1)
    crosses = inside != (next_height >= 0)
    share = heights / np.where(crosses, heights - next_height, 1)
    crossings = polygons + share[..., None] * (np.roll(polygons, -1, axis=1) - polygons)
    count = 2 * polygons.shape[1]
    corners = np.stack([polygons, crossings], axis=2).reshape(-1, count, 2)
    kept = np.stack([inside, crosses], axis=2).reshape(-1, count)
    order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max(initial=3)]
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    return np.where(np.take_along_axis(kept, order, axis=1)[..., None], corners, corners[:, :1])


@cache
def gauss_rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On the unit interval or triangle. The weights add up to its size."""
    from FIAT import create_quadrature, ufc_simplex

    rule = create_quadrature(ufc_simplex(dimension), degree)
    return np.asarray(rule.get_points()), np.asarray(rule.get_weights())


def _reference_points(facets: Facets, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """By Newton's method. The `nodes` of each facet and its `points` are in a plane."""
    shape = facets.shape
    xi = np.broadcast_to(shape.centre, points.shape)
    for _ in range(_NEWTON_STEPS):
        misses = shape.values(xi) @ nodes - points
        if np.abs(misses).max(initial=0) <= 1e-14 * np.abs(nodes).max(initial=0):
            break
        jacobians = (shape.gradients(xi) @ nodes[:, None]).mT
        xi = xi - np.linalg.solve(jacobians, misses[..., None])[..., 0]
    return xi
