"""The pieces of a mesh, which share no vertex, and the nodes that lie on one another unjoined."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolid import _nearest
from fdsolid._parallel import on_root
from fdsolid._text import point_text
from fdsolid.meshes._surface import bounds, face_vertices, owned_items, vertex_positions

_COINCIDENT = 1e-6  # Of the size of the mesh.
_MOST_LISTED = 4


class Pieces(NamedTuple):
    """The number of the piece of each of this rank's own vertices and cells.

    `boxes` has the least and the greatest coordinates of each piece, and is sorted, so that the
    numbers do not depend on the ranks.
    """

    of_vertex: np.ndarray
    of_cell: np.ndarray
    boxes: np.ndarray

    @property
    def several(self) -> bool:
        return len(self.boxes) > 1

    def place(self, number: int) -> str:
        low, high = self.boxes[number]
        return f"from {point_text(low)} to {point_text(high)}"

    def joined(self, mesh: Any, groups: Sequence[tuple[int, ...]]) -> "Pieces":
        """With one piece for all those that touch the same group of outer faces. Collective."""
        if not (self.several and groups):
            return self
        cells, pairs = mesh.exterior_facets.facet_cell.ravel(), []
        for faces in groups:
            mine = cells[owned_items(mesh, "exterior_facet", faces)]
            touched = np.unique(np.concatenate(mesh.comm.allgather(self.of_cell[mine])))
            pairs += [(touched[0], number) for number in touched]
        count, numbers = components(len(self.boxes), *np.transpose(pairs))
        corners = [self.boxes[numbers == k] for k in range(count)]
        boxes = np.array([(x.min(axis=(0, 1)), x.max(axis=(0, 1))) for x in corners])
        return Pieces(numbers[self.of_vertex], numbers[self.of_cell], boxes)


def find_pieces(mesh: Any) -> Pieces:
    """Collective."""
    import firedrake as fd

    comm, linear = mesh.comm, fd.FunctionSpace(mesh, "CG", 1)
    cells, owned = linear.cell_node_map().values_with_halo, linear.node_set.size
    edges = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    count, parts = components(linear.node_set.total_size, *edges)

    # A ghost vertex joins the part that it has here to the part that it has on its own rank.
    parts = parts + (comm.exscan(count) or 0)
    at_home = fd.Function(linear)
    at_home.dat.data[:] = parts[:owned]
    links = np.column_stack([parts[owned:], at_home.dat.data_ro_with_halos[owned:].astype(int)])
    links = np.concatenate(comm.allgather(np.unique(links, axis=0)))
    count, joined = components(comm.allreduce(count), *links.T)
    numbers = joined[parts]

    X = vertex_positions(mesh)
    least = np.full((count, 2 * X.shape[1]), np.inf)
    np.minimum.at(least, numbers, np.hstack([X, -X]))
    least = comm.allreduce(least, np.minimum)
    order = np.lexsort(least.T[::-1])
    numbers, boxes = np.argsort(order)[numbers], least[order].reshape(count, 2, -1) * [[1], [-1]]
    return Pieces(numbers[:owned], numbers[cells[: mesh.cell_set.size, 0]], boxes)


def coincident_nodes(mesh: Any, tied: tuple[int, ...] = ()) -> tuple[int, list[float]]:
    """At how many places two vertices lie on one another, and the first of those. Collective.

    Those on the `tied` faces do not count.
    """
    import firedrake as fd

    vertices = face_vertices(mesh)
    outer, numbers = np.unique(vertices), fd.FunctionSpace(mesh, "CG", 1).dof_dset.lgmap.indices
    if tied:
        joined = numbers[vertices[owned_items(mesh, "exterior_facet", tied)]].ravel()
        outer = outer[~np.isin(numbers[outer], np.concatenate(mesh.comm.allgather(joined)))]
    gathered = mesh.comm.gather((numbers[outer], vertex_positions(mesh)[outer]))
    low, high = bounds(mesh)

    def search() -> tuple[int, list[float]]:
        numbers, points = map(np.concatenate, zip(*gathered, strict=True))
        points = points[np.unique(numbers, return_index=True)[1]]
        gap = _COINCIDENT * (high - low).max()
        first, second = _nearest.tree(points).query_pairs(gap, output_type="ndarray").T
        places = points[np.setdiff1d(first, second)]
        return len(places), min(places.tolist(), default=[])

    return on_root(mesh.comm, search)


def describe_pieces(mesh: Any, pieces: Pieces, tied: tuple[int, ...] = ()) -> str | None:
    """What the user should know if the mesh is not one seamless body. Collective."""
    count, (coincident, first) = len(pieces.boxes), coincident_nodes(mesh, tied)
    sentences = []
    if pieces.several:
        places = "; ".join(map(pieces.place, range(min(count, _MOST_LISTED))))
        sentences.append(
            f"the mesh is in {count:,} pieces, which are not joined and pass through one another "
            f"freely: {places}{'; ...' * (count > _MOST_LISTED)}"
        )
    if coincident:
        sentences.append(
            f"{'It' if sentences else 'the mesh'} has coincident nodes at {coincident:,} "
            f"place{'s' * (coincident > 1)}, the first at {point_text(first)}. No force passes "
            "there; unless that is meant, merge them in the mesher"
        )
    return ". ".join(sentences) or None


def components(size: int, first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray]:
    """The count of the connected parts of a graph with these edges, and the part of each node."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)
