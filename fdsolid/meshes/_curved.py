"""The shape of second-order cells, as the offsets of their nodes from the straight cells."""

from typing import Any

import numpy as np

from fdsolid._nearest import looked_up
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Cells
from fdsolid.meshes._refinement import refined_along

SECOND_ORDER = {
    "triangles": {6},
    "quadrilaterals": {8, 9},
    "tetrahedra": {10},
    "hexahedra": {20, 27},
}


def bulges(found: Cells) -> tuple[np.ndarray, np.ndarray] | None:
    """The middles of the straight edges, faces and cells, and their offsets, if there are any.

    Every format orders these nodes in its own way, so each goes to the middle that is nearest.
    """
    from scipy.optimize import linear_sum_assignment

    shape, points = found.shape, found.points[:, : found.dimension]
    nodes = np.concatenate([found.blocks[k].nodes for k in found.solid])
    count = len(shape.order)
    edges = shape.edges
    larger = shape.middles[len(edges) :]
    given = nodes.shape[1] - count
    middles = np.array([points[nodes[:, x]].mean(axis=1) for x in (*edges, *larger)])
    sample = slice(None, None, 1 + len(nodes) // 1000)
    gaps = middles[:given, None, sample] - points[nodes[sample, count:].T]
    _, columns = linear_sum_assignment((gaps**2).sum(axis=(2, 3)))
    offsets = list(points[nodes[:, count + columns].T] - middles[:given])
    for part in larger[given - len(edges) :]:  # The serendipity cells have nodes on edges alone.
        rim = [x for x, edge in zip(offsets, edges, strict=False) if set(edge) <= set(part)]
        offsets.append(2 / len(part) * np.sum(rim, axis=0))
    if not np.isfinite(offsets).all():
        raise InputError(f"{found.source} has a node whose coordinates are not finite")
    corners = points[np.unique(nodes[:, :count])]
    if np.abs(offsets).max() < 1e-12 * np.ptp(corners):
        return None
    return np.vstack([corners, *middles]), np.vstack([0 * corners, *offsets])


def bent(
    mesh: Any, offsets: tuple[np.ndarray, np.ndarray] | None, curved: bool = True, refine: int = 0
) -> Any:
    """`mesh` with quadratic coordinates, or its refinement. Only rank 0 has the `offsets`."""
    import firedrake as fd

    X = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh))
    keys, values = offsets or (np.empty(0), np.empty(0))
    moves = fd.Function(X.function_space())
    moves.dat.data[...] = looked_up(mesh.comm, keys, values, X.dat.data_ro)[0]
    if refine:
        return refined_along(moves, refine, curved)
    X.dat.data[...] += moves.dat.data_ro
    return fd.Mesh(X)
