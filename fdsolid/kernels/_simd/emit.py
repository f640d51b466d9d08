"""Writes a graph as a C loop that gives each vector lane an item of its own.

Fields keep Firedrake's layout, the components of a node side by side. Runs of components are
therefore loaded whole and transposed into lanes, and back again for the scatter.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from fdsolid.kernels._simd.graph import COMPARISONS, Node, Value
from fdsolid.kernels._simd.layout import Output, Slot
from fdsolid.kernels._simd.machine import Machine

_PRELUDE = """\
#include <math.h>
#include <stdint.h>
#define W {width}
typedef double real __attribute__((vector_size(8 * W)));
typedef int64_t mask __attribute__((vector_size(8 * W)));
typedef double run1;
typedef double run2 __attribute__((vector_size(16), aligned(8), may_alias));
typedef double run4 __attribute__((vector_size(32), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline, unused))
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){{__VA_ARGS__}})
#endif
INLINE real all(double x) {{ return (real){{{copies}}}; }}
INLINE real v_select(mask m, real a, real b) {{ return (real)((m & (mask)a) | (~m & (mask)b)); }}
INLINE real v_min(real a, real b) {{ return v_select(b < a, b, a); }}
INLINE real v_max(real a, real b) {{ return v_select(b > a, b, a); }}
INLINE real v_abs(real a) {{ return (real)((mask)a & INT64_MAX); }}
"""
_BUILT_IN = {"select", "min", "max", "abs"}
_LONGEST_RUN = 4

Results = Sequence[tuple[Output, Sequence[Value]]]


def library(machine: Machine, slots: Sequence[Slot], loops: Sequence[Results]) -> str:
    """C source with a function `loop<k>(args)` for each of `loops`.

    `args` holds a pointer for each slot and each map, then one to the items: their number, how
    many of them count towards sums, and the items, padded to whole vectors with the last one.
    """
    writers = [_Loop(machine.width, slots) for _ in loops]
    functions = [w.write(f"loop{k}", loops[k]) for k, w in enumerate(writers)]
    calls = sorted(set().union(*(writer.calls for writer in writers)))
    prelude = _PRELUDE.format(width=machine.width, copies=", ".join("x" * machine.width))
    return "\n".join([prelude, *(_math(machine, *call) for call in calls), *functions])


def _math(machine: Machine, name: str, count: int) -> str:
    operands = "ab"[:count]
    head = f"INLINE real v_{name}({', '.join(f'real {x}' for x in operands)})"
    if symbol := machine.vector_function(name, count):
        declaration = f"real {symbol}({', '.join(['real'] * count)}) __attribute__((const));"
        return f"{declaration}\n{head} {{ return {symbol}({', '.join(operands)}); }}"
    call = f"{name}({', '.join(f'{x}[l]' for x in operands)})"
    return f"{head} {{ real r = a; for (int l = 0; l < W; l++) r[l] = {call}; return r; }}"


def _literal(number: float) -> str:
    if math.isfinite(number):
        return f"all({float(number)!r})"
    return "all(NAN)" if math.isnan(number) else f"all({'-' * (number < 0)}INFINITY)"


def _ancestors(roots: Iterable[Value]) -> Iterator[Node]:
    """The nodes that `roots` need, each after its operands and as late as that allows."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots)) if isinstance(root, Node)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((x, False) for x in reversed(node.operands) if isinstance(x, Node))


