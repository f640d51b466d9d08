"""The cells and named sets that a file lists, as arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolid.errors import InputError


class Shape(NamedTuple):
    name: str
    order: tuple[int, ...]  # The corners in PETSc's order.
    frames: tuple[tuple[int, ...], ...]  # Corners, each followed by its neighbours, right-handed.
    sides: tuple[tuple[int, ...], ...]  # In the order in which Abaqus numbers them.
    side_kind: str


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


class Group(NamedTuple):
    """A numbered set of faces or cells, as pairs of a block and rows of that block."""

    dimension: int
    number: int
    name: str | None
    members: Sequence[tuple[int, np.ndarray]]


class Cells:
    """Points, blocks of any dimension, and groups. A set without a number gets a new one."""

    def __init__(self, points: np.ndarray, blocks: Sequence[Block], source: str) -> None:
        self.points, self.blocks, self.source = np.asarray(points, float), list(blocks), source
        self.groups: list[Group] = []
        self.dimension = max((b.dimension for b in blocks if len(b.nodes)), default=0)
        if self.dimension < 2:
            raise InputError(f"{source} has no surface or volume cells; mesh it in 2D or 3D")
        self.solid = [k for k, b in enumerate(blocks) if b.dimension == self.dimension]
        kinds = sorted({blocks[k].kind for k in self.solid})
        if len(kinds) > 1 or kinds[0] not in SHAPES:
            found = " and ".join(SHAPES[k].name if k in SHAPES else f"{k} cells" for k in kinds)
            raise InputError(
                f"{source} has {'mixed cell types, ' * (len(kinds) > 1)}{found}; mesh it with one "
                "of triangles, quadrilaterals, tetrahedra or hexahedra throughout"
            )
        self.shape = SHAPES[kinds[0]]
        self.corners = np.concatenate([blocks[k].corners for k in self.solid])
        for block in (block for block in blocks if block.kind in SHAPES and len(block.nodes)):
            if block.nodes.min() < 0 or block.nodes.max() >= len(self.points):
                raise InputError(f"{source} has a cell that uses a node which it does not list")

    @classmethod
    def from_meshio(cls, mesh: Any, source: str) -> "Cells":
        kinds = [block.type.lower().rstrip("0123456789") for block in mesh.cells]
        kinds = [kind.removeprefix("vtk_lagrange_") for kind in kinds]
        kinds = [{"tetrahedron": "tetra", "quadrilateral": "quad"}.get(k, k) for k in kinds]
        blocks = [Block(k, block.data) for k, block in zip(kinds, mesh.cells, strict=True)]
        return cls(mesh.points, blocks, source)

    def add_cells(self, name: str | None, number: int | None, rows: Sequence[Any]) -> None:
        """`rows` picks from each block. Cells of two dimensions make two groups."""
        for dimension in (self.dimension, self.dimension - 1):
            members = [
                (k, np.asarray(picked, int))
                for k, (block, picked) in enumerate(zip(self.blocks, rows, strict=False))
                if block.dimension == dimension and picked is not None and len(picked)
            ]
            if members:
                self._add(dimension, number, name, members)

    def add_sides(self, name: str | None, number: int | None, corners: np.ndarray) -> None:
        """Those of these faces that are on the outside."""
        corners = corners[np.isin(row_keys(corners), row_keys(self._outer))]
        self.blocks.append(Block(self.shape.side_kind, corners))
        members = [(len(self.blocks) - 1, np.arange(len(corners)))]
        self._add(self.dimension - 1, number, name, members)

    def add_nodes(self, name: str | None, number: int | None, nodes: np.ndarray) -> None:
        """The outer faces whose corners are all among `nodes`."""
        self.add_sides(name, number, self._outer[np.isin(self._outer, nodes).all(axis=1)])

    def _add(self, dimension: int, number: int | None, name: str | None, members: Any) -> None:
        taken = [group.number for group in self.groups if group.dimension == dimension]
        if number is None or number in taken or number < 0:
            number = max(taken, default=0) + 1
        self.groups.append(Group(dimension, int(number), name, members))

    @cached_property
    def _outer(self) -> np.ndarray:
        sides = self.corners[:, self.shape.sides].reshape(-1, len(self.shape.sides[0]))
        _, first, counts = np.unique(row_keys(sides), return_index=True, return_counts=True)
        return sides[first[counts == 1]]


def row_keys(rows: np.ndarray) -> np.ndarray:
    """A value for each row, which is the same for any order of its entries."""
    rows = np.ascontiguousarray(np.sort(rows, axis=1), dtype=np.int32)
    return rows.view(f"V{4 * rows.shape[1]}").ravel()
