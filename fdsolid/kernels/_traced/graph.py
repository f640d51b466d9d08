"""Straight-line arithmetic as a graph, in which equal values are one node.

A value is a Python number or a Node. Operations on numbers are done at once, so the zeros and
ones of the basis tables never reach the compiler.
"""

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Node:
    """`op` applied to `operands`. A `uniform` node has the same value in every cell.

    The leaves are ("constant", slot, component) and ("gather", slot, component, weights): a
    weighted sum over the nodes of a cell, which is cheaper to take before it is in lanes. The leaf
    ("live",) is 1, or 0 in a cell that only fills up a vector.
    """

    number: int
    op: str
    operands: tuple[Any, ...]
    uniform: bool


Value = Node | float

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
CONDITIONS = (*COMPARISONS, "&", "|", "~")
_VARYING = ("gather", "live")
_NUMPY_NAMES = {
    "min": "fmin",
    "max": "fmax",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "pow": "float_power",
}


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def node(self, op: str, *operands: Any) -> Node:
        key = (op, *operands)
        if key not in self._nodes:
            uniform = op not in _VARYING and all(x.uniform for x in operands if isinstance(x, Node))
            self._nodes[key] = Node(len(self._nodes), op, operands, uniform)
        return self._nodes[key]

    def apply(self, op: str, *operands: Any) -> Value:
        """The value of a node with these operands, simplified as they allow."""
        if op in ("gather", "constant", "test"):
            return self.node(op, *operands)
        if op in COMPARISONS:
            return self.compare(op, *operands)
        if op in ("&", "|"):
            return self.logical(op, *operands)
        methods: dict[str, Any] = {"+": self.add, "-": self.subtract, "/": self.divide}
        methods |= {"*": self.multiply, "scale": self.multiply, "pow": self.power}
        methods |= {"~": self.negate, "select": self.select}
        return methods[op](*operands) if op in methods else self.call(op, *operands)

    def subtract(self, a: Value, b: Value) -> Value:
        return self.add(a, self.multiply(-1.0, b))

    def add(self, a: Value, b: Value) -> Value:
        if not isinstance(a, Node):
            if not isinstance(b, Node):
                return a + b
            return b if a == 0 else self.node("+", a, b)
        if not isinstance(b, Node):
            return self.add(b, a)
        (p, x), (q, y) = sorted((_factor(a), _factor(b)), key=lambda term: term[1].number)
        if x is y:
            return self.multiply(p + q, x)
        if x.op == y.op == "gather" and x.operands[:2] == y.operands[:2]:
            pairs = list(zip(x.operands[2], y.operands[2], strict=True))
            if not any(v and w for v, w in pairs):
                weights = [p * v + q * w for v, w in pairs]
                lead = next(w for w in weights if w)
                unit = tuple(w / lead + 0.0 for w in weights)
                return self.multiply(lead, self.node("gather", *x.operands[:2], unit))
        if abs(p) == abs(q):
            return self.multiply(p, self.node("+" if p == q else "-", x, y))
        if abs(math.frexp(q / p)[0]) == 0.5:  # Exact, and one fused multiply-add.
            return self.multiply(p, self.node("+", x, self.multiply(q / p, y)))
        return self.node("+", self.multiply(p, x), self.multiply(q, y))

    def multiply(self, a: Value, b: Value) -> Value:
        """Numbers are kept outermost, where they merge and do not hide equal products."""
        if isinstance(a, Node) and isinstance(b, Node):
            (p, x), (q, y) = sorted((_factor(a), _factor(b)), key=lambda term: term[1].number)
            return self.multiply(p * q, self._product(x, y))
        if isinstance(a, Node):
            return self.multiply(b, a)
        if not isinstance(b, Node):
            return a * b
        q, y = _factor(b)
        scale = float(a * q)
        return 0.0 if scale == 0 else y if scale == 1 else self.node("scale", scale, y)

    def _product(self, x: Node, y: Node) -> Value:
        """Uniform factors are gathered into one, which is formed outside the loop."""
        for outer, inner in ((x, y), (y, x)):
            if outer.uniform and not inner.uniform and inner.op == "*":
                varying, factor = sorted(inner.operands, key=lambda node: node.uniform)
                if factor.uniform:
                    return self.multiply(self.multiply(outer, factor), varying)
        return self.node("*", x, y)

    def divide(self, a: Value, b: Value) -> Value:
        """A product with the reciprocal, so that a common divisor is divided by once."""
        if not isinstance(b, Node):
            return self.multiply(a, 1 / b if b else math.inf)
        q, y = _factor(b)
        return self.multiply(a, self.multiply(1 / q, self.node("/", 1.0, y)))

    def power(self, base: Value, exponent: Value) -> Value:
        """Halves and thirds become products of one root, which derivatives then share."""
        if isinstance(base, Node) and not isinstance(exponent, Node) and abs(exponent) <= 16:
            for parts, root in ((1, ""), (2, "sqrt"), (3, "cbrt")):
                count = round(exponent * parts)
                if abs(exponent * parts - count) < 1e-13:
                    factor: Value = self.node(root, base) if root else base
                    if count < 0:
                        factor = self.divide(1.0, factor)
                    return self._repeat(factor, abs(count))
        return self.call("pow", base, exponent)

    def _repeat(self, factor: Value, count: int) -> Value:
        if count < 2:
            return factor if count else 1.0
        half = self._repeat(factor, count // 2)
        return self.multiply(self.multiply(half, half), self._repeat(factor, count % 2))

    def call(self, name: str, *operands: Value) -> Value:
        numbers = [x for x in operands if not isinstance(x, Node)]
        if len(numbers) < len(operands):
            return self.node(name, *operands)
        function = getattr(np, _NUMPY_NAMES.get(name, name), None) or getattr(math, name)
        with np.errstate(all="ignore"):
            return float(function(*map(float, numbers)))

    def compare(self, op: str, a: Value, b: Value) -> Value:
        if isinstance(a, Node) or isinstance(b, Node):
            return self.node(op, a, b)
        return COMPARISONS[op](a, b)

    def logical(self, op: str, a: Value, b: Value) -> Value:
        """`op` is "&" or "|"."""
        for known, other in ((a, b), (b, a)):
            if not isinstance(known, Node):
                return other if bool(known) == (op == "&") else known
        return self.node(op, a, b)

    def negate(self, condition: Value) -> Value:
        return self.node("~", condition) if isinstance(condition, Node) else not condition

    def select(self, condition: Value, a: Value, b: Value) -> Value:
        if not isinstance(condition, Node):
            return a if condition else b
        return a if a == b else self.node("select", condition, a, b)


def ancestors(roots: Iterable[Value]) -> Iterator[Node]:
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


def _factor(value: Node) -> tuple[float, Node]:
    return (value.operands[0], value.operands[1]) if value.op == "scale" else (1.0, value)
