"""Loops over quadrature points, which read fields that TSFC's kernels have sampled there."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.kernels._quadrature import own_points, point_space, sampling
from fdsolid.kernels._simd import emit_points
from fdsolid.kernels._simd.library import loop_over
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._sweeps import Assemble, AtPoints, Backend, Program, in_order
from fdsolid.kernels._traced.derive import jacobian
from fdsolid.kernels._traced.graph import Graph, Node, Value, ancestors
from fdsolid.kernels._traced.pointwise import Tracer


class Key(NamedTuple):
    """One component of the gradient, of some order, of the field with this number."""

    field: int
    order: int
    component: tuple[int, ...]


class Points:
    """The quadrature points of one degree, with the fields that have been sampled there."""

    def __init__(self, backend: Backend, machine: Machine, degree: int) -> None:
        self.backend, self.mesh, self.degree = backend, backend.mesh, degree
        self.machine = machine
        self.dx = ufl.dx(self.mesh, degree=degree)
        self._samples: dict[tuple[Expr, int], tuple[fd.Function, Program]] = {}

    def field(self, shape: tuple[int, ...]) -> fd.Function:
        return fd.Function(point_space(self.mesh, self.degree, shape))

    @cached_property
    def weights(self) -> np.ndarray:
        """Of this rank's own points, in the undeformed mesh."""
        field = self.field(())
        self.backend.compile(Assemble({field: fd.TestFunction(field.function_space()) * self.dx}))()
        return field.dat.data_ro

    def sample(self, terminal: Expr, order: int) -> tuple[fd.Function, Program]:
        """The values at the points, and what brings them up to date."""
        if (terminal, order) not in self._samples:
            self._samples[terminal, order] = self._sampler(terminal, order)
        return self._samples[terminal, order]

    def _sampler(self, terminal: Expr, order: int) -> tuple[fd.Function, Program]:
        value = gradients(terminal, order)
        if isinstance(terminal, fd.Function) and not order:
            there = point_space(self.mesh, self.degree, value.ufl_shape)
            if terminal.function_space() == there:
                return terminal, lambda: None
        field = self.field(value.ufl_shape)
        run = self.backend.compile(Assemble({field: sampling(value, field) * self.dx}))
        source = getattr(terminal, "dat", self.mesh.coordinates.dat)
        seen = [-1]

        def refresh() -> None:
            if seen[0] != source.dat_version:
                run()
                seen[0] = source.dat_version

        return field, refresh

    def compile(self, sweep: AtPoints) -> Program:
        stage = Stage(self)
        stage.tracer.trace_chain(sweep.chain)
        return stage.loop(sweep.cells, {f: stage.scalars(e) for f, e in sweep.values.items()})


class Stage:
    """A graph of values at the points. `unknowns` are the fields that it can be derived by."""

    def __init__(self, points: Points, unknowns: Sequence[fd.Function] = ()) -> None:
        self.points, self.graph, self._unknowns = points, Graph(), list(unknowns)
        self.keys: dict[Node, Key] = {}
        self._tests: dict[Node, tuple[int, tuple[int, ...]]] = {}
        self._leaves: dict[tuple[Expr, int], int] = {}
        self.tracer = Tracer(self.graph, self._leaf)

    def scalars(self, expression: Expr) -> list[Value]:
        return self.tracer.scalars(expression)

    def fluxes(self, integrand: Expr, field: int) -> dict[Key, Value]:
        """What multiplies each component of the test function and of its gradients."""
        (row,) = jacobian(self.graph, self.scalars(integrand), self._tests)
        return {Key(field, *self._tests[node]): flux for node, flux in row.items()}

    def derivatives(self, values: Sequence[Value]) -> list[dict[Key, Value]]:
        """Of each value, by the components of the unknowns and of their gradients."""
        rows = jacobian(self.graph, values, self.keys)
        return [{self.keys[node]: entry for node, entry in row.items()} for row in rows]

    def store(self, regions: Mapping[Any, Mapping[Any, Value]]) -> tuple[dict[Any, Expr], Program]:
        """A column for each label that a region has a value for, and what fills the columns."""
        labels = sorted({label for values in regions.values() for label in values})
        rows = {k: tuple(values.get(k, 0.0) for values in regions.values()) for k in labels}
        field = self.points.field((max(len(labels), 2),))
        loops = [
            self.loop(marker, {field: [rows[k][n] for k in labels]})
            for n, marker in enumerate(regions)
            if labels
        ]
        return {label: field[k] for k, label in enumerate(labels)}, in_order(loops)

    def loop(self, marker: Any, results: Mapping[fd.Function, Sequence[Value]]) -> Program:
        """Write `results` at the points of a region."""
        points, leaves = self.points, list(self._leaves)
        nodes = ancestors(value for values in results.values() for value in values)
        read = {node.operands[0] for node in nodes if node.op in ("gather", "constant")}
        sources, refresh = [], []
        for slot, (terminal, order) in enumerate(leaves):
            if slot in read and not _is_uniform(terminal):
                terminal, update = points.sample(terminal, order)
                refresh.append(update)
            sources.append(terminal if slot in read else None)
        sizes = [0 if x is None else int(np.prod(x.ufl_shape)) for x in (*sources, *results)]
        outputs = dict(enumerate(results.values(), len(sources)))
        code = emit_points.library(points.machine, sizes, outputs)
        arrays = [np.empty(0) if x is None else x.dat._data for x in (*sources, *results)]
        items = own_points(points.mesh, points.degree, marker)
        run = loop_over(points.mesh.comm, points.machine, code, arrays, items)
        return in_order([*refresh, run, partial(_written, list(results))])

    def _leaf(self, terminal: Expr, order: int, index: tuple[int, ...]) -> Value:
        if isinstance(terminal, ufl.Argument):
            node = self.graph.node("test", order, index)
            self._tests[node] = order, index
            return node
        if _is_uniform(terminal) and order:
            return 0.0
        slot = self._leaves.setdefault((terminal, order), len(self._leaves))
        shape = gradients(terminal, order).ufl_shape
        component = int(np.ravel_multi_index(index, shape)) if shape else 0
        if _is_uniform(terminal):
            return self.graph.node("constant", slot, component)
        node = self.graph.node("gather", slot, component, (1.0,))
        for number, unknown in enumerate(self._unknowns):
            if unknown is terminal:
                self.keys[node] = Key(number, order, index)
        return node


def gradients(terminal: Expr, order: int) -> Expr:
    return gradients(ufl.classes.Grad(terminal), order - 1) if order else terminal


def _is_uniform(terminal: Expr) -> bool:
    real = isinstance(terminal, fd.Function) and terminal.ufl_element().family() == "Real"
    return real or isinstance(terminal, fd.Constant)


def _written(fields: list[fd.Function]) -> None:
    for field in fields:
        field.dat.increment_dat_version()
        field.dat.halo_valid = True  # No integral reads the points of another rank's cells.
