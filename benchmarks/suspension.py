"""The time and memory of each step of a bubble suspension, under the fieldsplit solver.

By default it has Wijaya's 200 bubbles in about 1.4 million tetrahedra, and the paper's step. Run
it under mpiexec. --bubbles 20 gives a smaller cell at the same resolution.
"""

import argparse
import os
import sys
from time import perf_counter
from typing import Any

import fdsolid
from fdsolid._memory import peak_memory
from fdsolid.meshes._packing import sphere_radius

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def main(arguments: list[str]) -> list[dict[str, Any]]:
    from firedrake import COMM_WORLD, PETSc

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bubbles", type=int, default=200)
    parser.add_argument("--resolution", type=float, default=6, help="cells per radius on a bubble")
    parser.add_argument("--steps", type=int, default=3)
    options = parser.parse_args(arguments)
    radius = sphere_radius(options.bubbles, 0.15)
    changes = {
        "mesh.suspension.count": options.bubbles,
        "mesh.suspension.resolution": options.resolution,
        "mesh.suspension.size": 1.55 * radius / options.resolution,
        "formulation.solver": "fieldsplit",
        "time.step": 0.01,
    }
    case, start, rows = fdsolid.load_case("bubble-suspension", changes), perf_counter(), []
    problem = case.problem()
    cells = COMM_WORLD.allreduce(problem.mesh.cell_set.size)

    def note(what: str, more: str) -> None:
        nonlocal start
        seconds, memory = perf_counter() - start, COMM_WORLD.allreduce(peak_memory())
        rows.append({"seconds": seconds, "memory": memory, "cells": cells})
        each = f"{1e6 * seconds / cells:6.1f} µs a cell"
        PETSc.Sys.Print(f"{what:<8}{seconds:7.1f} s {each}, peak {memory / 1e9:5.2f} GB, {more}")
        start = perf_counter()

    note("mesh", f"{cells:,} cells")
    simulation = fdsolid.Simulation(problem, case.formulation, step=0.01)
    stepper = simulation.stepper
    note("set-up", f"{stepper.unknowns:,} unknowns, voids {1 - simulation.measure()['volume']:.4f}")
    for k in range(options.steps):
        simulation.step()
        counts = f"{stepper.newton_iterations} Newton and {stepper.linear_iterations} linear so far"
        note(f"step {k + 1}", f"T_xy {simulation.measure()['T_xy']:.5g}, {counts}")
    return rows


if __name__ == "__main__":
    main(sys.argv[1:])
