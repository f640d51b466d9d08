"""A conservation-pg step by the size of the mesh, the number of ranks and the back end.

Each is a process of its own. Memory is its peak, less what it had before it made the mesh.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from time import perf_counter
from typing import Any

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def measure(n: int, backend: str, steps: int) -> None:
    import fdsolid
    from fdsolid._memory import peak_memory

    def column(n: int) -> fdsolid.Simulation:
        case = fdsolid.load_case("twisting-column", {"mesh.box.cells": [n, n, 6 * n]})
        (simulation := case.simulation(backend=backend)).step()
        return simulation

    column(1)
    before, simulation, times = peak_memory(), column(n), []
    for _ in range(steps):
        start = perf_counter()
        simulation.step()
        times.append(perf_counter() - start)
    comm, cells = simulation.problem.mesh.comm, 36 * n**3
    memory = comm.allreduce(peak_memory() - before)
    if comm.rank == 0:
        print(
            json.dumps(
                {
                    "cells": cells,
                    "ns": 1e9 * statistics.median(times) / cells,
                    "bytes": memory / cells,
                }
            )
        )


def launched(n: int, ranks: int = 1, backend: str = "simd", steps: int = 40) -> dict[str, Any]:
    command = [sys.executable, __file__, f"--alone={backend}", f"--cells={n}", f"--steps={steps}"]
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + command
    done = subprocess.run(
        command, env=dict(os.environ), stdout=subprocess.PIPE, text=True, check=True
    )
    row = json.loads(done.stdout.splitlines()[-1]) | {"ranks": ranks, "backend": backend}
    print(
        "{backend:<7} {ranks} ranks {cells:>10,} cells {ns:7.1f} ns {bytes:6.0f} bytes".format(
            **row
        ),
        flush=True,
    )
    return row


def main(arguments: list[str]) -> list[dict[str, Any]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cells", type=int, nargs="+", default=[16, 24, 35], help="across the column"
    )
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--backend", nargs="*", default=[], help="others, on the first mesh")
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--alone", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.alone:
        measure(options.cells[0], options.alone, options.steps)
        return []
    rows = [
        launched(n, ranks, steps=options.steps) for n in options.cells for ranks in options.ranks
    ]
    return rows + [
        launched(options.cells[0], 1, x, options.steps // 4 + 1) for x in options.backend
    ]


if __name__ == "__main__":
    main(sys.argv[1:])
