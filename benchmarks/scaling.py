"""A conservation-pg step by the size of the mesh, the number of ranks and the back end.

One job on two ranks holds every mesh whole on each rank, and shared out. These take turns: rank 0
alone while rank 1 sleeps, both ranks on the shared mesh, and each on its own. The last needs no
messages, so its slower rank shows what two cores of this machine can give at that moment.

Other work on the machine only adds time, so each figure is given for the fastest steps, and as a
median over the rounds. Memory is the peak of a process of its own, less what that had at first.
"""

import argparse
import json
import os
import subprocess
import sys
from time import perf_counter, sleep
from typing import Any

import numpy as np

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
CELL_STEPS_PER_TURN = 2_000_000


def column(n: int, backend: str = "simd", comm: Any = None) -> fdsolid.Simulation:
    case = fdsolid.load_case("twisting-column", {"mesh.box.cells": [n, n, 6 * n]})
    (simulation := case.simulation(backend=backend, comm=comm)).step()
    return simulation


def turn(simulation: fdsolid.Simulation, cells: int) -> tuple[float, float]:
    """The least and the mean nanoseconds per cell and step, after one that refills the caches."""
    simulation.step()
    moments = [perf_counter()]
    for _ in range(min(max(CELL_STEPS_PER_TURN // cells, 3), 20)):
        simulation.step()
        moments.append(perf_counter())
    times = 1e9 * np.diff(moments) / cells
    return times.min(), times.mean()


def taking_turns(sizes: list[int], rounds: int) -> list[Any]:
    """The two times of each `turn`, by size, kind of turn and round."""
    from mpi4py import MPI

    world, times = MPI.COMM_WORLD, np.zeros((len(sizes), 3, rounds, 2))
    columns = [(column(n, comm=MPI.COMM_SELF), column(n)) for n in sizes]
    for r, k in np.ndindex(rounds, len(sizes)):
        (whole, shared), cells = columns[k], 36 * sizes[k] ** 3
        if world.rank == 0:
            times[k, 0, r] = turn(whole, cells)
        meeting = world.Ibarrier()
        while not meeting.Test():
            sleep(0.002)
        times[k, 1, r] = turn(shared, cells)
        times[k, 2, r] = np.max(world.allgather(turn(whole, cells)), axis=0)
    return times.tolist() if world.rank == 0 else []


def alone(n: int, backend: str) -> dict[str, float]:
    from fdsolid._memory import peak_memory

    column(1, backend)
    before, simulation, cells = peak_memory(), column(n, backend), 36 * n**3
    return {"ns": turn(simulation, cells)[0], "bytes": (peak_memory() - before) / cells}


def launched(script: str, *arguments: object, ranks: int = 1) -> Any:
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + [sys.executable, script]
    done = subprocess.run(
        command + list(map(str, arguments)),
        env=dict(os.environ),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def compared(times: np.ndarray, smallest: np.ndarray) -> dict[str, np.ndarray]:
    """Each figure for the fastest steps, and then its median."""
    one, two, apart = times

    def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.array([a[:, 0].min() / b[:, 0].min(), np.median(a[:, 1] / b[:, 1])])

    return {
        "one rank, ns": ratio(one, np.ones_like(one)),
        "two ranks, ns": ratio(two, np.ones_like(one)),
        "gain": ratio(one, two),
        "gain with no messages": 2 * ratio(one, apart),
        "time per cell": ratio(one, smallest[0]),
    }


def main(arguments: list[str]) -> list[dict[str, Any]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cells", type=int, nargs="+", default=[16, 24, 35], help="across the column"
    )
    parser.add_argument("--rounds", type=int, default=25)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    sizes = options.cells
    if options.job:
        turns = options.job == "turns"
        if found := taking_turns(sizes, options.rounds) if turns else alone(sizes[0], options.job):
            print(json.dumps(found))
        return []
    times = np.array(
        launched(__file__, "--job=turns", "--rounds", options.rounds, "--cells", *sizes, ranks=2)
    )
    rows = []
    for n, mine in zip(sizes, times, strict=True):
        figures, memory = (
            compared(mine, times[0]),
            launched(__file__, "--job=simd", "--cells", n)["bytes"],
        )
        print(f"{36 * n**3:,} cells, {memory:.0f} bytes each\n{'fastest':>32}{'median':>8}")
        for name, (fastest, median) in figures.items():
            print(f"  {name:<22}{fastest:8.2f}{median:8.2f}", flush=True)
        rows.append({"cells": 36 * n**3, "bytes": memory, **figures})
    return rows


if __name__ == "__main__":
    main(sys.argv[1:])
