"""Bonet's and Gil's bending and twisting columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from papers import words
from papers.bonet_gil import ALIKE, NOT_BY_PARTS, alike_and_smooth, runs_with, smooth
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, percent

FRACTIONAL = "--scheme conservation-fractional-step entropy-fractional-step"


def titled(title: str, table: Callable[[Records], Rows]) -> Callable[[Records], Rows]:
    """The table, with the `title` at the head of its column of runs."""

    def rows(records: Records) -> Rows:
        (variant, _, *others), *body = table(records)
        return [(variant, title, *others), *body]

    return rows


def with_cells(runs: Sequence[Run], n: int) -> list[Run]:
    return [run for run in runs if f"{n} cells" in run.label]


def reach(run: Run) -> str:
    return f"{np.abs(run.history['tip_x']).max():.3f}"


def vms_beside_the_fractional_step(records: Records) -> Rows:
    gaps = records.measures("vms")
    rows = [(str(n), percent(gaps[f"spread, {n} cells"])) for n in (3, 6)]
    return [("cells across", "default `vms` and fractional step at ν = 0.5 differ by"), *rows]


def bending_curves(figure: Any, records: Records) -> None:
    runs = [
        records.run(job, "conservation-pg, 3")
        for job in ("gil-figure-12", "gil-integrated", "gil-default")
    ]
    names = {"tip_x": "displacement of the tip (m)", "P_yy": "P₂₂ at (1/3, 1/3, 3) (Pa)"}
    for axes, (column, name) in zip(figure.subplots(1, 2), names.items(), strict=True):
        for run in runs:
            label = run.method.replace("`", "")
            axes.plot(run.history["time"], run.history[column], label=label, linewidth=1)
        axes.set(xlabel="time (s)", ylabel=name)


BONETS = "--poisson 0.3 --cells 4"
FIGURE_11 = "gil-figure-9a", "gil-figure-11", "gil-figure-12"
BENDING = Example(
    "bending-column",
    "The bending column",
    "Bonet §6.3, Gil §8.3",
    {
        "bonet-paper": f"{PAPER} {BONETS}",
        "bonet-integrated": f"{PAPER} {BONETS} --scheme conservation-pg {NOT_BY_PARTS}",
        "bonet-default": BONETS,
        "bonet-hu-washizu": f"{BONETS} --scheme hu-washizu --step 0.002 --option rho_inf=1",
        "gil-figure-9a": f"{PAPER} --scheme entropy-pg --cells 2 3 --option tau_p=0.05 zeta_j=0.05",
        "gil-figure-9b": f"{PAPER} --scheme conservation-pg --cells 2 --option tau_p=0.05",
        "gil-figure-10": f"{PAPER} {FRACTIONAL} --cells 2 --option tau_p=0.05 zeta_j=0.05",
        "gil-figure-11": f"{PAPER} {FRACTIONAL} --cells 3 --option tau_p=0.05 zeta_j=0.15",
        "gil-figure-12": f"{PAPER} --scheme conservation-pg --cells 2 3 4",
        "gil-integrated": f"{PAPER} --scheme conservation-pg --cells 2 3 4 {NOT_BY_PARTS}",
        "gil-default": "--cells 3",
        "gil-default-meshes": "--scheme conservation-pg --cells 2 4",
        "incompressible-figure-13": f"{PAPER} --poisson 0.5 --scheme entropy-fractional-step"
        " --cells 2 --option tau=0.5",
        "incompressible-default": "--poisson 0.5 --cells 2",
        "vms": "--poisson 0.5 --cells 3 6 --end 0.3 --scheme vms conservation-fractional-step",
    },
    Picture("bonet-default", "conservation-pg", "A clamped column, thrown sideways at 10 m/s."),
    columns=["tip_x", "P_yy"],
    tables=[
        titled("Bonet's material", runs_with("reach of the tip", reach, "bonet*")),
        titled("Gil's, at ν = 0.45", runs_with("reach of the tip", reach, "gil*")),
        titled("Gil's, at ν = 0.5", runs_with("reach of the tip", reach, "incompressible*")),
        vms_beside_the_fractional_step,
    ],
    claims=[
        alike_and_smooth(
            "p-F-H-J agrees with p-F, p-F-J and Hu-Washizu, and all are smooth (Bonet).",
            "tip_x",
            lambda records: records.runs("bonet-paper", "bonet-hu-washizu"),
        ),
        smooth(
            "On 2 cells, all four schemes are free of spurious pressure (Gil, figures 9 and 10).",
            lambda records: with_cells(
                records.runs("gil-figure-9a", "gil-figure-9b", "gil-figure-10"), 2
            ),
        ),
        alike_and_smooth(
            "On 3 cells, the four schemes have similar histories (figure 11).",
            "tip_x",
            lambda records: with_cells(records.runs(*FIGURE_11), 3),
        ),
        smooth(
            "The fractional step runs at ν = 0.5 (figure 13).",
            lambda records: records.runs("incompressible-figure-13"),
        ),
    ],
    curves=bending_curves,
)


def largest_turn(run: Run) -> str:
    return f"{words.turn(run).max():.2f}"


def same_turn(theirs: str, select: Callable[[Records], list[Run]]) -> Callable[[Records], Claim]:
    def claim(records: Records) -> Claim:
        found, is_smooth = words.smooth_to_the_end(runs := select(records))
        turns = [words.turn(run).max() for run in runs if not run["stopped"]]
        if len(turns) > 1:
            found += f" The largest turns are {words.span(turns)}."
        return Claim(theirs, found, is_smooth and np.ptp(turns) < 2 * ALIKE * max(turns))

    return claim


def zeta_removes_hourglassing(records: Records) -> Claim:
    printed, others = (
        [run for run in records.runs(job) if "zeta 0.1" in run.label]
        for job in ("areas-paper", "areas-integrated")
    )
    found, is_smooth = words.smooth_to_the_end(printed)
    return Claim(
        "At α = 0, ζ_H = 0.1 removes hourglassing up to t = 0.31, on 4 and 8 cells (Bonet,"
        " figure 13).",
        f"{found} With `fluxes=integrated`: {words.smooth_to_the_end(others)[0]}",
        is_smooth,
    )


def unstabilised_is_rough(records: Records) -> Claim:
    bare, stabilised = (records.run("gil-implicit", x) for x in ("none", "fractional"))
    return Claim(
        "Unstabilised linear hexahedra have a spurious pressure (Gil).",
        f"Their roughness is {words.roughness(bare)},"
        f" against {words.roughness(stabilised)} for the default fractional step.",
        bare["roughness"] > 2 * stabilised["roughness"],
    )


def twisting_curves(figure: Any, records: Records) -> None:
    angle, energy = figure.subplots(1, 2)
    for job in ("bonet-paper", "bonet-integrated", "bonet-default"):
        history = (run := records.run(job, "conservation-pg")).history
        total = history["kinetic_energy"] + history["strain_energy"]
        angle.plot(history["time"], words.turn(run), label=run.method.replace("`", ""))
        energy.plot(history["time"], total / total[0])
    angle.set(xlabel="time (s)", ylabel="turn of the top (rad)")
    energy.set(xlabel="time (s)", ylabel="energy, over its first value")


FULL_SYSTEM = "--cells 8 --scheme conservation-pg"
REDUCED_SYSTEMS = "--cells 6 --scheme p-F p-F-J"
HU_WASHIZU = "twisting_implicit.py --gil --scheme hu-washizu --cells 8"
GILS = "--poisson 0.495 --cells 4"
TWISTING = Example(
    "twisting-column",
    "The twisting column",
    "Bonet §6.4, Gil §8.6",
    {
        "bonet-paper": f"{PAPER} {FULL_SYSTEM}",
        "bonet-paper-reduced": f"{PAPER} {REDUCED_SYSTEMS}",
        "bonet-integrated": f"{PAPER} {FULL_SYSTEM} {NOT_BY_PARTS}",
        "bonet-default": FULL_SYSTEM,
        "bonet-default-reduced": REDUCED_SYSTEMS,
        "bonet-hu-washizu": f"{HU_WASHIZU} --areas 0.5 --step 0.004",
        "areas-paper": f"{PAPER} --zeta-study",
        "areas-integrated": f"{PAPER} --zeta-study {NOT_BY_PARTS}",
        "areas-default": "--areas 1 --scheme conservation-pg",
        "areas-hu-washizu": f"{HU_WASHIZU} --areas 1 --step 0.002",
        "gil-paper": f"{PAPER} {GILS}",
        "gil-integrated": f"{PAPER} {GILS} {NOT_BY_PARTS}",
        "gil-default": "--poisson 0.495 --cells 4 8",
        "gil-implicit": "twisting_implicit.py --gil --cells 4 --step 0.004",
    },
    Picture("bonet-default", "8 cells", "A clamped column, set spinning at 100 rad/s."),
    columns=["tip_x", "tip_y", "kinetic_energy", "strain_energy"],
    tables=[
        titled("Bonet's material", runs_with("largest turn", largest_turn, "bonet*")),
        titled("Bonet's, with α = 0", runs_with("largest turn", largest_turn, "areas*")),
        titled("Gil's, at ν = 0.495", runs_with("largest turn", largest_turn, "gil*")),
    ],
    claims=[
        same_turn(
            "p-F, p-F-J and p-F-H-J agree very well, with a smooth pressure (Bonet, figure 11).",
            lambda records: records.runs("bonet-paper", "bonet-paper-reduced"),
        ),
        zeta_removes_hourglassing,
        same_turn(
            "Both fractional steps are very like Hu-Washizu and B-bar (Gil).",
            lambda records: [
                *records.runs("gil-paper"),
                *(records.run("gil-implicit", x) for x in ("b-bar", "hu-washizu")),
            ],
        ),
        unstabilised_is_rough,
    ],
    curves=twisting_curves,
)

EXAMPLES = [BENDING, TWISTING]
