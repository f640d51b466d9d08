"""All the headline figures in one command: a table in Markdown, and its plots.

Each row is printed as soon as it is known. All parts take about an hour, and `--only one-core`
about 30 minutes. Leave the machine alone meanwhile.
"""

import argparse
import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep
from typing import Any

import agreement
import cantilever
import explicit_step
import growth
import implicit_runs
import limits
import numpy as np
import overhead
import peers
import reese_block
import scaling
from matplotlib.figure import Figure

ONE_CORE = [
    *("column", "cantilever", "block", "steps", "first-run"),
    *("overhead", "plain-step", "paper-step", "growth"),
]
PARTS = [*ONE_CORE, "devices", "limits", "plain-block", "first-step", "ranks"]
ROWS = {
    "`opencl` against `pyop2`, on one rank and two": "{gap:.0e}",
    "Fields that cross to or from the device in a step": "{moved}",
    "`conservation-pg` step against plain Firedrake": (
        "{ratio:.1f} times as fast: {fdsolid:.0f} and {plain:.0f} ns a cell, on {cells:,} cells"
    ),
    "The default explicit step, of the core's arithmetic and bandwidth": (
        "{arithmetic:.0%} and {bandwidth:.0%}"
    ),
    "The default explicit step under `opencl`": "{ns:.0f} ns a cell, in the fastest step",
    "Reese's block against plain Firedrake": (
        "{ratio:.1f} times as fast: {fast:.0f} and {slow:.0f} s, "
        "sinking by {fdsolid:.5f} and {baseline:.5f}"
    ),
    "From the command to the first step": "{start:.1f} s",
}
Rows = Iterator[tuple[str, str]]


