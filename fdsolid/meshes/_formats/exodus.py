"""Exodus II, from its netCDF arrays. meshio leaves out the side sets and the names of blocks."""

from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._text import read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Block, Cells
from fdsolid.meshes._formats import reading

_KINDS = {"TET": "tetra", "HEX": "hexahedron", "TRI": "triangle", "QUA": "quad", "SHE": "quad"}
_KINDS |= {"BAR": "line", "BEA": "line", "TRU": "line", "SPH": "vertex", "CIR": "vertex"}
# For each side in the order of Exodus, its place in the order of Abaqus.
_SIDES = {"tetrahedra": (1, 2, 3, 0), "hexahedra": (2, 3, 4, 5, 0, 1)}


def read(path: Path) -> Cells:
    import netCDF4

    # From memory, since the library fills the rest of a file that is cut short with zeros.
    with (
        reading(path, "an Exodus II file"),
        netCDF4.Dataset("mesh", memory=read_bytes(path, "mesh file")) as file,
    ):
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        arrays = file.variables
        axes = [arrays[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in arrays]
        entries = _entries(file, "eb", "connect")
        blocks = [
            Block(_kind(arrays[f"connect{k}"]), arrays[f"connect{k}"][:] - 1) for k in entries
        ]
        found = Cells(np.transpose(axes or arrays["coord"][:]), blocks, str(path))
        for place, (name, number) in enumerate(entries.values()):
            found.add_cells(name, number, [None] * place + [np.arange(len(blocks[place].nodes))])
        solid = (
            np.concatenate([np.full(len(b.nodes), b.dimension) for b in blocks]) == found.dimension
        )
        for k, (name, number) in _entries(file, "ss", "elem_ss").items():
            cells, sides = arrays[f"elem_ss{k}"][:] - 1, arrays[f"side_ss{k}"][:] - 1
            rows = (np.cumsum(solid) - 1)[cells[solid[cells]]]
            found.add_sides(name, number, _corners(found, rows, sides[solid[cells]], file))
        taken = {group.name for group in found.groups if group.dimension < found.dimension}
        for k, (name, number) in _entries(file, "ns", "node_ns").items():
            if not name or name not in taken:
                found.add_nodes(name or f"nodeset{number}", number, arrays[f"node_ns{k}"][:] - 1)
    return found


def _kind(connectivity: Any) -> str:
    name = connectivity.elem_type.upper()
    return _KINDS.get(name[:3], name.lower())


def _entries(file: Any, prefix: str, array: str) -> dict[int, tuple[str | None, int]]:
    """The name and the number of each block or set that is not empty."""
    arrays, found = file.variables, {}
    places = sorted(int(key[len(array) :]) for key in arrays if key.rstrip("0123456789") == array)
    for k in places:
        name = arrays[f"{prefix}_names"][k - 1].tobytes() if f"{prefix}_names" in arrays else b""
        number = int(arrays[f"{prefix}_prop1"][k - 1]) if f"{prefix}_prop1" in arrays else k
        found[k] = name.split(b"\0")[0].decode(errors="replace").strip() or None, number
    return found


def _corners(found: Cells, cells: np.ndarray, sides: np.ndarray, file: Any) -> np.ndarray:
    table = np.array(found.shape.sides)
    types = {x.elem_type.upper() for x in file.variables.values() if "elem_type" in x.ncattrs()}
    in_space = len(file.dimensions["num_dim"]) == 3
    if found.dimension == 2 and in_space and any("SHELL" in x or "TRI" in x for x in types):
        # The first two sides of a shell are its faces.
        cells, sides = cells[sides >= 2], sides[sides >= 2] - 2
    if len(sides) and not 0 <= sides.min() <= sides.max() < len(table):
        raise InputError(f"{found.source} has a side set with a side that its cells lack")
    order = np.array(_SIDES.get(found.shape.name, range(len(table))))
    return np.take_along_axis(found.corners[cells], table[order[sides]], axis=1)
