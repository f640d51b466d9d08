"""Cell integrals in two stages, which keeps a large integrand out of the element kernels.

One loop over the quadrature points computes what multiplies the test function and its
gradients, and the derivatives of that. The forms that are left only contract these numbers with
the basis, so they are the same for every material and compile quickly.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.kernels._quadrature import point_space
from fdsolid.kernels._simd import cache, emit
from fdsolid.kernels._simd.derive import jacobian
from fdsolid.kernels._simd.graph import Graph, Node, Value, ancestors
from fdsolid.kernels._simd.layout import Output, Slot
from fdsolid.kernels._simd.loop import bind
from fdsolid.kernels._simd.pointwise import Tracer
from fdsolid.kernels._sweeps import Assemble, Equations, Linearisation, Program, in_order
from fdsolid.meshes._surface import owned_items

if TYPE_CHECKING:
    from fdsolid.kernels._simd.backend import SimdBackend


class Key(NamedTuple):
    """One component of the gradient, of some order, of the field with this number."""

    field: int
    order: int
    index: tuple[int, ...]


class Points:
    """The quadrature points of one degree, with the fields that have been sampled there."""

    def __init__(self, backend: "SimdBackend", degree: int) -> None:
        self.backend, self.mesh, self.degree = backend, backend.mesh, degree
        self.dx = ufl.dx(self.mesh, degree=degree)
        self._samples: dict[tuple[Expr, int], tuple[fd.Function, Program]] = {}

    def field(self, shape: tuple[int, ...]) -> fd.Function:
        return fd.Function(point_space(self.mesh, self.degree, shape))

    def sample(self, terminal: Expr, order: int) -> tuple[fd.Function, Program]:
        """The values at the points, and what brings them up to date."""
        if (terminal, order) not in self._samples:
            self._samples[terminal, order] = self._sampler(terminal, order)
        return self._samples[terminal, order]

    def _sampler(self, terminal: Expr, order: int) -> tuple[fd.Function, Program]:
        value = _gradient(terminal, order)
        if isinstance(terminal, fd.Function) and not order:
            there = point_space(self.mesh, self.degree, value.ufl_shape)
            if terminal.function_space() == there:
                return terminal, lambda: None
        field = self.field(value.ufl_shape)
        weight = ufl.classes.QuadratureWeight(self.mesh) * abs(ufl.JacobianDeterminant(self.mesh))
        form = ufl.inner(value, fd.TestFunction(field.function_space())) / weight * self.dx
        run = self.backend.compile(Assemble({field: form}))
        source = getattr(terminal, "dat", self.mesh.coordinates.dat)
        seen = [-1]

        def refresh() -> None:
            if seen[0] != source.dat_version:
                run()
                seen[0] = source.dat_version

        return field, refresh

    def within(self, marker: Any) -> np.ndarray:
        """The numbers of the points in this rank's cells of a region."""
        cells = owned_items(self.mesh, "cell", marker)
        return np.sort(point_space(self.mesh, self.degree).cell_node_map().values[cells].ravel())


class Stage:
    """A graph of values at the points. `unknowns` are the fields that it can be derived by."""

    def __init__(self, points: Points, unknowns: Sequence[fd.Function] = ()) -> None:
        self.points, self.graph, self._unknowns = points, Graph(), list(unknowns)
        self.keys: dict[Node, Key] = {}
        self._tests: dict[Node, tuple[int, tuple[int, ...]]] = {}
        self._leaves: dict[tuple[Expr, int], int] = {}
        self._tracer = Tracer(self.graph, self._leaf)

    def scalars(self, expression: Expr) -> list[Value]:
        return self._tracer.scalars(expression)

    def fluxes(self, integrand: Expr, field: int) -> dict[Key, Value]:
        """What multiplies each component of the test function and of its gradients."""
        (slopes,) = jacobian(self.graph, self.scalars(integrand), self._tests)
        return {Key(field, *self._tests[node]): slope for node, slope in slopes.items()}

    def slopes(self, values: Sequence[Value]) -> list[dict[Key, Value]]:
        rows = jacobian(self.graph, values, self.keys)
        return [{self.keys[node]: slope for node, slope in row.items()} for row in rows]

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
        backend, leaves = self.points.backend, list(self._leaves)
        nodes = ancestors(value for values in results.values() for value in values)
        read = {node.operands[0] for node in nodes if node.op in ("gather", "constant")}
        sources, refresh = [], []
        for slot, (terminal, order) in enumerate(leaves):
            if slot in read and not _is_uniform(terminal):
                terminal, update = self.points.sample(terminal, order)
                refresh.append(update)
            sources.append(terminal if slot in read else None)
        slots = [
            Slot(0) if x is None else Slot(int(np.prod(x.ufl_shape)), int(not _is_uniform(x)))
            for x in (*sources, *results)
        ]
        outputs = [(Output(k, "write"), v) for k, v in enumerate(results.values(), len(sources))]
        code = emit.library(backend._machine, slots, [outputs])
        library = cache.load(backend._comm, backend._machine, code, lambda: code)
        arrays = [np.empty(0) if x is None else x.dat._data for x in (*sources, *results)]
        run = bind(library.loop0, arrays, self.points.within(marker))
        return in_order([*refresh, run, partial(_written, list(results))])

    def _leaf(self, terminal: Expr, order: int, index: tuple[int, ...]) -> Value:
        if isinstance(terminal, ufl.Argument):
            node = self.graph.node("test", order, index)
            self._tests[node] = order, index
            return node
        if _is_uniform(terminal) and order:
            return 0.0
        slot = self._leaves.setdefault((terminal, order), len(self._leaves))
        shape = _gradient(terminal, order).ufl_shape
        component = int(np.ravel_multi_index(index, shape)) if shape else 0
        if _is_uniform(terminal):
            return self.graph.node("constant", slot, component)
        node = self.graph.node("gather", slot, component, (1.0,))
        for number, unknown in enumerate(self._unknowns):
            if unknown is terminal:
                self.keys[node] = Key(number, order, index)
        return node


