"""Time and memory for each cell and step on ten times the cells, in both families of schemes.

The cases are the twisting column and Reese's block, with their default options. Each mesh has a
process of its own. The first step, which builds the solvers, is not timed. Memory is the peak of
the process, less its peak after a run on the smallest mesh.
"""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from time import process_time

from scaling import launched

import fdsolid
from fdsolid._memory import peak_memory

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
# The case, its bricks along z for each along x, and the steps that are timed.
FAMILIES = {"explicit": ("twisting-column", 6, 40), "implicit": ("reese-block", 1, 3)}


def started(family: str, n: int) -> fdsolid.Simulation:
    case, length, _ = FAMILIES[family]
    simulation = fdsolid.load_case(case, {"mesh.box.cells": [n, n, length * n]}).simulation()
    simulation.step()
    return simulation


def costs(family: str, n: int) -> dict[str, float]:
    started(family, 2)
    before, simulation, steps = peak_memory(), started(family, n), FAMILIES[family][2]
    cells, start = int(simulation.problem.mesh.cell_set.size), process_time()
    for _ in range(steps):
        simulation.step()
    seconds, memory = (process_time() - start) / steps, peak_memory() - before
    return {"cells": cells, "seconds": seconds / cells, "bytes": memory / cells}


def rows(arguments: list[str]) -> Iterator[tuple[str, list[dict[str, float]]]]:
    """For each family, as soon as they are known, the costs on the small mesh and the large."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--explicit", type=int, nargs=2, default=[12, 26], help="cells across")
    parser.add_argument("--implicit", type=int, nargs=2, default=[10, 22], help="along an edge")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.job:
        print(json.dumps(costs(options.job[0], int(options.job[1]))))
        return
    for family in FAMILIES:
        small, large = getattr(options, family)
        # The first of these may compile, which takes memory too.
        _, *found = (launched(__file__, "--job", family, n) for n in (small, small, large))
        yield family, found


def main(arguments: list[str]) -> dict[str, list[dict[str, float]]]:
    found = {}
    for family, sizes in rows(arguments):
        found[family] = sizes
        for row in sizes:
            text = f"{1e6 * row['seconds']:.3g} µs a step and {row['bytes']:,.0f} bytes"
            print(f"{family}, {row['cells']:,} cells: {text} for each", flush=True)
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
