"""The names that stand for a mesh's numbered faces and regions."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fdsolid._parameters import choose, unknown
from fdsolid.errors import InputError
from fdsolid.meshes import _sides
from fdsolid.meshes._marking import LABELS, added

Names = dict[str, tuple[int, ...]]
Place = str | int | Iterable[str | int]

_GIVEN: WeakKeyDictionary[Any, tuple[Names, Names]] = WeakKeyDictionary()
_NOTES: WeakKeyDictionary[Any, Sequence[str]] = WeakKeyDictionary()


def give_names(mesh: Any, faces: Names, regions: Names, notes: Sequence[str] = ()) -> None:
    _GIVEN[mesh], _NOTES[mesh] = (faces, regions), notes


def file_notes(mesh: Any) -> Sequence[str]:
    """Sentences on what the mesh's file holds besides its cells, faces and names."""
    return _NOTES.get(mesh, ())


def boundary_names(mesh: Any) -> Names:
    """The numbers of the outer faces that each name stands for. Collective.

    Besides the mesh's own names, there are those of `xmin` to `zmax` in which a numbered patch
    lies. Each covers that whole side of the bounding box once, with a new number for the faces
    that have none. A set of the mesh's own with such a name keeps it only if it leaves the side.

    Args:
        mesh: Any Firedrake mesh.
    """
    outer = markers(mesh, "exterior_facet")
    own = present(own_names(mesh, "exterior_facet"), outer)
    names: Names = {}
    for name, side in _sides.sides(mesh, outer).items():
        spelling = _sides.namesake(name, own)
        if spelling is None:
            if side.patches:
                names[name] = _sides.tiles(mesh, side)
        elif _sides.leaves(mesh, own[spelling], side):
            names[spelling] = own[spelling]
        elif _sides.covers(mesh, own[spelling], side):
            names[name] = own[spelling]
        else:
            names[name] = own[spelling] = _sides.tiles(mesh, side)
    return names | own


def region_names(mesh: Any) -> Names:
    """The numbers of the regions that each name stands for. Collective.

    Args:
        mesh: Any Firedrake mesh.
    """
    return present(own_names(mesh, "cell"), markers(mesh, "cell"))


def markers(mesh: Any, kind: str) -> list[int]:
    """The mesh's own numbers that label at least one cell, or at least one outer face."""
    plex, label = mesh.topology_dm, LABELS[kind]
    local = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
    if kind != "cell":
        outer = mesh.exterior_facets.facets
        local = [n for n in local if np.isin(plex.getStratumIS(label, n).indices, outer).any()]
    return sorted(set().union(*mesh.comm.allgather(local)) - set(added(mesh, kind)))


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


def present(names: Names, known: list[int]) -> Names:
    """Those of the names that have any of the `known` numbers, with those numbers alone."""
    kept = {name: tuple(n for n in group if n in known) for name, group in names.items()}
    return {name: group for name, group in kept.items() if group}


def own_names(mesh: Any, kind: str) -> Names:
    """The names of faces or regions from the mesh's file, or from Netgen."""
    which = int(kind == "cell")
    if mesh in _GIVEN:
        return _GIVEN[mesh][which]
    names: Names = {}
    netgen = getattr(mesh, "netgen_mesh", None)
    if netgen is not None and mesh.comm.rank == 0:
        dimension = mesh.topological_dimension - 1 + which
        for number, name in enumerate(netgen.GetRegionNames(dim=dimension), start=1):
            names[name] = (*names.get(name, ()), number)
    return mesh.comm.bcast({name: group for name, group in names.items() if name})
