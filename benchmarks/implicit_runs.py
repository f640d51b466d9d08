"""Whole runs of the implicit schemes, beside those of an earlier commit, on one core.

`steps` times the steps of Reese's block and of a small twisting column, with a warm kernel cache.
`first-run` times the whole command for ten steps of a small case, with an empty cache.
"""

import argparse
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import release
from commands import Run, run_case, timed

from fdsolid._text import toml_value

SCHEMES = "taylor-hood", "vms", "b-bar", "hu-washizu", "energy-momentum", "viscoelastic"
# Firedrake sets the others from the first, and a process passes them on.
CACHES = (
    *("FIREDRAKE_CACHE_DIR", "PYOP2_CACHE_DIR"),
    *("FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME"),
)
Rows = Iterator[tuple[str, dict[str, float]]]


def prepare(tree: Path) -> None:
    """Compile its Python, as installing does, and see that it is the one that will be imported."""
    timed(
        [sys.executable, "-m", "compileall", "-q", "fdsolid", "materials", "formulations"],
        str(tree),
    )
    where = [sys.executable, "-c", "import fdsolid; print(fdsolid.__file__)"]
    if not timed(where, "/", {"PYTHONPATH": str(tree)})[0].startswith(str(tree)):
        raise SystemExit(f"another fdsolid than that of {tree} was imported")


def run_in(
    tree: Path,
    case: str,
    changes: Mapping[str, Any],
    caches: Mapping[str, str] | None = None,
    one_core: bool = True,
) -> Run:
    settings = [f"{key}={toml_value(value)}" for key, value in changes.items()]
    return run_case(case, settings, {"PYTHONPATH": str(tree), **(caches or {})}, one_core)


def steps(trees: Sequence[Path], block: int, column: int) -> Rows:
    """The seconds of the steps in the earlier tree and in this one, and the gap in the answer."""
    dynamic = {"formulation": {"name": "taylor-hood"}, "material": release.RUBBER}
    dynamic |= {"mesh.box.cells": [column, column, 6 * column]}
    for name, case, probe, changes, step, count in (
        ("Reese's block", "reese-block", "corner_z", {"mesh.box.cells": [block] * 3}, 0.1, 10),
        ("the twisting column", "twisting-column", "tip_x", dynamic, 0.001, 50),
    ):
        runs = []
        for tree in trees:
            # The first run compiles what the second needs.
            for end in (2 * step, count * step):
                time = {"time.step": step, "time.end": end, "output.fields": 0}
                run = run_in(tree, case, changes | time)
            runs.append(run)
        old, new = runs
        row = {"old": old.stepping, "new": new.stepping, "ratio": old.stepping / new.stepping}
        gap = abs(new.history[probe][-1] / old.history[probe][-1] - 1)
        yield name, row | {"steps": new.steps, "unknowns": new.unknowns, "gap": gap}


def first_run(tree: Path, scheme: str, one_core: bool = True) -> float:
    case, changes, _ = release.runs(1)[scheme]
    changes |= {"time.end": 10 * changes["time.step"]}
    with TemporaryDirectory() as folder:
        caches = {name: f"{folder}/{name.lower()}" for name in CACHES}
        return run_in(tree, case, changes, caches, one_core).whole


def first_runs(trees: Sequence[Path], schemes: Sequence[str], all_cores: bool) -> Rows:
    """The seconds in the earlier tree and in this one, which may also be given all cores."""
    for scheme in schemes:
        old, new = (first_run(tree, scheme) for tree in trees)
        row = {"old": old, "new": new, "ratio": old / new}
        if all_cores:
            row["cores"] = len(os.sched_getaffinity(0))
            row["on all cores"] = first_run(trees[1], scheme, one_core=False)
        yield scheme, row


def rows(arguments: list[str]) -> Rows:
    """Each as soon as it is known."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["steps", "first-run"])
    parser.add_argument("--against", default="22f613b", help="a commit, or a folder with a tree")
    parser.add_argument("--block", type=int, default=12, help="cells along an edge, for steps")
    parser.add_argument("--column", type=int, default=3, help="cells across, for steps")
    parser.add_argument("--scheme", nargs="+", default=SCHEMES, choices=SCHEMES)
    parser.add_argument("--all-cores", action="store_true", help="a further first run on them")
    options = parser.parse_args(arguments)
    with release.checked_out(options.against) as earlier:
        trees = [earlier, release.ROOT]
        for tree in trees:
            prepare(tree)
        if options.measure == "steps":
            yield from steps(trees, options.block, options.column)
        else:
            yield from first_runs(trees, options.scheme, options.all_cores)


def main(arguments: list[str]) -> dict[str, dict[str, float]]:
    found = {}
    for name, row in rows(arguments):
        found[name] = row
        print(f"{name}: {', '.join(f'{key} {x:.4g}' for key, x in row.items())}", flush=True)
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
