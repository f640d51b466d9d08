"""Reese's block as a script of one's own would solve it. Prints the sinking and the seconds.

Usage: `firedrake N` for Taylor-Hood tetrahedra with Newton and MUMPS, `felupe N` for FElupe's
mean-dilatation hexahedra with PARDISO, or `ngsolve N` for NGSolve's Taylor-Hood tetrahedra with
its own sparse factorisation. None imports fdsolid.
"""

import os
import sys
from time import perf_counter

import numpy as np

MU, KAPPA, LOAD, STEPS = 80.194, 400889.806, 320.0, 10


def load_ends(n: int) -> tuple[float, float]:
    """Where the whole load ends, and where half of it does. With an odd n, a cell lies between."""
    return n // 2 / n, (n + 1) // 2 / n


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
    # The integral of each node's shape function over the loaded half of an edge, for odd n too.
    loaded = np.clip(n / 2 - np.arange(n), 0, 1)
    line = (np.append(loaded - loaded**2 / 2, 0) + np.append(0, loaded**2 / 2)) / n
    nodes = np.flatnonzero(top)
    forces = -LOAD * np.outer(line[grid[nodes, 0]] * line[grid[nodes, 1]], [0, 0, 1])
    body = felupe.SolidBodyNearlyIncompressible(felupe.NeoHooke(mu=MU), fields, bulk=KAPPA)
    load = felupe.PointLoad(fields, nodes)
    ramp = np.multiply.outer(np.arange(1, STEPS + 1) / STEPS, forces)
    step = felupe.Step([body, load], ramp={load: ramp}, boundaries=supports)
    felupe.Job([step]).evaluate(verbose=0, solver=spsolve)
    (corner,) = np.flatnonzero((grid == [0, 0, n]).all(axis=1))
    return fields[0].values[corner, 2], perf_counter() - start


def with_ngsolve(n: int) -> tuple[float, float]:
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured3DMesh

    ng.SetNumThreads(1)
    start, mesh = perf_counter(), MakeStructured3DMesh(hexes=False, nx=n, ny=n, nz=n)
    held = {"dirichletx": "back|top", "dirichlety": "left|top", "dirichletz": "bottom"}
    space = ng.VectorH1(mesh, order=2, **held) * ng.H1(mesh, order=1)
    (u, p), state, load = space.TrialFunction(), ng.GridFunction(space), ng.Parameter(0)
    F = ng.Id(3) + ng.Grad(u)
    J = ng.Det(F)
    # The factorisation does not pivot, so the pressure needs a diagonal.
    stored = MU / 2 * ng.InnerProduct(F, F) * J ** (-2 / 3) + p * (1 - J) - p * p / (2e8 * MU)
    along_x, along_y = (
        sum(ng.IfPos(end - X, 0.5, 0) for end in load_ends(n)) for X in (ng.x, ng.y)
    )
    pushed = load * along_x * along_y
    potential = ng.BilinearForm(space, symmetric=True)
    potential += ng.Variation(stored.Compile() * ng.dx + pushed * u[2] * ng.ds("top"))
    for value in np.linspace(0, LOAD, STEPS + 1)[1:]:
        load.Set(value)
        failed, _ = ng.solvers.Newton(
            potential, state, maxerr=1e-4, inverse="sparsecholesky", printing=False
        )
        if failed:
            sys.exit(f"Newton's method did not converge at the load {value:g}")
    return state.components[0](mesh(0, 0, 1))[2], perf_counter() - start


if __name__ == "__main__":
    programs = {"firedrake": with_firedrake, "felupe": with_felupe, "ngsolve": with_ngsolve}
    print(*programs[sys.argv[1]](int(sys.argv[2])))
