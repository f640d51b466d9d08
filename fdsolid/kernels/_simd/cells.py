"""Loops over cells that go from the nodes to the quadrature points and back in one pass."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from pyop2 import op2
from ufl.core.expr import Expr

from fdsolid.kernels._simd import basis
from fdsolid.kernels._simd.emit_cells import (
    AT_POINTS,
    IN_CELLS,
    Place,
    Writer,
    kept_length,
    levels_of,
)
from fdsolid.kernels._simd.library import loop_over
from fdsolid.kernels._simd.points import Key, Stage
from fdsolid.kernels._sweeps import Program, in_order
from fdsolid.kernels._traced.derive import jacobian
from fdsolid.kernels._traced.graph import Graph, Node, Value, ancestors
from fdsolid.kernels._traced.halos import refresh_ghosts
from fdsolid.kernels._traced.linear import FETCH, along, substituted, worth_keeping
from fdsolid.meshes._surface import owned_items


class Entry(NamedTuple):
    """A component of a field's derivative in the reference cell. With None it is at the points."""

    field: fd.Function
    derivative: basis.Derivative | None
    component: int


class Kept(NamedTuple):
    """`nodes`, at their `levels`, in an `array` that one loop writes and another reads."""

    nodes: list[Node]
    levels: list[int]
    array: np.ndarray


