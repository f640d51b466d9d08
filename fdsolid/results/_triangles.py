"""The triangles that a browser draws: all those of the body's faces, or fewer and larger ones."""

from typing import NamedTuple

import numpy as np

from fdsolid.results._faces import Faces, point_labels


class Triangles(NamedTuple):
    """Each vertex is one of the faces' `points`. `corners` and `edges` are rows of vertices.

    The `edges` are those of the cells, unless cells have been merged.
    """

    points: np.ndarray
    corners: np.ndarray
    edges: np.ndarray


def triangles(faces: Faces, places: np.ndarray) -> Triangles:
    """Faces share a vertex where they share a node, so a field that jumps between cells jumps."""
    nodes, pattern = faces.nodes, faces.pattern
    if faces.dimension == 1:  # A node is drawn at several heights.
        nodes = np.arange(nodes.size).reshape(nodes.shape)
    _, points, vertices = np.unique(nodes.ravel(), return_index=True, return_inverse=True)
    vertices = vertices.reshape(nodes.shape)
    edges = np.stack([vertices[:, pattern.rim], vertices[:, np.roll(pattern.rim, -1)]], axis=2)
    edges = edges.reshape(-1, 2)
    # Two faces pass along the edge between them in opposite directions. It is drawn once.
    if faces.dimension == 3:
        along = np.diff(places[points][edges], axis=1)[:, 0]
        edges = edges[along @ [1, np.pi, np.pi**2] > 0]
    return Triangles(points, vertices[:, pattern.triangles].reshape(-1, 3), edges)


def coarsened(fine: Triangles, places: np.ndarray, most: int) -> Triangles:
    """With at most `most` vertices and twice as many triangles. `places` are the faces' points.

    Vertices that coincide are merged. If that is not enough, space is cut into boxes, and those in
    each box are merged into one of them. So a vertex is still a node, with the run's own values.
    """
    labels = point_labels(places[fine.points])
    _, kept, numbers = np.unique(labels, return_index=True, return_inverse=True)
    whole = Triangles(fine.points[kept], numbers[fine.corners], numbers[fine.edges])
    if len(whole.points) <= most and len(whole.corners) <= 2 * most:
        return whole
    x = places[whole.points] - places.min(axis=0)
    a, b, c = np.moveaxis(x[whole.corners], 1, 0)
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1, keepdims=True) / 2
    normals /= np.where(areas > 0, 2 * areas, 1)
    size = np.sqrt(areas.sum() / most)
    while True:
        boxes = _boxes(x, size)
        corners = boxes[whole.corners]
        corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
        if (excess := max((boxes.max() + 1) / most, len(corners) / (2 * most))) <= 1:
            break
        size *= max(np.sqrt(excess), 1.05)
    order = np.lexsort([-_sharpness(x, whole.corners, normals), boxes])
    kept = order[np.unique(boxes[order], return_index=True)[1]]
    return Triangles(whole.points[kept], corners, whole.edges[:0])


def _boxes(x: np.ndarray, size: float) -> np.ndarray:
    """The number of the box that holds each point. A thin body has one for each of its sides."""
    extent = np.where(x.any(axis=0), x.max(axis=0), size)
    counts = np.clip(np.rint(extent / size), 2, 2**20).astype(int)
    steps = np.minimum((x / extent * counts).astype(int), counts - 1)
    return np.unique(np.ravel_multi_index(tuple(steps.T), tuple(counts)), return_inverse=True)[1]


def _sharpness(x: np.ndarray, corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Of each vertex: none where the surface is flat, some on an edge and most at a corner."""

    def imbalance(vectors: np.ndarray) -> np.ndarray:
        """The length of the mean of the vectors at a vertex, over the mean of their lengths."""
        sums = [np.bincount(corners.ravel(), part, len(x)) for part in vectors.T]
        lengths = np.bincount(corners.ravel(), np.linalg.norm(vectors, axis=1), len(x))
        return np.linalg.norm(sums, axis=0) / np.where(lengths > 0, lengths, 1)

    # The edges opposite a vertex form a closed ring, unless it is on the rim of a plane body.
    opposite = x[np.roll(corners, 1, axis=1)] - x[np.roll(corners, -1, axis=1)]
    return 1 - imbalance(np.repeat(normals, 3, axis=0)) + imbalance(opposite.reshape(-1, 3))
