"""Time to 1 % beside FElupe on Reese's block, and beside CalculiX on the twisting column.

Each program gets one core and the coarsest mesh from which it stays within 1 %. The times are of
the whole command, with a warm kernel cache, and of its solution alone.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from reese_baselines import KAPPA

SINKING = -0.694
YOUNG, POISSON, DENSITY, END = 17e6, 0.3, 1100, 0.1
# An answer, and the seconds of the whole command and of the solution.
Timed = tuple[float, float, float]


def timed(command: Sequence[Any], folder: str) -> tuple[str, float]:
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    start = perf_counter()
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=one_core,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout, perf_counter() - start


def fdsolid_run(case: str, changes: Sequence[str]) -> tuple[Any, float, float]:
    with TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "fdsolid",
            "run",
            case,
            "--out=out",
            "--set=output.fields=0",
        ]
        seconds = timed(command + [f"--set={change}" for change in changes], folder)[1]
        history = np.genfromtxt(f"{folder}/out/history.csv", delimiter=",", names=True)
        timings = json.loads(Path(folder, "out/summary.json").read_text())["timings"]
    return history, seconds, timings["setup"] + timings["stepping"]


def our_block(n: int) -> Timed:
    changes = f"mesh.box.cells=[{n},{n},{n}]", "mesh.box.cell=hexahedron", "formulation.name=b-bar"
    history, whole, solving = fdsolid_run("reese-block", [*changes, f"material.kappa={KAPPA}"])
    return history["corner_z"][-1], whole, solving


def felupe_block(python: str, n: int) -> Timed:
    text, whole = timed([python, Path(__file__).with_name("reese_baselines.py"), "felupe", n], ".")
    sinking, solving = map(float, text.split()[-2:])
    return sinking, whole, solving


def turn(x: np.ndarray, y: np.ndarray) -> float:
    """The largest angle through which the top corner turns, from its displacements."""
    return float(np.unwrap(np.arctan2(0.5 + y, 0.5 + x)).max() - np.pi / 4)


def our_column(n: int) -> Timed:
    material = f"{{model='neo-hookean', young={YOUNG}, poisson={POISSON}, density={DENSITY}}}"
    changes = f"mesh.box.cells=[{n},{n},{6 * n}]", f"material={material}", f"time.end={END}"
    history, whole, solving = fdsolid_run("twisting-column", changes)
    return turn(history["tip_x"], history["tip_y"]), whole, solving


def calculix_deck(n: int, element: str) -> str:
    numbers = 1 + np.arange((n + 1) ** 2 * (6 * n + 1)).reshape(n + 1, n + 1, -1)
    X = np.indices(numbers.shape).reshape(3, -1).T / n - [0.5, 0.5, 0]
    offsets = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.transpose(
        [numbers[i : n + i, j : n + j, k : 6 * n + k].ravel() for i, j, k in offsets]
    )
    spin = 100 * np.sin(np.pi * X[:, 2] / 12)
    mu, kappa = YOUNG / (2 + 2 * POISSON), YOUNG / (3 - 6 * POISSON)
    lines = ["*NODE", *(f"{k},{x:.12g},{y:.12g},{z:.12g}" for k, (x, y, z) in enumerate(X, 1))]
    lines += [f"*ELEMENT,TYPE={element},ELSET=ALL"]
    lines += [",".join(map(str, (k, *cell))) for k, cell in enumerate(cells, 1)]
    lines += ["*NSET,NSET=TIP", str(numbers.max()), "*BOUNDARY"]
    lines += [f"{k},1,3" for k in numbers[..., 0].flat]
    lines += ["*MATERIAL,NAME=RUBBER", "*HYPERELASTIC,NEO HOOKE", f"{mu / 2:.10g},{2 / kappa:.10g}"]
    lines += ["*DENSITY", str(DENSITY), "*SOLID SECTION,ELSET=ALL,MATERIAL=RUBBER"]
    lines += ["*INITIAL CONDITIONS,TYPE=VELOCITY"]
    for k, (w, (x, y, _)) in enumerate(zip(spin, X, strict=True), 1):
        lines += [f"{k},1,{-w * y:.12g}", f"{k},2,{w * x:.12g}"]
    lines += ["*STEP,NLGEOM,INC=1000000", "*DYNAMIC,EXPLICIT", f"{END / 10},{END}"]
    return "\n".join([*lines, "*NODE PRINT,NSET=TIP,FREQUENCY=2", "U", "*END STEP", ""])


def calculix_column(n: int, element: str) -> Timed:
    with TemporaryDirectory() as folder:
        Path(folder, "column.inp").write_text(calculix_deck(n, element))
        seconds = timed(["ccx", "column"], folder)[1]
        rows = re.findall(r"(?m)^ +\d+ +(\S+) +(\S+) +\S+$", Path(folder, "column.dat").read_text())
    return turn(*np.array(rows, float).T), seconds, seconds


def first_within(
    name: str, run: Callable[[int], Timed], sizes: Sequence[int], exact: float
) -> dict[str, Any]:
    """It stops at two meshes in a row that are within 1 %, and times the first of them again."""
    errors: list[float] = []
    for n in sizes:
        try:
            errors.append(abs(run(n)[0] / exact - 1))
        except subprocess.CalledProcessError:  # A coarse mesh may invert a cell.
            errors.append(np.inf)
        print(f"  {name}, {n} cells: {errors[-1]:.2%}", flush=True)
        if max(errors[-2:]) < 0.01 and errors[1:]:
            break
    place = len(errors) - 1 - (len(errors) > 1 and max(errors[-2:]) < 0.01)
    _, whole, solving = run(sizes[place])
    print(f"{name}, {sizes[place]} cells: {whole:.1f} s, of which {solving:.1f} s solving")
    return {"cells": sizes[place], "error": errors[place], "whole": whole, "solving": solving}


def main(arguments: list[str]) -> dict[str, dict[str, Any]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--felupe", metavar="PYTHON", help="one that has felupe and pypardiso")
    parser.add_argument("--cells", type=int, nargs="+", default=[2, 4, 6, 8, 10, 14, 18, 20])
    parser.add_argument("--reference", type=int, default=16, help="cells across the finest column")
    options, found = parser.parse_args(arguments), {}
    runs: dict[str, tuple[Callable[[int], Timed], float]] = {}
    if options.felupe:
        runs["fdsolid, block"] = our_block, SINKING
        runs["FElupe, block"] = lambda n: felupe_block(options.felupe, n), SINKING
    coarse, fine = (our_column(n)[0] for n in (options.reference // 2, options.reference))
    angle = fine + (fine - coarse) / 3
    print(
        f"The top of the column turns by {angle:.4f}, extrapolated from {coarse:.4f} and {fine:.4f}"
    )
    runs["fdsolid, column"] = our_column, angle
    if shutil.which("ccx"):
        runs["CalculiX C3D8, column"] = lambda n: calculix_column(n, "C3D8"), angle
        runs["CalculiX C3D8R, column"] = lambda n: calculix_column(n, "C3D8R"), angle
    for name, (run, exact) in runs.items():
        found[name] = first_within(name, run, options.cells, exact)
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
