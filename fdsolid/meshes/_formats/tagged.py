"""VTU and XDMF, which have no sets but arrays of whole numbers that stand for them."""

from pathlib import Path
from typing import Any

import numpy as np

from fdsolid.meshes._cells import Cells, Group
from fdsolid.meshes._formats import reading

# What Gmsh, meshio, FEniCS, Salome, Medit, VTK and others call the number of a cell's group.
_TAGS = (
    *("gmsh:physical", "cellentityids", "name_to_read", "cell_tags", "medit:ref", "materialid"),
    *("materialids", "material", "region", "regionid", "objectid", "netgen:index"),
)
_MOST_GROUPS = 1000


def read(path: Path) -> Cells:
    import meshio

    vtu = path.suffix.lower() == ".vtu"
    with reading(path, "a VTU file" if vtu else "an XDMF file with one grid"):
        data = (meshio.vtu if vtu else meshio.xdmf).read(str(path))
    found = Cells.from_meshio(data, str(path))
    ends = np.cumsum([len(block.nodes) for block in found.blocks])[:-1]
    arrays = _whole({name: np.concatenate(parts) for name, parts in data.cell_data.items()})
    flags = {name: x for name, x in arrays.items() if _is_flag(name, x)}
    others = [name for name in arrays if name not in flags and ":geometrical" not in name]
    others.sort(key=lambda name: _TAGS.index(name.lower()) if name.lower() in _TAGS else len(_TAGS))
    if others and len(np.unique(arrays[others[0]])) <= _MOST_GROUPS:
        _add_tags(found, others[0], np.split(arrays[others[0]], ends), data.field_data)
    for name, values in flags.items():
        found.add_cells(name, None, list(map(np.flatnonzero, np.split(values, ends))))
    for name, values in _whole(data.point_data).items():
        if _is_flag(name, values):
            found.add_nodes(name, None, np.flatnonzero(values))
        elif names := _joined_names(name, values):
            for tag, one in enumerate(names):
                found.add_nodes(one, None, np.flatnonzero(values == tag))
    return found


def _whole(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    scalars = {name: x.ravel() for name, x in arrays.items() if x.size == len(x)}
    return {
        name: x.astype(int)
        for name, x in scalars.items()
        if x.dtype.kind in "iub" or (name.lower() in _TAGS and np.all(x == np.round(x)))
    }


def _is_flag(name: str, values: np.ndarray) -> bool:
    plain = name.lower() not in _TAGS and not _joined_names(name, values)
    return plain and set(np.unique(values)) == {0, 1}


def _joined_names(name: str, values: np.ndarray) -> list[str]:
    """meshio saves sets as one array, named by their names with hyphens between them."""
    names = name.split("-")
    return names if len(names) == values.max() + 1 and values.min() in (-1, 0) else []


def _add_tags(found: Cells, array: str, tags: list[np.ndarray], fields: dict[str, Any]) -> None:
    named = {(int(x[1]), int(x[0])): name for name, x in fields.items() if np.shape(x) == (2,)}
    joined = dict(enumerate(_joined_names(array, np.concatenate(tags))))
    for dimension in (found.dimension, found.dimension - 1):
        blocks = [k for k, block in enumerate(found.blocks) if block.dimension == dimension]
        for tag in sorted({int(tag) for k in blocks for tag in np.unique(tags[k]) if tag >= 0}):
            members = [(k, np.flatnonzero(tags[k] == tag)) for k in blocks]
            name = named.get((dimension, tag)) or joined.get(tag)
            found.groups.append(Group(dimension, tag, name, members))
