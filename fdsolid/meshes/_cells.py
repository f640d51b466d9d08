"""The cells and named sets that a file lists, as arrays."""

import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fdsolid.errors import InputError


class Shape(NamedTuple):
    name: str
    order: tuple[int, ...]  # The corners in PETSc's order.
    frames: tuple[tuple[int, ...], ...]  # Corners, each followed by its neighbours, right-handed.
    sides: tuple[tuple[int, ...], ...]  # In the order in which Abaqus numbers them.
    side_kind: str

    @property
    def edges(self) -> list[tuple[int, ...]]:
        if len(self.frames) <= 1:
            return list(combinations(range(len(self.order)), 2))
        return sorted({(min(f[0], k), max(f[0], k)) for f in self.frames for k in f[1:]})

    @property
    def middles(self) -> list[tuple[int, ...]]:
        """The corners of each part with a node in its middle, in a full cell of second order."""
        if len(self.frames) <= 1:
            return self.edges
        faces = [side for side in self.sides if len(side) > 2]
        return [*self.edges, *faces, tuple(range(len(self.order)))]


_AROUND = [(i, (i + 1) % 4, (i + 3) % 4) for i in range(4)]
SHAPES = {
    "line": Shape("lines", (0, 1), (), (), "vertex"),
    "triangle": Shape("triangles", (0, 1, 2), ((0, 1, 2),), ((0, 1), (1, 2), (2, 0)), "line"),
    "quad": Shape(
        "quadrilaterals", (0, 1, 2, 3), tuple(_AROUND), tuple(x[:2] for x in _AROUND), "line"
    ),
    "tetra": Shape(
        "tetrahedra",
        (0, 2, 1, 3),
        ((0, 1, 2, 3),),
        ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
        "triangle",
    ),
    "hexahedron": Shape(
        "hexahedra",
        (0, 3, 2, 1, 4, 5, 6, 7),
        (
            *((i, j, k, i + 4) for i, j, k in _AROUND),
            *((i + 4, k + 4, j + 4, i) for i, j, k in _AROUND),
        ),
        ((0, 1, 2, 3), (4, 7, 6, 5), *((i, i + 4, j + 4, j) for i, j, _ in _AROUND)),
        "quad",
    ),
}
# Each kind of cell as a quadrilateral or a hexahedron, some of whose corners are the same.
_AS_BOX = {
    "triangle": (0, 1, 2, 2),
    "quad": (0, 1, 2, 3),
    "tetra": (0, 1, 2, 2, 3, 3, 3, 3),
    "pyramid": (0, 1, 2, 3, 4, 4, 4, 4),
    "wedge": (0, 1, 2, 2, 3, 4, 5, 5),
    "hexahedron": tuple(range(8)),
}
_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}


class Block(NamedTuple):
    """Cells of one kind, by meshio's name for it. Each row of `nodes` starts with the corners."""

    kind: str
    nodes: np.ndarray

    @property
    def dimension(self) -> int:
        return _DIMENSIONS.get(self.kind, 3)

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : len(SHAPES[self.kind].order)]

    def as_box(self) -> "Block":
        """As collapsed quadrilaterals or hexahedra. Any nodes beyond the corners come last."""
        if self.kind not in _AS_BOX:
            return self
        corners = _AS_BOX[self.kind]
        columns = [*corners, *range(max(corners) + 1, self.nodes.shape[1])]
        return Block("quad" if self.dimension == 2 else "hexahedron", self.nodes[:, columns])


def needs_splitting(kinds: Iterable[str]) -> bool:
    """Whether a body of these kinds of cell is no mesh of one of the SHAPES."""
    kinds = set(kinds)
    return len(kinds) > 1 or not kinds <= SHAPES.keys()


def sides_left(kind: str, sides: Iterable[Sequence[int]]) -> tuple[tuple[int, ...], ...]:
    """Those `sides` of a box that do not vanish when it is collapsed to a `kind` of cell."""
    corners, least = _AS_BOX[kind], _DIMENSIONS.get(kind, 3)
    return tuple(tuple(side) for side in sides if len({corners[k] for k in side}) >= least)


class Group(NamedTuple):
    """A numbered set of faces or cells, as pairs of a block and rows of that block."""

    dimension: int
    number: int
    name: str | None
    members: Sequence[tuple[int, np.ndarray]]

    @property
    def title(self) -> str:
        """Its name in quotes, or else its number."""
        return repr(self.name or self.number)


