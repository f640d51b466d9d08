"""UFL with no mesh in it, as a compiled loop over the rows of some arrays."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from fdsolid._parallel import once_for_each
from fdsolid.kernels._processor import processor
from fdsolid.kernels._simd import emit_points
from fdsolid.kernels._simd.library import items_argument, load
from fdsolid.kernels._simd.machine import this_machine
from fdsolid.kernels._traced.graph import Graph, Value
from fdsolid.kernels._traced.pointers import with_arguments
from fdsolid.kernels._traced.pointwise import Tracer


class RowKernel:
    """Gives `result` for each row of the arrays that stand for the `symbols`.

    The symbols are those of `_numeric.symbol`. Making it is collective, and calling it is not.
    """

    def __init__(self, symbols: Sequence[Expr], result: Expr, comm: Any, what: str) -> None:
        self._shapes, self._shape = [x.ufl_shape for x in symbols], result.ufl_shape
        self._constants: list[Any] = []
        self._graph = graph = Graph()
        tracer = Tracer(graph, self._constant)
        sizes = [math.prod(shape) for shape in self._shapes]
        for slot, (given, size) in enumerate(zip(symbols, sizes, strict=True)):
            tracer.substitute(given, [graph.node("gather", slot, k, (1.0,)) for k in range(size)])
        values = tracer.scalars(result)
        sizes += [math.prod(x.ufl_shape) for x in (*self._constants, result)]
        machine = once_for_each(comm, processor(), this_machine).for_long_graphs()
        source = emit_points.library(machine, sizes, {len(sizes) - 1: values})
        self._loop = load(comm, machine, source, lambda: source, what).loop0

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        count = len(arrays[0])
        given = [np.ascontiguousarray(x, float) for x in arrays]
        assert [x.shape for x in given] == [(count, *shape) for shape in self._shapes]
        result = np.empty((count, *self._shape))
        constants = [x.dat.data_ro for x in self._constants]
        with_arguments(self._loop, [*given, *constants, result, _rows(count)])()
        return result

    def _constant(self, terminal: Expr, order: int, index: tuple[int, ...]) -> Value:
        if not any(terminal is x for x in self._constants):
            self._constants.append(terminal)
        number = next(k for k, x in enumerate(self._constants) if x is terminal)
        component = int(np.ravel_multi_index(index, terminal.ufl_shape)) if index else 0
        return self._graph.node("constant", len(self._shapes) + number, component)


@lru_cache(16)
def _rows(count: int) -> np.ndarray:
    return items_argument(np.arange(count))