class Cells:
    """The cells of a region, and the values of a `stage` there in terms of the reference cell."""

    def __init__(self, stage: Stage, marker: Any) -> None:
        self._stage, self._points, self._mesh = stage, stage.points, stage.points.mesh
        self._cells = owned_items(self._mesh, "cell", marker)
        self._weights = basis.rule(self._mesh.ufl_cell(), self._points.degree)[1]
        self._axes = range(self._mesh.geometric_dimension)
        self._graph = Graph()
        self._entries: dict[Node, Entry] = {}
        self._levels: dict[Node, int] = {}
        self._fields: dict[tuple[fd.Function, Any], int] = {}
        self._known_factors: dict[tuple[fd.Function, Key], dict[Entry, Value]] = {}
        self._samplers: dict[fd.Function, Program] = {}

    def values(self, values: Iterable[Value]) -> list[Value]:
        """Those of the stage, in this graph."""
        values, leaves = list(values), list(self._stage._leaves)
        new = {}
        for node in (node for node in ancestors(values) if node.op == "gather"):
            (terminal, order), component = leaves[node.operands[0]], node.operands[1]
            new[node] = self._physical(terminal, order, component)
        return substituted(self._graph, values, new)

    def tested(self, fluxes: Mapping[Key, Value], targets: Sequence[Any]) -> dict[Entry, Value]:
        """What multiplies the basis of each target, for the `fluxes` of a linear form."""
        return self._tested(dict(zip(fluxes, self.values(fluxes.values()), strict=True)), targets)

    def between(
        self, moduli: Mapping[tuple[Key, Key], Value], targets: Sequence[Any]
    ) -> dict[tuple[Entry, Entry], Value]:
        """As `tested`, for the `moduli` of a bilinear form."""
        rows: dict[Key, dict[Key, Value]] = defaultdict(dict)
        for (a, b), value in zip(moduli, self.values(moduli.values()), strict=True):
            rows[a][b] = value
        columns: dict[Entry, dict[Key, Value]] = defaultdict(dict)
        for a, row in rows.items():
            for entry, value in self._tested(row, targets, weighted=False).items():
                columns[entry][a] = value
        return {
            (a, b): value
            for b, column in columns.items()
            for a, value in self._tested(column, targets).items()
        }

    def loop(self, results: Mapping[Entry, Value]) -> Program:
        """What adds the integrals that `tested` has given to their targets."""
        return self._loop(results)

    def setting(self, fields: Mapping[fd.Function, Sequence[Value]]) -> Program:
        """What gives fields at the points some results of `values` or `between`."""
        loop = self._loop(
            {Entry(x, None, c): y for x, values in fields.items() for c, y in enumerate(values)}
        )
        return in_order([loop, *(partial(_written, field.dat) for field in fields)])

    def loop_and_derivative(
        self, results: Mapping[Entry, Value], directions: Mapping[fd.Function, fd.Function]
    ) -> tuple[Program, Program]:
        """As `loop`, and one for the change of the results as fields move along `directions`.

        The second is linearised where the first last ran, which leaves it the numbers it needs.
        """
        values = list(results.values())
        moving = {x: entry for x, entry in self._entries.items() if entry.field in directions}
        seeds = {x: self._leaf(e._replace(field=directions[e.field])) for x, e in moving.items()}
        changes = along(self._graph, values, seeds)
        kept, cost = self._kept(changes, seeds)
        if cost > FETCH * len(self._weights) * len(values) * len(seeds):
            by_moduli = [
                self._dot(row.values(), [seeds[x] for x in row])
                for row in jacobian(self._graph, values, seeds)
            ]
            if (other := self._kept(by_moduli, seeds))[1] < cost:
                changes, kept = by_moduli, other[0]
        fetched = [self._graph.node("gather", -1, k, (1.0,)) for k in range(len(kept.nodes))]
        changes = substituted(self._graph, changes, dict(zip(kept.nodes, fetched, strict=True)))
        return (
            self._loop(results, writes=kept),
            self._loop(
                dict(zip(results, changes, strict=True)), reads=kept._replace(nodes=fetched)
            ),
        )

    def _tested(
        self, fluxes: Mapping[Key, Value], targets: Sequence[Any], weighted: bool = True
    ) -> dict[Entry, Value]:
        graph, total = self._graph, dict[Entry, Value]()
        for key, flux in fluxes.items():
            for entry, factor in self._factors(targets[key.field], key).items():
                factor = graph.multiply(factor, self._volume if weighted else 1.0)
                total[entry] = graph.add(total.get(entry, 0.0), graph.multiply(factor, flux))
        return total

    def _factors(self, target: fd.Function, key: Key) -> dict[Entry, Value]:
        """A gradient of `target`, as a sum over its derivatives in the reference cell."""
        if (target, key) not in self._known_factors:
            shape = (*target.ufl_shape, *[len(self._axes)] * key.order)
            component = int(np.ravel_multi_index(key.component, shape)) if shape else 0
            gradient = self._physical(target, key.order, component)
            leaves = [x for x, entry in self._entries.items() if entry.field is target]
            (row,) = jacobian(self._graph, [gradient], leaves)
            self._known_factors[target, key] = {self._entries[x]: y for x, y in row.items()}
        return self._known_factors[target, key]

    def _kept(self, changes: Sequence[Value], seeds: Mapping[Node, Value]) -> tuple[Kept, int]:
        levels, points = levels_of(changes, self._levels), len(self._weights)
        moving = [seed for seed in seeds.values() if isinstance(seed, Node)]
        nodes, cost = worth_keeping(changes, moving, lambda x: kept_length([levels[x]], points))
        of_nodes, width = [levels[node] for node in nodes], self._points.machine.width
        room = np.empty((len(self._cells) + width) * kept_length(of_nodes, points) + 8)
        return Kept(nodes, of_nodes, room[-room.ctypes.data % 64 // room.itemsize :]), cost

    def _loop(
        self, results: Mapping[Entry, Value], writes: Kept | None = None, reads: Kept | None = None
    ) -> Program:
        writer = Writer(len(self._weights))
        outputs = [
            (place, results.get(entry, 0.0))
            for entry, place in self._places(results, writer.write, self._test_table).items()
        ]
        if writes:
            outputs += zip(writer.keep(writes.array, writes.levels), writes.nodes, strict=True)
        nodes = list(ancestors(value for _, value in outputs))
        entries = {node: self._entries[node] for node in nodes if node in self._entries}
        places = self._places(entries.values(), writer.read, self._table)
        inputs = {node: places[entry] for node, entry in entries.items()}
        if reads:
            inputs |= zip(reads.nodes, writer.keep(reads.array, reads.levels), strict=True)
        terminals = [terminal for terminal, _ in self._stage._leaves]
        for node in (node for node in nodes if node.op == "constant"):
            inputs[node] = writer.constant(terminals[node.operands[0]].dat._data, node.operands[1])
        machine, comm = self._points.machine, self._mesh.comm
        code = writer.library(machine, inputs, outputs)
        run = loop_over(comm, machine, code, writer.arrays, self._cells)
        fields = dict.fromkeys(entry.field for entry in entries.values())
        nodal = dict.fromkeys(e.field for e in entries.values() if e.derivative and comm.size > 1)
        sample = [self._samplers[field] for field in fields if field in self._samplers]
        return in_order([*sample, *(partial(_with_ghosts, field.dat) for field in nodal), run])

    def _places(
        self,
        entries: Iterable[Entry],
        move: Callable[..., list[list[Place]]],
        table: Callable[[fd.Function, Any], np.ndarray],
    ) -> dict[Entry, Place]:
        """For every component of those derivatives that occur among `entries`."""
        derivatives: dict[fd.Function, dict[Any, None]] = defaultdict(dict)
        for entry in entries:
            derivatives[entry.field][entry.derivative] = None
        places: dict[Entry, Place] = {}
        for field, some in derivatives.items():
            nodes = np.ascontiguousarray(field.cell_node_map().values_with_halo, dtype=np.int32)
            tables = None if None in some else [table(field, x) for x in some]
            for derivative, row in zip(some, move(field.dat._data, nodes, tables), strict=True):
                places |= {Entry(field, derivative, c): place for c, place in enumerate(row)}
        return places

    def _table(self, field: fd.Function, derivative: basis.Derivative) -> np.ndarray:
        return basis.table(field.ufl_element(), self._points.degree, derivative)

    def _test_table(self, field: fd.Function, derivative: basis.Derivative) -> np.ndarray:
        return self._weights[:, None] * self._table(field, derivative)

    def _leaf(self, entry: Entry) -> Value:
        rows = len(self._weights)
        if entry.derivative is not None:
            if not (table := self._table(entry.field, entry.derivative)).any():
                return 0.0
            rows = len(table)
        number = self._fields.setdefault(entry[:2], len(self._fields))
        node = self._graph.node("gather", number, entry.component, (1.0,))
        self._entries[node], self._levels[node] = entry, AT_POINTS if rows > 1 else IN_CELLS
        return node

    def _physical(self, terminal: Expr, order: int, component: int) -> Value:
        """A component of the gradient of some order, with respect to the mesh's coordinates."""
        if isinstance(terminal, ufl.SpatialCoordinate):
            terminal = self._mesh.coordinates
        if not basis.has_tables(terminal, self._mesh):
            field, self._samplers[field] = self._points.sample(terminal, order)
            return self._leaf(Entry(field, None, component))
        if not order:
            return self._leaf(Entry(terminal, (0,) * len(self._axes), component))
        component, axis = divmod(component, len(self._axes))
        value = self._physical(terminal, order - 1, component)
        slopes = [self._slope(value, k) for k in self._axes]
        return self._dot(slopes, [row[axis] for row in self._geometry[0]])

    def _slope(self, value: Value, axis: int) -> Value:
        """The derivative along an axis of the reference cell."""
        seeds = {}
        for node in ancestors([value]):
            if entry := self._entries.get(node):
                derivative = tuple(n + (k == axis) for k, n in enumerate(entry.derivative or ()))
                seeds[node] = self._leaf(entry._replace(derivative=derivative))
        return along(self._graph, [value], seeds)[0]

    @cached_property
    def _geometry(self) -> tuple[list[list[Value]], Value]:
        """The inverse of the Jacobian of the map from the reference cell, and its determinant."""
        graph, axes = self._graph, self._axes
        X = [self._physical(self._mesh.coordinates, 0, i) for i in axes]
        J = np.eye(3).astype(object)
        J[: len(axes), : len(axes)] = [[self._slope(x, k) for k in axes] for x in X]

        def cofactor(i: int, j: int) -> Value:
            return graph.subtract(
                graph.multiply(J[i - 2, j - 2], J[i - 1, j - 1]),
                graph.multiply(J[i - 2, j - 1], J[i - 1, j - 2]),
            )

        det = self._dot(J[0], [cofactor(0, j) for j in range(3)])
        return [[graph.divide(cofactor(i, j), det) for i in axes] for j in axes], det

    @cached_property
    def _volume(self) -> Value:
        return self._graph.call("abs", self._geometry[1])

    def _dot(self, a: Iterable[Value], b: Iterable[Value]) -> Value:
        terms: list[Value] = [0.0, *map(self._graph.multiply, a, b)]
        return reduce(self._graph.add, terms)


def summed(loops: Sequence[Program], targets: Sequence[fd.Function]) -> Program:
    """What runs `loops` that add to `targets`, from zero and over all ranks."""
    dats = [target.dat for target in targets]
    halos = [(dat.dataset.halo, dat) for dat in dats if dat.comm.size > 1]

    def run() -> None:
        for dat in dats:
            dat._data.fill(0)
        for loop in loops:
            loop()
        for halo, dat in halos:
            halo.local_to_global_begin(dat, op2.INC)
            halo.local_to_global_end(dat, op2.INC)
        for dat in dats:
            dat.increment_dat_version()
            dat.halo_valid = False

    return run


def _with_ghosts(dat: Any) -> None:
    if not dat.halo_valid:
        refresh_ghosts(dat)


def _written(dat: Any) -> None:
    dat.increment_dat_version()
    dat.halo_valid = True  # No integral reads the points of another rank's cells.
