"""Runs a TSFC kernel on symbols, which unrolls it into a graph."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import groupby
from typing import Any

import loopy
import numpy as np
from pymbolic.mapper import Mapper

from fdsolid.kernels._traced.graph import Graph, Value


def trace(graph: Graph, program: Any, arguments: Sequence[Sequence[Value]]) -> list[Value]:
    """The flat output of the loopy `program`, given the flat values of its other arguments."""
    kernel = program.default_entrypoint
    output, *inputs = kernel.args
    arrays = {output.name: np.full(output.shape, 0.0, dtype=object)}
    for argument, values in zip(inputs, arguments, strict=True):
        arrays[argument.name] = np.array(values, dtype=object).reshape(argument.shape)
    for name, temporary in kernel.temporary_variables.items():
        arrays[name] = np.empty(temporary.shape, dtype=object)
        if temporary.initializer is not None:
            for index, entry in np.ndenumerate(temporary.initializer):
                arrays[name][index] = _tidy(entry.item())
    assignments = [i for i in kernel.instructions if not isinstance(i, loopy.CInstruction)]
    _Interpreter(graph, kernel, arrays).run(assignments)
    return list(arrays[output.name].flat)


def _tidy(number: float) -> float:
    """A table entry without its rounding noise, if it is a simple fraction."""
    if isinstance(number, int) or not np.isfinite(number):
        return number
    simple = float(Fraction(number).limit_denominator(96))
    return simple if abs(simple - number) <= 2e-15 * abs(number) else number


class _Interpreter(Mapper):
    def __init__(self, graph: Graph, kernel: Any, arrays: Mapping[str, np.ndarray]) -> None:
        super().__init__()
        self.graph, self.arrays = graph, arrays
        self.indices: dict[str, int] = {}
        self.extents = {
            name: kernel.get_constant_iname_length(name) for name in kernel.all_inames()
        }
        self.lengths = Counter(name for i in kernel.instructions for name in i.within_inames)

    def run(self, instructions: Sequence[Any]) -> None:
        """TSFC lists instructions in program order and names each loop once.

        So the outermost loop around an instruction is the one that holds most instructions.
        """

        def outermost(instruction: Any) -> str | None:
            waiting = instruction.within_inames - self.indices.keys()
            return max(waiting, key=lambda name: (self.lengths[name], name), default=None)

        for loop, group in groupby(instructions, outermost):
            body = list(group)
            if loop is None:
                for instruction in body:
                    array, entry = self._place(instruction.assignee)
                    array[entry] = self.rec(instruction.expression)
                continue
            for index in range(self.extents[loop]):
                self.indices[loop] = index
                self.run(body)
            del self.indices[loop]

    def _place(self, reference: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        if hasattr(reference, "aggregate"):
            index = tuple(int(self.rec(i)) for i in reference.index_tuple)
            return self.arrays[reference.aggregate.name], index
        return self.arrays[reference.name], ()

    def map_constant(self, number: Any) -> Value:
        return _tidy(number.item() if isinstance(number, np.generic) else number)

    def map_variable(self, variable: Any) -> Value:
        if variable.name in self.indices:
            return self.indices[variable.name]
        return np.nan if variable.name == "NAN" else self.map_subscript(variable)

    def map_subscript(self, subscript: Any) -> Value:
        array, index = self._place(subscript)
        return array[index]

    def map_sum(self, e: Any) -> Value:
        return reduce(self.graph.add, map(self.rec, e.children))

    def map_product(self, e: Any) -> Value:
        return reduce(self.graph.multiply, map(self.rec, e.children))

    def map_quotient(self, e: Any) -> Value:
        return self.graph.divide(self.rec(e.numerator), self.rec(e.denominator))

    def map_floor_div(self, e: Any) -> Value:
        return self.rec(e.numerator) // self.rec(e.denominator)

    def map_remainder(self, e: Any) -> Value:
        return self.rec(e.numerator) % self.rec(e.denominator)

    def map_call(self, e: Any) -> Value:
        operands = [self.rec(operand) for operand in e.parameters]
        if e.function.name == "pow":
            return self.graph.power(*operands)
        return self.graph.call(e.function.name, *operands)

    def map_comparison(self, e: Any) -> Value:
        return self.graph.compare(e.operator, self.rec(e.left), self.rec(e.right))

    def map_logical_and(self, e: Any) -> Value:
        return self.graph.logical("&", *map(self.rec, e.children))

    def map_logical_or(self, e: Any) -> Value:
        return self.graph.logical("|", *map(self.rec, e.children))

    def map_logical_not(self, e: Any) -> Value:
        return self.graph.negate(self.rec(e.child))

    def map_if(self, e: Any) -> Value:
        return self.graph.select(self.rec(e.condition), self.rec(e.then), self.rec(e.else_))
