"""All the headline figures in one command: a table in Markdown, and its plots.

It takes about half an hour. Leave the machine alone meanwhile.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import explicit_step
import limits
import numpy as np
import peers
import reese_block
import scaling
from matplotlib.figure import Figure
from registers import SCHEMES

import fdsolid

ROWS = {
    "`opencl` against `pyop2`, four schemes": "{gap:.0e}",
    "`conservation-pg` step against plain Firedrake": (
        "{ratio:.1f} times as fast: {fdsolid:.0f} and {plain:.0f} ns a cell, on {cells:,} cells"
    ),
    "That step, of the core's arithmetic and bandwidth": "{arithmetic:.0%} and {bandwidth:.0%}",
    "Reese's block against plain Firedrake": (
        "{ratio:.1f} times as fast, sinking by {fdsolid:.5f} and {baseline:.5f}"
    ),
    "From the command to the first step": "{start:.1f} s",
}


def first_step() -> float:
    """Seconds from the command until the history has the row of its first step."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fdsolid", "run", "twisting-column", f"--out={folder}"]
        history, start = Path(folder, "history.csv"), perf_counter()
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--steps=2"], env=dict(os.environ), **quiet) as process:
            while not (history.exists() and history.read_text().count("\n") > 2):
                try:
                    process.wait(0.01)
                except subprocess.TimeoutExpired:
                    continue
                raise RuntimeError("the run ended before its first step")
            return perf_counter() - start


def opencl_gap(scheme: str, steps: int) -> float:
    """The largest difference from pyop2 in displacement, velocity and stress, over their sizes."""
    changes = {"formulation.name": scheme, "mesh.box.cells": [2, 2, 12]}
    case = fdsolid.load_case("twisting-column", changes)
    ours, theirs = (
        case.run(backend=x, steps=steps, progress=False).fields for x in ("opencl", "pyop2")
    )
    pairs = (
        (ours[x].dat.data_ro, theirs[x].dat.data_ro)
        for x in ("displacement", "velocity", "cauchy_stress")
    )
    return max(np.abs(a - b).max() / np.abs(b).max() for a, b in pairs)


def draw(sizes: list[dict[str, Any]], races: dict[str, dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    time, memory, race = figure.subplots(1, 3)
    for ranks in (1, 2):
        rows = [row for row in sizes if (row["ranks"], row["backend"]) == (ranks, "simd")]
        for axes, key in ((time, "ns"), (memory, "bytes")):
            axes.plot(
                [r["cells"] / 1e6 for r in rows],
                [r[key] for r in rows],
                "o-",
                label=f"{ranks} of 2 cores",
            )
    for axes, title in ((time, "ns per cell and step"), (memory, "bytes per cell")):
        axes.set(xlabel="million cells", title=title, ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.legend()
    for key, label in (("whole", "whole command"), ("solving", "solution")):
        race.barh(list(races), [row[key] for row in races.values()], label=label)
    race.set(xlabel="seconds", title="time to 1 %")
    race.invert_yaxis()
    race.legend()
    figure.savefig(path, dpi=80)


def main(arguments: list[str]) -> dict[str, str]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--felupe", metavar="PYTHON", help="one that has felupe and pypardiso")
    parser.add_argument("--small", action="store_true", help="only to see that it runs")
    parser.add_argument("--out", type=Path, default=Path("results"))
    options = parser.parse_args(arguments)

    def either(full: str, small: str) -> list[str]:
        return (small if options.small else full).split()

    gap = max(
        opencl_gap(x, 2 if options.small else 100) for x in SCHEMES[: 1 if options.small else 4]
    )
    (step,) = explicit_step.main(either("--cells 16", "--cells 1 --rounds 1"))
    share = limits.main(either("", "--cells 1 --steps 2"))
    sizes = scaling.main(either("--backend opencl", "--cells 1 --steps 2"))
    one, two = ([r for r in sizes if (r["ranks"], r["backend"]) == (k, "simd")] for k in (1, 2))
    block = reese_block.main(either("", "--cells 2"))
    start = min(first_step() for _ in range(1 if options.small else 3))
    races = peers.main(
        either("", "--cells 2 --reference 4")
        + [f"--felupe={options.felupe}"] * bool(options.felupe)
    )
    span = f"from {one[0]['cells']:,} to {one[-1]['cells']:,} cells"
    gains = [f"{a['ns'] / b['ns']:.2f}" for a, b in zip(one, two, strict=True)]
    growth = [f"{one[-1][key] / (one[0][key] or 1) - 1:+.0%}" for key in ("ns", "bytes")]
    table = {
        label: text.format(**values)
        for (label, text), values in zip(
            ROWS.items(), ({"gap": gap}, step, share, block, {"start": start}), strict=True
        )
    }
    table[f"Two ranks over one, {span}"] = ", ".join(gains)
    table[f"Time and memory per cell, {span}"] = " and ".join(growth)
    for row in sizes[len(one + two) :]:
        table[f"That step under `{row['backend']}`"] = f"{row['ns']:.0f} ns a cell"
    for name, row in races.items():
        text = "{error:.2%} on {cells} cells: {whole:.1f} s, of which {solving:.1f} s solve"
        table[f"To 1 %: {name}"] = text.format(**row)
    text = "| measure | result |\n|---|---|\n" + "".join(
        f"| {a} | {b} |\n" for a, b in table.items()
    )
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "performance.md").write_text(text, "utf-8")
    draw(sizes, races, options.out / "performance.png")
    print(f"\n{text}\nThe table and its plots are in {options.out}")
    return table


if __name__ == "__main__":
    main(sys.argv[1:])
