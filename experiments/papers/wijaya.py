"""The examples of Wijaya, Lopez-Pamies and Masud, but for their suspension."""

from typing import Any

import numpy as np

from papers import words
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, listed, number, percent, span

METHODS = {"forward-euler": 1, "backward-euler": 1, "rk5": 5}  # With their orders.


def evolution_table(records: Records) -> Rows:
    found = records.measures("all")
    rows = [
        (
            f"{kind} `{name}`",
            *(
                f"{found[f'{case}, {kind} {name}']['orders'][-1]:.2f}"
                for case in ("case 1", "case 2")
            ),
            percent(found[f"example 2, {kind} {name}"]["error"]),
            number(found[f"example 2, {kind} {name}"]["determinant"], 2),
        )
        for name in METHODS
        for kind in ("plain", "modified")
    ]
    headings = "order in case 1", "in case 2", "error in example 2", "its drift of the determinant"
    return [("method", *headings), *rows]


def same_order(records: Records) -> Claim:
    gaps = [
        abs(records.measures("all")[f"{case}, modified {name}"]["orders"][-1] - order)
        for name, order in METHODS.items()
        for case in ("case 1", "case 2")
    ]
    return Claim(
        "A modified scheme has the order of its base scheme.",
        f"Each is within {number(max(gaps), 1)} of it.",
        max(gaps) < 0.25,
    )


def determinant_is_kept(records: Records) -> Claim:
    found = records.measures("all")
    kept = max(x["determinant"] for label, x in found.items() if "modified" in label)
    plain = [found[f"example 2, plain {x}-euler"]["determinant"] for x in ("forward", "backward")]
    return Claim(
        "The modified schemes keep det Y = 1 at any step. The plain Euler schemes are far from it.",
        f"It holds to {number(kept)} in all runs, and drifts by"
        f" {listed(plain, lambda x: number(x, 2))} under those two.",
        kept < 1e-12 and min(plain) > 0.01,
    )


EVOLUTION = Example(
    "evolution-schemes",
    "The evolution schemes",
    "Wijaya §3.7",
    {"all": ""},
    Picture("all", caption="Time steps that keep a determinant, beside the plain ones."),
    tables=[evolution_table],
    claims=[same_order, determinant_is_kept],
)


def vhb_table(records: Records) -> Rows:
    paper, default = (records.measures(job) for job in ("paper", "default"))
    rows = [
        (test, number(x["peak"], 4), percent(x["error"]), percent(default[test]["error"]))
        for test, x in paper.items()
    ]
    return [("test", "peak stress as printed, kPa", "error as printed", "error by default"), *rows]


def vhb_is_correct(records: Records) -> Claim:
    found = [x["error"] for x in records.measures("paper").values()]
    return Claim(
        "One hexahedron gives the correct response of the material.",
        f"It is within {span(found, percent)} of the evolution equation solved to 1e-9.",
        max(found) < 0.02,
    )


VHB = Example(
    "vhb-4910",
    "VHB 4910",
    "Wijaya §4.1",
    {"paper": PAPER, "default": ""},
    Picture(
        "paper", caption="An acrylic elastomer, stretched and released at three rates, and held."
    ),
    tables=[vhb_table],
    claims=[vhb_is_correct],
)


def sinking(run: Run) -> float:
    return float(-run.history["corner_z"][-1])


def det_C(run: Run) -> float:
    return float(run.history["det_C"][-1])


def block_runs(records: Records) -> Rows:
    def mean_det_C(run: Run) -> str:
        return f"{det_C(run):.4f}"

    columns = {
        "sinking of the corner": lambda run: words.if_finished(run, f"{sinking(run):.3f}"),
        "mean det C": lambda run: words.if_finished(run, mean_det_C(run)),
        "roughness": lambda run: words.if_finished(run, words.roughness(run)),
    }
    return words.of_runs(records.so_far("paper*", "printed*", "default*", "taylor-hood"), columns)


def refined(records: Records, words_: str) -> list[Run]:
    return [run for run in records.runs("default", "default-32") if words_ in run.label]


