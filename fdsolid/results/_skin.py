"""The visible part of a deformed body, gathered from all ranks for drawing."""

from typing import Any, NamedTuple

import numpy as np

from fdsolid.meshes._surface import face_vertices, owned_items, vertex_positions
from fdsolid.results._nodal import Resampler


class Skin(NamedTuple):
    """The polygons that show a deformed body.

    Args:
        corners: `corners[k]` lists the current positions around polygon k.
        values: `values[k]` lists the values of a field at those corners.
    """

    corners: np.ndarray
    values: np.ndarray


def skin(displacement: Any, field: Any, magnify: float = 1.0) -> Skin:
    """The outer faces of a solid, or the cells of a plane body, with the values of a field.

    Collective. Rank 0 gets the whole skin, and the other ranks an empty one.

    Args:
        displacement: The displacement, as a Firedrake Function.
        field: A scalar in UFL.
        magnify: A factor on the displacement.
    """
    import firedrake as fd

    mesh = displacement.function_space().mesh()

    scalars = fd.FunctionSpace(mesh, "CG", 1)
    resample = Resampler(scalars)
    u, values = (resample(value).dat.data_ro_with_halos for value in (displacement, field))
    x = vertex_positions(mesh) + magnify * u.reshape(-1, mesh.geometric_dimension)
    if mesh.geometric_dimension == 3:
        polygons = face_vertices(mesh)[owned_items(mesh, "exterior_facet", "everywhere")]
    else:
        polygons = scalars.cell_node_map().values
    if polygons.shape[1] == 4:
        polygons = polygons[:, [0, 1, 3, 2]]
    mine = x[polygons], values[polygons]
    if mesh.geometric_dimension == 1:
        mine = strip(*mine, width=0.1 * mesh.comm.allreduce(np.abs(np.diff(mine[0], axis=1)).sum()))
    parts = mesh.comm.gather(mine) or [[array[:0] for array in mine]]
    return Skin(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def strip(ends: np.ndarray, values: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Intervals as rectangles, so that they can be seen."""
    order = [0, 1, 1, 0]
    heights = np.broadcast_to([0, 0, width, width], (len(ends), 4))
    return np.stack([ends[:, order, 0], heights], axis=2), values[:, order]
