"""A material's stress and relaxation as plain Python functions, generated from its UFL."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import symbol
from fdsolid.errors import InputError
from fdsolid.kernels._traced.graph import _NUMPY_NAMES, COMPARISONS, Graph, Node, Value, ancestors
from fdsolid.kernels._traced.pointwise import Tracer
from fdsolid.kinematics import minors
from fdsolid.materials import Material
from fdsolid.materials._viscous_strain import packed

_INFIX = {op: op for op in (*COMPARISONS, "+", "-", "*", "&", "|")} | {"scale": "*"}
_NAMED = {"/": "divide", "~": "logical_not", "select": "where"}


class Law:
    """F has the stretches on its diagonal and the shear at (0, 1). Cᵛ has four entries to match.

    Each function takes the three stretches, the shear, Cᵛ and the material's `constants`.
    `stress` gives σ₀₀ - σ₂₂, σ₁₁ - σ₂₂, σ₀₁ and σ₂₂, the last only if κ is finite. `stresses` is
    the same for arrays, and `rate` gives dCᵛ/dt.
    """

    def __init__(self, material: Any) -> None:
        self.incompressible, self.viscous = material.incompressible, material._rate_dependent
        inputs = [symbol() for _ in range(8)]
        a, b, c, shear, p, q, r, s = inputs
        F = ufl.as_matrix([[a, shear, 0], [0, b, 0], [0, 0, c]])
        Cv = ufl.as_matrix([[p, s, 0], [s, q, 0], [0, 0, r]])

        def placeholder(_: float) -> Expr:
            inputs.append(symbol())
            return inputs[-1]

        free = material._with_constants(placeholder)
        law = (free._at(packed(Cv)) if self.viscous else free)._split()
        stress = (law.rest if law else free).cauchy_stress(*minors(F))
        normal = stress[2, 2]
        if law and not self.incompressible:
            normal += law.kappa * law.derivatives(a * b * c)[0]
        parts = [stress[0, 0] - stress[2, 2], stress[1, 1] - stress[2, 2], stress[0, 1], normal]
        self.stress, self.stresses = _functions(inputs, parts)
        if self.viscous:
            C = ufl.dot(F.T, F)
            rate = free.relaxation_rate(C, Cv) * (C - ufl.inner(C, ufl.inv(Cv)) / 3 * Cv)
            self.rate = _functions(inputs, [rate[0, 0], rate[1, 1], rate[2, 2], rate[0, 1]])[0]

    @staticmethod
    def constants(material: Material) -> list[float]:
        """Those of any material of the same kind and the same lengths of lists."""
        values = [
            x for v in material._table().values() for x in (v if isinstance(v, tuple) else [v])
        ]
        return [x for x in values if isinstance(x, float) and math.isfinite(x)]


def _functions(inputs: Sequence[Expr], outputs: Sequence[Expr]) -> list[Callable[..., Any]]:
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
        "\n".join([*lines, f"    return {', '.join(map(text, values))}"]), "<law>", "exec"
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
