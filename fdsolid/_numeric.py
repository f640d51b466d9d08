"""Values of UFL expressions at many points at once, in NumPy and with no mesh or compiler.

This serves checks on a material before Firedrake is imported. The value of a node has an axis
for each free index, then its own shape, then one for the points.
"""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from ufl import classes as c
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

_POINTWISE: dict[type, Callable[..., Any]] = {
    c.Sum: np.add,
    c.Product: operator.mul,
    c.Division: operator.truediv,
    c.Power: np.power,
    c.Abs: np.abs,
    c.Conj: np.conj,
    c.Real: np.real,
    c.MinValue: np.minimum,
    c.MaxValue: np.maximum,
    c.Conditional: np.where,
    c.LT: operator.lt,
    c.LE: operator.le,
    c.GT: operator.gt,
    c.GE: operator.ge,
    c.EQ: operator.eq,
    c.NE: operator.ne,
    c.AndCondition: operator.and_,
    c.OrCondition: operator.or_,
    c.NotCondition: operator.invert,
    c.Ln: np.log,
    c.Acos: np.arccos,
    c.Asin: np.arcsin,
    c.Atan: np.arctan,
    c.Atan2: np.arctan2,
    c.Erf: np.vectorize(math.erf),
}


def symbol(shape: tuple[int, ...] = ()) -> Expr:
    """A placeholder, whose values `evaluate` is given."""
    return ufl.variable(ufl.as_tensor(np.ones(shape).tolist()) if shape else ufl.as_ufl(1.0))


def opaque_number(value: float) -> Expr:
    """For `parse`. UFL would simplify a bare number, and then refuse some expressions."""
    return ufl.variable(ufl.as_ufl(value))


class Chain:
    """Names for intermediate values, which keep the UFL of a long algorithm shallow."""

    def __init__(self) -> None:
        self.steps: list[tuple[Expr, Expr]] = []

    def let(self, value: Expr) -> Expr:
        """A placeholder for `value`, which one may also differentiate by."""
        value = ufl.as_ufl(value)
        self.steps.append((symbol(value.ufl_shape), value))
        return self.steps[-1][0]


def evaluate(expression: Expr, symbols: Mapping[Expr, Any] | None = None) -> np.ndarray:
    """`expression` at each point. The result and the `symbols` have the points first."""
    given = {
        s.label(): np.moveaxis(np.asarray(v, float), 0, -1) for s, v in (symbols or {}).items()
    }
    known: dict[Expr, np.ndarray] = {}

    def value(node: Expr) -> np.ndarray:
        if node not in known:
            if isinstance(node, c.Variable):
                inside, label = node.ufl_operands
                known[node] = given[label] if label in given else value(inside)
            else:
                known[node] = apply_node(node, value)
        return known[node]

    with np.errstate(all="ignore"):
        result = value(expand_derivatives(ufl.as_ufl(expression)))
    count = max((v.shape[-1] for v in given.values()), default=1)
    return np.moveaxis(np.broadcast_to(result, (*result.shape[:-1], count)), -1, 0)


def _free(node: Expr) -> tuple[int, ...]:
    return () if isinstance(node, c.Condition) else node.ufl_free_indices


def _in_numpy(kind: type) -> Callable[..., Any] | None:
    named = getattr(np, kind.__name__.lower(), None) if issubclass(kind, c.MathFunction) else None
    return _POINTWISE.get(kind) or named


def apply_node(
    node: Expr, value: Callable[[Expr], np.ndarray], operation: Callable[[type], Any] = _in_numpy
) -> np.ndarray:
    """The array of `node` from those of its operands. `operation` gives each class's ufunc."""
    free, operands = _free(node), node.ufl_operands
    if isinstance(node, c.Zero):
        return np.zeros((*node.ufl_index_dimensions, *node.ufl_shape, 1))
    if isinstance(node, c.Identity):
        return np.eye(node.ufl_shape[0])[..., None]
    if isinstance(node, c.ScalarValue):
        return np.array([float(node)])
    if isinstance(node, c.ConstantValue) and hasattr(node, "values"):  # Firedrake's Constant.
        return node.values().reshape(*node.ufl_shape, 1)
    if isinstance(node, c.ListTensor):
        return np.stack(np.broadcast_arrays(*map(value, operands)), axis=len(free))
    if isinstance(node, c.Indexed | c.IndexSum | c.ComponentTensor):
        return _reindex(node, value(operands[0]), operation(c.Sum))
    function = operation(type(node))
    if function is None:
        raise TypeError(f"{type(node).__name__} has no value without a mesh")

    def aligned(operand: Expr) -> np.ndarray:
        own = _free(operand)
        array = value(operand)[tuple(slice(None) if index in own else None for index in free)]
        rank = 0 if isinstance(node, c.Condition) else len(node.ufl_shape)
        return array[..., *[None] * (len(free) + rank + 1 - array.ndim), :]

    return function(*map(aligned, operands))


def _reindex(node: Expr, array: np.ndarray, add: np.ufunc) -> np.ndarray:
    operand, indices = node.ufl_operands
    labels = list(operand.ufl_free_indices)
    counts = [index.count() for index in indices if isinstance(index, c.Index)]
    if isinstance(node, c.IndexSum):
        return add.reduce(array, axis=labels.index(counts[0]))
    wanted = list(node.ufl_free_indices)
    if isinstance(node, c.Indexed):
        picks = [slice(None) if isinstance(index, c.Index) else int(index) for index in indices]
        array = array[(*[slice(None)] * len(labels), *picks)]
        labels += counts
    else:
        wanted += counts
    return np.einsum(array, [*map(labels.index, labels), ...], [*map(labels.index, wanted), ...])
