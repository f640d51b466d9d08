"""All the headline figures in one command: a table in Markdown, and its plots.

It takes about 40 minutes. Leave the machine alone meanwhile.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import agreement
import explicit_step
import limits
import numpy as np
import peers
import reese_block
import scaling
from matplotlib.figure import Figure

ROWS = {
    "`opencl` against `pyop2`, on one rank and two": "{gap:.0e}",
    "Fields that cross to or from the device in a step": "{moved}",
    "`conservation-pg` step against plain Firedrake": (
        "{ratio:.1f} times as fast: {fdsolid:.0f} and {plain:.0f} ns a cell, on {cells:,} cells"
    ),
    "That step, of the core's arithmetic and bandwidth": "{arithmetic:.0%} and {bandwidth:.0%}",
    "That step under `opencl`": "{ns:.0f} ns a cell, in the fastest step",
    "Reese's block against plain Firedrake": (
        "{ratio:.1f} times as fast: {fast:.0f} and {slow:.0f} s, "
        "sinking by {fdsolid:.5f} and {baseline:.5f}"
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


def draw(sizes: list[dict[str, Any]], races: dict[str, dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    time, memory, race = figure.subplots(1, 3)
    cells = [row["cells"] / 1e6 for row in sizes]
    for label, colour in (("one rank", "C0"), ("two ranks", "C1")):
        fastest, median = np.transpose([row[f"{label}, ns"] for row in sizes])
        time.plot(cells, fastest, "o-", color=colour, label=f"{label}, fastest")
        time.plot(cells, median, "o:", color=colour, label=f"{label}, median")
    time.legend(ncols=2, loc="lower center", fontsize="small")
    memory.plot(cells, [row["bytes"] for row in sizes], "o-")
    for axes, title in ((time, "ns per cell and step"), (memory, "bytes per cell, one rank")):
        axes.set(xlabel="million cells", title=title, ylim=(0, 1.1 * axes.get_ylim()[1]))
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

    gaps = agreement.main(either("", "--scheme conservation-pg --steps 3"))
    moved = ", ".join(f"{count:.1f} under `{name}`" for name, (_, count) in gaps.items() if count)
    device = {"gap": max(gap for gap, _ in gaps.values()), "moved": moved or "None"}
    (step,) = explicit_step.main(either("--cells 16", "--cells 1 --rounds 1"))
    share = limits.main(either("", "--cells 1 --steps 2"))
    sizes = scaling.main(either("", "--cells 1 --rounds 1"))
    device |= scaling.launched(scaling.__file__, "--job=opencl", *either("--cells 16", "--cells 1"))
    block = reese_block.main(either("", "--cells 2"))
    start = min(first_step() for _ in range(1 if options.small else 3))
    races = peers.main(
        either("", "--cells 2 --reference 4")
        + [f"--felupe={options.felupe}"] * bool(options.felupe)
    )
    figures: list[Any] = [device, device, step, share, device, block, {"start": start}]
    table = {
        label: text.format(**x) for (label, text), x in zip(ROWS.items(), figures, strict=True)
    }
    span = f"from {sizes[0]['cells']:,} to {sizes[-1]['cells']:,} cells"
    for label, key, k in (
        (f"Two ranks over one, {span}: fastest steps", "gain", 0),
        ("The same: median", "gain", 1),
        ("The same: median of two ranks that exchange nothing", "gain with no messages", 1),
    ):
        table[label] = ", ".join(f"{row[key][k]:.2f}" for row in sizes)
    growth = sizes[-1]["time per cell"] - 1
    table[f"Time per cell, {span}"] = "{:+.0%} in the fastest steps, {:+.0%} median".format(*growth)
    table[f"Memory per cell, {span}"] = (
        ", ".join(f"{row['bytes']:,.0f}" for row in sizes) + " bytes"
    )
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
