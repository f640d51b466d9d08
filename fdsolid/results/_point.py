"""A reference point of the mesh, found once, where a field is then a short dot product.

Firedrake's own search generates its C code anew in every process. For one point that takes a
hundred times as long as these few steps of Newton's method.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolid._text import point_text
from fdsolid.errors import InputError
from fdsolid.kernels._sweeps import values_at
from fdsolid.results._nodal import basis

# In cell heights. A point on a curved surface lies a little outside the straight-sided mesh.
_FARTHEST_OUTSIDE = 0.05
_MOST_ITERATIONS = 20


class Point:
    def __init__(self, mesh: Any, point: Sequence[float]) -> None:
        if len(point) != mesh.geometric_dimension:
            raise InputError(
                f"point needs {mesh.geometric_dimension} coordinates, not {len(point)}"
            )
        self._comm = mesh.comm
        distance, self._cell, self._local = _nearest_cell(mesh, np.array(point, float))
        distances = self._comm.allgather(distance)
        if min(distances) > _FARTHEST_OUTSIDE:
            raise InputError(f"the point {point_text(point)} is outside the undeformed body")
        self._rank = int(np.argmin(distances))
        self._stencils: dict[Any, tuple[np.ndarray, np.ndarray]] = {}

    def value(self, field: Any) -> list[float]:
        if field not in self._stencils:
            self._stencils[field] = self._stencil(field.function_space())
        nodes, weights = self._stencils[field]
        values = weights @ values_at(field, nodes)
        self._comm.Bcast(values, self._rank)
        return values.tolist()

    def _stencil(self, space: Any) -> tuple[np.ndarray, np.ndarray]:
        cells = space.cell_node_map().values_with_halo
        if self._comm.rank != self._rank:
            return np.empty(0, dtype=int), np.empty(0)
        return cells[self._cell], basis(space, self._local[None])[0, 0]


def _nearest_cell(mesh: Any, point: np.ndarray) -> tuple[float, int, np.ndarray]:
    """How far the point is outside a cell of this rank, that cell, and its coordinates there."""
    space = mesh.coordinates.function_space()
    X = mesh.coordinates.dat.data_ro_with_halos.reshape(-1, len(point)) - point
    nodes = space.cell_node_map().values_with_halo
    # A curved cell may bulge out of the box around its nodes.
    low, high = (np.transpose([f(x[nodes], axis=1) for x in X.T]) for f in (np.min, np.max))
    spare = 0.5 * (high - low).max(axis=1, keepdims=True)
    cells = np.flatnonzero(((low <= spare) & (high >= -spare)).all(axis=1))
    if not len(cells):
        return np.inf, -1, point
    reference, corners = space.finat_element.cell, X[nodes[cells]]
    local = np.tile(np.mean(reference.get_vertices(), axis=0), (len(cells), 1))
    for _ in range(_MOST_ITERATIONS):
        both = np.einsum("cnx,dcn->cxd", corners, basis(space, local, 1))
        change = (np.linalg.pinv(both[..., 1:], 1e-14) @ both[..., :1])[..., 0]
        # Far outside a cell its map may fold over, and the point is of no interest there.
        before, local = local, np.clip(local - change, -1, 2)
        if np.abs(local - before).max() < 1e-12:
            break
    distances = np.array([float(reference.distance_to_point_l1(x)) for x in local])
    distances[np.abs(change).max(axis=1) > 1e-6] = np.inf
    best = np.argmin(distances)
    return distances[best], int(cells[best]), local[best]
