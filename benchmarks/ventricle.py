"""Land's contracting ventricle with no options, against plain Firedrake with MUMPS.

Both have Taylor-Hood elements on one mesh, the same fibres and quadrature, and the same steps of
load. The baseline extrapolates its first guess and searches along its steps, as we do. Kernels are
compiled before the timing.
"""

import argparse
import os
import sys
from pathlib import Path
from time import process_time
from typing import Any

import firedrake as fd
import numpy as np

import fdsolid

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "experiments"))
import land_heart

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
STEP = 0.1
MUMPS = {"snes_rtol": 1e-9, "snes_linesearch_type": "bt", "ksp_type": "preonly"}
MUMPS |= {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}


def ours(mesh: Any, steps: int) -> tuple[float, np.ndarray]:
    start, problem = process_time(), land_heart.ventricle(mesh, contracts=True)
    simulation = fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"))
    for _ in range(steps):
        simulation.step(STEP)
    seconds, stepper = process_time() - start, simulation.stepper
    print(
        f"fdsolid: {stepper.unknowns:,} unknowns, {stepper.newton_iterations} Newton and "
        f"{stepper.linear_iterations} Krylov iterations, {seconds:.1f} s",
        flush=True,
    )
    return seconds, simulation.field("displacement").dat.data_ro


def plain(mesh: Any, steps: int) -> tuple[float, np.ndarray]:
    start, names = process_time(), fdsolid.meshes.boundary_names(mesh)
    W = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    z, t = fd.Function(W), fd.Constant(0.0)
    (u, p), w = fd.split(z), fd.TestFunctions(W)[0]
    # Stored at the points, which makes its kernels simpler and faster.
    points = fd.VectorFunctionSpace(mesh, "Quadrature", 5, quad_scheme="default")
    f = fd.Function(points).interpolate(land_heart.ellipsoidal_axes(mesh).fibre([90, -90]))
    F = fd.Identity(3) + fd.grad(u)
    J = fd.det(F)
    E = (J ** (-2 / 3) * F.T * F - fd.Identity(3)) / 2
    Q = 2 * fd.inner(E, E) + 4 * fd.inner(E * f, E * f) + 2 * fd.inner(f, E * f) ** 2
    energy = fd.exp(Q) + 60 * t * fd.inner(f, E * f) - p * (J - 1)
    pressure = 15 * t * fd.inner(fd.cofac(F) * fd.FacetNormal(mesh), w)
    residual = fd.derivative(energy * fd.dx(degree=5), z) + pressure * fd.ds(
        names["inner"], degree=5
    )
    held = fd.DirichletBC(W.sub(0), 0, names["base"])
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(residual, z, held), solver_parameters=MUMPS
    )
    last, before, iterations = fd.Function(W), fd.Function(W), 0
    for step in range(1, steps + 1):
        t.assign(step * STEP)
        before.assign(last)
        last.assign(z)
        if step > 2:
            z.assign(2 * last - before)
        solver.solve()
        iterations += solver.snes.getIterationNumber()
    seconds = process_time() - start
    print(f"Firedrake: {iterations} Newton iterations, {seconds:.1f} s", flush=True)
    return seconds, z.subfunctions[0].dat.data_ro


def main(arguments: list[str]) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layers", type=int, default=2, help="of cells through the wall")
    parser.add_argument("--steps", type=int, default=10, help="each is a tenth of the load")
    options = parser.parse_args(arguments)
    coarse, mesh = (land_heart.ventricle_mesh(n, at_apex=0.5) for n in (1, options.layers))
    for solve in (ours, plain):
        solve(coarse, 1)
    (seconds, u), (baseline, expected) = (solve(mesh, options.steps) for solve in (ours, plain))
    gap = float(np.abs(u - expected).max() / np.abs(expected).max())
    print(f"{baseline / seconds:.1f} times as fast, and {gap:.1e} apart")
    return {"ratio": baseline / seconds, "gap": gap}


if __name__ == "__main__":
    main(sys.argv[1:])
