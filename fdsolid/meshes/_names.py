"""The names that stand for a mesh's numbered faces and regions."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fdsolid._parameters import choose, unknown
from fdsolid.errors import InputError
from fdsolid.meshes._surface import face_vertices, owned_items, vertex_positions

Names = dict[str, tuple[int, ...]]
Place = str | int | Iterable[str | int]

_GIVEN: WeakKeyDictionary[Any, tuple[Names, Names]] = WeakKeyDictionary()


def give_names(mesh: Any, faces: Names, regions: Names) -> None:
    _GIVEN[mesh] = faces, regions


def boundary_names(mesh: Any) -> Names:
    """The numbers of the outer faces that each name stands for. Collective.

    Besides the mesh's own names, `xmin` to `zmax` stand for the numbered faces that lie in
    those sides of the bounding box.
    """
    outer = markers(mesh, "exterior_facet")
    return _present(_sides(mesh, outer) | _own_names(mesh, 0), outer)


def region_names(mesh: Any) -> Names:
    """The numbers of the regions that each name stands for. Collective."""
    return _present(_own_names(mesh, 1), markers(mesh, "cell"))


def markers(mesh: Any, kind: str) -> list[int]:
    """The numbers that label at least one cell, or at least one outer face."""
    plex, label = mesh.topology_dm, "Cell Sets" if kind == "cell" else "Face Sets"
    local = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
    if kind != "cell":
        outer = mesh.exterior_facets.facets
        local = [n for n in local if np.isin(plex.getStratumIS(label, n).indices, outer).any()]
    return sorted(set().union(*mesh.comm.allgather(local)))


def disjoint(mesh: Any, faces: tuple[int, ...]) -> tuple[int, ...]:
    """Those of `faces` that cover each outer face once. A measure counts it once per number."""
    items = {marker: owned_items(mesh, "exterior_facet", marker) for marker in faces}
    sizes = {marker: mesh.comm.allreduce(len(mine)) for marker, mine in items.items()}
    covered = np.zeros(mesh.exterior_facets.set.size, dtype=bool)
    kept: list[int] = []
    for marker in sorted(faces, key=lambda marker: -sizes[marker]):
        shared = mesh.comm.allreduce(int(covered[items[marker]].sum()))
        if 0 < shared < sizes[marker]:
            raise InputError(
                f"the face group {marker} partly overlaps {', '.join(map(str, kept))}; give their "
                "union a group of its own"
            )
        if not shared:
            covered[items[marker]] = True
            kept.append(marker)
    return tuple(sorted(kept))


def resolve(kind: str, place: Place, names: Names, known: list[int]) -> tuple[int, ...]:
    """The numbers that a name, a number or a list of them stands for."""
    found: set[int] = set()
    for entry in entries(place):
        if isinstance(entry, str) and not (entry.isdecimal() and entry not in names):
            try:
                found.update(names[choose(kind, entry, names)])
            except InputError:
                raise unknown(kind, entry, [*names, *known]) from None
        elif int(entry) in known:
            found.add(int(entry))
        else:
            raise unknown(kind, entry, [*names, *known])
    return tuple(sorted(found))


def entries(place: Any) -> list[str | int]:
    """`place` as a list of names and numbers."""
    single = isinstance(place, str | Mapping) or not isinstance(place, Iterable)
    found = [place] if single else list(place)
    if not found or any(
        isinstance(entry, bool) or not isinstance(entry, str | numbers.Integral) for entry in found
    ):
        raise InputError(f"expected a name, a number or a list of them, not {place!r}")
    return found


def _present(names: Names, known: list[int]) -> Names:
    kept = {name: tuple(n for n in group if n in known) for name, group in names.items()}
    return {name: group for name, group in kept.items() if group}


def _own_names(mesh: Any, which: int) -> Names:
    """The names of faces (0) or regions (1) from the mesh's file, or from Netgen."""
    if mesh in _GIVEN:
        return _GIVEN[mesh][which]
    names: Names = {}
    netgen = getattr(mesh, "netgen_mesh", None)
    if netgen is not None and mesh.comm.rank == 0:
        dimension = mesh.topological_dimension - 1 + which
        for number, name in enumerate(netgen.GetRegionNames(dim=dimension), start=1):
            names[name] = (*names.get(name, ()), number)
    return mesh.comm.bcast({name: group for name, group in names.items() if name})


def _sides(mesh: Any, outer: list[int]) -> Names:
    X, vertices = vertex_positions(mesh), face_vertices(mesh)
    groups = [X, *(X[vertices[owned_items(mesh, "exterior_facet", n)].ravel()] for n in outer)]
    # Rows of (minima, -maxima), so that one reduction finds both.
    local = [np.hstack([points, -points]).min(axis=0, initial=np.inf) for points in groups]
    whole, *parts = np.min(mesh.comm.allgather(local), axis=0).reshape(len(groups), 2, -1)
    tolerance = 1e-9 * -whole.sum(axis=0).min()
    return {
        f"{axis}{end}": tuple(
            marker
            for marker, part in zip(outer, parts, strict=True)
            if abs(whole[side, i] + part[1 - side, i]) <= tolerance
        )
        for i, axis in enumerate("xyz"[: X.shape[1]])
        for side, end in enumerate(("min", "max"))
    }
