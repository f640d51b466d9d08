"""The vertices and outer faces of a Firedrake mesh, as this rank's arrays."""

from typing import Any

import numpy as np


def vertex_positions(mesh: Any) -> np.ndarray:
    """Reference positions in the numbering of the linear space, ghosts included."""
    import firedrake as fd

    space = fd.VectorFunctionSpace(mesh, "CG", 1)
    X = mesh.coordinates
    if X.ufl_element() != space.ufl_element():
        X = fd.Function(space).interpolate(X)
    return X.dat.data_ro_with_halos.reshape(-1, mesh.geometric_dimension)


def face_vertices(mesh: Any) -> np.ndarray:
    """A row of vertex numbers for each outer face."""
    import firedrake as fd

    space = fd.FunctionSpace(mesh, "CG", 1)
    closures = space.finat_element.entity_closure_dofs()[mesh.topological_dimension - 1]
    corners = np.array([closures[face] for face in sorted(closures)])
    local = mesh.exterior_facets.local_facet_dat.data_ro_with_halos.reshape(-1)
    return np.take_along_axis(space.exterior_facet_node_map().values_with_halo, corners[local], 1)


def owned_items(mesh: Any, kind: str, marker: int | tuple[int, ...] | str) -> np.ndarray:
    """This rank's own cells or outer faces that carry `marker`, which may be "everywhere"."""
    if isinstance(marker, tuple):
        return np.unique(np.concatenate([owned_items(mesh, kind, number) for number in marker]))
    items = mesh.measure_set(kind, marker)
    return np.arange(items.size) if marker == "everywhere" else items.owned_indices


def extent(mesh: Any) -> str:
    """The bounds in words. Collective."""
    low, high = bounds(mesh)
    ends = np.where(np.abs([low, high]) < 1e-12 * (high - low).max(), 0.0, [low, high]).T
    return ", ".join(f"{x} from {a:.6g} to {b:.6g}" for x, (a, b) in zip("xyz", ends, strict=False))


def bounds(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each coordinate of the vertices. Collective."""
    X = vertex_positions(mesh)
    least = np.min(mesh.comm.allgather(np.hstack([X, -X]).min(axis=0, initial=np.inf)), axis=0)
    return least[: X.shape[1]], -least[X.shape[1] :]
