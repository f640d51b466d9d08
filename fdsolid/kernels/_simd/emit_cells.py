"""Writes a graph as a C loop over cells, one in each vector lane, and over their points.

The values at the nodes are gathered, and tables of the basis take them to the points and back.
What is the same throughout a cell, or in all cells, is computed outside the loop over points.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdsolid.kernels._simd.expressions import arithmetic, c_type, definition, name, prelude
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._traced.graph import Graph, Node, Value, ancestors

# How often a value changes.
UNIFORM, IN_CELLS, AT_POINTS = range(3)
# A compiler's time grows with the square of a function's length.
_NODES_PER_FUNCTION = 400


class Place(NamedTuple):
    """C for where a value is read or written, at the point `q` if its level says so."""

    code: str
    level: int


class Writer:
    """Collects the arguments and the statements of `loop0(args)`, for cells with `points` each.

    `v` is its working array. `kept` is its part of an array that stays in lanes between calls.
    """

    def __init__(self, points: int) -> None:
        self.points, self.arrays = points, list[np.ndarray]()
        self._length = 0
        self._before: list[str] = []
        self._after: list[str] = []
        self._each_point: list[str] = []
        self._kept = "0"

    def constant(self, array: np.ndarray, component: int) -> Place:
        return Place(f"all(((double *){self._argument(array)})[{component}])", UNIFORM)

    def read(
        self, data: np.ndarray, nodes: np.ndarray, tables: Sequence[np.ndarray] | None
    ) -> list[list[Place]]:
        """For each table, the components of a field. With None, its nodes are the points."""
        count, size = nodes.shape[1], int(np.prod(data.shape[1:]))
        start = self._room(count * size)
        field = f"{self._argument(data)}, {self._argument(nodes)}, cells + i, {count}, {size}"
        self._before.append(f"gather(v + {start}, {field});")
        if tables is None:
            return self._places(start, [count], size)
        table = np.vstack(tables)
        if len(table) != count or not np.allclose(table, np.eye(count), rtol=0, atol=1e-14):
            start = self._product(table, start, size, self._before)
        return self._places(start, [len(table) for table in tables], size)

    def write(
        self, data: np.ndarray, nodes: np.ndarray, tables: Sequence[np.ndarray] | None
    ) -> list[list[Place]]:
        """The transpose of `read`. With tables it adds to the field."""
        count, size = nodes.shape[1], int(np.prod(data.shape[1:]))
        rows = [count] if tables is None else [len(table) for table in tables]
        start = end = self._room(sum(rows) * size)
        if tables is not None:
            end = self._product(np.vstack(tables).T, start, size, self._after)
        field = f"{self._argument(data)}, {self._argument(nodes)}, cells + i, {count}, {size}"
        self._after.append(f"scatter(v + {end}, {field}, lanes, {int(tables is not None)});")
        return self._places(start, rows, size)

    def keep(self, array: np.ndarray, levels: Sequence[int]) -> list[Place]:
        """Places in `array`, which has `kept_length` vectors for each W cells."""
        each, length = levels.count(AT_POINTS), kept_length(levels, self.points)
        once = len(levels) - each
        self._kept = f"(real *){self._argument(array)} + i / W * {length}"
        ahead = "for (int k = 0; k < {}; k++) __builtin_prefetch(kept + {} + k, 0, 2);"
        self._before.append(ahead.format(once, length))
        self._each_point.append(ahead.format(each, f"{length + once} + q * {each}"))
        columns = {IN_CELLS: iter(range(once)), AT_POINTS: iter(range(once, once + each))}
        return [
            Place(f"kept[{next(columns[level])} + q * {each * (level == AT_POINTS)}]", level)
            for level in levels
        ]

    def library(
        self, machine: Machine, reads: Mapping[Node, Place], writes: Sequence[tuple[Place, Value]]
    ) -> str:
        """Its last argument has the number of cells twice, and then the cells, padded."""
        graph = Graph()
        roots = [graph.node("write", value, place) for place, value in writes]
        levels = levels_of(roots, {leaf: place.level for leaf, place in reads.items()})
        levels |= {root: root.operands[1].level for root in roots}
        pieces = []
        for level in (UNIFORM, IN_CELLS, AT_POINTS):
            nodes = [node for node in levels if levels[node] == level and node not in reads]
            cuts = range(0, len(nodes), _NODES_PER_FUNCTION)
            pieces += [(level, nodes[k : k + _NODES_PER_FUNCTION]) for k in cuts]
        home = {node: k for k, (_, nodes) in enumerate(pieces) for node in nodes}
        crossing = (x for n in home for x in n.operands if x in home and home[x] != home[n])
        places = {leaf: place.code for leaf, place in reads.items()}
        places |= {x: f"v[{self._room(1)}]" for x in dict.fromkeys(crossing)}
        calls: set[tuple[str, int]] = set()
        functions = [_function(k, nodes, places, calls) for k, (_, nodes) in enumerate(pieces)]

        def parts(level: int, arguments: str) -> list[str]:
            return [f"part{k}({arguments});" for k, x in enumerate(pieces) if x[0] == level]

        lines = [
            prelude(machine, calls),
            Path(__file__).with_name("cells.h").read_text(),
            *functions,
            "void loop0(void *const *args) {",
            f"const int32_t *const head = args[{len(self.arrays)}], *const cells = head + 2;",
            f"real v[{self._length + 1}];",
            *parts(UNIFORM, "args, v, 0, 0"),
            "for (int64_t i = 0; i < head[0]; i += W) {",
            "const int lanes = head[0] - i < W ? head[0] - i : W;",
            f"real *const kept = {self._kept};",
            *self._before,
            *parts(IN_CELLS, "args, v, kept, 0"),
            f"for (int64_t q = 0; q < {self.points}; q++) {{",
            *self._each_point,
            *parts(AT_POINTS, "args, v, kept, q"),
            "}",
            *self._after,
            "}}",
        ]
        return "\n".join(lines)

    def _argument(self, array: np.ndarray) -> str:
        self.arrays.append(array)
        return f"args[{len(self.arrays) - 1}]"

    def _room(self, length: int) -> int:
        self._length += length
        return self._length - length

    def _product(self, table: np.ndarray, start: int, size: int, statements: list[str]) -> int:
        """Where the product of `table` with the vectors from `start` on will be."""
        table = np.pad(table, ((0, -len(table) % 4), (0, 0)))
        (rows, columns), end = table.shape, self._room(len(table) * size)
        fours = self._argument(table.reshape(-1, 4, columns).transpose(0, 2, 1).copy())
        statements.append(f"products(v + {end}, {fours}, v + {start}, {rows}, {columns}, {size});")
        return end

    def _places(self, start: int, rows: Sequence[int], size: int) -> list[list[Place]]:
        places = []
        for count in rows:
            step, level = (size, AT_POINTS) if count > 1 else (0, IN_CELLS)
            places.append([Place(f"v[{start + c} + q * {step}]", level) for c in range(size)])
            start += count * size
        return places


def kept_length(levels: Sequence[int], points: int) -> int:
    return sum(points if level == AT_POINTS else 1 for level in levels)


def levels_of(values: Sequence[Value], of_leaves: Mapping[Node, int]) -> dict[Node, int]:
    """For the nodes that `values` need, each after its operands."""
    levels: dict[Node, int] = {}
    for node in ancestors(values):
        of_operands = [levels[x] for x in node.operands if isinstance(x, Node)]
        levels[node] = max(of_operands) if of_operands else of_leaves.get(node, UNIFORM)
    return levels


def _function(
    number: int, nodes: list[Node], places: Mapping[Node, str], calls: set[tuple[str, int]]
) -> str:
    lines = [f"APART void part{number}(void *const *args, real *v, real *kept, int64_t q) {{"]
    known = set(nodes)
    for node in nodes:
        for x in node.operands:
            if isinstance(x, Node) and x not in known:
                known.add(x)
                lines.append(definition(x, f"({c_type(x)}){places[x]}"))
        if node.op == "write":
            lines.append(f"{node.operands[1].code} = {name(node.operands[0])};")
            continue
        lines.append(definition(node, arithmetic(node, calls)))
        if node in places:
            lines.append(f"{places[node]} = (real){name(node)};")
    return "\n".join([*lines, "}"])
