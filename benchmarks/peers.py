"""Time to 1 % beside FElupe and NGSolve on Reese's block, and CalculiX on the twisting column.

Each program gets one core and the coarsest mesh from which it stays within 1 %, among all whole
numbers of cells. The times are of the whole command, with a warm kernel cache, and of its solution
alone. Each is the least of a few runs.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from commands import run_case, timed
from reese_baselines import KAPPA, LOAD, load_ends

SINKING = -0.694
# From Taylor-Hood hexahedra and tetrahedra, four across, which give 5.342 and 5.350.
TURN = 5.34
YOUNG, POISSON, DENSITY, END = 17e6, 0.3, 1100, 0.1
RACES = "block", "column"
# Its elements, with the cells across at which the search starts.
CALCULIX = {"C3D8": 8, "C3D8R": 10}
# An answer, and the seconds of the whole command and of the solution.
Timed = tuple[float, float, float]


def fdsolid_run(case: str, changes: Sequence[str]) -> tuple[Any, float, float]:
    run = run_case(case, ["output.fields=0", *changes])
    return run.history, run.whole, run.setup + run.stepping


def block_changes(n: int) -> list[str]:
    """Those that give Reese's block FElupe's elements and bulk modulus."""
    mesh = f"mesh.box.cells=[{n},{n},{n}]", "mesh.box.cell=hexahedron"
    return [*mesh, "formulation.name=b-bar", f"material.kappa={KAPPA}"]


def our_block(n: int) -> Timed:
    history, whole, solving = fdsolid_run("reese-block", block_changes(n))
    return history["corner_z"][-1], whole, solving


def our_quadratic_block(n: int) -> Timed:
    """The shipped case, whose elements are NGSolve's, with a load that is exact for odd n too."""
    x, y = (" + ".join(f"({X} < {end})" for end in load_ends(n)) for X in "xy")
    load = f'boundary.3.traction=[0, 0, "-{LOAD / 4}*t*({x})*({y})"]'
    history, whole, solving = fdsolid_run("reese-block", [f"mesh.box.cells=[{n},{n},{n}]", load])
    return history["corner_z"][-1], whole, solving


def peer_block(program: str, python: str, n: int) -> Timed:
    text, whole = timed([python, Path(__file__).with_name("reese_baselines.py"), program, n], ".")
    sinking, solving = map(float, text.split()[-2:])
    return sinking, whole, solving


def felupe_block(python: str, n: int) -> Timed:
    return peer_block("felupe", python, n)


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
    name: str,
    run: Callable[[int], Timed],
    sizes: Sequence[int],
    exact: float,
    start: int = 0,
    repeats: int = 1,
) -> dict[str, Any]:
    """The first of two meshes in a row that are within 1 %, or else the finest.

    The search goes up or down from `start` cells. The mesh that it finds runs `repeats` more times.
    """
    tried: dict[int, Timed] = {}

    def error(place: int) -> float:
        if place not in tried:
            try:
                tried[place] = run(sizes[place])
            except subprocess.CalledProcessError:  # A coarse mesh may invert a cell.
                tried[place] = np.inf, np.inf, np.inf
            print(f"  {name}, {sizes[place]} cells: {tried[place][0] / exact - 1:+.2%}", flush=True)
        return abs(tried[place][0] / exact - 1)

    last = len(sizes) - 1
    place = min(sum(n < start for n in sizes), last)
    while place < last and not (error(place) < 0.01 and error(place + 1) < 0.01):
        place += 1
    while error(place) < 0.01 and place and error(place - 1) < 0.01:
        place -= 1
    runs = [tried[place], *(run(sizes[place]) for _ in range(repeats))]
    _, whole, solving = np.min(runs, axis=0).tolist()
    print(f"{name}, {sizes[place]} cells: {whole:.1f} s, of which {solving:.1f} s solving")
    return {"cells": sizes[place], "error": error(place), "whole": whole, "solving": solving}


# How a program runs on n cells, and the n at which the search for its mesh starts.
Entrants = dict[str, tuple[Callable[[int], Timed], int]]


def block_entrants(felupe: str | None, ngsolve: str | None) -> Entrants:
    entrants: Entrants = {}
    if felupe:
        entrants["fdsolid, block"] = our_block, 10
        entrants["FElupe, block"] = partial(felupe_block, felupe), 10
    if ngsolve:
        entrants["fdsolid `taylor-hood`, block"] = our_quadratic_block, 6
        entrants["NGSolve, block"] = partial(peer_block, "ngsolve", ngsolve), 6
    return entrants


def column_entrants() -> Entrants:
    entrants: Entrants = {"fdsolid, column": (our_column, 6)}
    for element, start in CALCULIX.items() if shutil.which("ccx") else ():
        entrants[f"CalculiX {element}, column"] = partial(calculix_column, element=element), start
    return entrants


def extrapolated_turn(n: int) -> float:
    coarse, fine = our_column(n // 2)[0], our_column(n)[0]
    angle = fine + (fine - coarse) / 3
    print(f"The top turns by {angle:.4f}, extrapolated from {coarse:.4f} and {fine:.4f}")
    return angle


def main(arguments: list[str]) -> dict[str, dict[str, Any]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--felupe", metavar="PYTHON", help="one that has felupe and pypardiso")
    parser.add_argument("--ngsolve", metavar="PYTHON", help="one that has ngsolve")
    parser.add_argument("--race", nargs="+", choices=RACES, default=RACES)
    parser.add_argument("--cells", type=int, nargs="+", default=range(2, 21))
    parser.add_argument("--repeats", type=int, default=2, help="further runs of the chosen mesh")
    parser.add_argument(
        "--reference",
        type=int,
        help=f"extrapolate the column's limit from so many cells across (default: take {TURN})",
    )
    options, races = parser.parse_args(arguments), []
    if "block" in options.race:
        races.append((block_entrants(options.felupe, options.ngsolve), SINKING))
    if "column" in options.race:
        angle = extrapolated_turn(options.reference) if options.reference else TURN
        races.append((column_entrants(), angle))
    return {
        name: first_within(name, run, options.cells, exact, start, options.repeats)
        for entrants, exact in races
        for name, (run, start) in entrants.items()
    }


if __name__ == "__main__":
    main(sys.argv[1:])