class Cells:
    """Points, blocks of any dimension, and groups. A set without a number gets a new one.

    `notes` are sentences for `fdsolid check`, on what else the file holds. `unplaced` has the
    names of sets with neither cells nor faces. `former` maps the number of a group of faces, or the
    name of a side, to the numbers that stand for it in a checkpoint, where those are others.

    `on_points` and `on_cells` have the file's arrays by name, the second by block too. `unread`
    says of others why they are not there. `corners_in_file` are the rows of the arrays on points.

    Wedges, pyramids and cells of several kinds are held as collapsed boxes, until they are split.
    """

    def __init__(self, points: np.ndarray, blocks: Sequence[Block], source: str) -> None:
        self.points, self.blocks, self.source = np.asarray(points, float), list(blocks), source
        self.groups: list[Group] = []
        self.notes: list[str] = []
        self.unplaced: list[str] = []
        self.geometry: str | None = None
        self.ties: list[tuple[str, str, str]] = []
        self.former: dict[int | str, list[int]] = {}
        self.on_points: dict[str, np.ndarray] = {}
        self.on_cells: dict[str, dict[int, np.ndarray]] = {}
        self.unread: dict[str, str] = {}
        self.dimension = max((b.dimension for b in blocks if len(b.nodes)), default=0)
        if self.dimension < 2:
            raise InputError(f"{source} has no surface or volume cells; mesh it in 2D or 3D")
        self.solid = [
            k for k, b in enumerate(blocks) if b.dimension == self.dimension and len(b.nodes)
        ]
        kinds = sorted({blocks[k].kind for k in self.solid})
        if others := [kind for kind in kinds if kind not in _AS_BOX]:
            raise InputError(
                f"{source} has {' and '.join(others)} cells; mesh it with triangles, "
                "quadrilaterals, tetrahedra, hexahedra, wedges or pyramids"
            )
        if needs_splitting(kinds):
            blocks = self.blocks = [block.as_box() for block in blocks]
        self.shape = SHAPES[blocks[self.solid[0]].kind]
        self.corners = np.concatenate([blocks[k].corners for k in self.solid])
        self.corners_in_file = self.corners
        for block in (block for block in blocks if block.kind in SHAPES and len(block.nodes)):
            if block.nodes.min() < 0 or block.nodes.max() >= len(self.points):
                raise InputError(f"{source} has a cell that uses a node which it does not list")

    def warn(self, text: str) -> None:
        """For what is left out or is open to doubt, and so could change the answer."""
        warnings.warn(f"{self.source}: {text}", stacklevel=1)

    def note_arrays(self, names: Iterable[str]) -> None:
        if listed := ", ".join(map(repr, names)):
            self.notes.append(f"arrays that a material may name, and are else not used: {listed}")

    def add_cells(self, name: str | None, number: int | None, rows: Sequence[Any]) -> None:
        """`rows` picks from each block. Cells of two dimensions make two groups."""
        before = len(self.groups)
        for dimension in (self.dimension, self.dimension - 1):
            members = [
                (k, np.asarray(picked, int))
                for k, (block, picked) in enumerate(zip(self.blocks, rows, strict=False))
                if block.dimension == dimension and picked is not None and len(picked)
            ]
            if members:
                self._add(dimension, number, name, members)
        if len(self.groups) == before and (name or number is not None):
            self.unplaced.append(name or str(number))

    def add_sides(self, name: str | None, number: int | None, corners: np.ndarray) -> None:
        """Those of these faces that are on the outside."""
        corners = corners[self.cells_beside(corners) == 1]
        self.blocks.append(Block(self.shape.side_kind, corners))
        members = [(len(self.blocks) - 1, np.arange(len(corners)))]
        self._add(self.dimension - 1, number, name, members)

    def add_nodes(self, name: str | None, number: int | None, nodes: np.ndarray) -> None:
        """The outer faces whose corners are all among `nodes`."""
        self.add_sides(name, number, self.outer[np.isin(self.outer, nodes).all(axis=1)])

    def cells_beside(self, faces: np.ndarray) -> np.ndarray:
        """How many cells have each face: 1 on the outside, 2 within, and 0 off the body."""
        if faces.shape[1] != len(self.shape.sides[0]):
            return np.zeros(len(faces), int)
        near = np.isin(self.corners, faces).sum(axis=1) >= faces.shape[1]
        sides, wanted = np.sort(row_keys(self._sides_of(self.corners[near]))), row_keys(faces)
        return np.searchsorted(sides, wanted, "right") - np.searchsorted(sides, wanted, "left")

    def _sides_of(self, cells: np.ndarray) -> np.ndarray:
        """A cell that is listed twice counts once."""
        cells = cells[np.sort(np.unique(row_keys(cells), return_index=True)[1])]
        return cells[:, self.shape.sides].reshape(-1, len(self.shape.sides[0]))

    def _add(self, dimension: int, number: int | None, name: str | None, members: Any) -> None:
        taken = [group.number for group in self.groups if group.dimension == dimension]
        if number is None or number in taken or number < 0:
            number = max(taken, default=0) + 1
        self.groups.append(Group(dimension, int(number), name, members))

    @cached_property
    def outer(self) -> np.ndarray:
        """The corners of the outer faces."""
        sides = self._sides_of(self.corners)
        _, first, counts = np.unique(row_keys(sides), return_index=True, return_counts=True)
        return sides[first[counts == 1]]


def row_keys(rows: np.ndarray) -> np.ndarray:
    """A value for each row, which is the same for any order of its entries, and any repeats."""
    rows = np.ascontiguousarray(np.sort(rows, axis=1), dtype=np.int32)
    if (repeats := rows[:, 1:] == rows[:, :-1]).any():
        rows[:, 1:][repeats] = -1
        rows.sort(axis=1)
    return rows.view(f"V{4 * rows.shape[1]}").ravel()


def places_of(numbers: np.ndarray, listed: np.ndarray, source: str) -> np.ndarray:
    """Where each of the node `numbers` is among those that a file has `listed`."""
    if len(lost := numbers[~np.isin(numbers, listed)]):
        raise InputError(
            f"{source} is damaged: an element uses the node {lost[0]}, which it does not list"
        )
    order = np.argsort(listed, kind="stable")
    return order[np.searchsorted(listed, numbers, sorter=order)]