class _Loop:
    def __init__(self, width: int, slots: Sequence[Slot]) -> None:
        self.width, self.slots = width, slots
        self.calls: set[tuple[str, int]] = set()
        self.before: list[str] = []
        self.body: list[str] = []
        self.after: list[str] = []
        self.names: dict[str, str] = {}
        self.gathered: dict[tuple[int, tuple[float, ...]], set[int]] = defaultdict(set)

    def write(self, name: str, results: Results) -> str:
        nodes = list(_ancestors(value for _, values in results for value in values))
        for node in nodes:
            if node.op == "gather":
                slot, component, weights = node.operands
                self.gathered[slot, weights].add(component)
        for node in nodes:
            kind = "mask" if node.op in (*COMPARISONS, "&", "|", "~") else "real"
            line = f"const {kind} t{node.number} = {self._expression(node)};"
            (self.before if node.uniform else self.body).append(line)
        for output, values in results:
            (self._reduce if output.access in ("sum", "min") else self._scatter)(output, values)
        maps = sorted({slot.map for slot in self.slots if slot.map is not None})
        lines = [
            f"void {name}(void *const *args) {{",
            *(f"double *const a{k} = args[{k}];" for k in range(len(self.slots))),
            *(f"const int32_t *const m{k} = args[{len(self.slots) + k}];" for k in maps),
            f"const int32_t *const items = args[{len(self.slots) + len(maps)}];",
            "const int64_t count = items[0], counted = items[1];",
            *self.before,
            "for (int64_t i = 0; i < count; i += W) {",
            f"const mask live = (mask){{{', '.join(map(str, range(self.width)))}}} + i < counted;",
            *self.body,
            "}",
            *self.after,
            "}",
        ]
        return "\n".join(lines)

    def _bind(self, expression: str, kind: str = "real") -> str:
        """A name for `expression`, which is evaluated where it is first needed."""
        if expression not in self.names:
            self.names[expression] = f"s{len(self.names)}"
            self.body.append(f"const {kind} {self.names[expression]} = {expression};")
        return self.names[expression]

    @staticmethod
    def _name(value: Value) -> str:
        return f"t{value.number}" if isinstance(value, Node) else _literal(value)

    def _expression(self, node: Node) -> str:
        if node.op == "gather":
            return self._gather(*node.operands)
        if node.op == "constant":
            return "all(a{}[{}])".format(*node.operands)
        operands = [self._name(operand) for operand in node.operands]
        if node.op == "scale":
            return f"-{operands[1]}" if node.operands[0] == -1 else " * ".join(operands)
        if node.op == "~":
            return f"~{operands[0]}"
        if not node.op.isidentifier():
            return f" {node.op} ".join(operands)
        if node.op not in _BUILT_IN:
            self.calls.add((node.op, len(operands)))
        return f"v_{node.op}({', '.join(operands)})"

    def _runs(self, components: set[int]) -> Iterator[range]:
        """`components` as runs of neighbours, whose lengths are powers of two."""
        start = 0
        while components := {c for c in components if c >= start}:
            start, length = min(components), min(self.width, _LONGEST_RUN)
            while not components.issuperset(range(start, start + length)):
                length //= 2
            yield range(start, start + length)
            start += length

    def _address(self, slot: int, node: int, lane: int, run: range) -> str:
        size, arity, table = self.slots[slot]
        index = self._bind(f"items[2 + i + {lane}]", "int64_t")
        if table is not None:
            index = self._bind(f"m{table}[{index} * {arity} + {node}]", "int64_t")
        return f"*(run{len(run)} *)(a{slot} + {index} * {size} + {run.start})"

    def _transpose(self, rows: list[str]) -> list[str]:
        """Transpose each square block of len(rows) lanes. This is its own inverse."""
        rows, step, width = list(rows), 1, self.width
        while step < len(rows):
            low = [lane + (width - step) * bool(lane & step) for lane in range(width)]
            for j in (j for j in range(len(rows)) if not j & step):
                pair = f"{rows[j]}, {rows[j + step]}"
                for k in (0, step):
                    order = ", ".join(str(lane + k) for lane in low)
                    rows[j + k] = self._bind(f"SHUFFLE({pair}, {order})")
            step *= 2
        return rows

    def _gather(self, slot: int, component: int, weights: tuple[float, ...]) -> str:
        run = next(r for r in self._runs(self.gathered[slot, weights]) if component in r)
        rows = []
        for j in range(len(run)):
            terms = []
            for node, weight in enumerate(weights):
                if weight:
                    lanes = range(j, self.width, len(run))
                    kind = f"run{len(run)}"
                    pieces = [self._bind(self._address(slot, node, n, run), kind) for n in lanes]
                    if len(run) > 1:
                        pieces = [f"{piece}[{k}]" for piece in pieces for k in range(len(run))]
                    row = self._bind(f"(real){{{', '.join(pieces)}}}")
                    terms.append(row if weight == 1 else f"{weight!r} * {row}")
            rows.append(self._bind(" + ".join(terms)))
        return self._transpose(rows)[component - run.start]

    def _scatter(self, output: Output, values: Sequence[Value]) -> None:
        size, arity, _ = self.slots[output.slot]
        adding = output.access == "add"
        for node in range(arity):
            entries = values[node * size : (node + 1) * size]
            for run in self._runs({c for c in range(size) if not (adding and entries[c] == 0)}):
                columns = [self._name(entries[c]) for c in run]
                if adding:
                    columns = [f"(real)(live & (mask){column})" for column in columns]
                rows = self._transpose([self._bind(column) for column in columns])
                for lane in range(self.width):
                    row, first = rows[lane % len(run)], lane - lane % len(run)
                    piece = ", ".join(f"{row}[{first + k}]" for k in range(len(run)))
                    target = self._address(output.slot, node, lane, run)
                    self.body.append(f"{target} {'+' * adding}= (run{len(run)}){{{piece}}};")

    def _reduce(self, output: Output, values: Sequence[Value]) -> None:
        for component, value in enumerate(values):
            total, entry = f"r{output.slot}_{component}", f"a{output.slot}[{component}]"
            if output.access == "sum":
                self.before.append(f"real {total} = all(0);")
                self.body.append(f"{total} += (real)(live & (mask){self._name(value)});")
                combine = f"{entry} += {total}[l];"
            else:
                self.before.append(f"real {total} = all(INFINITY);")
                self.body.append(f"{total} = v_min({total}, {self._name(value)});")
                combine = f"if ({total}[l] < {entry}) {entry} = {total}[l];"
            self.after.append(f"for (int l = 0; l < W; l++) {combine}")
