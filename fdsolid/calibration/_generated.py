"""UFL with no mesh in it, as plain Python functions."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kernels._traced.graph import _NUMPY_NAMES, COMPARISONS, Graph, Node, Value, ancestors
from fdsolid.kernels._traced.pointwise import Tracer

_INFIX = {op: op for op in (*COMPARISONS, "+", "-", "*", "&", "|")} | {"scale": "*"}
_NAMED = {"/": "divide", "~": "logical_not", "select": "where"}


def functions(inputs: Sequence[Expr], outputs: Sequence[Expr]) -> list[Callable[..., Any]]:
    """One for numbers and one for arrays."""

    def leaf(terminal: Any, order: int, index: tuple[int, ...]) -> Value:
        if not hasattr(terminal, "values"):
            raise InputError("a material point has no mesh, but the energy has a field in it")
        return float(terminal.values().reshape(terminal.ufl_shape)[index])

    graph = Graph()
    tracer = Tracer(graph, leaf)
    for k, given in enumerate(inputs):
        tracer.substitute(given, [graph.node("constant", k, 0)])
    values = tracer.scalars(ufl.as_vector(list(outputs)))

    def text(value: Value) -> str:
        return f"v{value.number}" if isinstance(value, Node) else f"({float(value)!r})"

    lines, calls = [f"def law({', '.join(f'x{k}' for k in range(len(inputs)))}):"], set()
    for node in ancestors(values):
        if node.op == "constant":
            right = f"x{node.operands[0]}"
        elif node.op in _INFIX:
            right = f" {_INFIX[node.op]} ".join(map(text, node.operands))
        else:
            calls.add(name := _NAMED.get(node.op, node.op))
            right = f"{name}({', '.join(map(text, node.operands))})"
        lines.append(f"    {text(node)} = {right}")
    code = compile(
        "\n".join([*lines, f"    return {', '.join(map(text, values))},"]), "<law>", "exec"
    )
    spaces: list[dict[str, Any]] = [
        {name: kind(name) for name in calls} for kind in (_of_numbers, _of_arrays)
    ]
    for space in spaces:
        space.update(inf=math.inf, nan=math.nan)
        exec(code, space)
    return [space["law"] for space in spaces]


def _of_arrays(name: str) -> Callable[..., Any]:
    return getattr(np, _NUMPY_NAMES.get(name, name), None) or np.vectorize(getattr(math, name))


def _of_numbers(name: str) -> Callable[..., Any]:
    """Python's own, which is faster, but with NumPy's answer where that would raise."""
    plain: dict[str, Any] = {"abs": abs, "min": min, "max": max, "divide": lambda a, b: a / b}
    plain |= {"where": lambda test, a, b: a if test else b, "logical_not": lambda x: not x}
    fast, safe = plain.get(name) or getattr(math, name), _of_arrays(name)

    def function(*arguments: float) -> float:
        try:
            return fast(*arguments)
        except (ArithmeticError, ValueError):
            return float(safe(*arguments))

    return fast if name in plain and name != "divide" else function
