"""A Chain as a sequence of small forms, each of which sets a field at the quadrature points.

Written out as one expression, a long algorithm would take TSFC far too long. So each step has a
field and a kernel of its own. A derivative that passes through other steps is taken forwards by
the chain rule, and the derivative of each of those steps becomes one more step.
"""

from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
import ufl
from ufl.algorithms import expand_derivatives, extract_type
from ufl.classes import Label, Variable, VariableDerivative
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag

from fdsolid._numeric import Chain, symbol
from fdsolid.kernels._quadrature import own_points, point_space, sampling


class Steps:
    """The steps of a chain, with the derivatives of them that have been asked for."""

    def __init__(self, chain: Chain) -> None:
        self._steps: dict[Label, tuple[Expr, Expr]] = {}
        # For each step, the labels of all the variables that it depends on, however indirectly.
        self._upstream: dict[Label, set[Label]] = {}
        self._derivatives: dict[tuple[Label, Label], Expr] = {}
        for name, value in chain.steps:
            self._add(name, value)

    def read_by(self, expression: Expr) -> list[tuple[Expr, Expr]]:
        """The symbol and the value of each step that stands in `expression`, in their order."""
        labels = extract_type(expression, Label)
        return [step for label, step in self._steps.items() if label in labels]

    def expanded(self, expression: Expr) -> Expr:
        """`expression` with every `ufl.diff` worked out."""

        def rule(node: Expr, *operands: Expr) -> Expr:
            if isinstance(node, VariableDerivative):
                return self._total_derivative(*operands)
            return _with_operands(node, *operands)

        return map_expr_dag(rule, ufl.as_ufl(expression))

    def _add(self, name: Expr, value: Expr) -> None:
        labels = extract_type(value, Label)
        self._steps[name.label()] = name, value
        self._upstream[name.label()] = labels.union(*(self._upstream.get(x, ()) for x in labels))

    def _total_derivative(self, f: Expr, x: Expr) -> Expr:
        """df/dx = ∂f/∂x + Σ ∂f/∂y · dy/dx, over the steps y that stand in f and depend on x."""
        total = ufl.diff(f, x)
        for y, value in self.read_by(f):
            if x.label() in self._upstream[y.label()]:
                dy_dx = self._derivative_of_step(y, value, x)
                total += _contract(ufl.diff(f, y), dy_dx, len(y.ufl_shape))
        return expand_derivatives(total)

    def _derivative_of_step(self, y: Expr, value: Expr, x: Expr) -> Expr:
        """A symbol for dy/dx, where `value` defines y."""
        key = y.label(), x.label()
        if key not in self._derivatives:
            self._derivatives[key] = name = symbol(y.ufl_shape + x.ufl_shape)
            self._add(name, self._total_derivative(self.expanded(value), x))
        return self._derivatives[key]


def stepwise(
    mesh: Any, degree: int, cells: Any, values: Mapping[Expr, Expr], chain: Chain
) -> tuple[dict[Expr, ufl.Form], Callable[[], None]]:
    """Forms to assemble into fields of their own, in order, and what then sets the `values`.

    The arguments are those of `AtPoints`. No target changes until all the forms have read it.
    """
    steps = Steps(chain)
    dx = ufl.dx(cells, domain=mesh, degree=degree)
    forms: dict[Expr, ufl.Form] = {}
    fields: dict[Label, Expr] = {}

    def with_fields(node: Expr, *operands: Expr) -> Expr:
        if isinstance(node, Variable) and node.label() in fields:
            return fields[node.label()]
        return _with_operands(node, *operands)

    def field_of(expression: Expr) -> Expr:
        """The field that will hold `expression`. The forms of the steps that it needs go first."""
        expression = steps.expanded(expression)
        for name, value in steps.read_by(expression):
            if name.label() not in fields:
                fields[name.label()] = field_of(value)
        expression = map_expr_dag(with_fields, expression)
        if isinstance(expression, fd.Function) and expression in forms:
            return expression
        field = fd.Function(point_space(mesh, degree, expression.ufl_shape))
        forms[field] = sampling(expression, field) * dx
        return field

    results = {target: field_of(value) for target, value in values.items()}
    points = own_points(mesh, degree, cells)

    def write() -> None:
        for target, result in results.items():
            target.dat.data[points] = result.dat.data_ro[points]

    return forms, write


def _with_operands(node: Expr, *operands: Expr) -> Expr:
    unchanged = all(new is old for new, old in zip(operands, node.ufl_operands, strict=True))
    return node if unchanged else node._ufl_expr_reconstruct_(*operands)


def _contract(A: Expr, B: Expr, count: int) -> Expr:
    """The product of A and B, summed over the last `count` axes of A and the first of B."""
    i, k, j = map(ufl.indices, (len(A.ufl_shape) - count, count, len(B.ufl_shape) - count))
    product = (A[i + k] if i + k else A) * (B[k + j] if k + j else B)
    return ufl.as_tensor(product, i + j) if i + j else product
