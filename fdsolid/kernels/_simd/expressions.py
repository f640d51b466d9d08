"""The nodes of a graph as C on vectors."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._traced.graph import CONDITIONS, Node, Value

BLOCK = 16

_BUILT_IN = {"select", "min", "max", "abs", "sign"}


def padded(items: np.ndarray) -> np.ndarray:
    """Filled up to whole blocks with the last one."""
    return np.concatenate([items, np.repeat(items[-1:], -len(items) % BLOCK, axis=0)])


def runs_of(components: Iterable[int], lengths: Sequence[int]) -> Iterator[range]:
    """`components` as runs of neighbours, each of the first of `lengths` that fits."""
    left = set(components)
    while left:
        start = min(left)
        run = next(r for n in lengths if left.issuperset(r := range(start, start + n)))
        left -= set(run)
        yield run


def prelude(machine: Machine, calls: set[tuple[str, int]]) -> str:
    """The vector types, and the math functions that `calls` names with their operand counts."""
    header = Path(__file__).with_name("vectors.h").read_text()
    macros = f"#define W {machine.width}\n#define BLOCK {BLOCK}"
    return "\n".join([macros, header, *(_math(machine, *call) for call in sorted(calls))])


def name(value: Value) -> str:
    return f"t{value.number}" if isinstance(value, Node) else _literal(value)


def c_type(node: Node) -> str:
    return "mask" if node.op in CONDITIONS else "real"


def definition(node: Node, expression: str) -> str:
    return f"const {c_type(node)} {name(node)} = {expression};"


def arithmetic(node: Node, calls: set[tuple[str, int]]) -> str:
    """C for a constant or an operation. Any math function that it needs is added to `calls`."""
    if node.op == "constant":
        return "all(a{}[{}])".format(*node.operands)
    operands = [name(operand) for operand in node.operands]
    if node.op == "scale":
        return f"-{operands[1]}" if node.operands[0] == -1 else " * ".join(operands)
    if node.op == "~":
        return f"~{operands[0]}"
    if not node.op.isidentifier():
        return f" {node.op} ".join(operands)
    if node.op not in _BUILT_IN:
        calls.add((node.op, len(operands)))
    return f"v_{node.op}({', '.join(operands)})"


def weighted_sum(terms: Iterable[tuple[float, str]]) -> str:
    """C for the sum of some values, each times its weight."""
    return " + ".join(value if weight == 1 else f"{weight!r} * {value}" for weight, value in terms)


def lane_sum(slot: int, component: int, addend: str) -> tuple[str, str, str]:
    """C for before, within and after a loop, which adds up `addend` into a constant."""
    total = f"r{slot}_{component}"
    after = f"for (int l = 0; l < W; l++) a{slot}[{component}] += {total}[l];"
    return f"real {total} = all(0);", f"{total} += {addend};", after


def lane_minimum(slot: int, component: int, value: str) -> tuple[str, str, str]:
    """As `lane_sum`, for the least `value`."""
    least, entry = f"r{slot}_{component}", f"a{slot}[{component}]"
    after = f"for (int l = 0; l < W; l++) if ({least}[l] < {entry}) {entry} = {least}[l];"
    return f"real {least} = all(INFINITY);", f"{least} = v_min({least}, {value});", after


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
