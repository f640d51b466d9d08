"""Reese's block under the default settings, beside plain Firedrake or FElupe, on one core.

Each time runs from meshing to the answer. A small run first fills the kernel cache. fdsolid's
time is the mean of a run before the baseline and one after it.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import fmean
from time import perf_counter

import reese_baselines

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def ours(n: int, hexahedra: bool, solver: str = "auto") -> tuple[float, float]:
    changes = {"mesh.box.cells": [n, n, n], "formulation.solver": solver}
    if hexahedra:
        changes |= {"mesh.box.cell": "hexahedron", "formulation.name": "b-bar"}
        changes["material.kappa"] = reese_baselines.KAPPA  # type: ignore[assignment]
    start = perf_counter()
    history = fdsolid.load_case("reese-block", changes).run(progress=False).history
    return history["corner_z"][-1], perf_counter() - start


def theirs(n: int, felupe: str | None) -> tuple[float, float]:
    script = Path(__file__).with_name("reese_baselines.py")
    command = [felupe or sys.executable, str(script), "felupe" if felupe else "firedrake", str(n)]
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    done = subprocess.run(command, env=one_core, stdout=subprocess.PIPE, text=True, check=True)
    sinking, seconds = map(float, done.stdout.split()[-2:])
    return sinking, seconds


def main(arguments: list[str]) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, help="along an edge, even (default: 12, or 24)")
    parser.add_argument("--felupe", metavar="PYTHON", help="one that has felupe and pypardiso")
    options = parser.parse_args(arguments)
    n = options.cells or (24 if options.felupe else 12)
    if n > 2:
        theirs(2, options.felupe)
        ours(2, bool(options.felupe), "fieldsplit")
    runs = [ours(n, bool(options.felupe))]
    baseline, slow = theirs(n, options.felupe)
    runs.append(ours(n, bool(options.felupe)))
    sinking, fast = map(fmean, zip(*runs, strict=True))
    print(f"{'FElupe' if options.felupe else 'Firedrake':<10}{baseline:.6f} in {slow:.1f} s")
    print(f"{'fdsolid':<10}{sinking:.6f} in {fast:.1f} s, {slow / fast:.1f} times as fast")
    return {
        "baseline": baseline,
        "fdsolid": sinking,
        "ratio": slow / fast,
        "slow": slow,
        "fast": fast,
    }


if __name__ == "__main__":
    main(sys.argv[1:])