def block_is_robust(records: Records) -> Claim:
    runs = records.runs("paper-4")
    return Claim(
        "The formulation converges at both compressibilities, on both elements.",
        f"As printed, on 4 cells: {words.how_they_end(runs)} With `tau=mean`, on 4 and 8 cells:"
        f" {words.how_they_end(records.runs('paper-mean-tau'))} By default, but for the paper's"
        f" pressure equation: {words.how_they_end(records.runs('printed-pressure'))}",
        not any(run["stopped"] for run in runs),
    )


def block_does_not_lock(records: Records) -> Claim:
    reference = sinking(records.run("taylor-hood", "3.5e+06"))
    T4, H8 = (
        [sinking(run) / reference - 1 for run in refined(records, f"{x}, kappa 3.5e+06")]
        for x in ("T4", "H8")
    )
    return Claim(
        "Neither element locks on meshes of 4, 8, 16 and 32 cells.",
        f"By default, T4 differs from Taylor-Hood elements by {listed(T4, percent)},"
        f" and H8 by {listed(H8, percent)}.",
        max(abs(T4[-1]), abs(H8[-1])) < 0.03,
    )


def det_C_tends_to_one(records: Records) -> Claim:
    T4, H8 = (
        [abs(det_C(run) - 1) for run in refined(records, f"{x}, kappa 3.5e+06")]
        for x in ("T4", "H8")
    )
    return Claim(
        "In the nearly incompressible block, the mean det C below the load tends to 1 with the"
        " mesh.",
        f"By default its distance from 1 falls from {number(T4[0], 2)} to {number(T4[-1], 2)} on"
        " T4,"
        f" and from {number(H8[0], 2)} to {number(H8[-1], 2)} on H8.",
        T4[-1] < T4[0] / 4 and H8[-1] < H8[0] / 4,
    )


def base_scheme_does_not_matter(records: Records) -> Claim:
    pairs = [(x, records.run("default", x.label)) for x in records.runs("rk5")]
    gaps = [words.spread(pair, "det_C") for pair in pairs]
    sunk = [words.spread(pair, "corner_z") for pair in pairs]
    return Claim(
        "The answer does not depend on the base scheme.",
        f"On 8 cells, backward Euler and RK5 differ by {percent(max(gaps))} in the mean det C,"
        f" and by {percent(max(sunk))} in the sinking.",
        max(*gaps, *sunk) < 0.02,
    )


def plain_euler_loses_det_Cv(records: Records) -> Claim:
    plain = [run.history["det_Cv_error"].max() for run in records.runs("plain")]
    kept = max(run.history["det_Cv_error"].max() for run in records.runs("default", "rk5"))
    return Claim(
        "The modified schemes keep det Cᵛ = 1, and plain backward Euler is highly inaccurate.",
        f"It holds to {number(kept)}. Under plain backward Euler it is off by"
        f" {span(plain, lambda x: number(x, 2))}.",
        kept < 1e-12 and min(plain) > 0.01,
    )


def block_curves(figure: Any, records: Records) -> None:
    for axes, element in zip(figure.subplots(1, 2, sharey=True), ("T4", "H8"), strict=True):
        for kappa, style in (("3.5e+06", "-"), ("70", "--")):
            for k, run in enumerate(refined(records, f"{element}, kappa {kappa}")):
                label = run.label.removeprefix(f"{element}, ")
                axes.plot(run.history["time"], run.history["det_C"], f"C{k}{style}", label=label)
        axes.set(title=element, xlabel="time (s)", ylabel="mean det C below the load")