def first_step() -> float:
    """Seconds from the command until the history has the row of its first step."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fdsolid", "run", "twisting-column", f"--out={folder}"]
        history, start = Path(folder, "history.csv"), perf_counter()
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--steps=2"], env=dict(os.environ), **quiet) as process:
            while True:
                ended = process.poll() is not None
                if history.exists() and history.read_text().count("\n") > 2:
                    return perf_counter() - start
                if ended:
                    raise RuntimeError("the run ended before its first step")
                sleep(0.01)


def draw(sizes: list[dict[str, Any]], races: dict[str, dict[str, Any]], path: Path) -> None:
    """Either `sizes` or `races` may be empty."""
    count = 2 * bool(sizes) + bool(races)
    figure = Figure(figsize=(3.5 * count + 3 * bool(races), 3.6), layout="constrained")
    (panels,) = figure.subplots(1, count, squeeze=False)
    if sizes:
        time, memory = panels[:2]
        cells = [row["cells"] / 1e6 for row in sizes]
        for label, colour in (("one rank", "C0"), ("two ranks", "C1")):
            fastest, median = np.transpose([row[f"{label}, ns"] for row in sizes])
            time.plot(cells, fastest, "o-", color=colour, label=f"{label}, fastest")
            time.plot(cells, median, "o:", color=colour, label=f"{label}, median")
        time.legend(ncols=2, loc="lower center", fontsize="small")
        memory.plot(cells, [row["bytes"] for row in sizes], "o-")
        for axes, title in ((time, "ns per cell and step"), (memory, "bytes per cell, one rank")):
            axes.set(xlabel="million cells", title=title, ylim=(0, 1.1 * axes.get_ylim()[1]))
    if races:
        race, names = panels[-1], [name.replace("`", "") for name in races]
        for key, label in (("whole", "whole command"), ("solving", "solution")):
            race.barh(names, [row[key] for row in races.values()], label=label)
        race.set(xlabel="seconds", title="time to 1 %")
        race.invert_yaxis()
        race.legend()
    figure.savefig(path, dpi=80)


def filled(label: str, figures: dict[str, Any]) -> tuple[str, str]:
    return label, ROWS[label].format(**figures)


class Parts:
    """A method for each of PARTS, which yields its rows. `sizes` and `races` are for the plots."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.failed: list[str] = []
        self.sizes: list[dict[str, Any]] = []
        self.races: dict[str, dict[str, Any]] = {}

    def rows(self, name: str) -> Rows:
        """Those of one part. If it fails, the others still run."""
        try:
            yield from getattr(self, name.replace("-", "_"))()
        except Exception as error:
            traceback.print_exc()
            print(getattr(error, "stderr", None) or "", file=sys.stderr)
            self.failed.append(name)

    def _either(self, full: str, small: str) -> list[str]:
        return (small if self.options.small else full).split()

    def _race(self, *arguments: str) -> Rows:
        found = peers.main([*arguments, *self._either("", "--cells 2 --repeats 0")])
        self.races |= found
        for name, row in found.items():
            text = "{error:.2%} on {cells} cells: {whole:.1f} s, of which {solving:.1f} s solve"
            if name.startswith("fdsolid"):  # It comes before the programs that it is set beside.
                ours = row
            else:
                whole, solving = (row[key] / ours[key] for key in ("whole", "solving"))
                text += f"; {whole:.2f} and {solving:.2f} times fdsolid's"
            yield f"To 1 %: {name}", text.format(**row)

    def column(self) -> Rows:
        yield from self._race("--race", "column")

    def block(self) -> Rows:
        for program in ("felupe", "ngsolve"):
            if python := getattr(self.options, program):
                yield from self._race("--race", "block", f"--{program}", python)
            else:
                print(f"The race on Reese's block against {program} needs --{program} PYTHON")

    def cantilever(self) -> Rows:
        for name, row in cantilever.main(self._either("", "--cells 2")).items():
            text = "{swing:.4f} on {cells:,} cells, which is {error:+.1%} from the limit"
            yield f"The cantilever's swing on {name}", text.format(**row)

    def steps(self) -> Rows:
        against, sizes = self.options.against, self._either("", "--block 2 --column 1")
        for name, row in implicit_runs.rows(["steps", "--against", against, *sizes]):
            text = (
                "{ratio:.2f} times as fast: {new:.1f} and {old:.1f} s for {steps} steps on "
                "{unknowns:,} unknowns, with answers {gap:.0e} apart"
            )
            yield f"The steps of {name}, against {against}", text.format(**row)

    def first_run(self) -> Rows:
        against, more = self.options.against, self._either("", "--scheme taylor-hood")
        more += ["--all-cores"] * self.options.all_cores
        for name, row in implicit_runs.rows(["first-run", "--against", against, *more]):
            text = "{ratio:.2f} times as fast: {new:.1f} and {old:.1f} s"
            text += "; {on all cores:.1f} s on {cores} cores" * self.options.all_cores
            yield f"A first run of `{name}`, against {against}", text.format(**row)

    def overhead(self) -> Rows:
        for name, row in overhead.main(self._either("", "--cells 2 --rounds 1")).items():
            text = "{ratio:.2f} of the import's time: {beyond:.2f} and {importing:.2f} s"
            label = f"A small run beyond importing Firedrake, set-up and steps, {name}"
            yield label, text.format(**row)

    def plain_step(self) -> Rows:
        (row,) = explicit_step.main(self._either("--cells 16 --rounds 11", "--cells 1 --rounds 1"))
        yield filled("`conservation-pg` step against plain Firedrake", row)

    def paper_step(self) -> Rows:
        size = self._either("--cells 16 --rounds 7", "--cells 1 --rounds 1")
        (row,) = explicit_step.main(["--paper", *size])
        _, text = filled("`conservation-pg` step against plain Firedrake", row)
        label = '`variant = "paper"` step against its plain transcription'
        yield label, f"{text}, with answers {row['gap']:.0e} apart"

    def growth(self) -> Rows:
        sizes = self._either("", "--explicit 3 4 --implicit 3 4")
        for family, (small, large) in growth.rows(sizes):
            span = f"from {small['cells']:,} to {large['cells']:,} cells"
            for name, key, scale, unit in (
                ("Time per cell and step", "seconds", 1e9, "ns"),
                ("Memory per cell", "bytes", 1, "bytes"),
            ):
                ratio = large[key] / small[key] if small[key] else np.nan
                values = f"{scale * small[key]:,.0f} and {scale * large[key]:,.0f} {unit}"
                yield f"{name}, {family}, {span}", f"{ratio:.2f} times as much: {values}"

    def devices(self) -> Rows:
        gaps = agreement.main(self._either("", "--scheme entropy-supg --steps 3"))
        moved = ", ".join(f"{n:.1f} under `{name}`" for name, (_, n) in gaps.items() if n)
        found = {"gap": max(gap for gap, _ in gaps.values()), "moved": moved or "None"}
        yield filled("`opencl` against `pyop2`, on one rank and two", found)
        yield filled("Fields that cross to or from the device in a step", found)
        size = self._either("--cells 16", "--cells 1")
        found = scaling.launched(scaling.__file__, "--job=opencl", *size)
        yield filled("The default explicit step under `opencl`", found)

    def limits(self) -> Rows:
        found = limits.main(self._either("", "--cells 1 --steps 2"))
        yield filled("The default explicit step, of the core's arithmetic and bandwidth", found)

    def plain_block(self) -> Rows:
        found = reese_block.main(self._either("", "--cells 2"))
        yield filled("Reese's block against plain Firedrake", found)

    def first_step(self) -> Rows:
        start = min(first_step() for _ in range(1 if self.options.small else 3))
        yield filled("From the command to the first step", {"start": start})

    def ranks(self) -> Rows:
        self.sizes = sizes = scaling.main(self._either("", "--cells 1 --rounds 1"))
        span = f"from {sizes[0]['cells']:,} to {sizes[-1]['cells']:,} cells"
        for label, key, k in (
            (f"Two ranks over one, {span}: fastest steps", "gain", 0),
            ("The same: median", "gain", 1),
            ("The same: median of two ranks that exchange nothing", "gain with no messages", 1),
        ):
            yield label, ", ".join(f"{row[key][k]:.2f}" for row in sizes)
        fastest, median = sizes[-1]["time per cell"] - 1
        yield f"Time per cell, {span}", f"{fastest:+.0%} in the fastest steps, {median:+.0%} median"
        memory = ", ".join(f"{row['bytes']:,.0f}" for row in sizes)
        yield f"Memory per cell, {span}", f"{memory} bytes"


