from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import (
    EXPLICIT,
    FRACTIONAL,
    assert_same_history,
    exhaustive,
    python,
    small_case,
    two_layers,
)

import fdsolid
from fdsolid._numeric import Chain
from fdsolid.kernels import Assemble, Update, make_backend
from fdsolid.kernels._quadrature import point_space
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._simd.pairs import schedule
from fdsolid.kernels._sweeps import AtPoints, Equations
from fdsolid.kernels._traced.factors import factored
from fdsolid.kernels._traced.graph import Graph, ancestors


def random_field(space, seed):
    field = fd.Function(space)
    field.dat.data[...] = np.random.default_rng(seed).uniform(0.5, 1.5, field.dat.data.shape)
    return field


@pytest.mark.parametrize(
    ("cell", "width"),
    [
        ("tetrahedron", 2),
        ("tetrahedron", 4),
        ("tetrahedron", 8),
        ("hexahedron", 4),
        ("triangle", 4),
    ],
)
def test_vectorised_assembly_is_firedrakes(cell, width, monkeypatch):
    monkeypatch.setenv("FDSOLID_SIMD_WIDTH", str(width))
    d = 2 if cell == "triangle" else 3
    mesh = fdsolid.box_mesh([1, 2, 1][:d], [3, 1, 3][:d], cell=cell)  # Leaves a partial vector.
    mesh.coordinates.dat.data[...] += (
        0.1 * random_field(mesh.coordinates.function_space(), 0).dat.data
    )
    V = fd.VectorFunctionSpace(mesh, "CG", 1)
    u, p = random_field(V, 1), random_field(fd.FunctionSpace(mesh, "CG", 2), 2)
    w, x, c = fd.TestFunction(V), fd.SpatialCoordinate(mesh), fd.Constant(0.7)
    switch = fd.conditional(fd.And(x[0] > 0.5, fd.Not(p > 1)), fd.exp(p), abs(u[0] - 1) ** c)
    linear = fd.inner(switch * fd.grad(u), fd.grad(w)) * fd.dx(degree=2)
    linear += fd.ln(p) * fd.inner(fd.FacetNormal(mesh), w) * fd.ds((1, 4), degree=2)
    functional = fd.max_value(p ** (-2 / 3), fd.sin(x[1])) * fd.dx(degree=2)
    vector, total = fd.Function(V), fd.Constant(0.0)
    program = make_backend("simd", mesh).compile(Assemble({vector: linear, total: functional}))
    for _ in range(2):
        program()
        np.testing.assert_allclose(vector.dat.data_ro, fd.assemble(linear).dat.data_ro, atol=1e-13)
        assert float(total) == pytest.approx(fd.assemble(functional), rel=1e-13)
        c.assign(1.3)
        u.assign(2 * u)


