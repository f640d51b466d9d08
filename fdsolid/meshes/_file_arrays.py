"""The arrays of numbers that a mesh file has on its points or its cells, as Functions."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fdsolid._nearest import looked_up
from fdsolid._parallel import on_root
from fdsolid._parameters import choose
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Cells


class Arrays(NamedTuple):
    """`corners` numbers the `points` of each cell of the body, as the arrays on points do.

    `unread` has the names of arrays that cannot be used, each with the reason.
    """

    source: str
    points: np.ndarray
    corners: np.ndarray
    on_points: Mapping[str, np.ndarray]
    on_cells: Mapping[str, np.ndarray]
    unread: Mapping[str, str]


# Only rank 0 has them.
_KEPT: WeakKeyDictionary[Any, Arrays | None] = WeakKeyDictionary()


def arrays_of(found: Cells) -> Arrays | None:
    whole = {name: x for name, x in found.on_cells.items() if x.keys() >= set(found.solid)}
    on_cells = {
        name: np.concatenate([x[k].reshape(len(x[k]), -1) for k in found.solid])
        for name, x in whole.items()
    }
    unread = found.unread | dict.fromkeys(found.on_cells.keys() - whole, "some cells lack it")
    unread |= dict.fromkeys(on_cells.keys() & found.on_points, "both points and cells have one")
    if not (on_cells or found.on_points or unread):
        return None
    points = found.points[:, : found.dimension]
    return Arrays(found.source, points, found.corners_in_file, found.on_points, on_cells, unread)


def keep(mesh: Any, arrays: Arrays | None) -> None:
    _KEPT[mesh] = arrays


def mesh_field(mesh: Any, name: str) -> Any:
    """An array of the file that a mesh was read from, as a Firedrake Function. Collective.

    An array on cells is constant in each. One on points is linear between the corners of each
    cell. With several components it is a vector.

    Args:
        mesh: A mesh from `read_mesh`, which may be refined.
        name: The name of the array.
    """
    import firedrake as fd
    from firedrake.mg.utils import get_level

    arrays = _KEPT.get(mesh)
    values: Any = np.empty(0)

    def find() -> tuple[int, int]:
        nonlocal values
        values = _at_corners(arrays, name)
        return int(values.shape[1] > 1), values.shape[2]

    degree, count = on_root(mesh.comm, find)

    def function(on: Any, degree: int = degree, count: int = count) -> Any:
        family = "DG" if on.ufl_cell().is_simplex else "DQ"
        space = fd.FunctionSpace(on, family, degree, variant="equispaced" if degree else None)
        vectors = fd.VectorFunctionSpace(on, space.ufl_element(), dim=count)
        return fd.Function(vectors if count > 1 else space, name=name)

    levels = get_level(mesh)[0] or [mesh]
    corners = function(levels[0], 1, mesh.geometric_dimension)
    corners.interpolate(fd.SpatialCoordinate(levels[0]))
    own = corners.dat.data_ro[corners.cell_node_map().values]
    keys = _keys(arrays.points[arrays.corners], degree) if arrays else np.empty(0)
    coarse = function(levels[0])
    found = looked_up(mesh.comm, keys, values.reshape(-1, count), _keys(own, degree))[0]
    nodes = coarse.cell_node_map().values.ravel()
    coarse.dat.data[nodes] = found.reshape(-1, *coarse.ufl_shape)
    if len(levels) == 1:
        return coarse
    field = function(mesh)
    field.dat.data[...] = fd.prolong(coarse, function(levels[-1])).dat.data_ro
    return field


def _at_corners(arrays: Arrays | None, name: str) -> np.ndarray:
    """By cell, corner and component. An array on cells has one corner."""
    if arrays is None:
        raise InputError(
            f"the mesh has no array {name!r}, nor any other. Arrays are read from VTK, XDMF, "
            "Exodus and Gmsh files"
        )
    known = {**arrays.on_points, **arrays.on_cells, **arrays.unread}
    try:
        name = choose("array", name, known)
    except InputError as error:
        raise InputError(f"{arrays.source}: {error}") from None
    if name in arrays.unread:
        raise InputError(f"{arrays.source}: the array {name!r} is not read: {arrays.unread[name]}")
    if name in arrays.on_cells:
        return arrays.on_cells[name].astype(float)[:, None]
    values = arrays.on_points[name]
    return values.reshape(len(values), -1).astype(float)[arrays.corners]


def _keys(corners: np.ndarray, degree: int) -> np.ndarray:
    """A point that belongs to one cell alone, for each cell or for each of its corners."""
    centres = corners.mean(axis=1, keepdims=True)
    return ((centres + corners) / 2 if degree else centres).reshape(-1, corners.shape[2])
