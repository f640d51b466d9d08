"""From the points and cells that a file lists to a checked, distributed Firedrake mesh."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolid._parallel import on_root
from fdsolid._text import point_text
from fdsolid.errors import InputError
from fdsolid.meshes._names import Names, give_names


class Group(NamedTuple):
    """A numbered set of faces or cells, as pairs of a block and rows of that block."""

    dimension: int
    number: int
    name: str | None
    members: Sequence[tuple[int, np.ndarray]]


class MeshArrays(NamedTuple):
    """`blocks` are meshio's cell blocks, of any dimension."""

    points: np.ndarray
    blocks: Sequence[Any]
    groups: Sequence[Group]


class _Shape(NamedTuple):
    name: str
    order: tuple[int, ...]  # The corners in PETSc's order.
    frames: tuple[tuple[int, ...], ...]  # Corners, each followed by its neighbours, right-handed.


_HEXAHEDRON_FRAMES = (
    *((i, (i + 1) % 4, (i + 3) % 4, i + 4) for i in range(4)),
    *((i + 4, (i + 3) % 4 + 4, (i + 1) % 4 + 4, i) for i in range(4)),
)
_SHAPES = {
    "line": _Shape("lines", (0, 1), ()),
    "triangle": _Shape("triangles", (0, 1, 2), ((0, 1, 2),)),
    "quad": _Shape(
        "quadrilaterals", (0, 1, 2, 3), tuple((i, (i + 1) % 4, (i + 3) % 4) for i in range(4))
    ),
    "tetra": _Shape("tetrahedra", (0, 2, 1, 3), ((0, 1, 2, 3),)),
    "hexahedron": _Shape("hexahedra", (0, 3, 2, 1, 4, 5, 6, 7), _HEXAHEDRON_FRAMES),
}


class _Clean(NamedTuple):
    points: np.ndarray
    cells: np.ndarray
    labelled: Sequence[tuple[Group, np.ndarray]]  # With the vertices of each member.
    curved: bool


def distribute(read: Callable[[], MeshArrays], source: str, comm: Any = None) -> Any:
    """The mesh that `read` gives on rank 0. `source` names it in messages."""
    import firedrake as fd
    from firedrake.mesh import plex_from_cell_list

    comm = comm or fd.COMM_WORLD
    clean = _Clean(np.empty((0, 0)), np.empty((0, 0)), (), False)

    def prepare() -> int:
        nonlocal clean
        clean = _clean(read(), source)
        if clean.curved:
            warnings.warn(f"{source}: only the corners of its curved cells are used", stacklevel=2)
        return clean.points.shape[1]

    dimension = on_root(comm, prepare)
    plex = plex_from_cell_list(dimension, clean.cells, clean.points, comm)
    for label in ("Face Sets", "Cell Sets"):
        plex.createLabel(label)
    faces, regions = on_root(comm, lambda: _label(plex, clean, source))
    mesh = fd.Mesh(plex, comm=comm)
    give_names(mesh, faces, regions)
    return mesh


def _kind(block: Any) -> str:
    return block.type.rstrip("0123456789")


def _corners(block: Any) -> np.ndarray:
    return block.data[:, : len(_SHAPES[_kind(block)].order)]


def _clean(arrays: MeshArrays, source: str) -> _Clean:
    dimension = max((block.dim for block in arrays.blocks if len(block)), default=0)
    if dimension < 2:
        raise InputError(f"{source} has no surface or volume cells; mesh it in 2D or 3D")
    blocks = [block for block in arrays.blocks if block.dim == dimension]
    kinds = sorted({_kind(block) for block in blocks})
    if len(kinds) > 1 or kinds[0] not in _SHAPES:
        found = " and ".join(_SHAPES[k].name if k in _SHAPES else f"{k} cells" for k in kinds)
        raise InputError(
            f"{source} has {'mixed cell types, ' * (len(kinds) > 1)}{found}; mesh it with one of "
            "triangles, quadrilaterals, tetrahedra or hexahedra throughout"
        )
    shape = _SHAPES[kinds[0]]
    cells = np.concatenate([_corners(block) for block in blocks])
    if cells.min() < 0 or cells.max() >= len(arrays.points):
        raise InputError(f"{source} has a cell that uses a node which the file does not list")
    # A cell that belongs to several groups is listed once for each.
    cells = cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]

    used = np.unique(cells)
    renumber = np.full(len(arrays.points), -1)
    renumber[used] = np.arange(len(used))
    points, cells = arrays.points[used], renumber[cells]
    if not np.isfinite(points).all():
        raise InputError(f"{source} has a node whose coordinates are not finite")
    if np.ptp(points[:, dimension:], axis=0).sum() > 1e-10 * np.ptp(points, axis=0).max():
        raise InputError(
            f"{source} has only a surface, which is not in a plane z = constant. Mesh the volume; "
            "in Gmsh, give it a physical group too, or it is not saved"
        )
    points = points[:, :dimension]
    _check_volumes(points, cells, shape, source)
    labelled = [
        (group, renumber[_corners(arrays.blocks[b])[rows]])
        for group in arrays.groups
        if group.dimension >= dimension - 1
        for b, rows in group.members
    ]
    curved = any(block.type != _kind(block) for block in blocks)
    return _Clean(points, cells[:, shape.order], labelled, curved)


def _check_volumes(points: np.ndarray, cells: np.ndarray, shape: _Shape, source: str) -> None:
    volumes = []
    for corner, *neighbours in shape.frames:
        edges = points[cells[:, neighbours]] - points[cells[:, [corner]]]
        scale = np.linalg.norm(edges, axis=2).prod(axis=1)
        volumes.append(np.linalg.det(edges) / np.where(scale > 0, scale, 1))
    sound = (np.min(volumes, axis=0) > 1e-12) | (np.max(volumes, axis=0) < -1e-12)
    if not sound.all():
        where = point_text(points[cells[np.argmin(sound)]].mean(axis=0))
        raise InputError(
            f"{source} has {np.count_nonzero(~sound)} flat or folded cells, the first near "
            f"{where}; mesh it again"
        )


def _label(plex: Any, clean: _Clean, source: str) -> tuple[Names, Names]:
    first_vertex, dimension = plex.getDepthStratum(0)[0], plex.getDimension()
    faces: Names = {}
    regions: Names = {}
    for group, members in clean.labelled:
        names, label = (
            (regions, "Cell Sets") if group.dimension == dimension else (faces, "Face Sets")
        )
        if group.name:
            names[group.name] = (group.number,)
        for vertices in members:
            found = (
                plex.getFullJoin((vertices + first_vertex).tolist()) if min(vertices) >= 0 else []
            )
            if len(found) != 1:
                raise InputError(
                    f"{source}: the group {group.name or group.number!r} has a face that belongs "
                    "to no cell; save the cells beside it too"
                )
            plex.setLabelValue(label, found[0], group.number)
    return faces, regions
