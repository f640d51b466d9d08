"""Exodus II, from its netCDF arrays. meshio leaves out the side sets and the names of blocks."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.meshes._cells import SHAPES, Block, Cells, sides_left
from fdsolid.meshes._formats import Unsupported, reading
from fdsolid.meshes._leftovers import partly_inside

# By the first letters of an element's name.
_KINDS = {"TET": "tetra", "HEX": "hexahedron", "TRI": "triangle", "QUA": "quad"}
_KINDS |= {"WED": "wedge", "PYR": "pyramid"}
_KINDS |= dict.fromkeys(("BAR", "BEA", "TRU", "ROD", "EDG", "LIN", "SPR"), "line")
_KINDS |= dict.fromkeys(("SPH", "CIR", "POI", "NOD", "PAR"), "vertex")
# For each side in the order of Exodus, its place in the order of Abaqus.
_SIDES = {"tetrahedra": (1, 2, 3, 0), "hexahedra": (2, 3, 4, 5, 0, 1)}
# The prefix of each kind of set in the file, and the array that holds its members.
_ARRAYS = {
    "block": ("eb", "connect"),
    "side set": ("ss", "elem_ss"),
    "node set": ("ns", "node_ns"),
    "element set": ("els", "elem_els"),
}
_UNREAD = {"edge set": "es", "face set": "fs", "edge block": "ed", "face block": "fa"}


class _Set(NamedTuple):
    kind: str
    place: int  # Among those of its kind, from 1.
    name: str | None
    number: int

    @property
    def title(self) -> str:
        return f"{self.kind} {self.number}" + f" ({self.name!r})" * bool(self.name)


def read(path: Path) -> Cells:
    import netCDF4

    # From memory, since the library fills the rest of a file that is cut short with zeros.
    with (
        reading(path, "an Exodus II file"),
        netCDF4.Dataset("mesh", memory=read_bytes(path, "mesh file")) as file,
    ):
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _Reader(file, str(path)).cells()


class _Reader:
    def __init__(self, file: Any, source: str) -> None:
        self._arrays = arrays = file.variables
        if any(key.startswith("facconn") for key in arrays):
            raise Unsupported("has NFACED polyhedra; mesh it with tetrahedra or hexahedra")
        if "num_processors" in file.dimensions and len(file.dimensions["num_processors"]) > 1:
            raise Unsupported("is one part of a decomposed mesh; join the parts with epu")
        self._all = [x for kind, (key, _) in _ARRAYS.items() for x in _listed(arrays, kind, key)]
        axes = [arrays[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in arrays]
        points = np.transpose(axes or arrays["coord"][:])
        self._in_space = points.shape[1] == 3
        tables = [arrays[f"connect{x.place}"] for x in self._sets("block")]
        self._types = [table.elem_type.strip("\0 ").upper() for table in tables]
        blocks = [
            Block(_kind(name, table.shape[-1], self._in_space), table[:].astype(int) - 1)
            for name, table in zip(self._types, tables, strict=True)
        ]
        self._starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
        self._kinds = [block.kind for block in blocks]
        self._found = Cells(points, blocks, source)
        self._origins: list[_Set] = []  # The set that each group comes from.

    def cells(self) -> Cells:
        found = self._found
        for k, block in enumerate(self._sets("block")):
            self._add_elements(block, np.arange(*self._starts[k : k + 2]))
            if k not in found.solid:
                found.warn(
                    f"the {self._types[k]} elements of {block.title} add no stiffness or mass; "
                    "shells, beams and point masses are not modelled"
                )
        self._add_side_sets()
        self._add_node_sets()
        for one in self._sets("element set"):
            self._add_elements(one, self._members(one))
        _settle_numbers(found, self._origins, self._all)
        for one in self._all:
            if not self._has_members(one):
                found.unplaced.append(one.name or one.title)
        for kind, prefix in _UNREAD.items():
            for one in _listed(self._arrays, kind, prefix):
                found.warn(f"{one.title} is not read; make it a side set or a node set")
        self._add_variables()
        return found

    def _add_variables(self) -> None:
        """Those of the nodes and of the elements, at the last time."""
        arrays, found = self._arrays, self._found
        on_points, on_cells = {}, {}
        for number, name in enumerate(_texts(arrays, "name_nod_var"), start=1):
            if len(values := arrays.get(f"vals_nod_var{number}", ())):
                on_points[name] = values[-1]
            elif len(values := arrays.get("vals_nod_var", ())):
                on_points[name] = values[-1, number - 1]
        for number, name in enumerate(_texts(arrays, "name_elem_var"), start=1):
            parts = (
                arrays.get(f"vals_elem_var{number}eb{x.place}", ()) for x in self._sets("block")
            )
            # A block that lacks a variable may well be of a material that does not read it.
            sizes = np.diff(self._starts)
            on_cells[name] = np.concatenate(
                [x[-1] if len(x) else np.full(n, np.nan) for x, n in zip(parts, sizes, strict=True)]
            )
        found.on_points = _with_vectors(on_points)
        for name, values in _with_vectors(on_cells).items():
            found.on_cells[name] = dict(enumerate(np.split(values, self._starts[1:-1])))
        found.note_arrays([*found.on_points, *found.on_cells])

    def _has_members(self, one: _Set) -> bool:
        array = self._arrays.get(f"{_ARRAYS[one.kind][1]}{one.place}")
        return array is not None and array.size > 0

    def _sets(self, kind: str) -> list[_Set]:
        return [one for one in self._all if one.kind == kind and self._has_members(one)]

    def _members(self, one: _Set) -> np.ndarray:
        members = self._arrays[f"{_ARRAYS[one.kind][1]}{one.place}"][:].astype(int) - 1
        count = len(self._found.points) if one.kind == "node set" else self._starts[-1]
        if members.min() < 0 or members.max() >= count:
            raise ValueError(f"{one.title} has a member that the mesh lacks")
        return members

    def _blocks_of(self, elements: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts, elements, "right") - 1

    def _added(self, one: _Set) -> None:
        self._origins += [one] * (len(self._found.groups) - len(self._origins))

    def _add_elements(self, one: _Set, elements: np.ndarray) -> None:
        blocks = self._blocks_of(elements)
        rows = [elements[blocks == k] - start for k, start in enumerate(self._starts[:-1])]
        self._found.add_cells(one.name, one.number, rows)
        self._added(one)

    def _add_side_sets(self) -> None:
        found, sets = self._found, self._sets("side set")
        pairs = [
            (self._members(x), self._arrays[f"side_ss{x.place}"][:].astype(int) - 1) for x in sets
        ]
        if not sets:
            return
        every_element, every_side = np.concatenate(pairs, axis=1)
        skipped = self._faces_before_edges(every_element, every_side)
        for one, (elements, sides) in zip(sets, pairs, strict=True):
            faces = self._faces(elements, sides, skipped)
            if lost := len(sides) - len(faces):
                found.warn(
                    f"{lost:,} of the {len(sides):,} sides in {one.title} are left out, since they "
                    "are on shells or beams and do not bound the body"
                )
            inner = int(np.sum(found.cells_beside(faces) > 1))
            if 0 < inner < len(faces):
                found.warn(partly_inside(repr(one.name or one.number), inner, len(faces)))
            found.add_sides(one.name, one.number, faces)
            self._added(one)

    def _faces_before_edges(self, elements: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """For each block, 2 if its first two sides are the faces of a shell, and otherwise 0.

        Exodus takes a TRI in space for a shell, but many programs number its edges from 1.
        """
        found, blocks = self._found, self._blocks_of(elements)
        skipped = np.array([2 * ("SHELL" in name) * (found.dimension == 2) for name in self._types])
        plain = [k for k in found.solid if found.dimension == 2 and not skipped[k]]
        beyond = any((sides[blocks == k] >= len(self._sides(k))).any() for k in plain)
        elements, sides = elements[np.isin(blocks, plain)], sides[np.isin(blocks, plain)]
        if beyond:
            skipped[plain] = 2
        elif self._in_space and found.shape.name == "triangles" and len(sides):
            inner = [
                np.count_nonzero(found.cells_beside(self._faces(elements, sides, shift)) > 1)
                for shift in (0 * skipped, 0 * skipped + 2)
            ]
            if inner[0] < inner[1] or (not inner[0] and (sides < 2).any()):
                found.warn(
                    "the sides 1 to 3 of its triangles are taken as their edges, and not as a "
                    "shell's two faces and first edge. Export it in two dimensions to be sure"
                )
            else:
                skipped[plain] = 2
        return skipped

    def _faces(self, elements: np.ndarray, sides: np.ndarray, skipped: np.ndarray) -> np.ndarray:
        """The corners of those sides that are faces of the body's cells."""
        found, blocks = self._found, self._blocks_of(elements)
        faces = [np.empty((0, len(found.shape.sides[0])), int)]
        for k in np.unique(blocks).tolist():
            rows, side = elements[blocks == k] - self._starts[k], sides[blocks == k]
            if k in found.solid:
                table = self._sides(k)
                if side.min() < 0 or side.max() >= len(table) + skipped[k]:
                    raise Unsupported(f"has a side set with a side that a {self._types[k]} lacks")
                rows, side = rows[side >= skipped[k]], side[side >= skipped[k]] - skipped[k]
                faces.append(np.take_along_axis(found.blocks[k].corners[rows], table[side], 1))
            elif found.blocks[k].kind == found.shape.side_kind:  # The faces of a skin of shells.
                faces.append(found.blocks[k].corners[rows[side < 2]])
        return np.concatenate(faces)

    def _sides(self, k: int) -> np.ndarray:
        """The corners of each side of a cell of block k, in the order of Exodus."""
        shape, kind = self._found.shape, self._kinds[k]
        sides = [shape.sides[i] for i in _SIDES.get(shape.name, range(len(shape.sides)))]
        return np.array(sides if kind == self._found.blocks[k].kind else sides_left(kind, sides))

    def _add_node_sets(self) -> None:
        found = self._found
        taken = {group.name for group in found.groups if group.dimension < found.dimension}
        for one in self._sets("node set"):
            if one.name and one.name in taken:
                found.notes.append(f"{one.title} is not used, since a set of faces has its name")
            else:
                found.add_nodes(one.name or f"nodeset{one.number}", one.number, self._members(one))
                self._added(one)


