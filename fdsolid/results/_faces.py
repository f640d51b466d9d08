"""The outer faces of the mesh in a snapshot, in an order that does not depend on the ranks."""

from typing import NamedTuple

import numpy as np

from fdsolid.results._vtu import Cells

# The faces to draw, by the corners of a VTK cell, for each dimension and number of corners.
# A plane cell is its own face, and an interval is drawn as a rectangle.
_FACES = {
    (1, 2): [[0, 1, 1, 0]],
    (2, 3): [[0, 1, 2]],
    (2, 4): [[0, 1, 2, 3]],
    (3, 4): [[0, 1, 3], [1, 2, 3], [2, 0, 3], [0, 2, 1]],
    (3, 8): [[0, 4, 7, 3], [1, 2, 6, 5], [0, 1, 5, 4], [3, 7, 6, 2], [0, 3, 2, 1], [4, 5, 6, 7]],
}


class Pattern(NamedTuple):
    """How the points of one face are joined.

    The point k lies `steps[k]` along the face's first and last edges. `rim` goes once around.
    """

    steps: np.ndarray
    corners: np.ndarray
    rim: np.ndarray
    triangles: np.ndarray


class Faces(NamedTuple):
    """`nodes[f, k]` is the snapshot's node at the point k of the face f, and `points` its place."""

    dimension: int
    pattern: Pattern
    nodes: np.ndarray
    points: np.ndarray


def outer_faces(cells: Cells) -> Faces:
    """With all the nodes that lie on them, so that a curved face stays curved."""
    dimension, lattice = _lattice(cells)
    degree = int(lattice.max())
    count = int(np.isin(lattice, (0, degree)).all(axis=1).sum())
    table = np.array(_FACES[dimension, count])
    labels = point_labels(cells.points)[cells.nodes[:, :count]]

    # A face inside the body belongs to two cells, and has the same sum of labels in both.
    sums = np.stack([labels[:, face].sum(axis=1) for face in table], axis=1).ravel()
    _, places, uses = np.unique(sums, return_index=True, return_counts=True)
    owners, sides = np.divmod(places[uses == 1] if dimension == 3 else places, len(table))
    nodes, labels = cells.nodes[owners], labels[owners]
    corners = _facing_out(table[sides], cells.points[nodes[:, :count]], dimension)
    if dimension > 1:
        corners = _from_least_edge(corners, labels)

    pattern = _pattern(degree, table.shape[1])
    edges = (lattice[corners[:, [1, -1]]] - lattice[corners[:, :1]]) // degree
    wanted = lattice[corners[:, :1]] + pattern.steps @ edges
    local = np.zeros((degree + 1,) * 3, int)
    local[*lattice.T] = np.arange(len(lattice))
    nodes = np.take_along_axis(nodes, local[*np.moveaxis(wanted, 2, 0)], axis=1)
    return Faces(dimension, pattern, nodes, cells.points[nodes])


def _lattice(cells: Cells) -> tuple[int, np.ndarray]:
    """The dimension of a cell, and the places of its nodes, counted in steps between nodes."""
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    generic, count = vtkGenericCell(), cells.nodes.shape[1]
    generic.SetCellType(cells.kind)
    cell = generic.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if hasattr(cell, "SetUniformOrderFromNumPoints"):
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    places = np.reshape(cell.GetParametricCoords(), (count, 3))
    step = places[places > 1e-9].min()
    return cell.GetCellDimension(), np.rint(places / step).astype(int)


def point_labels(points: np.ndarray) -> np.ndarray:
    """A scrambled number for each point, which is the same for points that coincide."""
    low, high = points.min(axis=0), points.max(axis=0)
    labels = np.zeros(len(points), np.uint64)
    for x, least in zip(points.T, low, strict=True):
        # The odd shift keeps the points of a regular mesh away from where rounding jumps.
        labels += ((x - least) * (2**30 / (high - low).max()) + 0.382).astype(np.uint64)
        for _ in range(2):
            labels *= np.uint64(0x9E3779B97F4A7C15)
            labels ^= labels >> np.uint64(32)
    return labels


def _facing_out(corners: np.ndarray, points: np.ndarray, dimension: int) -> np.ndarray:
    """The `corners` of each face, anticlockwise from outside. `points` are those of its cell."""
    x = np.take_along_axis(points, corners[..., None], axis=1)
    if dimension == 1:
        return np.where(x[:, 0, :1] > x[:, 1, :1], 1 - corners, corners)
    outward = x.mean(axis=1) - points.mean(axis=1) if dimension == 3 else np.array([0, 0, 1])
    normals = np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1])
    return np.where((normals * outward).sum(axis=1, keepdims=True) < 0, corners[:, ::-1], corners)


def _from_least_edge(corners: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The `corners` of each face, from one that does not depend on how its cell is numbered."""
    own, count = np.take_along_axis(labels, corners, axis=1), corners.shape[1]
    first = (3 * own + np.roll(own, -1, axis=1)).argmin(axis=1)
    return np.take_along_axis(corners, (first[:, None] + np.arange(count)) % count, axis=1)


def _pattern(degree: int, corners: int) -> Pattern:
    grid = [(i, j) for i in range(degree + 1) for j in range(degree + 1)]
    number = {x: k for k, x in enumerate(x for x in grid if corners == 4 or sum(x) <= degree)}
    tiles = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in grid]
    tiles += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in grid]
    triangles = [[number[x] for x in tile] for tile in tiles if set(tile) <= set(number)]
    ends = np.array([(0, 0), (1, 0), (1, 1), (0, 1)] if corners == 4 else [(0, 0), (1, 0), (0, 1)])
    sides = zip(ends, np.roll(ends, -1, axis=0), strict=True)
    rim = np.array(
        [number[*(a * degree + (b - a) * k).tolist()] for a, b in sides for k in range(degree)]
    )
    return Pattern(np.array(list(number)), rim[::degree], rim, np.array(triangles))