@pytest.mark.parametrize(
    ("cells", "width", "degree"),
    [([701], 4, 2), ([27, 25], 8, 2), ([13, 5, 3], 2, 1), ([13, 5, 3], 4, 2), ([1], 8, 1)],
    ids=str,
)
def test_simplices_in_pairs_integrate_as_in_firedrake(cells, width, degree, monkeypatch):
    monkeypatch.setenv("FDSOLID_SIMD_WIDTH", str(width))
    mesh = fdsolid.box_mesh(cells, cells)
    V, T = fd.VectorFunctionSpace(mesh, "CG", 1), fd.TensorFunctionSpace(mesh, "CG", 1)
    mesh.coordinates.dat.data[...] += 0.2 * random_field(V, 0).dat.data
    u, A, c, dx = random_field(V, 1), random_field(T, 2), fd.Constant(-0.7), fd.dx(degree=degree)
    flux = fd.exp(u[0]) * fd.grad(u) - c * A / (3 * u[0]) + abs(-2 * A[0, 0]) / A[0, 0] * A.T
    forms = {
        fd.Function(V): fd.inner(flux, fd.grad(fd.TestFunction(V))) * dx,
        fd.Function(T): (1 - c / 3) * fd.div(u) * fd.TestFunction(T)[0, 0] * dx,
    }
    total, functional = fd.Constant(0.0), fd.conditional(u[0] > 1, fd.ln(u[0]), 2) * dx
    program = make_backend("simd", mesh).compile(Assemble(forms | {total: functional}))
    for _ in range(2):
        program()
        for field, form in forms.items():
            np.testing.assert_allclose(field.dat.data_ro, fd.assemble(form).dat.data_ro, atol=1e-12)
        assert float(total) == pytest.approx(fd.assemble(functional), rel=1e-13)
        c.assign(2)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_schedule_has_each_cell_once_and_no_record_for_two_vertices(shuffled):
    mesh = fdsolid.box_mesh([1, 1, 1], [31, 5, 4])
    cells = mesh.coordinates.cell_node_map().values
    if shuffled:
        cells = np.random.default_rng(0).permutation(cells.max() + 1)[cells[::2]]
    plan, holders, found = schedule(cells, 4), {}, []
    counts = (plan.flags[:, None, :] >> np.arange(4)[:, None] & 1).reshape(-1, 2)
    for before, (arrived, done, departed) in pairwise([(0, 0, 0), *plan.ends]):
        for vertex, record in plan.arrivals[before[0] : arrived]:
            assert holders.setdefault(record, vertex) == vertex and record < plan.capacity
        for k in range(4 * before[1], 4 * done):
            *face, a, b = (holders[record] for record in plan.records[k])
            found += [sorted([*face, x]) for x, live in zip((a, b), counts[k], strict=True) if live]
        for vertex, record in plan.departures[before[2] : departed]:
            assert holders.pop(record) == vertex
    assert not holders and sorted(found) == sorted(map(sorted, cells.tolist()))
    assert shuffled or (counts.mean() > 0.98 and plan.capacity < cells.max() / 4)


def evaluated(values, leaves):
    functions = {"+": np.add, "-": np.subtract, "*": np.multiply, "scale": np.multiply}
    functions |= {"/": np.divide, "abs": np.abs, "sign": np.sign, "sin": np.sin}
    known = {}
    for node in ancestors(values):
        if node.op in functions:
            known[node] = functions[node.op](*(known.get(x, x) for x in node.operands))
        else:
            known[node] = leaves[node.op, *node.operands[:1]]
    return [known.get(value, value) for value in values]


def test_taking_out_factors_keeps_the_values_of_random_graphs():
    random = np.random.default_rng(0)
    for _ in range(300):
        graph = Graph()
        pool = [graph.node("gather", k, 0, (1.0,)) for k in range(3)]
        pool += [graph.node("constant", k, 0) for k in range(3, 5)]
        leaves = {(x.op, x.operands[0]): random.uniform(-2, 2) for x in pool} | {("live",): 0.7}
        pool += [graph.divide(1.0, pool[0]), graph.call("abs", pool[0]), 0.5, 0.5, -3.0]
        for op in random.choice(["+", "+", "-", "*", "*", "abs", "sin"], 20):
            picks = random.integers(len(pool), size=1 if op.isalpha() else 2)
            pool.append(graph.apply(str(op), *(pool[k] for k in picks)))
        values = [pool[-2], pool[-1], reduce(graph.add, pool[10:])]
        expected = 0.7 * np.array(evaluated(values, leaves))
        assert evaluated(factored(values), leaves) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("backend", ["simd", "pyop2"])
def test_updates_see_old_values_and_only_their_nodes(backend):
    mesh = fdsolid.box_mesh([1, 1], [4, 2])
    a, b = (random_field(fd.VectorFunctionSpace(mesh, "CG", 1), seed) for seed in (1, 2))
    old_a, old_b, X = a.dat.data_ro.copy(), b.dat.data_ro.copy(), mesh.coordinates.dat.data_ro
    total, least, nodes = fd.Constant([0.0, 0.0]), fd.Constant(0.0), np.array([0, 3, 4, 9, 14])
    values = {a: b + fd.SpatialCoordinate(mesh), b: a / a[0]}
    make_backend(backend, mesh).compile(Update(values, {total: a}, {least: b[1]}, nodes))()
    assert total.values() == pytest.approx(old_a[nodes].sum(axis=0))
    assert float(least) == pytest.approx(old_b[nodes, 1].min())
    old_a[nodes], old_b[nodes] = (old_b + X)[nodes], (old_a / old_a[:, :1])[nodes]
    np.testing.assert_allclose([a.dat.data_ro, b.dat.data_ro], [old_a, old_b], rtol=1e-14)


