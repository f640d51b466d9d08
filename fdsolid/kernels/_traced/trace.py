"""Runs a TSFC kernel on symbols, which unrolls it into a graph.

The kernel is taken in Impero, TSFC's tree of loops and assignments. Its last step, to loopy, would
take as long as all the others and add nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cache, partial
from typing import Any

import gem
import numpy as np
import tsfc
import ufl
from gem import impero
from tsfc.kernel_interface import firedrake_loopy

from fdsolid.kernels._traced.graph import Graph, Value

# Each gives its result for the present values of the loop indices.
Statement = Callable[[], None]
Expression = Callable[[], Any]
Place = tuple[dict[tuple[int, ...], Value], Callable[[], tuple[int, ...]]]


def compile_form(form: ufl.Form, settings: dict[str, Any]) -> list[Any]:
    """TSFC's kernels, each with Impero as its `ast`."""
    with _stopping_at_impero():
        return tsfc.compile_form(form, parameters=settings)


@contextmanager
def _stopping_at_impero() -> Iterator[None]:
    to_loopy = firedrake_loopy.generate_loopy
    firedrake_loopy.generate_loopy = lambda program, *_, **__: (program, None)
    try:
        yield
    finally:
        firedrake_loopy.generate_loopy = to_loopy


def trace(graph: Graph, kernel: Any, arguments: Sequence[Sequence[Value]]) -> list[Value]:
    """The flat output of a kernel from `compile_form`, given the flat values of its inputs."""
    output, *inputs = (argument.loopy_arg for argument in kernel.arguments)
    arrays = {output.name: dict.fromkeys(np.ndindex(output.shape), 0.0)}
    for argument, values in zip(inputs, arguments, strict=True):
        arrays[argument.name] = dict(zip(np.ndindex(argument.shape), values, strict=True))
    _Interpreter(graph, kernel.ast, arrays).statement(kernel.ast.tree)()
    return list(arrays[output.name].values())


@cache
def _tidy(number: float) -> float:
    """A table entry without its rounding noise, if it is a simple fraction."""
    if not np.isfinite(number):
        return number
    simple = float(Fraction(number).limit_denominator(96))
    return simple if abs(simple - number) <= 2e-15 * abs(number) else number


def _number(entry: Any) -> float:
    return _tidy(float(entry)) if isinstance(entry, float) else int(entry)


