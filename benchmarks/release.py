"""The default schemes beside those of an earlier commit: their answers, and the time of a step.

Each tree runs in a process of its own. They take turns at the same few steps, so that both meet
the same state of the machine, and the ratio is the median over those turns.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
WORKER = """
import json, sys, time, fdsolid
for line in sys.stdin:
    order = json.loads(line)
    if "case" in order:
        case = fdsolid.load_case(order["case"], order["changes"])
        if order["unchecked"] and hasattr(case.formulation, "check_stability"):
            unchecked = order["changes"] | {"formulation.check_stability": False}
            case = fdsolid.load_case(order["case"], unchecked)
        simulation = case.simulation()
    start = time.process_time()
    for _ in range(order["steps"]):
        simulation.step()
        row = simulation.measure()
    print(json.dumps([time.process_time() - start, row, fdsolid.__file__]), flush=True)
"""
RUBBER = {"model": "neo-hookean", "mu": 5.7e6, "kappa": 5.7e8, "density": 1100}
GEL = {"model": "kumar-lopez-pamies", "constants": "block", "density": 1}


def runs(size: int) -> dict[str, tuple[str, dict[str, Any], int]]:
    """For each scheme a case, the changes to it, and the steps of a turn."""

    def column(name: str, cells: int, steps: int, **changes: Any) -> Any:
        mesh = {"mesh.box.cells": [cells, cells, 6 * cells], "formulation": {"name": name}}
        return "twisting-column", mesh | changes, steps

    def block(name: str, cells: int, cell: str = "tetrahedron", **changes: Any) -> Any:
        mesh = {"mesh.box.cells": [cells] * 3, "mesh.box.cell": cell, "time.step": 0.02}
        return (
            "reese-block",
            mesh | {"formulation": {"name": name, "integrator": "static"}} | changes,
            1,
        )

    implicit = {"material": RUBBER, "time.step": 0.001}
    return {
        "conservation-pg": column("conservation-pg", 4 * size, 100),
        "entropy-pg": column("entropy-pg", 4 * size, 100),
        "conservation-fractional-step": column("conservation-fractional-step", 4 * size, 10),
        "entropy-fractional-step": column("entropy-fractional-step", 4 * size, 10),
        "entropy-supg": (
            "tensile-plate",
            {"mesh.box.cells": [64 * size] * 2, "time.step": 1e-8},
            50,
        ),
        "vms": column("vms", 2 * size, 2, **implicit),
        "taylor-hood": block("taylor-hood", 4 * size),
        "b-bar": block("b-bar", 4 * size, "hexahedron"),
        "hu-washizu": column("hu-washizu", size, 2, **implicit),
        "energy-momentum": column("energy-momentum", size, 2, **implicit),
        "viscoelastic": block("viscoelastic", 4 * size, material=GEL),
    }


def ask(worker: Any, **order: Any) -> Any:
    print(json.dumps(order), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def difference(first: dict[str, float], second: dict[str, float]) -> float:
    """In the energies and the probes, each relative to the largest of its kind."""

    def kind(name: str) -> str:
        return "energy" if name.endswith(("energy", "work", "dissipation")) else name.split("_")[0]

    names = [name for name in first if "momentum" not in name and name != "det_Cv_error"]
    scales = {kind(x): max(abs(first[y]) for y in names if kind(y) == kind(x)) for x in names}
    return max(abs(first[x] - second[x]) / (scales[kind(x)] or 1) for x in names)


def compare(trees: list[Path], options: argparse.Namespace) -> dict[str, list[float]]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command, table = [sys.executable, "-c", WORKER], {}
    environments = [os.environ | {"PYTHONPATH": str(tree)} for tree in trees]
    with (
        subprocess.Popen(command, cwd=trees[0], env=environments[0], **pipes) as old,
        subprocess.Popen(command, cwd=trees[1], env=environments[1], **pipes) as new,
    ):
        for name in options.scheme:
            case, changes, steps = runs(options.size)[name]
            start = {"case": case, "changes": changes, "unchecked": options.unchecked, "steps": 2}
            for worker, tree in zip((old, new), trees, strict=True):
                if not ask(worker, **start)[2].startswith(str(tree)):
                    raise SystemExit(f"another fdsolid than that of {tree} was imported")
            ratios = []
            for turn in range(options.turns):
                order = (old, new) if turn % 2 else (new, old)
                answers = {worker: ask(worker, steps=steps) for worker in order}
                ratios.append(answers[new][0] / answers[old][0])
            table[name] = [median(ratios), difference(answers[old][1], answers[new][1])]
            print(f"{name:<30}time {table[name][0]:.3f}   answers {table[name][1]:.0e}", flush=True)
    return table


@contextmanager
def checked_out(against: str) -> Iterator[Path]:
    """The tree of a commit, or a folder that holds one already."""
    if Path(against).is_dir():
        yield Path(against).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", against], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield Path(folder).resolve()


def main(arguments: list[str]) -> dict[str, list[float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="22f613b", help="a commit, or a folder with a tree")
    parser.add_argument("--scheme", nargs="+", default=list(runs(1)), choices=list(runs(1)))
    parser.add_argument("--size", type=int, default=2, help="scales the cells along each edge")
    parser.add_argument("--turns", type=int, default=15)
    parser.add_argument("--unchecked", action="store_true", help="turn off check_stability")
    options = parser.parse_args(arguments)
    with checked_out(options.against) as earlier:
        return compare([earlier, ROOT], options)


if __name__ == "__main__":
    main(sys.argv[1:])
