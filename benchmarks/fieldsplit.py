"""Krylov iterations of the fieldsplit preset for each digit gained, by size and by kappa/mu.

The problem is one step of Reese's block to a fifth of its load. With --step it is a step of that
size in dynamics, where a shear wave crosses the block in 0.11.
"""

import argparse
import math
import os
import sys
from time import perf_counter
from typing import Any

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def measure(options: Any, n: int, ratio: float) -> tuple[int, float]:
    """The unknowns, and the iterations for each digit by which Newton's residual falls."""
    changes = {
        "mesh.box.cells": [n, n, n],
        "mesh.box.cell": "hexahedron" if options.scheme == "b-bar" else "tetrahedron",
        "material.kappa": ratio * 80.194,
        "formulation.name": options.scheme,
        "formulation.solver": "fieldsplit",
    }
    if options.step:
        changes["formulation.integrator"] = "bdf2"
        changes["boundary.3.traction"] = [0, 0, "where(x < 0.5 and y < 0.5, -16, 0)"]
    simulation, norms = fdsolid.load_case("reese-block", changes).simulation(), []
    simulation.stepper.solver.setMonitor(lambda snes, count, norm: norms.append(norm))
    simulation.step(options.step or 0.2)
    digits = math.log10(norms[0] / norms[-1])
    return simulation.stepper.unknowns, simulation.stepper.linear_iterations / digits


def main(arguments: list[str]) -> dict[tuple[int, float], float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="taylor-hood", choices=["taylor-hood", "vms", "b-bar"])
    parser.add_argument("--cells", type=int, nargs="+", default=[7, 14, 27])
    parser.add_argument("--ratios", type=float, nargs="+", default=[10, 1000, math.inf])
    parser.add_argument("--step", type=float)
    options, results = parser.parse_args(arguments), {}
    for n in options.cells:
        for ratio in options.ratios:
            start = perf_counter()
            unknowns, results[n, ratio] = measure(options, n, ratio)
            print(
                f"{unknowns:>9,} unknowns, kappa/mu {ratio:<6g} {results[n, ratio]:5.1f} "
                f"iterations a digit, {perf_counter() - start:.1f} s",
                flush=True,
            )
    return results


if __name__ == "__main__":
    main(sys.argv[1:])
