"""Large cell integrals, whose integrands never reach TSFC.

What multiplies the test function and its gradients is traced at one quadrature point, and
differentiated there. Residuals and products with the tangent are then one loop over the cells
each. For the matrices the moduli are stored, and the kernels that contract them with the basis
are the same for every material.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.kernels._simd.basis import has_tables
from fdsolid.kernels._simd.cells import Cells, summed
from fdsolid.kernels._simd.matrices import allocated, contraction
from fdsolid.kernels._simd.points import Key, Points, Stage, gradients
from fdsolid.kernels._sweeps import (
    Assemble,
    AtPoints,
    Backend,
    Equations,
    Linearisation,
    Program,
    in_order,
)
from fdsolid.kernels._traced.graph import Value

# The quadrature points of each degree.
PointsByDegree = Callable[[int], Points]
# What assembles PETSc matrices, and gives them by their row and column.
Assembler = Callable[[], dict[tuple[int, int], Any]]


class Compiled(NamedTuple):
    """`residual` and `product` both leave a linear form for each unknown in `results`.

    `product` is the derivative along `directions`, where the residual was last found. `matrices`
    compiles what assembles its blocks for a preconditioner, with none below the diagonal if the
    equations are symmetric.
    """

    results: list[fd.Function]
    directions: list[fd.Function]
    residual: Program
    product: Program
    matrices: Callable[[], Assembler]


def compile_equations(
    points_of: PointsByDegree, equations: Equations, regularisation: ufl.Form
) -> Compiled:
    """The potential `regularisation` enters the matrices alone."""
    unknowns = equations.unknowns
    results, directions = ([fd.Function(x.function_space()) for x in unknowns] for _ in range(2))
    stages = _traced(points_of, equations)
    residuals, products = [], []
    for stage, fluxes in stages.values():
        for marker, of_region in fluxes.items():
            cells = Cells(stage, marker)
            residual, product = cells.loop_and_derivative(
                cells.tested(of_region, results), dict(zip(unknowns, directions, strict=True))
            )
            residuals.append(residual)
            products.append(product)

    def matrices() -> Assembler:
        for degree, regions in _grouped([(None, regularisation)]).items():
            stage, fluxes = stages.setdefault(degree, (Stage(points_of(degree), unknowns), {}))
            for marker, integrands in regions.items():
                fluxes[marker] = _fluxes(stage, integrands, fluxes.get(marker, {}))
        return _assembler(stages.values(), results, equations.symmetric)

    return Compiled(
        results, directions, summed(residuals, results), summed(products, results), matrices
    )


def _assembler(
    stages: Iterable[tuple[Stage, Mapping[Any, dict[Key, Value]]]],
    fields: list[fd.Function],
    symmetric: bool,
) -> Assembler:
    """`fields` are on the spaces of the unknowns, and no flux depends on them."""
    blocks: dict[tuple[int, int], Any] = {}
    programs, number = [], {field: k for k, field in enumerate(fields)}
    for stage, fluxes in stages:
        regions = {}
        for marker, of_region in fluxes.items():
            cells = Cells(stage, marker)
            # Only the product has the terms in second derivatives.
            moduli = cells.between(_moduli(stage, of_region, symmetric, highest=1), fields)
            regions[cells] = {
                tuple((number[x.field], x[1:]) for x in pair): value
                for pair, value in moduli.items()
            }
        labels = sorted({(a, b) for x in regions.values() for a, b in x if a <= b or not symmetric})
        stored = stage.points.field((len(labels) + 1,))
        for cells, values in regions.items():
            programs.append(cells.setting({stored: [values.get(x, 0.0) for x in labels]}))
        columns: dict[tuple[int, int], dict[Any, int]] = defaultdict(dict)
        for k, ((i, a), (j, b)) in enumerate(labels):
            columns[i, j] |= {(a, b): k} | ({(b, a): k} if symmetric and i == j else {})
        for place, of_block in columns.items():
            spaces = [fields[i].function_space() for i in place]
            if place not in blocks:
                blocks[place] = allocated(spaces)
            programs.append(
                contraction(blocks[place], spaces, stage.points.degree, stored, of_block)
            )

    def assemble() -> dict[tuple[int, int], Any]:
        in_order([block.zero for block in blocks.values()] + programs)()
        for block in blocks.values():
            block.assemble()
        return {place: block.handle for place, block in blocks.items()}

    return assemble


def linearise(points_of: PointsByDegree, equations: Equations) -> Linearisation:
    """As `compile_equations`, but with the residual and the product as forms."""
    unknowns = equations.unknowns
    directions = [fd.Function(unknown.function_space()) for unknown in unknowns]
    residual, action = ([ufl.Form([]) for _ in unknowns] for _ in range(2))
    tangent: dict[tuple[int, int], ufl.Form] = defaultdict(lambda: ufl.Form([]))
    updates = []
    for stage, fluxes in _traced(points_of, equations).values():
        forces, fill_forces = stage.store(fluxes)
        moduli, fill_moduli = stage.store(
            {marker: _moduli(stage, x, equations.symmetric) for marker, x in fluxes.items()}
        )
        updates.append((fill_forces, fill_moduli, in_order([])))
        changes: dict[Key, Expr] = defaultdict(ufl.zero)
        for (a, b), column in sorted(moduli.items(), key=lambda item: item[0]):
            changes[a] += column * _entry(directions[b.field], b)
        for i, unknown in enumerate(unknowns):
            test = fd.TestFunction(unknown.function_space())
            residual[i] += _linear(forces, i, test, stage.points)
            action[i] += _linear(changes, i, test, stage.points)
        # With second derivatives a matrix would take TSFC minutes. The action has them.
        kept = {pair: x for pair, x in moduli.items() if max(key.order for key in pair) < 2}
        _add_blocks(tangent, stage.points, kept, unknowns)
    programs = map(in_order, zip(*updates, strict=True))
    return Linearisation(residual, dict(tangent), action, directions, *programs)


def integrate(backend: Backend, points_of: PointsByDegree, sweep: Assemble) -> Program:
    fields = [target for target in sweep.forms if isinstance(target, fd.Function)]
    sums = [target for target in sweep.forms if isinstance(target, fd.Constant)]
    if not all(has_tables(field, backend.mesh) for field in fields):
        return backend.compile(sweep)
    # The sums are first taken in each cell.
    in_cells = []
    if sums:
        in_cells = [fd.Function(fd.VectorFunctionSpace(backend.mesh, "DG", 0, dim=len(sums)))]
    loops = []
    for degree, regions in _grouped(sweep.forms.items()).items():
        stage = Stage(points_of(degree))
        for marker, integrands in regions.items():
            fluxes: dict[Key, Value] = {}
            for i, field in enumerate(fields):
                fluxes |= stage.fluxes(integrands[field], i) if field in integrands else {}
            if sums:
                row = stage.scalars(ufl.as_vector([integrands.get(x, 0) for x in sums]))
                fluxes |= {Key(len(fields), 0, (k,)): value for k, value in enumerate(row)}
            cells = Cells(stage, marker)
            loops.append(cells.loop(cells.tested(fluxes, fields + in_cells)))
    return in_order(
        [summed(loops, fields + in_cells), *(partial(_add_up, x, sums) for x in in_cells)]
    )


def at_points(points_of: PointsByDegree, sweep: AtPoints) -> Program:
    stage = Stage(points_of(sweep.degree))
    stage.tracer.trace_chain(sweep.chain)
    cells = Cells(stage, sweep.cells)
    return cells.setting({x: cells.values(stage.scalars(y)) for x, y in sweep.values.items()})


def _add_up(in_cells: fd.Function, sums: Sequence[fd.Constant]) -> None:
    totals = in_cells.comm.allreduce(in_cells.dat.data_ro.reshape(-1, len(sums)).sum(axis=0))
    for constant, total in zip(sums, totals, strict=True):
        constant.dat.data[0] = total


def _traced(
    points_of: PointsByDegree, equations: Equations
) -> dict[int, tuple[Stage, dict[Any, dict[Key, Value]]]]:
    """For each degree of quadrature, a stage and the fluxes of each region."""
    forms = [(equations.unknowns.index(x), form) for x, form in equations.forms.items()]
    stages = {}
    for degree, regions in _grouped([(None, equations.potential), *forms]).items():
        stage = Stage(points_of(degree), equations.unknowns)
        stages[degree] = stage, {marker: _fluxes(stage, x, {}) for marker, x in regions.items()}
    return stages


def _moduli(
    stage: Stage, fluxes: Mapping[Key, Value], symmetric: bool, highest: float = np.inf
) -> dict[tuple[Key, Key], Value]:
    """The derivatives of the fluxes, between gradients up to the `highest` order."""
    keys = [key for key in fluxes if key.order <= highest]
    rows = zip(keys, stage.derivatives([fluxes[key] for key in keys]), strict=True)
    moduli = {(a, b): x for a, row in rows for b, x in row.items() if b.order <= highest}
    return moduli | {(b, a): x for (a, b), x in moduli.items() if symmetric and a < b}


def _add_blocks(
    blocks: dict[tuple[int, int], ufl.Form],
    points: Points,
    moduli: Mapping[Any, Expr],
    unknowns: Sequence[Any],
) -> None:
    spaces = [unknown.function_space() for unknown in unknowns]
    dx = ufl.dx(points.mesh, metadata={"quadrature_degree": points.degree, "unroll_indexsum": 0})
    for i, j in sorted({(a.field, b.field) for a, b in moduli}):
        block = {(a, b): x for (a, b), x in moduli.items() if (a.field, b.field) == (i, j)}
        test, trial = fd.TestFunction(spaces[i]), fd.TrialFunction(spaces[j])
        blocks[i, j] += _bilinear(block, test, trial) * dx


def _linear(columns: Mapping[Key, Expr], field: int, test: Expr, points: Points) -> ufl.Form:
    terms = [column * _entry(test, key) for key, column in columns.items() if key.field == field]
    return _total(terms) * points.dx if terms else ufl.Form([])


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


def _fluxes(
    stage: Stage, integrands: Mapping[int | None, Expr], others: Mapping[Key, Value]
) -> dict[Key, Value]:
    """Those of a potential, labelled None, and of each field's form, added to `others`."""
    total = dict(others)
    for field, integrand in integrands.items():
        if field is None:
            (part,) = stage.derivatives(stage.scalars(integrand))
        else:
            part = stage.fluxes(integrand, field)
        for key, value in part.items():
            total[key] = stage.graph.add(total.get(key, 0.0), value)
    return total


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
