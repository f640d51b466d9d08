"""The arithmetic of a UFL expression at one point, as a graph."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from ufl import classes as c
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr

from fdsolid._numeric import Chain, apply_node
from fdsolid.kernels._traced.derive import jacobian
from fdsolid.kernels._traced.graph import Graph, Value, ancestors

# A terminal, how many gradients are taken of it, and one component of the result.
Leaf = Callable[[Expr, int, tuple[int, ...]], Value]

_COMPARISONS = {c.LT: "<", c.LE: "<=", c.GT: ">", c.GE: ">=", c.EQ: "==", c.NE: "!="}
_CALLS = {c.Abs: "abs", c.MinValue: "min", c.MaxValue: "max", c.Ln: "log", c.Atan2: "atan2"}


class Tracer:
    """`leaf` gives the value of each field, constant, test function and piece of geometry."""

    def __init__(self, graph: Graph, leaf: Leaf) -> None:
        self._graph, self._leaf = graph, leaf
        self._known: dict[Expr, np.ndarray] = {}
        self._given: dict[Expr, np.ndarray] = {}

    def substitute(self, symbol: Expr, entries: Sequence[Value]) -> None:
        """Let a placeholder stand for these values."""
        self._given[symbol.label()] = np.array(entries, object).reshape(*symbol.ufl_shape, 1)

    def trace_chain(self, chain: Chain) -> None:
        """Let the symbol of each step stand for its value."""
        for symbol, expression in chain.steps:
            self.substitute(symbol, list(self._value(apply_algebra_lowering(expression)).flat))

    def scalars(self, expression: Expr) -> list[Value]:
        """The entries of `expression`."""
        return self._without_aliases(list(self._value(apply_algebra_lowering(expression)).flat))

    def _value(self, node: Expr) -> np.ndarray:
        if node not in self._known:
            self._known[node] = np.asarray(self._evaluate(node), dtype=object)
        return self._known[node]

    def _evaluate(self, node: Expr) -> np.ndarray:
        if isinstance(node, c.Variable):
            # An alias keeps apart what is equal in value but not to be differentiated by.
            inside, label = node.ufl_operands
            entries = self._given[label] if label in self._given else self._value(inside)
            aliases = [self._graph.node("alias", x, label, k) for k, x in enumerate(entries.flat)]
            return np.array(aliases).reshape(entries.shape)
        if isinstance(node, c.VariableDerivative):
            f, x = map(self._value, node.ufl_operands)
            rows = jacobian(self._graph, list(f.flat), x.flat)
            table = np.array([[row.get(entry, 0.0) for entry in x.flat] for row in rows], object)
            return table.reshape(*f.shape[:-1], *x.shape)
        terminal, order = node, 0
        while isinstance(terminal, c.Grad):
            terminal, order = terminal.ufl_operands[0], order + 1
        if (
            isinstance(terminal, c.Zero | c.ScalarValue | c.Identity)
            or not terminal._ufl_is_terminal_
        ):
            if isinstance(node, c.Derivative):
                return self._value(apply_derivatives(node))
            return apply_node(node, self._value, self._operation)
        entries = np.empty((*node.ufl_shape, 1), dtype=object)
        rank = len(terminal.ufl_shape)
        for index in np.ndindex(node.ufl_shape):
            entries[index] = self._leaf(terminal, order, (*index[:rank], *sorted(index[rank:])))
        return entries

    def _operation(self, kind: type) -> Any:
        graph = self._graph
        table: dict[type, tuple[Callable[..., Value], int]] = {
            c.Sum: (graph.add, 2),
            c.Product: (graph.multiply, 2),
            c.Division: (graph.divide, 2),
            c.Power: (graph.power, 2),
            c.Conj: (lambda x: x, 1),
            c.Real: (lambda x: x, 1),
            c.Conditional: (graph.select, 3),
            c.AndCondition: (partial(graph.logical, "&"), 2),
            c.OrCondition: (partial(graph.logical, "|"), 2),
            c.NotCondition: (graph.negate, 1),
        }
        if kind in table:
            return np.frompyfunc(*table[kind], 1)
        if kind in _COMPARISONS:
            return np.frompyfunc(partial(graph.compare, _COMPARISONS[kind]), 2, 1)
        if kind in _CALLS or issubclass(kind, c.MathFunction):
            count = 2 if kind in (c.MinValue, c.MaxValue, c.Atan2) else 1
            return np.frompyfunc(
                partial(graph.call, _CALLS.get(kind, kind.__name__.lower())), count, 1
            )
        return None

    def _without_aliases(self, values: Sequence[Value]) -> list[Value]:
        """`values` built again, so that the zeros and ones behind aliases drop out."""
        new: dict[Any, Value] = {}
        for node in ancestors(values):
            operands = [new.get(x, x) for x in node.operands]
            new[node] = operands[0] if node.op == "alias" else self._graph.apply(node.op, *operands)
        return [new.get(value, value) for value in values]