STEPS = "--hold-step 0.01"
BLOCK = Example(
    "indented-block",
    "The indented block",
    "Wijaya §4.2",
    {
        "paper-4": f"{PAPER} --cells 4 --scheme T4 H8 {STEPS}",
        "paper-8": f"{PAPER} --cells 8 --kappa 3.5e6 --scheme T4 {STEPS}",
        "paper-mean-tau": f"{PAPER} --cells 4 8 --scheme T4 H8 {STEPS} --option tau=mean",
        "printed-pressure": f"--cells 4 --scheme T4 H8 {STEPS} --option pressure_equation=paper",
        "default": f"--cells 4 8 16 --scheme T4 H8 {STEPS}",
        "default-32": f"--cells 32 --kappa 3.5e6 --scheme T4 H8 {STEPS}",
        "taylor-hood": f"--cells 8 --scheme taylor-hood {STEPS}",
        "rk5": f"--cells 8 --kappa 3.5e6 --scheme T4 H8 {STEPS} --evolution rk5",
        "plain": f"--cells 8 --kappa 3.5e6 --scheme T4 H8 {STEPS} --option keep_determinant=false",
    },
    Picture(
        "default", "H8, kappa 3.5e+06, 16", "A viscoelastic block that creeps under a sudden load."
    ),
    columns=["corner_z", "det_C", "det_Cv_error"],
    tables=[block_runs],
    claims=[
        block_is_robust,
        block_does_not_lock,
        det_C_tends_to_one,
        base_scheme_does_not_matter,
        plain_euler_loses_det_Cv,
    ],
    curves=block_curves,
)

FORCE = "force (mN)"


def liver_runs(records: Records) -> Rows:
    columns = {
        "hexahedra": lambda run: f"{run['cells']:,}",
        "peak force, mN": lambda run: number(run["peak"]),
        "last force, mN": lambda run: number(run["last"]),
        "roughness": words.roughness,
        "minutes": words.minutes,
    }
    return words.of_runs(records.so_far("paper*", "default*", "rk5"), columns)


def liver_under_a_ball(records: Records) -> Rows:
    columns = {
        "hexahedra": lambda run: f"{run['cells']:,}",
        "peak force under the ball, mN": lambda run: number(run["peak"]),
        "last force, mN": lambda run: number(run["last"]),
        "area of contact, mm²": lambda run: number(run["contact_area"]),
        "penetration, mm": lambda run: number(run["penetration"], 2),
        "minutes": words.minutes,
    }
    return words.of_runs(records.so_far("ball*"), columns)


def liver_is_stable_and_accurate(records: Records) -> Claim:
    finest, coarser = records.run("default-10"), records.run("default", "6 cells")
    found, smooth = words.smooth_to_the_end([finest])
    gap = words.spread([finest, coarser], FORCE)
    return Claim(
        "The solution on 24,150 hexahedra is stable and accurate.",
        f"{found} The force on {finest['cells']:,} differs by {percent(gap)} from that on"
        f" {coarser['cells']:,}.",
        smooth and gap < 0.05,
    )


def liver_against_the_test(records: Records) -> Claim:
    force = records.run("default-10").history[FORCE]
    return Claim(
        "The force relaxes as in Ahn and Kim's test. The text prints no value.",
        f"It relaxes by {percent(1 - force[-1] / np.max(force))}.",
        None,
    )


def liver_curves(figure: Any, records: Records) -> None:
    axes = figure.subplots()
    for run in [records.run("default-10"), *records.so_far("paper*", "default", "rk5")]:
        label = f"{run.method.partition(',')[0]}, {run.label}"
        axes.semilogx(run.history["time"][1:], run.history[FORCE][1:], label=label, linewidth=1)
    axes.set(xlabel="time (s)", ylabel=FORCE)


EULER = "--scheme backward-euler"
LIVER = Example(
    "liver-indentation",
    "The liver",
    "Wijaya §4.3",
    {
        "paper-3": f"{PAPER} --cells 3 {EULER}",
        "paper-6": f"{PAPER} --cells 6 {EULER} --option coupling=consistent",
        "default": f"--cells 3 6 {EULER}",
        "default-10": f"--cells 10 {EULER}",
        "rk5": "--cells 3 --scheme rk5",
        "ball": f"--cells 3 6 {EULER} --indenter ball",
        "ball-10": f"--cells 10 {EULER} --indenter ball",
    },
    Picture(
        "default-10", "10 cells", "A quarter of a cylinder of liver, 50 s after it was indented."
    ),
    columns=[FORCE],
    tables=[liver_runs, liver_under_a_ball],
    claims=[liver_is_stable_and_accurate, liver_against_the_test],
    curves=liver_curves,
)

EXAMPLES = [EVOLUTION, VHB, BLOCK, LIVER]
