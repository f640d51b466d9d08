"""The loops of the implicit schemes, against UFL's derivatives and Firedrake's assembly."""

import firedrake as fd
import numpy as np
import pytest
from helpers import exhaustive
from scipy.linalg import solve
from scipy.sparse import bsr_array

import fdsolid
from fdsolid.kernels import make_backend
from fdsolid.kernels._compiled import compile_equations
from fdsolid.kernels._simd.relaxation import Relaxation
from fdsolid.kernels._sweeps import Equations
from fdsolid.kernels._traced.graph import Graph
from fdsolid.kernels._traced.linear import along, worth_keeping


@pytest.mark.parametrize(
    ("cell", "symmetric"),
    [
        ("triangle", False),
        exhaustive("quadrilateral", True),
        exhaustive("hexahedron", False),
        exhaustive("tetrahedron", True),
    ],
)
def test_residual_product_and_matrices(cell, symmetric):
    """On distorted cells, and with second derivatives, which the matrices leave out."""
    d = 2 if cell in ("triangle", "quadrilateral") else 3
    mesh, random = fdsolid.box_mesh([1] * d, [3, 3, 1][:d], cell=cell), np.random.default_rng(0)
    mesh.coordinates.dat.data[...] += 0.03 * random.normal(size=mesh.coordinates.dat.shape)
    spaces = fd.VectorFunctionSpace(mesh, "CG", 2), fd.FunctionSpace(mesh, "CG", 1)
    (u, p), w, dx = map(fd.Function, spaces), fd.TestFunction(spaces[0]), fd.dx(degree=5)
    for field in (u, p):
        field.dat.data[...] = 0.02 * random.normal(size=field.dat.shape)
    x = fd.SpatialCoordinate(mesh)
    potential = (fd.exp(x[0] * u[0]) + fd.grad(u) ** 2 * (1 + p) + p**2 * u[1].dx(0)) * dx
    forms = {} if symmetric else {u: p * u[0].dx(1) * w[1] * dx}
    bending = 1e-4 * u[0].dx(0).dx(1) ** 2 * dx
    equations = Equations([u, p], potential + bending, forms)
    compiled = compile_equations(make_backend("simd", mesh), equations, fd.Form([]))

    def derivatives(potential):
        return [fd.derivative(potential, y) + forms.get(y, 0) for y in (u, p)]

    def assert_results(expected):
        for result, form in zip(compiled.results, expected, strict=True):
            np.testing.assert_allclose(
                result.dat.data_ro, fd.assemble(form).dat.data_ro, atol=1e-12
            )

    compiled.residual()
    assert_results(residual := derivatives(potential + bending))
    for direction in compiled.directions:
        direction.dat.data[...] = random.normal(size=direction.dat.shape)
    compiled.product()
    du, dp = compiled.directions
    assert_results([fd.derivative(R, u, du) + fd.derivative(R, p, dp) for R in residual])
    blocks = compiled.matrices()()
    assert len(blocks) == 4 - symmetric
    for i, j in [(0, 0), (0, 1)] if symmetric else [(0, 0), (1, 0)]:
        form = fd.derivative(derivatives(potential)[i], (u, p)[j])
        np.testing.assert_allclose(blocks[i, j][:, :], fd.assemble(form).petscmat[:, :], atol=1e-12)


def test_a_product_keeps_what_is_dear_and_computes_what_is_cheap():
    graph = Graph()
    x, y, dx = (graph.node("gather", k, 0, (1.0,)) for k in range(3))
    dear = graph.call("exp", graph.add(x, y))
    values = [graph.multiply(dear, graph.power(x, n)) for n in range(1, 6)]
    kept, _ = worth_keeping(along(graph, values, {x: dx}), [dx], lambda node: 1)
    assert set(kept) == {x, dear}


@pytest.mark.parametrize("block", [2, 3])
@pytest.mark.parametrize("from_zero", [True, False])
def test_a_sweep_is_block_gauss_seidel(block, from_zero):
    random, nodes = np.random.default_rng(1), np.repeat(np.arange(7), block)
    coupled = (random.random((7, 7)) < 0.5) | np.eye(7, dtype=bool)
    A = random.normal(size=(len(nodes),) * 2) * coupled[nodes][:, nodes] + 9 * np.eye(len(nodes))
    b, start = random.normal(size=(2, len(nodes)))
    x = start * (not from_zero)
    for triangle in (nodes[:, None] >= nodes, nodes[:, None] <= nodes):
        x = x + solve(A * triangle, b - A @ x)
    relax = Relaxation(fd.COMM_WORLD, block)
    relax.set_matrix(bsr_array(A, blocksize=(block, block)))
    np.testing.assert_allclose(relax(b, None if from_zero else start), x, atol=1e-7)


def test_a_preconditioner_turns_with_a_spinning_body():
    """It makes half a turn, nearly rigidly. In its own frames the tangent stays the same."""
    problem = fdsolid.Problem(
        fdsolid.box_mesh([2, 1], [8, 4], origin=[-1, -0.5]),
        fdsolid.NeoHookean(1e4, kappa=np.inf),
        1,
        initial_velocity=["-y", "x"],
    )
    simulation = fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="bdf1"), step=0.05)
    summary = simulation.run(3, progress=False).summary
    assert simulation.stepper._newton._rebuilds <= 3
    assert summary["linear_iterations"] < 3 * summary["newton_iterations"]
