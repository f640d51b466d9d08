"""Wijaya's suspension of bubbles: the errors of its mesh and its faces, and its thinning."""

from typing import Any

import numpy as np

from papers import words
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, percent

FRACTION = 0.15
# The most that an isotropic suspension can have, by Hashin and Shtrikman.
BOUND = 3 * (1 - FRACTION) / (3 + 2 * FRACTION)
FIRST_STEP = "--uniform --end 0.05"
PAPERS_RUN = "--bubbles 200 --step 0.01 --evolution forward-euler"
BOTH = "--scheme affine periodic"
QUADRATIC = "--option degree=2"
MESHES = {f"linear-{n}": f"{FIRST_STEP} {BOTH} --cells {n}" for n in (2, 3, 4, 6)} | {
    f"quadratic-{n}": f"{FIRST_STEP} {BOTH} --cells {n} {QUADRATIC}" for n in (2, 3)
}
HISTORIES = {
    "linear": "20 bubbles, linear, affine faces: `bubble-suspension`",
    "accurate": "20 bubbles, Taylor-Hood, periodic",
    "shipped": "8 bubbles, Taylor-Hood, periodic: `periodic-suspension`",
    "shipped-fine": "the same on 3 cells per radius",
    "default-200": "200 bubbles, linear, affine faces, forward Euler",
    "paper-200": "the same, as printed",
}


def ratios(run: Run) -> np.ndarray:
    """The shear stress over that of the matrix alone, from the first step on."""
    return run.history["T_xy"][1:] / run.history["matrix"][1:]


def at_rest(records: Records, job: str, faces: str) -> float:
    return float(ratios(records.run(job, faces))[0])


def convergence(records: Records) -> Rows:
    rows = [
        (
            "linear" if job.startswith("linear") else "Taylor-Hood",
            job.partition("-")[2],
            f"{records.run(job, 'affine')['cells']:,}",
            *(f"{at_rest(records, job, faces):.4f}" for faces in ("affine", "periodic")),
        )
        for job in MESHES
    ]
    headings = "elements", "cells per radius", "tetrahedra", "first ratio, affine faces", "periodic"
    return [headings, *rows]


def parts(records: Records) -> Rows:
    coarse = at_rest(records, "linear-2", "affine")
    affine, periodic = (at_rest(records, "quadratic-3", x) for x in ("affine", "periodic"))
    accurate = ratios(records.run("accurate"))
    return [
        ("from the first ratio of linear elements with affine faces", "ratio", "change"),
        ("As it is, on 2 cells per radius", f"{coarse:.3f}", ""),
        ("Without the error of the mesh", f"{affine:.3f}", percent(affine / coarse - 1)),
        ("Without that of the faces too", f"{periodic:.3f}", percent(periodic / affine - 1)),
        (
            "After the whole history: the thinning",
            f"{periodic * accurate[-1] / accurate[0]:.3f}",
            percent(accurate[-1] / accurate[0] - 1),
        ),
    ]


def histories(records: Records) -> Rows:
    rows = [
        (
            HISTORIES[run.job],
            f"{run['cells']:,}",
            words.reached(run),
            *(f"{ratio:.3f}" for ratio in ratios(run)[[0, -1]]),
            words.minutes(run),
        )
        for run in records.so_far(*HISTORIES)
    ]
    return [("run", "tetrahedra", "time reached", "first ratio", "last ratio", "minutes"), *rows]


def thins(records: Records) -> Claim:
    falls = [
        1 - x[-1] / x[0] for x in map(ratios, records.runs("default-200", "accurate", "shipped"))
    ]
    return Claim(
        "The suspension thins with shear, though the viscosity of its matrix is constant.",
        f"The ratio falls by {percent(falls[0])} with 200 bubbles and affine faces,"
        f" and by {words.listed(falls[1:], percent)} in the periodic cells of 20 and 8.",
        min(falls) > 0.01,
    )


def is_stable(records: Records) -> Claim:
    printed, default = records.runs("paper-200", "default-200")
    return Claim(
        "Linear tetrahedra and the modified forward Euler scheme are stable to the end.",
        f"As printed, on a far coarser mesh than theirs: {words.how_they_end([printed])}"
        f" By default: {words.how_they_end([default])}",
        None if printed["stopped"] else True,
    )


def mesh_is_fine_enough(records: Records) -> Claim:
    linear = at_rest(records, "linear-6", "affine")
    error = linear / at_rest(records, "quadratic-3", "affine") - 1
    cells = records.run("linear-6", "affine")["cells"] / 20
    return Claim(
        "7,000 linear tetrahedra for each bubble are enough for an accurate answer.",
        f"With {cells:,.0f} for each of 20 bubbles, the first ratio is {percent(error)} too high.",
        abs(error) < 0.02,
    )


def curves(figure: Any, records: Records) -> None:
    stress, ratio = figure.subplots(1, 2)
    for run in [records.run("accurate"), *records.so_far("linear", "*-200")]:
        rate, label = (
            run.history["time"] / 12.5,
            HISTORIES[run.job].partition(":")[0].replace(", ", ",\n", 1),
        )
        stress.plot(rate, run.history["T_xy"], label=label, linewidth=1)
        ratio.plot(rate[1:], ratios(run), linewidth=1)
    stress.plot(rate, run.history["matrix"], "k--", label="no bubbles", linewidth=1)
    ratio.axhline(BOUND, color="k", linestyle=":", label="the bound")
    stress.set(xlabel="rate of deformation (1/s)", ylabel="mean shear stress (MPa)")
    ratio.set(xlabel="rate of deformation (1/s)", ylabel="over that of the matrix")


SUSPENSION = Example(
    "bubble-suspension",
    "The suspension",
    "Wijaya §4.4",
    MESHES
    | {
        "linear": "",
        "accurate": f"--scheme periodic {QUADRATIC}",
        "shipped": f"--bubbles 8 --scheme periodic {QUADRATIC}",
        "shipped-fine": f"--bubbles 8 --scheme periodic --cells 3 {QUADRATIC}",
        "default-200": PAPERS_RUN,
        "paper-200": f"{PAPER} {PAPERS_RUN}",
    },
    Picture(
        "default-200",
        "affine",
        "The viscous strain in a sheared cube of rubber with 200 empty bubbles.",
    ),
    columns=["T_xy", "matrix", "det_Cv_error"],
    tables=[convergence, parts, histories],
    claims=[thins, is_stable, mesh_is_fine_enough],
    curves=curves,
)