def linearise(backend: "SimdBackend", equations: Equations) -> Linearisation:
    unknowns = equations.unknowns
    spaces = [unknown.function_space() for unknown in unknowns]
    tests, trials = list(map(fd.TestFunction, spaces)), list(map(fd.TrialFunction, spaces))
    sources = [
        (None, equations.potential),
        *((unknowns.index(x), f) for x, f in equations.forms.items()),
    ]
    residual = [ufl.Form([]) for _ in unknowns]
    tangent: dict[tuple[int, int], ufl.Form] = defaultdict(lambda: ufl.Form([]))
    for_residual, for_tangent = [], []
    for degree, regions in _grouped(sources).items():
        stage = Stage(backend.points(degree), unknowns)
        fluxes = {marker: _fluxes(stage, integrands) for marker, integrands in regions.items()}
        moduli = {marker: _moduli(stage, f, equations.symmetric) for marker, f in fluxes.items()}
        columns, fill = stage.store(fluxes)
        for_residual.append(fill)
        for i, test in enumerate(tests):
            terms = [f * _entry(test, k) for k, f in columns.items() if k.field == i]
            residual[i] += _total(terms) * stage.points.dx if terms else ufl.Form([])
        columns, fill = stage.store(moduli)
        for_tangent.append(fill)
        if equations.symmetric:
            columns |= {(b, a): column for (a, b), column in columns.items()}
        blocks: dict[tuple[int, int], dict[Key, list[Expr]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for (a, b), column in sorted(columns.items(), key=lambda item: item[0]):
            blocks[a.field, b.field][a].append(column * _entry(trials[b.field], b))
        for (i, j), rows in blocks.items():
            terms = [_total(row) * _entry(tests[i], a) for a, row in rows.items()]
            tangent[i, j] += _total(terms) * stage.points.dx
    return Linearisation(residual, dict(tangent), in_order(for_residual), in_order(for_tangent))


def integrate(backend: "SimdBackend", sweep: Assemble) -> Program:
    targets = list(sweep.forms)
    light = {target: ufl.Form([]) for target in targets}
    fills = []
    for degree, regions in _grouped(enumerate(sweep.forms.values())).items():
        stage = Stage(backend.points(degree))
        values: dict[Any, dict[Key, Value]] = defaultdict(dict)
        for marker, integrands in regions.items():
            for i, integrand in integrands.items():
                if isinstance(targets[i], fd.Function):
                    values[marker] |= stage.fluxes(integrand, i)
                else:
                    values[marker][Key(i, 0, ())] = stage.scalars(integrand)[0]
        columns, fill = stage.store(values)
        fills.append(fill)
        for i, target in enumerate(targets):
            test = (
                fd.TestFunction(target.function_space()) if isinstance(target, fd.Function) else 1
            )
            if terms := [f * _entry(test, k) for k, f in columns.items() if k.field == i]:
                light[target] += _total(terms) * stage.points.dx
    return in_order([*fills, backend.compile(Assemble(light))])


def _grouped(forms: Iterable[tuple[Any, ufl.Form]]) -> dict[int, dict[Any, dict[Any, Expr]]]:
    """The integrands by their degree, their region and the label of their form."""
    groups: dict[int, dict[Any, dict[Any, Expr]]] = defaultdict(lambda: defaultdict(dict))
    for label, form in forms:
        for integral in form.integrals():
            terms = groups[integral.metadata()["quadrature_degree"]][integral.subdomain_id()]
            terms[label] = terms.get(label, 0) + integral.integrand()
    if any("everywhere" in regions and len(regions) > 1 for regions in groups.values()):
        raise ValueError("integrate either by region or over the whole mesh, and not both")
    return groups


def _fluxes(stage: Stage, integrands: Mapping[int | None, Expr]) -> dict[Key, Value]:
    total: dict[Key, Value] = {}
    for field, integrand in integrands.items():
        if field is None:
            (part,) = stage.slopes(stage.scalars(integrand))
        else:
            part = stage.fluxes(integrand, field)
        for key, value in part.items():
            total[key] = stage.graph.add(total.get(key, 0.0), value)
    return total


def _moduli(stage: Stage, fluxes: dict[Key, Value], symmetric: bool) -> dict[Any, Value]:
    rows = zip(fluxes, stage.slopes(list(fluxes.values())), strict=True)
    return {(a, b): slope for a, row in rows for b, slope in row.items() if a <= b or not symmetric}


def _gradient(terminal: Expr, order: int) -> Expr:
    return _gradient(ufl.classes.Grad(terminal), order - 1) if order else terminal


def _entry(argument: Expr, key: Key) -> Expr:
    return _gradient(argument, key.order)[key.index] if key.index else argument


def _total(terms: list[Expr]) -> Expr:
    """A balanced sum, since UFL recurses into one."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]


def _is_uniform(terminal: Expr) -> bool:
    real = isinstance(terminal, fd.Function) and terminal.ufl_element().family() == "Real"
    return real or isinstance(terminal, fd.Constant)


def _written(fields: list[fd.Function]) -> None:
    for field in fields:
        field.dat.increment_dat_version()
        field.dat.halo_valid = True  # No integral reads the points of another rank's cells.
