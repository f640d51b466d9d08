"""One compiled pass: several forms, fused, over the same items."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import tsfc
import ufl
from tsfc import kernel_args
from tsfc.ufl_utils import extract_firedrake_constants
from ufl.core.expr import Expr

from fdsolid.kernels._simd import cache, emit
from fdsolid.kernels._simd.graph import Graph, Value
from fdsolid.kernels._simd.layout import Output, Slot
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._simd.trace import trace
from fdsolid.kernels._sweeps import Program


class Source(NamedTuple):
    """An array that a loop reads or writes. `nodes` is its map, and None for a constant."""

    array: np.ndarray
    size: int
    arity: int = 0
    nodes: np.ndarray | None = None


class Term(NamedTuple):
    """A form with one integral, and the targets that share out its element vector in order."""

    form: ufl.Form
    targets: Sequence[tuple[Source, Any]]


class Loop:
    """`sources` gives the array behind each coefficient and constant, and behind the mesh.

    Where the mesh has none, the forms are integrals over the unit interval, which is how TSFC
    is asked for plain arithmetic. `facets` is the number of faces of a cell, for face integrals.
    """

    def __init__(
        self,
        comm: Any,
        machine: Machine,
        terms: Sequence[Term],
        sources: Mapping[Expr, Source],
        facets: int = 0,
    ) -> None:
        self._machine, self._facets = machine, facets
        self._arrays: list[np.ndarray] = []
        self._maps: list[np.ndarray] = []
        self._slots: list[Slot] = []
        self._forms = [term.form for term in terms]
        self._inputs = [
            [self._slot(sources[x]) if x in sources else None for x in inputs(form)]
            for form in self._forms
        ]
        self._outputs = [
            [Output(self._slot(source), access) for source, access in term.targets]
            for term in terms
        ]
        signatures = [form.signature() for form in self._forms]
        settings = sorted(fd.parameters["form_compiler"].items())
        key = signatures, self._slots, self._inputs, self._outputs, facets, settings
        self._library = cache.load(comm, machine, key, self._source)

    def over(self, items: np.ndarray, counted: int | None = None, facet: int = 0) -> Program:
        """The loop over `items`, of which the first `counted` add to sums."""
        function = getattr(self._library, f"loop{facet}")
        return bind(function, [*self._arrays, *self._maps], items, counted)

    def _slot(self, source: Source) -> int:
        number = _position(self._arrays, source.array)
        if number == len(self._slots):
            table = None if source.nodes is None else _position(self._maps, source.nodes)
            self._slots.append(Slot(source.size, source.arity, table))
        return number

    def _source(self) -> str:
        settings = dict(fd.parameters["form_compiler"])
        kernels = [tsfc.compile_form(form, parameters=settings) for form in self._forms]
        loops = [self._results(kernels, facet) for facet in range(self._facets or 1)]
        return emit.library(self._machine, self._slots, loops)

    def _results(self, kernels: list[list[Any]], facet: int) -> emit.Results:
        graph, results = Graph(), []
        for form, compiled, slots, outputs in zip(
            self._forms, kernels, self._inputs, self._outputs, strict=True
        ):
            values = [[0.0, 1.0] if slot is None else self._read(graph, slot) for slot in slots]
            lengths = [self._length(output.slot) for output in outputs]
            total: list[Value] = [0.0] * sum(lengths)
            for kernel in (kernel for kernel in compiled if kernel.ast is not None):
                arguments = _arguments(kernel, values, len(form.coefficients()), facet)
                pairs = zip(total, trace(graph, kernel.ast, arguments), strict=True)
                total = [graph.add(a, b) for a, b in pairs]
            for output, end, length in zip(outputs, np.cumsum(lengths), lengths, strict=True):
                results.append((output, total[end - length : end]))
        return results

    def _length(self, slot: int) -> int:
        return self._slots[slot].size * max(self._slots[slot].arity, 1)

    def _read(self, graph: Graph, slot: int) -> Sequence[Value]:
        size, arity, _ = self._slots[slot]
        if not arity:
            return [graph.node("constant", slot, component) for component in range(size)]
        units = [tuple(row) for row in np.eye(arity).tolist()]
        return [graph.node("gather", slot, c, unit) for unit in units for c in range(size)]


def bind(
    function: Any, arrays: list[np.ndarray], items: np.ndarray, counted: int | None = None
) -> Program:
    """A compiled loop with its arguments."""
    padding = np.repeat(items[-1:], -len(items) % emit.BLOCK)
    head = [len(items), len(items) if counted is None else counted]
    arrays = [*arrays, np.concatenate([head, items, padding]).astype("i4")]
    pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
    pointers.arrays = arrays  # type: ignore[attr-defined]  # Keeps them alive.
    return partial(function, pointers)


def inputs(form: ufl.Form) -> list[Expr]:
    """The mesh, coefficients and constants of a form, in the order that TSFC numbers them."""
    return [form.ufl_domain(), *form.coefficients(), *extract_firedrake_constants(form)]


def _arguments(
    kernel: Any, values: Sequence[Sequence[Value]], coefficients: int, facet: int
) -> list[Sequence[Value]]:
    queues = {
        kernel_args.CoordinatesKernelArg: iter(values[:1]),
        kernel_args.CoefficientKernelArg: (
            values[1 + number] for number, parts in kernel.coefficient_numbers if parts
        ),
        kernel_args.ConstantKernelArg: iter(values[1 + coefficients :]),
        kernel_args.ExteriorFacetKernelArg: iter([[facet]]),
        # An orientation only orders the quadrature points, which a sum does not notice.
        kernel_args.OrientationsExteriorFacetKernelArg: iter([[0]]),
    }
    return [next(queues[type(argument)]) for argument in kernel.arguments[1:]]


def _position(arrays: list[np.ndarray], array: np.ndarray) -> int:
    """Where `array` is in the list, to which it is added if it is new."""
    for number, other in enumerate(arrays):
        if other is array:
            return number
    arrays.append(array)
    return len(arrays) - 1