def _kind(name: str, count: int, in_space: bool) -> str:
    """The kind of cell that an element of this name and count of nodes is."""
    if name.startswith("SHE"):
        if count == 2 or (count == 3 and not in_space):
            return "line"
        return "triangle" if count in (3, 6, 7) else "quad"
    kind = _KINDS.get(name[:3])
    if not kind or name.startswith("HEXSHELL"):
        raise Unsupported(
            f"has {name} elements; mesh it with triangles, quadrilaterals, tetrahedra or hexahedra"
        )
    if kind in SHAPES and count < len(SHAPES[kind].order):
        raise ValueError(f"its {name} elements have only {count} nodes")
    return kind


def _listed(arrays: Any, kind: str, prefix: str) -> list[_Set]:
    """The blocks or sets of one kind, the empty ones included."""
    numbers = arrays[f"{prefix}_prop1"][:].tolist() if f"{prefix}_prop1" in arrays else []
    if not numbers and kind in _ARRAYS:
        stem = _ARRAYS[kind][1]
        places = [int(key[len(stem) :]) for key in arrays if key.rstrip("0123456789") == stem]
        numbers = list(range(1, max(places, default=0) + 1))
    texts = _texts(arrays, f"{prefix}_names") + [""] * len(numbers)
    return [_Set(kind, k + 1, texts[k] or None, int(n)) for k, n in enumerate(numbers)]


