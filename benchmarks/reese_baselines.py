"""Reese's block as a script of one's own would solve it. Prints the sinking and the seconds.

Usage: `firedrake N` for Taylor-Hood tetrahedra with Newton and MUMPS, or `felupe N` for
FElupe's mean-dilatation hexahedra with PARDISO. Neither imports fdsolid.
"""

import os
import sys
from time import perf_counter

import numpy as np

MU, KAPPA, LOAD, STEPS = 80.194, 400889.806, 320.0, 10


def with_firedrake(n: int) -> tuple[float, float]:
    os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
    import firedrake as fd

    start, mesh = perf_counter(), fd.UnitCubeMesh(n, n, n)
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    state, load, X = fd.Function(space), fd.Constant(0.0), fd.SpatialCoordinate(mesh)
    (u, p), tests = fd.split(state), fd.TestFunction(space)
    F = fd.Identity(3) + fd.grad(u)
    stored = MU / 2 * fd.tr(F.T * F) / fd.det(F) ** (2 / 3) + p * (1 - fd.det(F))
    pushed = fd.conditional(fd.max_value(X[0], X[1]) < 0.5, load, 0)
    residual = fd.derivative(stored * fd.dx(degree=4), state) + pushed * tests[2] * fd.ds(
        6, degree=4
    )
    faces = (1, 6), (3, 6), 5
    supports = [fd.DirichletBC(space.sub(0).sub(i), 0, on) for i, on in enumerate(faces)]
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(residual, state, supports),
        solver_parameters={"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200},
    )
    for value in np.linspace(0, LOAD, STEPS + 1)[1:]:
        load.assign(value)
        solver.solve()
    (corner,) = fd.PointEvaluator(mesh, [[0, 0, 1]]).evaluate(state.subfunctions[0])
    return corner[2], perf_counter() - start


def with_felupe(n: int) -> tuple[float, float]:
    import felupe
    from pypardiso import spsolve

    start, mesh = perf_counter(), felupe.Cube(n=n + 1)
    fields = felupe.FieldContainer([felupe.Field(felupe.RegionHexahedron(mesh), dim=3)])
    grid = np.rint(mesh.points * n).astype(int)
    top = grid[:, 2] == n
    held = (grid == 0) | np.outer(top, [True, True, False])
    supports = {
        axis: felupe.Boundary(fields[0], mask=held[:, i], skip=np.arange(3) != i)
        for i, axis in enumerate("xyz")
    }
    line = np.convolve(np.arange(n) < n // 2, [0.5 / n, 0.5 / n])
    nodes = np.flatnonzero(top)
    forces = -LOAD * np.outer(line[grid[nodes, 0]] * line[grid[nodes, 1]], [0, 0, 1])
    body = felupe.SolidBodyNearlyIncompressible(felupe.NeoHooke(mu=MU), fields, bulk=KAPPA)
    load = felupe.PointLoad(fields, nodes)
    ramp = np.multiply.outer(np.arange(1, STEPS + 1) / STEPS, forces)
    step = felupe.Step([body, load], ramp={load: ramp}, boundaries=supports)
    felupe.Job([step]).evaluate(verbose=0, solver=spsolve)
    (corner,) = np.flatnonzero((grid == [0, 0, n]).all(axis=1))
    return fields[0].values[corner, 2], perf_counter() - start


if __name__ == "__main__":
    print(*{"firedrake": with_firedrake, "felupe": with_felupe}[sys.argv[1]](int(sys.argv[2])))
