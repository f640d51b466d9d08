"""From the points and cells that a file lists to a checked, distributed Firedrake mesh."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolid._parallel import on_root
from fdsolid._text import point_text
from fdsolid.errors import InputError
from fdsolid.meshes import _curved, _file_arrays
from fdsolid.meshes._cells import Cells, Group, Shape, row_keys
from fdsolid.meshes._geometry import GEOMETRY_IN_FILE, TIES_IN_FILE
from fdsolid.meshes._leftovers import account_for
from fdsolid.meshes._limits import require_memory
from fdsolid.meshes._marking import former
from fdsolid.meshes._names import Names, give_names
from fdsolid.meshes._refinement import refined


class _Clean(NamedTuple):
    points: np.ndarray
    cells: np.ndarray
    regions: Sequence[tuple[Group, np.ndarray]] = ()  # With the numbers of their cells.
    faces: Sequence[tuple[Group, np.ndarray]] = ()  # With the vertices of each face.
    bulges: tuple[np.ndarray, np.ndarray] | None = None
    source: str = ""
    notes: Sequence[str] = ()
    unplaced: Sequence[str] = ()  # The names of sets with neither cells nor faces.


def distribute(
    read: Callable[[], Cells], comm: Any = None, curved: bool = False, refine: int = 0
) -> Any:
    """The mesh that `read` gives on rank 0, shared out and then refined.

    Second-order cells stay so only if `curved`. New vertices lie on their shape in either case.
    """
    import firedrake as fd
    from firedrake.mesh import plex_from_cell_list

    comm = comm or fd.COMM_WORLD
    clean, arrays = _Clean(np.empty((0, 0)), np.empty((0, 0))), None

    def prepare() -> tuple[int, bool, Sequence[str], dict[int | str, list[int]], Any]:
        nonlocal clean, arrays
        found = read()
        clean, arrays = _clean(found, curved or refine > 0), _file_arrays.arrays_of(found)
        bulging = clean.bulges is not None
        return (
            clean.points.shape[1],
            bulging,
            clean.notes,
            found.former,
            (found.geometry, found.ties),
        )

    dimension, bulging, notes, former_numbers, posed = on_root(comm, prepare)
    plex = plex_from_cell_list(dimension, clean.cells, clean.points, comm)
    for label in ("Face Sets", "Cell Sets"):
        plex.createLabel(label)
    faces, regions = on_root(comm, lambda: _label(plex, clean))
    mesh = fd.Mesh(plex, comm=comm)
    mesh = _curved.bent(mesh, clean.bulges, curved, refine) if bulging else refined(mesh, refine)
    give_names(mesh, faces, regions, notes)
    former(mesh).update(former_numbers)
    _file_arrays.keep(mesh, arrays)
    GEOMETRY_IN_FILE[mesh], TIES_IN_FILE[mesh] = posed
    return mesh


def _clean(found: Cells, curved: bool) -> _Clean:
    source, dimension = found.source, found.dimension
    require_memory(len(found.corners), source)
    # A cell that belongs to several groups may be listed once for each.
    _, first, twins = np.unique(row_keys(found.corners), return_index=True, return_inverse=True)
    cells, places = found.corners[np.sort(first)], np.argsort(np.argsort(first))[twins]
    used = np.unique(cells)
    renumber = np.full(len(found.points), -1)
    renumber[used] = np.arange(len(used))
    points, cells = found.points[used], renumber[cells]
    if not np.isfinite(points).all():
        raise InputError(f"{source} has a node whose coordinates are not finite")
    if points.shape[1] < dimension:
        raise InputError(f"{source} has nodes with fewer than {dimension} coordinates")
    if np.ptp(points[:, dimension:], axis=0).sum() > 1e-10 * np.ptp(points, axis=0).max():
        raise InputError(
            f"{source} has only a surface, which is not in a plane z = constant. Mesh the volume; "
            "in Gmsh, give it a physical group too, or it is not saved"
        )
    points = points[:, :dimension]
    _check_volumes(points, cells, found.shape, source)
    notes = account_for(found)
    lower = [group.name for group in found.groups if group.dimension < dimension - 1]
    sizes = [len(found.blocks[k].nodes) for k in found.solid]
    starts = dict(zip(found.solid, np.cumsum([0, *sizes]), strict=False))
    members = [(group, k, rows) for group in found.groups for k, rows in group.members]
    return _Clean(
        points,
        cells[:, found.shape.order],
        [(group, places[starts[k] + rows]) for group, k, rows in members if k in starts],
        [
            (group, renumber[found.blocks[k].corners[rows]])
            for group, k, rows in members
            if group.dimension == dimension - 1
        ],
        _bulges(found, curved),
        source,
        notes,
        [name for name in (*found.unplaced, *lower) if name and not name.isdecimal()],
    )


def _bulges(found: Cells, curved: bool) -> tuple[np.ndarray, np.ndarray] | None:
    widths = {found.blocks[k].nodes.shape[1] for k in found.solid}
    if widths == {len(found.shape.order)}:
        return None
    if curved and len(widths) == 1 and widths <= _curved.SECOND_ORDER[found.shape.name]:
        return _curved.bulges(found)
    why = "they are not all of second order" if curved else "straight edges were asked for"
    warnings.warn(
        f"{found.source}: only the corners of its curved cells are used, since {why}", stacklevel=1
    )
    return None


def _check_volumes(points: np.ndarray, cells: np.ndarray, shape: Shape, source: str) -> None:
    volumes = corner_volumes(points[cells], shape)
    sound = (volumes.min(axis=0) > 1e-12) | (volumes.max(axis=0) < -1e-12)
    if not sound.all():
        where = point_text(points[cells[np.argmin(sound)]].mean(axis=0))
        raise InputError(
            f"{source} has {np.count_nonzero(~sound)} flat or folded cells, the first near "
            f"{where}; mesh it again"
        )


def corner_volumes(corners: np.ndarray, shape: Shape) -> np.ndarray:
    """For each frame and cell, the volume that the edges there span, at unit length."""
    volumes = []
    for corner, *neighbours in shape.frames:
        edges = corners[:, neighbours] - corners[:, [corner]]
        scale = np.linalg.norm(edges, axis=2).prod(axis=1)
        volumes.append(np.linalg.det(edges) / np.where(scale > 0, scale, 1))
    return np.array(volumes)


def _label(plex: Any, clean: _Clean) -> tuple[Names, Names]:
    first_vertex = plex.getDepthStratum(0)[0]
    for group, cells in clean.regions:
        for cell in cells.tolist():
            plex.setLabelValue("Cell Sets", cell, group.number)
    for group, faces in clean.faces:
        for vertices in (faces + first_vertex).tolist():
            found = plex.getFullJoin(vertices) if min(vertices) >= first_vertex else []
            if len(found) != 1:
                raise InputError(
                    f"{clean.source}: the group {group.title} has a face that belongs to no cell; "
                    "save the cells beside it too, or remove it if it is a shell or a beam"
                )
            plex.setLabelValue("Face Sets", found[0], group.number)
    unplaced: Names = dict.fromkeys(clean.unplaced, ())
    return unplaced | _names(clean.faces), unplaced | _names(clean.regions)


def _names(labelled: Sequence[tuple[Group, np.ndarray]]) -> Names:
    names: Names = {}
    for group, _ in labelled:
        if group.name:
            names[group.name] = tuple(sorted({*names.get(group.name, ()), group.number}))
    return names
