"""The time of a whole conservation-pg step, as a ratio to plain Firedrake in the same run.

The step has lumped mass, as the baseline has. It includes the wave speeds, the angular-momentum
correction, the totals and the check for inverted cells. The two take turns, so that a busy machine
slows both.

With --paper both sides solve the same equations at the same fixed step: `variant = "paper"`, and
the transcription of Bonet's paper in tests/transcriptions, whose forms are built once.
"""

import argparse
import os
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def seconds_per_call(step: Callable[[], object], calls: int) -> float:
    start = perf_counter()
    for _ in range(calls):
        step()
    return (perf_counter() - start) / calls


def column(n: int, backend: str, changes: dict[str, Any]) -> fdsolid.Simulation:
    changes = {"mesh.box.cells": [n, n, 6 * n], "formulation.mass": "lumped", **changes}
    return fdsolid.load_case("twisting-column", changes).simulation(backend=backend)


def transcribed(ours: fdsolid.Simulation) -> tuple[Callable[[], None], Any]:
    """A step of the transcription on the mesh of `ours`, and the displacement that it moves."""
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    from transcriptions import bonet

    problem, dt = ours.problem, ours.settings.step
    (region,) = problem.regions
    arguments = {key: getattr(region.material, key) for key in ("alpha", "beta", "lam")}
    arguments |= {key: getattr(ours.formulation, key) for key in ("tau", "tau_p", "zeta", "zeta_j")}
    arguments |= {"density": region.density, "velocity": problem.initial_velocity}
    arguments |= {"fixed": problem.faces("zmin"), "tractions": {}, "body_force": (0, 0, 0)}
    # Its time loop is kept for later, so that the forms are built outside the timing.
    with patch.object(bonet.Body, "runge_kutta", autospec=True) as loop:
        fields = bonet.conservation(problem.mesh, dt=dt, steps=1, **arguments)
    return partial(bonet.Body.runge_kutta, *loop.call_args.args), fields["displacement"]


def main(arguments: list[str]) -> list[dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", type=int, default=[4, 16], help="across the column")
    parser.add_argument("--rounds", type=int, default=25)
    parser.add_argument("--backend", default="simd")
    parser.add_argument("--paper", action="store_true", help="the paper's equations on both sides")
    options = parser.parse_args(arguments)

    from firedrake import PETSc
    from plain_firedrake import PlainColumn, stable_step

    PETSc.Sys.Print(f"{'cells':>8} {'plain, ns/cell':>15} {'fdsolid, ns/cell':>17} {'ratio':>6}")
    rows = []
    for n in options.cells:
        if options.paper:
            changes = {"formulation.variant": "paper", "time.step": stable_step(n)}
            simulation = column(n, options.backend, changes)
            baseline, displacement = transcribed(simulation)
        else:
            simulation = column(n, options.backend, {"formulation.cfl": 0.3})
            baseline = PlainColumn(n).step
        steps = baseline, simulation.step
        for step in steps:
            step()
        cells = 36 * n**3
        # The paper's scheme makes energy, and so cannot go on for long.
        calls = min(5 if options.paper else 40, max(3, 100_000 // cells))
        rounds = [[seconds_per_call(step, calls) for step in steps] for _ in range(options.rounds)]
        plain, ours = (
            1e9 * statistics.median(times) / cells for times in zip(*rounds, strict=True)
        )
        ratio = statistics.median(a / b for a, b in rounds)
        PETSc.Sys.Print(f"{cells:8d} {plain:15.0f} {ours:17.0f} {ratio:6.1f}")
        rows.append({"cells": cells, "plain": plain, "fdsolid": ours, "ratio": ratio})
        if options.paper:
            u, theirs = simulation.field("displacement").dat.data_ro, displacement.dat.data_ro
            rows[-1]["gap"] = gap = np.abs(u - theirs).max() / np.abs(theirs).max()
            PETSc.Sys.Print(f"{'':8} The displacements differ by {gap:.0e}")
    return rows


if __name__ == "__main__":
    main(sys.argv[1:])