def test_what_cannot_be_batched_goes_to_pyop2():
    mesh = fdsolid.box_mesh([1, 1], [3, 3])
    x, y = fd.SpatialCoordinate(mesh)
    quadratic = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(x * y)
    slope, total = fd.Function(fd.FunctionSpace(mesh, "CG", 1)), fd.Constant(0.0)
    sweeps = Update({slope: quadratic.dx(0)}), Assemble({total: fd.avg(slope) * fd.dS})
    make_backend("simd", mesh).compile(*sweeps)()
    np.testing.assert_allclose(slope.dat.data_ro, mesh.coordinates.dat.data_ro[:, 1], atol=1e-14)
    assert float(total) == pytest.approx((4 + 3 * 2**0.5) / 2)


LOADED = {
    "material": {
        "model": "polyconvex-mooney-rivlin",
        "density": 1,
        "varsigma": 1,
        "xi": 0.2,
        "kappa": 20,
    },
    "load.body_force": [0, "sin(t)", -0.5],
    "boundary": [
        {"on": "zmin", "displacement": ["0.1*t**2", 0, "free"]},
        {"on": "zmax", "traction": ["y*t", 0, 0.3]},
        {"on": ["xmin", "ymax"], "pressure": "0.5*t"},
    ],
    "probe": [
        {"name": "stress", "field": "cauchy_stress", "point": [0.1, 0.2, 0.7]},
        {"name": "tip", "field": "velocity", "point": [0.5, 0.5, 2]},
        {"name": "base", "field": "reaction", "on": "zmin"},
    ],
    "time.end": 1.0,
}


@pytest.mark.parametrize("scheme", [EXPLICIT[0], exhaustive(FRACTIONAL[1])])
def test_simd_equals_pyop2(scheme):
    case = small_case(**LOADED | {"time.end": 1.2}, formulation={"name": scheme, "zeta": 0.1})
    fast, reference = (case.run(backend=name, progress=False) for name in ("simd", "pyop2"))
    assert (fast.summary["backend"], reference.summary["backend"]) == ("simd", "pyop2")
    assert fast.summary["steps"] > 25
    assert_same_history(reference.history, fast.history, 1e-10)
    for name, field in reference.fields.items():
        values = field.dat.data_ro
        np.testing.assert_allclose(
            fast.fields[name].dat.data_ro, values, atol=1e-10 * abs(values).max(), rtol=0
        )


def test_other_constants_steps_and_sizes_compile_nothing(monkeypatch):
    small_case(**LOADED, formulation__zeta=0.1).run(progress=False)
    monkeypatch.setattr(Machine, "build", lambda *_: pytest.fail("a kernel was compiled"))
    changes = {"material.xi": 0, "material.density": 3, "time.step": 1e-2, "time.end": 0.05}
    changes |= {"formulation.zeta": 0.2, "formulation.tau": 0, "mesh.box.cells": [3, 2, 3]}
    changes |= {"boundary.1.traction": ["y*t", 1, 2], "boundary.2.pressure": "7*t"}
    assert small_case(**LOADED | changes).run(progress=False).summary["steps"] == 5


@dataclass(frozen=True)
class Stiffening(fdsolid.DecoupledMaterial):
    a: float
    b: float

    def isochoric_energy(self, F, H, J):
        return self.a / (2 * self.b) * ufl.exp(self.b * (J ** (-2 / 3) * ufl.inner(F, F) - 3))


def test_a_users_material_runs_vectorised(monkeypatch):
    monkeypatch.setattr("fdsolid.kernels._traced.lowering.PyOP2Backend", None)
    shear = fdsolid.Displacement(["xmin", "xmax", "ymin", "ymax"], ["0.8*t*y", 0])
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1], [3, 3]),
        Stiffening(2, 0.5, kappa=10),
        1,
        boundaries=[shear],
        initial_velocity=["0.8*y", 0],
    )
    stress = (
        fdsolid.Simulation(problem, fdsolid.ConservationPG())
        .run(1, progress=False)
        .fields["cauchy_stress"]
    )
    np.testing.assert_allclose(
        stress.dat.data_ro[:, 0, 1], 2 * 0.8 * np.exp(0.5 * 0.8**2), rtol=1e-10
    )