class _Interpreter:
    """Turns each node into a function once, so that a loop only has to call those."""

    def __init__(self, graph: Graph, program: Any, arguments: dict[str, Any]) -> None:
        self._graph, self._arguments = graph, arguments
        self._stored_by = program.indices
        self._temporaries: dict[Any, dict[tuple[int, ...], Value]] = {
            node: {} for node in program.temporaries
        }
        self._at: dict[Any, int] = {}

    def statement(self, node: Any) -> Statement:
        match node:
            case impero.Block():
                return partial(_run_each, [self.statement(child) for child in node.children])
            case impero.For():
                return self._loop(node.index, self.statement(node.children[0]))
            case impero.Initialise():
                return _assign(self._place(node.indexsum), lambda: 0.0)
            case impero.Accumulate():
                return self._add_to(node.indexsum, node.indexsum.children[0])
            case impero.Return():
                return self._add_to(node.variable, node.expression)
            case impero.ReturnAccumulate():
                return self._add_to(node.variable, node.indexsum.children[0])
            case impero.Evaluate():
                return self._evaluation(node.expression)
        raise NotImplementedError(f"cannot trace {type(node).__name__}")

    def _loop(self, index: Any, body: Statement) -> Statement:
        def run() -> None:
            for value in range(index.extent):
                self._at[index] = value
                body()

        return run

    def _add_to(self, target: Any, addend: Any) -> Statement:
        (array, where), value, add = self._place(target), self._value(addend), self._graph.add

        def run() -> None:
            entry = where()
            array[entry] = add(array[entry], value())

        return run

    def _evaluation(self, node: Any) -> Statement:
        """What fills the temporary of `node`."""
        if isinstance(node, gem.gem.Constant):
            self._temporaries[node].update((k, _number(x)) for k, x in np.ndenumerate(node.array))
            return lambda: None
        if isinstance(node, gem.ListTensor):
            entries = np.ndenumerate(node.array)
            return partial(
                _run_each, [_assign(self._place(node, k), self._value(x)) for k, x in entries]
            )
        if isinstance(node, gem.ComponentTensor):
            run = _assign(self._place(node, node.multiindex), self._value(node.children[0]))
            for index in reversed(node.multiindex):
                run = self._loop(index, run)
            return run
        return _assign(self._place(node), self._computed(node))

    def _place(self, node: Any, indices: Sequence[Any] = ()) -> Place:
        """The array that holds `node`, and where in it."""
        if node in self._temporaries:
            return self._temporaries[node], self._entry([*self._stored_by[node], *indices])
        if isinstance(node, gem.Variable):
            return self._arguments[node.name], self._entry(indices)
        return self._element(node)

    def _element(self, node: Any) -> Place:
        if isinstance(node, gem.Indexed):
            return self._place(node.children[0], node.multiindex)
        axes = [
            (self._value(offset), [(self._index(i), self._value(step)) for i, step in strides])
            for offset, strides in node.dim2idxs
        ]

        def where() -> tuple[int, ...]:
            return tuple(
                [start() + sum([i() * step() for i, step in strides]) for start, strides in axes]
            )

        return self._place(node.children[0])[0], where

    def _entry(self, indices: Sequence[Any]) -> Callable[[], tuple[int, ...]]:
        if not indices:
            return tuple
        parts = [self._index(index) for index in indices]
        return lambda: tuple([part() for part in parts])

    def _index(self, index: Any) -> Expression:
        if isinstance(index, gem.Index):
            return partial(self._at.__getitem__, index)
        if isinstance(index, gem.VariableIndex):
            value = self._value(index.expression)
            return lambda: int(value())
        return lambda: index

    def _value(self, node: Any) -> Expression:
        if not isinstance(node, gem.Node):
            return lambda: node
        return _read(self._place(node)) if node in self._temporaries else self._computed(node)

    def _computed(self, node: Any) -> Expression:
        if isinstance(node, gem.Indexed | gem.gem.FlexiblyIndexed):
            return _read(self._element(node))
        if isinstance(node, gem.Variable):
            return _read(self._place(node))
        if isinstance(node, gem.gem.Constant):
            number = _number(node.value)
            return lambda: number
        operation, operands = self._operation(node), [self._value(x) for x in node.children]
        if len(operands) == 2:
            a, b = operands
            return lambda: operation(a(), b())
        return lambda: operation(*[operand() for operand in operands])

    def _operation(self, node: Any) -> Callable[..., Value]:
        graph = self._graph
        match node:
            case gem.Sum():
                return graph.add
            case gem.Product():
                return graph.multiply
            case gem.Division():
                return graph.divide
            case gem.FloorDiv():
                return lambda a, b: a // b
            case gem.Remainder():
                return lambda a, b: a % b
            case gem.Power():
                return graph.power
            case gem.MathFunction():
                return partial(graph.call, "log" if node.name == "ln" else node.name)
            case gem.MinValue() | gem.MaxValue():
                return partial(graph.call, "min" if isinstance(node, gem.MinValue) else "max")
            case gem.Comparison():
                return partial(graph.compare, node.operator)
            case gem.LogicalAnd() | gem.LogicalOr():
                return partial(graph.logical, "&" if isinstance(node, gem.LogicalAnd) else "|")
            case gem.LogicalNot():
                return graph.negate
            case gem.Conditional():
                return graph.select
            case gem.Failure():
                raise node.exception
        raise NotImplementedError(f"cannot trace {type(node).__name__}")


def _run_each(statements: Sequence[Statement]) -> None:
    for statement in statements:
        statement()


def _read(place: Place) -> Expression:
    array, where = place
    return lambda: array[where()]


def _assign(place: Place, value: Expression) -> Statement:
    array, where = place

    def run() -> None:
        array[where()] = value()

    return run
