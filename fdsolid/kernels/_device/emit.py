"""Writes a graph as a kernel with a thread for each item, in the C that OpenCL and CUDA share.

Fields and maps are stored component by component, so that neighbouring threads read neighbouring
addresses. A cell writes its element vector to columns of a scratch table, which `collect` in
moves.h then adds to the nodes. That needs no atomics, and gives the same sum in every run.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fdsolid.kernels._traced.graph import CONDITIONS, Node, Value, ancestors
from fdsolid.kernels._traced.layout import Results, Slot

GROUP = 128

_SPELLINGS = {
    "select": "{} ? {} : {}",
    "min": "LESSER({}, {})",
    "max": "GREATER({}, {})",
    "abs": "fabs({})",
    "scale": "{} * {}",
    "~": "!{}",
    "&": "{} && {}",
    "|": "{} || {}",
}


def program(code: str) -> str:
    return f"#define GROUP {GROUP}\n{Path(__file__).with_name('dialects.h').read_text()}\n{code}"


def moves() -> str:
    return program(Path(__file__).with_name("moves.h").read_text())


def library(slots: Sequence[Slot], loops: Sequence[Results]) -> dict[str, Any]:
    """The source of a kernel `loop<k>` for each of `loops`, and what each leaves to be done."""
    kernels = [_Kernel(slots, results) for results in loops]
    return {
        "source": program("\n".join(kernel.text(f"loop{k}") for k, kernel in enumerate(kernels))),
        "loops": [
            {"constants": k.constants, "columns": k.columns, "added": k.added, "reduced": k.reduced}
            for k in kernels
        ],
    }


class _Kernel:
    """`constants` and `reduced` list the slot and component of each input and each result.

    `added` has a slot, its first column, and whether all its nodes share one set of columns.
    """

    def __init__(self, slots: Sequence[Slot], results: Results) -> None:
        self._slots, self.columns = slots, 0
        self.constants: list[tuple[int, int]] = []
        self.added: list[tuple[int, int, bool]] = []
        self.reduced: list[tuple[int, int, str]] = []
        self._stores: list[str] = []
        self._lanes: list[str] = []
        self._body = [
            f"const {'bool' if node.op in CONDITIONS else 'double'} {_name(node)} = "
            f"{self._expression(node)};"
            for node in ancestors(value for _, values in results for value in values)
        ]
        for (slot, access), values in results:
            if access == "add":
                self._add(slot, list(values))
                continue
            for c, name in enumerate(map(_name, values)):
                if access == "write":
                    self._stores.append(f"{self._entry(slot, c, 'item')} = {name};")
                    continue
                kept = (
                    f"THREAD < counted ? {name} : 0"
                    if access == "sum"
                    else f"LESSER(ENDLESS, {name})"
                )
                self._lanes.append(f"lanes[{len(self.reduced)}][LANE] = {kept};")
                self.reduced.append((slot, c, access))

    def text(self, symbol: str) -> str:
        maps = sorted({(slot.map, slot.arity) for slot in self._slots if slot.map is not None})
        arguments = [
            "int count, int counted, GLOBAL const int *items, GLOBAL const double *constants",
            "GLOBAL double *scratch, GLOBAL double *partial",
            *(f"GLOBAL double *a{k}, int s{k}" for k, x in enumerate(self._slots) if x.arity),
            *(f"GLOBAL const int *m{k}" for k, _ in maps),
        ]
        lines = [
            f"KERNEL {symbol}({', '.join(arguments)}) {{",
            *[f"SHARED double lanes[{len(self.reduced)}][GROUP];"] * bool(self.reduced),
            *(
                f"lanes[{r}][LANE] = {'0' if access == 'sum' else 'ENDLESS'};"
                for r, (*_, access) in enumerate(self.reduced)
            ),
            "const wide i = THREAD;",
            "if (i < count) {",
            "const int item = items[i];",
            *(
                f"const int n{k}_{n} = m{k}[{n} * (wide)count + i];"
                for k, a in maps
                for n in range(a)
            ),
            *self._body,
            *self._stores,
            *self._lanes,
            "}",
            *(self._reduction() if self.reduced else []),
            "}",
        ]
        return "\n".join(lines)

    def _reduction(self) -> list[str]:
        def merged(r: int, access: str) -> str:
            a, b = f"lanes[{r}][LANE]", f"lanes[{r}][LANE + offset]"
            return f"{a} += {b};" if access == "sum" else f"{a} = LESSER({a}, {b});"

        return [
            "for (int offset = GROUP / 2; offset; offset /= 2) {",
            "BARRIER;",
            "if (LANE < offset) {",
            *(merged(r, access) for r, (*_, access) in enumerate(self.reduced)),
            "}}",
            f"if (LANE == 0) for (int r = 0; r < {len(self.reduced)}; r++)",
            "partial[r * (wide)TEAMS + TEAM] = lanes[r][0];",
        ]

    def _add(self, slot: int, values: list[Value]) -> None:
        size, arity, _ = self._slots[slot]
        shared = values == values[:size] * arity  # As with one quadrature point.
        self.added.append((slot, self.columns, shared))
        for value in values[:size] if shared else values:
            self._stores.append(f"scratch[{self.columns} * (wide)count + i] = {_name(value)};")
            self.columns += 1

    def _entry(self, slot: int, component: int, node: str) -> str:
        return f"a{slot}[{component} * (wide)s{slot} + {node}]"

    def _expression(self, node: Node) -> str:
        if node.op == "constant":
            self.constants.append((node.operands[0], node.operands[1]))
            return f"constants[{len(self.constants) - 1}]"
        if node.op == "gather":
            slot, component, weights = node.operands
            table = self._slots[slot].map
            return " + ".join(
                f"{weight!r} * " * (weight != 1)
                + self._entry(slot, component, "item" if table is None else f"n{table}_{n}")
                for n, weight in enumerate(weights)
                if weight
            )
        operands = [_name(operand) for operand in node.operands]
        if node.op in _SPELLINGS:
            return _SPELLINGS[node.op].format(*operands)
        if node.op.isidentifier():
            return f"{node.op}({', '.join(operands)})"
        return f" {node.op} ".join(operands)


def _name(value: Value) -> str:
    if isinstance(value, Node):
        return f"t{value.number}"
    if math.isfinite(value):
        return f"({float(value)!r})"
    return "UNDEFINED" if math.isnan(value) else f"({'-' * (value < 0)}ENDLESS)"
