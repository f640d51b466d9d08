"""Cell integrals in two stages, which keeps a large integrand out of the element kernels.

One loop over the quadrature points computes what multiplies the test function and its
gradients, and the derivatives of that. The forms that are left only contract these numbers with
the basis, so they are the same for every material and compile quickly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.kernels._simd.points import Key, Points, Stage, gradients
from fdsolid.kernels._sweeps import Assemble, Backend, Equations, Linearisation, Program, in_order
from fdsolid.kernels._traced.graph import Value

# The quadrature points of each degree.
PointsByDegree = Callable[[int], Points]


def linearise(points_of: PointsByDegree, equations: Equations) -> Linearisation:
    unknowns = equations.unknowns
    spaces = [unknown.function_space() for unknown in unknowns]
    tests, trials = list(map(fd.TestFunction, spaces)), list(map(fd.TrialFunction, spaces))
    directions = list(map(fd.Function, spaces))
    forms = [(unknowns.index(unknown), form) for unknown, form in equations.forms.items()]
    residual = [ufl.Form([]) for _ in unknowns]
    tangent: dict[tuple[int, int], ufl.Form] = defaultdict(lambda: ufl.Form([]))
    updates = []
    for degree, regions in _grouped([(None, equations.potential), *forms]).items():
        points = points_of(degree)
        stage = Stage(points, unknowns)
        fluxes = {marker: _fluxes(stage, integrands) for marker, integrands in regions.items()}
        tangents = {k: _moduli(stage, f, equations.symmetric) for k, f in fluxes.items()}
        (forces, fill_forces), (moduli, fill_moduli) = stage.store(fluxes), stage.store(tangents)
        if equations.symmetric:
            moduli |= {(b, a): column for (a, b), column in moduli.items()}
        updates.append((fill_forces, fill_moduli, _action(points, moduli, directions, forces)))
        for i, test in enumerate(tests):
            residual[i] += _linear(forces, i, test, points)
        # With second derivatives a matrix would take TSFC minutes. The action has them.
        kept = {pair: x for pair, x in moduli.items() if max(key.order for key in pair) < 2}
        dx = ufl.dx(points.mesh, metadata={"quadrature_degree": degree, "unroll_indexsum": 0})
        for i, j in sorted({(a.field, b.field) for a, b in kept}):
            block = {(a, b): x for (a, b), x in kept.items() if (a.field, b.field) == (i, j)}
            tangent[i, j] += _bilinear(block, tests[i], trials[j]) * dx
    programs = map(in_order, zip(*updates, strict=True))
    return Linearisation(residual, dict(tangent), residual, directions, *programs)


def _action(
    points: Points,
    moduli: Mapping[Any, Expr],
    directions: list[fd.Function],
    forces: Mapping[Key, Expr],
) -> Program:
    """Writes the change of the forces along `directions` in their place."""
    stage, changes = Stage(points), dict.fromkeys(forces, ufl.zero())
    for (a, b), column in sorted(moduli.items(), key=lambda item: item[0]):
        changes[a] += column * _entry(directions[b.field], b)
    field = next(iter(forces.values())).ufl_operands[0]
    return stage.loop("everywhere", {field: stage.scalars(ufl.as_vector(list(changes.values())))})


def _linear(columns: Mapping[Key, Expr], field: int, test: Expr, points: Points) -> ufl.Form:
    terms = [column * _entry(test, key) for key, column in columns.items() if key.field == field]
    return _total(terms) * points.dx if terms else ufl.Form([])


def integrate(backend: Backend, points_of: PointsByDegree, sweep: Assemble) -> Program:
    fields = [target for target in sweep.forms if isinstance(target, fd.Function)]
    sums = [target for target in sweep.forms if isinstance(target, fd.Constant)]
    contractions, fills, addends = dict.fromkeys(fields, ufl.Form([])), [], []
    for degree, regions in _grouped(sweep.forms.items()).items():
        stage = Stage(points := points_of(degree))
        fluxes: dict[Any, dict[Key, Value]] = defaultdict(dict)
        table = points.field((len(sums) + 1,))
        for marker, integrands in regions.items():
            for i, field in enumerate(fields):
                fluxes[marker] |= stage.fluxes(integrands[field], i) if field in integrands else {}
            if sums:
                row = stage.scalars(ufl.as_vector([*(integrands.get(x, 0) for x in sums), 0]))
                fills.append(stage.loop(marker, {table: row}))
        addends += [(points.weights, table.dat.data_ro)] if sums else []
        if fields:
            columns, fill = stage.store(fluxes)
            fills.append(fill)
        for i, field in enumerate(fields):
            contractions[field] += _linear(
                columns, i, fd.TestFunction(field.function_space()), points
            )

    def add_up() -> None:
        totals = backend.mesh.comm.allreduce(sum(weights @ rows for weights, rows in addends))
        for constant, total in zip(sums, totals, strict=False):
            constant.dat.data[0] = total

    return in_order([*fills, backend.compile(Assemble(contractions)), *[add_up] * bool(addends)])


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
            (part,) = stage.derivatives(stage.scalars(integrand))
        else:
            part = stage.fluxes(integrand, field)
        for key, value in part.items():
            total[key] = stage.graph.add(total.get(key, 0.0), value)
    return total


def _moduli(stage: Stage, fluxes: dict[Key, Value], symmetric: bool) -> dict[Any, Value]:
    rows = zip(fluxes, stage.derivatives(list(fluxes.values())), strict=True)
    return {(a, b): entry for a, row in rows for b, entry in row.items() if a <= b or not symmetric}


def _entry(argument: Expr, key: Key) -> Expr:
    return gradients(argument, key.order)[key.component] if key.component else argument


def _bilinear(block: Mapping[tuple[Key, Key], Expr], test: Expr, trial: Expr) -> Expr:
    """A matrix between the components for each pair of derivatives, which TSFC keeps as loops."""
    shapes = test.ufl_shape, trial.ufl_shape
    matrices: dict[Any, dict[Any, np.ndarray]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(sum(shapes, ()), dtype=object))
    )
    for (a, b), column in sorted(block.items(), key=lambda item: item[0]):
        m, n = map(len, shapes)
        matrices[a.component[m:]][b.component[n:]][(*a.component[:m], *b.component[:n])] = column
    rows, columns = (ufl.indices(len(shape)) for shape in shapes)

    def entry(tensor: Expr, components: tuple[Any, ...], axes: tuple[int, ...] = ()) -> Expr:
        return gradients(tensor, len(axes))[(*components, *axes)] if components or axes else tensor

    return _total(
        [
            _total(
                [
                    entry(ufl.as_tensor(M.tolist()), rows + columns) * entry(trial, columns, b)
                    for b, M in row.items()
                ]
            )
            * entry(test, rows, a)
            for a, row in matrices.items()
        ]
    )


def _total(terms: list[Expr]) -> Expr:
    """A balanced sum, since UFL recurses into one."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