def _texts(arrays: Any, key: str) -> list[str]:
    names = arrays[key][:] if key in arrays else []
    return [decode(name.tobytes().split(b"\0")[0]).strip() for name in names]


def _with_vectors(variables: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Exodus has a variable for each component, such as fibre_x, fibre_y and fibre_z."""
    vectors = {}
    for stem, axes in itertools.product((name[:-1] for name in variables), ("xyz", "XYZ")):
        if stem.strip("_") and {stem + axes[0], stem + axes[1]} <= variables.keys():
            parts = [variables[stem + axis] for axis in axes if stem + axis in variables]
            vectors[stem.rstrip("_")] = np.column_stack(parts)
    return vectors | variables


def _settle_numbers(found: Cells, origins: list[_Set], every: list[_Set]) -> None:
    """Exodus numbers each kind of set apart, but the faces have one list of numbers, as do cells.

    A number that several sets have goes to the first kind in the order below. The others get
    numbers that no set in the file has.
    """
    kinds = {
        found.dimension - 1: ("side set", "node set", "block", "element set"),
        found.dimension: ("block", "element set"),
    }
    for dimension, order in kinds.items():
        mine = [k for k, group in enumerate(found.groups) if group.dimension == dimension]
        rivals = [x for x in every if x.kind == order[0]] + [origins[k] for k in mine]
        owners: dict[int, _Set] = {}
        for one in sorted(rivals, key=lambda x: order.index(x.kind)):
            owners.setdefault(one.number, one)
        spare = max([0, *(x.number for x in every if x.kind in order[:2]), *owners]) + 1
        for k in mine:
            one, number = origins[k], origins[k].number
            if owners[number] != one or number < 0:
                why = f"{number} is {owners[number].title}" if number >= 0 else "it is negative"
                found.notes.append(f"{one.title} has the number {spare} here, since {why}")
                number, spare = spare, spare + 1
            if dimension < found.dimension and number != found.groups[k].number:
                found.former[number] = [found.groups[k].number]
            found.groups[k] = found.groups[k]._replace(number=number)