def main(arguments: list[str]) -> dict[str, str]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--felupe", metavar="PYTHON", help="one that has felupe and pypardiso")
    parser.add_argument("--ngsolve", metavar="PYTHON", help="one that has ngsolve")
    parser.add_argument("--against", default="22f613b", help="a commit, or a folder with a tree")
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="PART",
        choices=[*PARTS, "one-core"],
        default=PARTS,
        help=f"some of {', '.join(PARTS)}; one-core stands for those up to {ONE_CORE[-1]}",
    )
    parser.add_argument("--all-cores", action="store_true", help="also time first runs on them")
    parser.add_argument("--small", action="store_true", help="only to see that it runs")
    parser.add_argument("--out", type=Path, default=Path("results"))
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)

    chosen = [name for x in options.only for name in (ONE_CORE if x == "one-core" else [x])]
    parts, table, text = Parts(options), {}, "| measure | result |\n|---|---|\n"
    for name in dict.fromkeys(chosen):
        for label, result in parts.rows(name):
            table[label] = result
            text += (line := f"| {label} | {result} |\n")
            print(line, end="", flush=True)
            (options.out / "performance.md").write_text(text, "utf-8")
        if name in ("column", "block", "ranks") and (parts.sizes or parts.races):
            draw(parts.sizes, parts.races, options.out / "performance.png")
    print(f"\n{text}\nThe table and its plots are in {options.out}")
    if parts.failed:
        raise SystemExit(f"These parts failed: {', '.join(parts.failed)}")
    return table


if __name__ == "__main__":
    main(sys.argv[1:])
