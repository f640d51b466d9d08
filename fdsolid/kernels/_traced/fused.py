"""Several forms over the same items, traced into one graph."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from tsfc import kernel_args
from tsfc.ufl_utils import extract_firedrake_constants
from ufl.core.expr import Expr

from fdsolid.kernels._traced.graph import Graph, Value
from fdsolid.kernels._traced.layout import Output, Results, Slot
from fdsolid.kernels._traced.trace import compile_form, trace


class Source(NamedTuple):
    """A PyOP2 Dat, or the array of a constant. `nodes` is the map of a Dat, if it needs one."""

    data: Any
    size: int
    arity: int = 0
    nodes: np.ndarray | None = None


class Term(NamedTuple):
    """A form with one integral, and the targets that share out its element vector in order."""

    form: ufl.Form
    targets: Sequence[tuple[Source, Any]]


class Fused:
    """`sources` gives the array behind each coefficient and constant, and behind the mesh.

    Where the mesh has none, the forms are integrals over the unit interval, which is how TSFC
    is asked for plain arithmetic. `facets` is the number of faces of a cell, for face integrals.
    `key` stands for the graph, and is found without tracing it.
    """

    def __init__(
        self, terms: Sequence[Term], sources: Mapping[Expr, Source], facets: int = 0
    ) -> None:
        self._facets = facets
        self.data: list[Any] = []
        self.maps: list[np.ndarray] = []
        self.slots: list[Slot] = []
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
        self.key = signatures, self.slots, self._inputs, self._outputs, facets, settings

    @property
    def symmetric(self) -> bool:
        """Whether it runs over simplices, and gives the same for any order of their vertices."""
        integrals = [integral for form in self._forms for integral in form.integrals()]
        cell = self._forms[0].ufl_domain().ufl_cell()
        return (
            cell.is_simplex
            and [nodes.shape[1] for nodes in self.maps] == [cell.num_vertices]
            and all(x.integral_type() == "cell" for x in integrals)
            and all(x.metadata().get("quadrature_degree") in (0, 1, 2) for x in integrals)
        )

    @property
    def purpose(self) -> str:
        """In words for the user."""
        if self._facets:
            return "integrals over the boundary"
        return "integrals over the cells" if self.maps else "an update of the nodal values"

    def uses(self, data: Any) -> bool:
        return any(data is other for other in self.data)

    def traced(self) -> list[Results]:
        """The graph for each face of the cell, or the one for its inside."""
        settings = dict(fd.parameters["form_compiler"])
        kernels = [compile_form(form, settings) for form in self._forms]
        return [self._results(kernels, facet) for facet in range(self._facets or 1)]

    def _slot(self, source: Source) -> int:
        number = _position(self.data, source.data)
        if number == len(self.slots):
            table = None if source.nodes is None else _position(self.maps, source.nodes)
            self.slots.append(Slot(source.size, source.arity, table))
        return number

    def _results(self, kernels: list[list[Any]], facet: int) -> Results:
        graph, results = Graph(), []
        for form, compiled, slots, outputs in zip(
            self._forms, kernels, self._inputs, self._outputs, strict=True
        ):
            values = [[0.0, 1.0] if slot is None else self._read(graph, slot) for slot in slots]
            lengths = [self._length(output.slot) for output in outputs]
            total: list[Value] = [0.0] * sum(lengths)
            for kernel in (kernel for kernel in compiled if kernel.ast is not None):
                arguments = _arguments(kernel, values, len(form.coefficients()), facet)
                pairs = zip(total, trace(graph, kernel, arguments), strict=True)
                total = [graph.add(a, b) for a, b in pairs]
            for output, end, length in zip(outputs, np.cumsum(lengths), lengths, strict=True):
                results.append((output, total[end - length : end]))
        return results

    def _length(self, slot: int) -> int:
        return self.slots[slot].size * max(self.slots[slot].arity, 1)

    def _read(self, graph: Graph, slot: int) -> Sequence[Value]:
        size, arity, _ = self.slots[slot]
        if not arity:
            return [graph.node("constant", slot, component) for component in range(size)]
        units = [tuple(row) for row in np.eye(arity).tolist()]
        return [graph.node("gather", slot, c, unit) for unit in units for c in range(size)]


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


def _position(arrays: list[Any], array: Any) -> int:
    """Where `array` is in the list, to which it is added if it is new."""
    for number, other in enumerate(arrays):
        if other is array:
            return number
    arrays.append(array)
    return len(arrays) - 1
