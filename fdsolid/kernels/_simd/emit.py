"""Writes a graph as a C loop that gives each vector lane an item of its own.

Fields keep Firedrake's layout, the components of a node side by side. A block of cells goes
through three short loops: the gather interpolates whole runs of components into a row per cell,
the arithmetic transposes rows into lanes and back, and the scatter adds rows to the nodes.
Apart, each has independent work to overlap; fused, they wait on one another and spill addresses.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fdsolid.kernels._simd.expressions import (
    arithmetic,
    definition,
    lane_minimum,
    lane_sum,
    name,
    prelude,
    runs_of,
    weighted_sum,
)
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._traced.graph import Node, Value, ancestors
from fdsolid.kernels._traced.layout import Output, Results, Slot

# Rows of more numbers than this would not stay in registers. They are transposed by a loop, since
# the compiler takes longer over that code than over the arithmetic if it is written out.
_MOST_IN_REGISTERS = 32


def library(machine: Machine, slots: Sequence[Slot], loops: Sequence[Results]) -> str:
    """C source with a function `loop<k>(args)` for each of `loops`.

    `args` holds a pointer for each slot and each map, then one to the items: their number, how
    many of them count towards sums, and the items, padded to whole blocks with the last one.
    """
    writers = [_Loop(machine.width, slots) for _ in loops]
    functions = [w.write(f"loop{k}", loops[k]) for k, w in enumerate(writers)]
    return "\n".join([prelude(machine, set().union(*(w.calls for w in writers))), *functions])


class _Table(NamedTuple):
    """Rows in memory, one for each item. `row` is C for the row of the item in lane {}."""

    row: str
    columns: set[int]


class _Row:
    """Hands out columns, so that no run straddles a cache line."""

    def __init__(self) -> None:
        self.length = 4
        self._taken: set[int] = set()

    def take(self, count: int) -> int:
        start = next(
            k
            for k in range(0, self.length + 1, count)
            if self._taken.isdisjoint(range(k, k + count))
        )
        self._taken.update(range(start, start + count))
        self.length = max(self.length, start - start % 4 + 4)
        return start


def _place(slot: int, layout: Slot, node: int, component: int) -> str:
    return f"a{slot} + n{layout.map}_{node} * {layout.size} + {component}"


def _each_cell(limit: str, maps: Sequence[tuple[Any, int]], lines: list[str]) -> str:
    lookups = [
        f"const int64_t n{k}_{node} = m{k}[(int64_t)items[i + j] * {arity} + {node}];"
        for k, arity in maps
        for node in range(arity)
    ]
    return "\n".join([f"for (int64_t j = 0; j < {limit}; j++) {{", *lookups, *lines, "}"])


class _Loop:
    def __init__(self, width: int, slots: Sequence[Slot]) -> None:
        self.width, self.slots = width, slots
        self.gather: list[str] = []
        self.scatter: list[str] = []
        self.loads: dict[str, str] = {}
        self.calls: set[tuple[str, int]] = set()
        self.before: list[str] = []
        self.body: list[str] = []
        self.after: list[str] = []
        self.names: dict[str, str] = {}
        self.defined: dict[str, str] = {}
        self.inputs: dict[tuple[Any, ...], tuple[_Table, int]] = {}
        self.staged_in = _Table("in[j + {}]", set())
        self.staged_out: dict[int, Value] = {}
        self.free_in, self.free_out = _Row(), _Row()

    def write(self, symbol: str, results: Results) -> str:
        nodes = list(ancestors(value for _, values in results for value in values))
        wanted: dict[tuple[int, tuple[float, ...]], set[int]] = defaultdict(set)
        for slot, component, weights in sorted(n.operands for n in nodes if n.op == "gather"):
            wanted[slot, weights].add(component)
        for (slot, weights), components in wanted.items():
            self._plan_gather(slot, weights, components)
        if self.free_in.length > _MOST_IN_REGISTERS:
            self.body.append(f"real lanes_in[{self.free_in.length}];")
            self.body.append(f"to_lanes(lanes_in, in[j], {self.free_in.length});")
        for node in nodes:
            line = definition(node, self._expression(node))
            (self.before if node.uniform else self.body).append(line)
            self.defined[line] = name(node)
        for output, values in results:
            if output.access == "write":
                self._store(self._at_item(output.slot), dict(enumerate(values)))
            elif output.access == "add":
                self._plan_scatter(output.slot, values)
            else:
                self._reduce(output, values)
        if self.free_out.length > _MOST_IN_REGISTERS:
            self._store_by_loop()
        else:
            self._store("out[j + {}]", self.staged_out)

        maps = sorted({(slot.map, slot.arity) for slot in self.slots if slot.map is not None})
        lanes = ", ".join(map(str, range(self.width)))
        lines = [
            f"void {symbol}(void *const *args) {{",
            *(f"double *const a{k} = args[{k}];" for k in range(len(self.slots))),
            *(f"const int32_t *const m{k} = args[{len(self.slots) + k}];" for k, _ in maps),
            f"const int32_t *const head = args[{len(self.slots) + len(maps)}], *items = head + 2;",
            "const int64_t count = head[0], counted = head[1];",
            f"_Alignas(64) double in[BLOCK][{self.free_in.length}];",
            f"_Alignas(64) double out[BLOCK][{self.free_out.length}];",
            *self.before,
            "for (int64_t i = 0; i < count; i += BLOCK) {",
            "const int64_t filled = count - i < BLOCK ? count - i : BLOCK;",
            _each_cell("BLOCK", maps, self.gather),
            "for (int64_t j = 0; j < filled; j += W) {",
            f"const mask live = (mask){{{lanes}}} + (i + j) < counted;",
            *self.body,
            "}",
            _each_cell("filled", maps, self.scatter),
            "}",
            *self.after,
            "}",
        ]
        return "\n".join(lines)

    def _at_item(self, slot: int) -> str:
        return f"(a{slot} + (int64_t)items[i + j + {{}}] * {self.slots[slot].size})"

    def _plan_gather(self, slot: int, weights: tuple[float, ...], components: set[int]) -> None:
        if self.slots[slot].map is None:
            table = _Table(self._at_item(slot), components)
            self.inputs |= {(slot, c, weights): (table, c) for c in components}
            return
        for run in runs_of(components, (4, 3, 2, 1)):
            length = len(run) + (len(run) == 3)
            kind, column = f"run{length}", self.free_in.take(length)
            load = "load3" if len(run) == 3 else f"*({kind} *)"
            total = weighted_sum(
                (w, self._fetch(kind, f"{load}({_place(slot, self.slots[slot], n, run.start)})"))
                for n, w in enumerate(weights)
                if w
            )
            self.gather.append(f"*({kind} *)&in[j][{column}] = {total};")
            for k, component in enumerate(run, start=column):
                self.inputs[slot, component, weights] = self.staged_in, k
            self.staged_in.columns.update(range(column, column + length))

    def _fetch(self, kind: str, expression: str) -> str:
        if expression not in self.loads:
            self.loads[expression] = f"g{len(self.loads)}"
            self.gather.append(f"const {kind} {self.loads[expression]} = {expression};")
        return self.loads[expression]

    def _plan_scatter(self, slot: int, values: Sequence[Value]) -> None:
        size, arity, _ = self.slots[slot]
        columns: dict[tuple[Value, ...], int] = {}
        for node in range(arity):
            entries = values[node * size : (node + 1) * size]
            for run in runs_of((c for c in range(size) if entries[c] != 0), (4, 2, 1)):
                piece = tuple(entries[run.start : run.stop])
                if piece not in columns:  # With one quadrature point, all nodes get the same.
                    columns[piece] = self.free_out.take(len(piece))
                    self.staged_out.update(enumerate(piece, start=columns[piece]))
                kind, place = f"*(run{len(run)} *)", _place(slot, self.slots[slot], node, run.start)
                self.scatter.append(f"{kind}({place}) += {kind}&out[j][{columns[piece]}];")

    def _bind(self, expression: str) -> str:
        """A name for `expression`, which is evaluated where it is first needed."""
        if expression not in self.names:
            self.names[expression] = f"s{len(self.names)}"
            self.body.append(f"const real {self.names[expression]} = {expression};")
        return self.names[expression]

    def _expression(self, node: Node) -> str:
        if node.op == "gather":
            return self._load(*self.inputs[node.operands])
        return arithmetic(node, self.calls)

    def _load(self, table: _Table, column: int) -> str:
        if table is self.staged_in and self.free_in.length > _MOST_IN_REGISTERS:
            return f"lanes_in[{column}]"
        run = next(run for run in runs_of(table.columns, (2, 1)) if column in run)
        places = [f"{table.row.format(lane)} + {run.start}" for lane in range(self.width)]
        if len(run) == 1:
            return f"(real){{{', '.join(f'*({place})' for place in places)}}}"
        even, odd = (self._bind(f"load_pairs({', '.join(places[k::2])})") for k in (0, 1))
        return f"{'firsts' if column == run.start else 'seconds'}({even}, {odd})"

    def _store(self, row: str, values: Mapping[int, Value]) -> None:
        for run in runs_of(values, (2, 1)):
            names = [name(values[column]) for column in run]
            places = [f"{row.format(lane)} + {run.start}" for lane in range(self.width)]
            if len(run) == 1:
                self.body += [f"*({place}) = {names[0]}[{k}];" for k, place in enumerate(places)]
                continue
            for k, half in enumerate(("firsts", "seconds")):
                pairs = f"{half}({', '.join(names)})"
                self.body.append(f"store_pairs({pairs}, {', '.join(places[k::2])});")

    def _store_by_loop(self) -> None:
        """Each result leaves its register as soon as it is known."""
        stores: dict[str, str] = defaultdict(str)
        for column, value in self.staged_out.items():
            stores[name(value)] += f" lanes_out[{column}] = {name(value)};"
        body = [line + stores.pop(self.defined.get(line, ""), "") for line in self.body]
        self.body = [f"real lanes_out[{self.free_out.length}];", *body, *stores.values()]
        self.body.append(f"to_rows(lanes_out, out[j], {self.free_out.length});")

    def _reduce(self, output: Output, values: Sequence[Value]) -> None:
        for component, value in enumerate(values):
            if output.access == "sum":
                lines = lane_sum(output.slot, component, f"(real)(live & (mask){name(value)})")
            else:
                lines = lane_minimum(output.slot, component, name(value))
            for section, line in zip((self.before, self.body, self.after), lines, strict=True):
                section.append(line)
