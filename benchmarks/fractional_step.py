"""The fractional step on the twisting column: Poisson iterations, and time to the end.

Iterations are the mean over the same first stretch of time on each mesh, at kappa = inf. The
race is against conservation-pg at a Poisson's ratio of 0.4999, and includes the set-up.
"""

import argparse
import os
import sys
from time import perf_counter
from typing import Any

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
FRACTIONAL = "conservation-fractional-step"


def case(scheme: str, n: int, poisson: float, end: float) -> Any:
    import fdsolid

    changes = {
        "mesh.box.cells": [n, n, 6 * n],
        "material": {"model": "neo-hookean", "density": 1100, "young": 17e6, "poisson": poisson},
        "formulation.name": scheme,
        "time.end": end,
        "output.history_every": 100,
    }
    return fdsolid.load_case("twisting-column", changes)


def mean_iterations(n: int, end: float) -> float:
    """Of the one solve in each step; the solves that start the run do not count."""
    counts: list[int] = []
    case(FRACTIONAL, n, 0.5, end).simulation().run(
        end, progress=False, callback=lambda s: counts.append(s.stepper.solver.getIterationNumber())
    )
    return sum(counts) / len(counts)


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", type=int, default=[4, 8, 16], help="for iterations")
    parser.add_argument("--race-cells", type=int, default=4)
    parser.add_argument(
        "--end", type=float, default=0.3, help="of the race; a tenth for iterations"
    )
    options = parser.parse_args(arguments)

    from firedrake import PETSc

    say, iterations = PETSc.Sys.Print, []
    for n in options.cells:
        iterations.append(mean_iterations(n, options.end / 10))
        growth = iterations[-1] / iterations[0] - 1
        say(f"{n} x {n} x {6 * n}: {iterations[-1]:.1f} iterations a step ({growth:+.0%})")

    seconds = []
    for scheme in ("conservation-pg", FRACTIONAL):
        case(scheme, options.race_cells, 0.4999, options.end * 1e-4).run(
            progress=False
        )  # Compiles.
        start = perf_counter()
        result = case(scheme, options.race_cells, 0.4999, options.end).run(progress=False)
        spent = perf_counter() - start
        seconds.append(spent)
        energy = result.history["strain_energy"][-1]
        say(f"{scheme}: {result.summary['steps']} steps, {spent:.1f} s, strain energy {energy:.4g}")
    say(f"The fractional step ends {seconds[0] / seconds[1]:.1f} times sooner.")
    return {"iterations": iterations, "ratio": seconds[0] / seconds[1]}


if __name__ == "__main__":
    main(sys.argv[1:])