def test_staged_derivatives_of_every_function_equal_ufls():
    mesh = fdsolid.box_mesh([1, 1], [3, 2])
    space, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    u = fd.Function(space).interpolate(0.2 + 0.5 * x * y + 0.1 * y)
    functions = fd.sin, fd.cos, fd.tan, fd.sinh, fd.cosh, fd.tanh, fd.asin, fd.acos, fd.atan
    terms = [f(u) for f in (*functions, fd.erf, fd.exp, fd.ln, fd.sqrt)]
    terms += [u**1.7, 2**u, abs(u - 0.4) ** 3, fd.atan2(u, 1 - u), fd.max_value(u, 0.4) ** 2]
    terms += [fd.min_value(u, x) ** 2, u ** (-2 / 3) * fd.grad(u) ** 2]
    equations = Equations([u], sum(k * f for k, f in enumerate(terms, 1)) * fd.dx(degree=2))
    results = []
    for name in ("simd", "pyop2"):
        linear = make_backend(name, mesh).linearise(equations)
        linear.directions[0].interpolate(x - y * y)
        linear.update_residual()
        residual = fd.assemble(linear.residual[0]).dat.data_ro
        linear.update_tangent()
        linear.update_action()
        tangent = fd.assemble(linear.tangent[0, 0]).petscmat[:, :]
        results.append([residual, fd.assemble(linear.action[0]).dat.data_ro, *tangent])
    np.testing.assert_allclose(*results, atol=1e-12)


def check_a_chain(backend, cell):
    """With b = exp(xy) and c = b (x, y²), on the half of the mesh that lies beyond 0.5."""
    mesh = two_layers(cell)
    shapes = (2,), (2, 2), (), ()
    state, dc_da, second, db_ds = (fd.Function(point_space(mesh, 2, s)) for s in shapes)
    X = fd.SpatialCoordinate(mesh)
    x, y = state.interpolate(fd.as_vector([X[0], X[1]])).dat.data_ro.T.copy()
    for field in (dc_da, second, db_ds):
        field.dat.data[...] = 7

    chain, s = Chain(), ufl.variable(fd.Constant(1.0))
    a = chain.let(state)
    product = chain.let(s * a[0] * a[1])
    b = chain.let(ufl.exp(product))
    c = chain.let(b * ufl.as_vector([a[0], a[1] ** 2]))
    values = {
        state: c,  # The others must still see its old value.
        dc_da: ufl.diff(c, a),
        second: ufl.diff(ufl.diff(b, a), a)[0, 1] + state[0],
        db_ds: ufl.diff(b, s),
    }
    make_backend(backend, mesh)._at_points(AtPoints(2, 2, values, chain))()

    e = np.exp(x * y)
    for field, outside, inside in (
        (state, [x, y], [e * x, e * y**2]),
        (dc_da, 7, e * np.array([[1 + x * y, x**2], [y**3, 2 * y + x * y**2]])),
        (second, 7, e * (1 + x * y) + x),
        (db_ds, 7, e * x * y),
    ):
        found = np.moveaxis(field.dat.data_ro, 0, -1)
        np.testing.assert_allclose(found, np.where(x > 0.5, inside, outside), rtol=1e-12)


@pytest.mark.parametrize("backend", ["simd", "pyop2"])
@pytest.mark.parametrize(
    "cell", ["triangle", *map(exhaustive, ("quadrilateral", "tetrahedron", "hexahedron"))]
)
def test_a_chain_is_differentiated_through_its_steps(backend, cell, monkeypatch):
    if backend == "pyop2":
        monkeypatch.setattr(Graph, "node", lambda *_: pytest.fail("the chain was traced"))
    check_a_chain(backend, cell)


def test_a_chain_runs_under_pyop2_on_two_ranks():
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import test_kernels"
    done = python(
        "-m", "mpi4py", "-c", f"{code}; test_kernels.check_a_chain('pyop2', 'triangle')", ranks=2
    )
    assert done.returncode == 0, done.stderr
