"""The opencl back end against pyop2 under each explicit scheme, and the fields that it moves."""

import argparse
import json
import os
import sys
from typing import Any

import numpy as np
from registers import SCHEMES
from scaling import launched

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    name: ("twisting-column", {"formulation.name": name, "mesh.box.cells": [2, 2, 12]})
    for name in SCHEMES
}
CASES["entropy-supg"] = "tensile-plate", {"mesh.box.cells": [4, 4]}


def compared(scheme: str, steps: int) -> tuple[float, float]:
    """The largest relative gap in a field, and the whole fields that cross in a usual step."""
    case = fdsolid.load_case(*CASES[scheme])
    problem = case.problem()  # A second mesh might be shared out in another way.
    ours, theirs = (
        fdsolid.Simulation(problem, case.formulation, backend=name) for name in ("opencl", "pyop2")
    )
    backend: Any = ours.settings.backend
    crossings, gaps = [], []
    for _ in range(steps):
        for simulation in (ours, theirs):
            simulation.step()
            simulation.measure()
        crossings.append(backend.crossings)
    for name in ("displacement", "velocity", "cauchy_stress"):
        a, b = (simulation.field(name).dat.data_ro for simulation in (ours, theirs))
        gap, size = (max(backend.mesh.comm.allgather(np.abs(x).max())) for x in (a - b, b))
        gaps.append(gap / size)
    return np.max(gaps), (crossings[-1] - crossings[1]) / (steps - 2)


def main(arguments: list[str]) -> dict[str, list[float]]:
    """For each scheme the worse of one rank and two."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--steps", type=int, default=100, help="at least 3")
    parser.add_argument("--job", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.job:
        found = [compared(scheme, options.steps) for scheme in options.scheme]
        from firedrake import PETSc

        PETSc.Sys.Print(json.dumps(found))
        return {}
    runs = [launched(__file__, "--job", *arguments, ranks=ranks) for ranks in (1, 2)]
    rows = dict(zip(options.scheme, np.max(runs, axis=0).tolist(), strict=True))
    for scheme, (gap, crossings) in rows.items():
        print(f"{scheme:<30}{gap:.0e}, with {crossings:.1f} fields moved in a step", flush=True)
    return rows


if __name__ == "__main__":
    main(sys.argv[1:])
