"""What VTK and XDMF files share: pieces, and arrays of whole numbers that stand for sets."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fdsolid.meshes._cells import Cells, Group
from fdsolid.meshes._nurbs import merged

# What Gmsh, meshio, FEniCS, Salome, Medit, VTK and others call the number of a cell's group.
_TAGS = (
    *("gmsh:physical", "cellentityids", "name_to_read", "cell_tags", "medit:ref", "materialid"),
    *("materialids", "material", "region", "regionid", "objectid", "netgen:index"),
)
# Parts of the names of arrays that programs keep for their own use.
_BOOKKEEPING = (":geometrical", "vtkghost", "vtkoriginal", "vtkprocess", "vtkvalidpoint")
_MOST_GROUPS = 1000

# An array's values in each block of cells that has any, by the number of the block.
OnCells = dict[int, np.ndarray]


def joined(points: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """For each point, the first at its place, if several `pieces` have one there.

    Points that coincide within one piece stay apart, since they may be the lips of a cut.
    """
    first = merged(points)
    shared = np.zeros(len(points), bool)
    shared[first[pieces != pieces[first]]] = True
    return np.where(shared[first], first, np.arange(len(points)))


def add_sets(
    found: Cells,
    on_cells: Mapping[str, OnCells],
    on_points: Mapping[str, np.ndarray],
    fields: Mapping[str, Any],
    declared: Collection[str] = (),
) -> None:
    """Groups from the arrays. `fields` gives names their number and dimension, as Gmsh does.

    The `declared` arrays are known to be tags, whatever their names and types.
    """
    found.on_cells, found.on_points = dict(on_cells), dict(on_points)
    arrays = {
        name: {k: x.ravel().astype(int) for k, x in parts.items()}
        for name, parts in on_cells.items()
        if parts and all(_is_whole(name, x, name in declared) for x in parts.values())
    }
    flags = [n for n, x in arrays.items() if n not in declared and _is_flag(n, _all(x))]
    tags = [name for name in arrays if name not in flags]
    tags.sort(key=lambda name: _TAGS.index(name.lower()) if name.lower() in _TAGS else len(_TAGS))
    named = {(int(x[1]), int(x[0])): name for name, x in fields.items() if _is_pair(x)}
    unused = _add_tags(found, {name: arrays[name] for name in tags}, named, declared)
    for name in flags:
        rows = [np.flatnonzero(arrays[name].get(k, [])) for k in range(len(found.blocks))]
        found.add_cells(name, None, rows)
    unused += [name for name in on_cells if name not in arrays]
    for name, values in on_points.items():
        if not (_is_whole(name, values) and _add_node_sets(found, name, values.ravel())):
            unused.append(name)
    if unused := [name for name in dict.fromkeys(unused) if not name.lower().startswith("vtk")]:
        found.note_arrays(unused)


def _all(parts: OnCells) -> np.ndarray:
    return np.concatenate(list(parts.values()))


def _is_pair(values: Any) -> bool:
    return np.shape(values) == (2,) and bool(np.isfinite(values).all())


def _is_whole(name: str, values: np.ndarray, declared: bool = False) -> bool:
    if values.size != len(values) or any(part in name.lower() for part in _BOOKKEEPING):
        return False
    if values.dtype.kind == "f" and (declared or name.lower() in _TAGS):
        return bool(np.all(np.isfinite(values) & (values == np.round(values))))
    return values.dtype.kind in "iub"


def _is_flag(name: str, values: np.ndarray) -> bool:
    plain = name.lower() not in _TAGS and not _joined_names(name, values)
    return plain and set(np.unique(values)) == {0, 1}


def _joined_names(name: str, values: np.ndarray) -> list[str]:
    """meshio saves sets as one array, named by their names with hyphens between them."""
    names = name.split("-")
    return names if len(names) == int(values.max()) + 1 and values.min() in (-1, 0) else []


def _add_node_sets(found: Cells, array: str, values: np.ndarray) -> bool:
    """Whether the array stands for any."""
    names = {1: array} if _is_flag(array, values) else dict(enumerate(_joined_names(array, values)))
    for tag, name in names.items():
        found.add_nodes(name, None, np.flatnonzero(values == tag))
    return bool(names)


def _add_tags(
    found: Cells,
    arrays: Mapping[str, OnCells],
    named: Mapping[tuple[int, int], str],
    declared: Collection[str],
) -> list[str]:
    """In each dimension the first array gives the numbers. Returns the arrays that give none.

    A declared array gives them too, if they are not taken.
    """
    unused = []
    givers: dict[int, dict[int, str]] = {d: {} for d in range(4)}
    for array, parts in arrays.items():
        values = np.unique(_all(parts))
        if len(values) > _MOST_GROUPS and array not in declared:
            unused.append(array)
            continue
        names = dict(enumerate(_joined_names(array, values)))
        for dimension in sorted({found.blocks[k].dimension for k in parts}, reverse=True):
            mine = {k: x for k, x in parts.items() if found.blocks[k].dimension == dimension}
            tags, taken = [n for n in np.unique(_all(mine)).tolist() if n >= 0], givers[dimension]
            if taken and (array not in declared or taken.keys() & tags):
                unused.append(array)
                if dimension >= found.dimension - 1 and unused.count(array) == 1:
                    found.warn(
                        f"the numbers of its groups are those of the array "
                        f"{next(iter(taken.values()))!r}, and {array!r} is not used"
                    )
                continue
            taken |= dict.fromkeys(tags, array)
            for tag in tags:
                members = [(k, np.flatnonzero(x == tag)) for k, x in mine.items()]
                name = named.get((dimension, tag)) or names.get(tag)
                found.groups.append(Group(dimension, tag, name, members))
        if array not in unused and values.min() < -1:
            found.warn(f"the negative numbers in the array {array!r} make no groups; use 0 and up")
    return unused
