"""The four examples of Castañar, Baiges and Codina."""

from typing import Any

import numpy as np

from papers import words
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, listed, number, percent

NEWTON = {
    "Newton iterations in a step, mean": lambda run: number(run["newton_mean"], 2),
    "most": lambda run: f"{run['newton_most']:.0f}",
}


def manufactured_orders(records: Records) -> Rows:
    rows = [
        (records.method(job), name, number(found["errors"][-1], 2), f"{found['orders'][-1]:.2f}")
        for job in MANUFACTURED.jobs
        for name, found in records.measures(job).items()
    ]
    return [("variant", "scheme and field", "L2 error on 128 cells", "order from 64 cells"), *rows]


def desired_rates(records: Records) -> Claim:
    found = records.measures("paper-asgs") | records.measures("paper-oss")
    u, p = (
        [found[f"{s} {x}"]["orders"][-1] for s in ("asgs", "oss")]
        for x in ("displacement", "pressure")
    )
    return Claim(
        "ASGS and OSS both converge at the desired rates. Those are 2 and at least 1.",
        f"The displacement has the orders {listed(u)}, and the pressure {listed(p)}.",
        min(u) > 1.9 and min(p) > 0.95,
    )


MESHES = "--cells 2 4 8 16 32 64 128"
MANUFACTURED = Example(
    "manufactured-solution",
    "The manufactured solution",
    "Castañar §4.1",
    {
        "paper-asgs": f"{PAPER} --scheme asgs {MESHES}",
        "paper-oss": f"{PAPER} --scheme oss {MESHES} --repeats 50",
        "default": "",
    },
    Picture(
        "default", caption="The errors of an incompressible plane solution, as the mesh is refined."
    ),
    tables=[manufactured_orders],
    claims=[desired_rates],
)


def rise(run: Run) -> float:
    return float(run.history["A_y"][-1])


def cook_by_mesh(records: Records) -> Rows:
    """The rise of A at t = 7 under BDF2."""
    sizes = 8, 16, 32, 64, 128
    rows: dict[tuple[str, str], dict[int, str]] = {}
    for run in records.so_far("*"):
        scheme, integrator, cells = run.label.split(", ")
        if integrator == "bdf2":
            text = words.reached(run) if run["stopped"] else f"{rise(run):.3f}"
            rows.setdefault((run.method, scheme), {})[int(cells.split()[0])] = text
    return [
        ("variant", "scheme", *(f"rise of A on {n} cells" if n == 8 else f"on {n}" for n in sizes)),
        *((*key, *(row.get(n, "") for n in sizes)) for key, row in rows.items()),
    ]


def cook_by_integrator(records: Records) -> Rows:
    runs = [run for run in records.so_far("*") if "128 cells" in run.label]
    columns = {"roughness": words.roughness, **NEWTON}
    return words.of_runs(
        runs, {"rise of A": lambda x: words.if_finished(x, f"{rise(x):.3f}"), **columns}
    )


def cook_error(records: Records, job: str, label: str) -> float:
    return abs(rise(records.run(job, label)) / rise(records.run("taylor-hood")) - 1)


def cook_does_not_lock(records: Records) -> Claim:
    errors = [cook_error(records, f"paper-{x}", "bdf2, 128") for x in ("asgs", "oss")]
    return Claim(
        "Neither ASGS nor OSS locks.",
        f"On 128 cells they are {listed(errors, percent)} from Taylor-Hood elements.",
        max(errors) < 0.01,
    )


def cook_on_coarse_meshes(records: Records) -> Claim:
    asgs, oss = (records.runs(f"paper-{x}")[:2] for x in ("asgs", "oss"))
    return Claim(
        "ASGS is better than OSS only on very coarse meshes.",
        f"On 8 and 16 cells, with ASGS: {words.how_they_end(asgs)} With OSS:"
        f" {words.how_they_end(oss)}",
        not any(run["stopped"] for run in asgs),
    )


def cook_unstabilised(records: Records) -> Claim:
    bare, stabilised = (records.run(f"paper-{x}", "bdf2, 64") for x in ("none", "asgs"))
    errors = [cook_error(records, f"paper-{x}", "bdf2, 64") for x in ("none", "asgs")]
    return Claim(
        "With no stabilisation the pressure jumps from cell to cell, and the displacement is poor.",
        f"On 64 cells the roughness is {words.roughness(bare)} against"
        f" {words.roughness(stabilised)}"
        f" with ASGS, and the error of A is {percent(errors[0])} against {percent(errors[1])}.",
        bare["roughness"] > words.SMOOTH > stabilised["roughness"] and errors[0] > errors[1],
    )


def cook_integrators(records: Records) -> Claim:
    lost = [records.measures("paper-asgs")[name]["dissipated"] for name in ("bdf1", "bdf2")]
    newmark = records.run("paper-asgs", "newmark")
    return Claim(
        "BDF1 is highly dissipative, Newmark's method leaves unphysical oscillations,"
        " and BDF2 is safe.",
        f"BDF1 dissipates {percent(lost[0])} of the work, and BDF2 {percent(lost[1])}."
        f" Newmark's method has the roughness {words.roughness(newmark)}."
        f" {words.how_they_end([newmark])}",
        lost[0] > 3 * lost[1]
        and newmark["roughness"] > records.run("paper-asgs", "bdf2, 128")["roughness"],
    )


def cook_curves(figure: Any, records: Records) -> None:
    names = {"A_y": "rise of A (m)", "p": "pressure at A (Pa)"}
    runs = [x for x in records.runs("paper-asgs", "default-asgs") if "128" in x.label]
    for axes, (column, name) in zip(figure.subplots(1, 2), names.items(), strict=True):
        for k, run in enumerate(runs):
            style = f"C{k % 3}" + ("-" if run.method == "paper" else ":")
            label = f"{run.method}, {run.label.split(', ')[1]}"
            axes.plot(run.history["time"], run.history[column], style, label=label, linewidth=1)
        axes.set(xlabel="time (s)", ylabel=name)


COOK = Example(
    "cooks-membrane",
    "Cook's membrane",
    "Castañar §4.2",
    {
        "paper-asgs": f"{PAPER} --scheme asgs --cells 8 16 32 64 128",
        "paper-inertia": f"{PAPER} --scheme asgs --cells 8 16 32 --integrator --option"
        " subscale_inertia=true",
        "paper-oss": f"{PAPER} --scheme oss --cells 8 16 32 64 128 --integrator",
        "paper-none": f"{PAPER} --scheme none --cells 8 16 32 64 --integrator",
        "default-asgs": "--scheme asgs --cells 8 16 32 64 128",
        "default-oss": "--scheme oss --cells 8 16 32 64 --integrator",
        "taylor-hood": "--scheme taylor-hood --cells 64 --integrator",
    },
    Picture("paper-asgs", "bdf2, 128", "A tapered incompressible panel under a sudden shear load."),
    columns=["A_y", "p"],
    tables=[cook_by_mesh, cook_by_integrator],
    claims=[cook_does_not_lock, cook_on_coarse_meshes, cook_unstabilised, cook_integrators],
    curves=cook_curves,
)


def beam_runs(records: Records) -> Rows:
    columns = {
        "reach of the tip": lambda run: f"{run['peak']:.3f}",
        "roughness": words.roughness,
        **NEWTON,
        "minutes": words.minutes,
    }
    return words.of_runs(records.so_far("*"), columns)


def beam_on_three_meshes(records: Records) -> Claim:
    runs = records.runs("paper-6", "paper-8", "paper-12")
    found, smooth = words.smooth_to_the_end(runs)
    gaps = [words.spread([run, runs[-1]], "tip_x") for run in runs[:2]]
    return Claim(
        "The beam neither locks nor has an oscillating pressure, even on the coarsest mesh.",
        f"{found} The tips on 6 and 8 cells stay within {listed(gaps, percent)} of that on 12.",
        smooth and gaps[1] < gaps[0] < 0.1,
    )


def beam_curves(figure: Any, records: Records) -> None:
    axes = figure.subplots()
    for k, run in enumerate(records.runs(*BEAM.jobs)):
        style = f"C{k % 3}" + ("-" if run.method == "paper" else ":")
        axes.plot(
            run.history["time"], run.history["tip_x"], style, label=f"{run.method}, {run.label}"
        )
    axes.set(xlabel="time (s)", ylabel="displacement of the tip (m)")


BEAM = Example(
    "bending-beam",
    "The bending beam",
    "Castañar §4.3",
    {f"paper-{n}": f"{PAPER} --cells {n}" for n in (6, 8, 12)}
    | {f"default-{n}": f"--cells {n}" for n in (6, 8, 12)},
    Picture("paper-12", "12 cells", "A soft incompressible beam, thrown sideways."),
    columns=["tip_x"],
    tables=[beam_runs],
    claims=[beam_on_three_meshes],
    curves=beam_curves,
)


def column_runs(records: Records) -> Rows:
    columns = {
        "largest turn": lambda run: words.if_finished(run, f"{words.turn(run).max():.2f}"),
        "roughness": words.roughness,
        **NEWTON,
        "minutes": words.minutes,
    }
    return words.of_runs(records.so_far("*"), columns)


def column_is_smooth(records: Records) -> Claim:
    runs = records.runs(*(job for job in COLUMN.jobs if job.startswith("paper")))
    return Claim(
        "The pressure is smooth on all three meshes, at both steps.", *words.smooth_to_the_end(runs)
    )


def subscales_track_each_other(records: Records) -> Claim:
    gap = words.spread(records.runs("paper-asgs-16", "paper-oss-16"), "tip_x")
    return Claim(
        "On the finest mesh ASGS and OSS track each other closely.",
        f"Their displacements of the tip differ by at most {percent(gap)} of the amplitude.",
        gap < 0.1,
    )


def newton_is_quick(records: Records) -> Claim:
    run = records.run("paper-asgs-16")
    return Claim(
        "Newton's method reaches 1e-7 within 10 iterations.",
        f"On the finest mesh no step of ASGS takes over {run['newton_most']:.0f}.",
        run["newton_most"] <= 10 and not run["cut_backs"],
    )


def newton_is_quadratic(scheme: str) -> Any:
    def claim(records: Records) -> Claim:
        run = records.run(f"paper-{scheme}-8")
        residuals = np.array(run["last_residuals"][1:]) / run["last_residuals"][0]
        return Claim(
            f"Under {scheme.upper()} it is almost quadratic at t = 0.5.",
            f"On 8 cells, the relative residuals of that step are {listed(residuals)}.",
            residuals[1] < residuals[0] ** 1.8 and not run["stopped"],
        )

    return claim


def column_curves(figure: Any, records: Records) -> None:
    axes = figure.subplots()
    for run in [
        records.run("paper-asgs-16"),
        *records.so_far("paper-asgs-8", "*oss-16", "default*"),
    ]:
        axes.plot(
            run.history["time"], words.turn(run), label=f"{run.method}, {run.label}", linewidth=1
        )
    axes.set(xlabel="time (s)", ylabel="turn of the top (rad)")


SHORT_STEPS = "--step 0.001 --end 0.5"
COLUMN = Example(
    "twisting-implicit",
    "The incompressible twisting column",
    "Castañar §4.4",
    {
        "paper-asgs-8": f"{PAPER} --scheme asgs --cells 8 {SHORT_STEPS} --tolerance 1e-13",
        "paper-asgs-16": f"{PAPER} --scheme asgs --cells 16 {SHORT_STEPS}",
        "paper-oss-long-step": f"{PAPER} --scheme oss --step 0.01",
        "paper-oss-8": f"{PAPER} --scheme oss --cells 8 {SHORT_STEPS} --tolerance 1e-13",
        "paper-oss-12": f"{PAPER} --scheme oss --cells 12 --step 0.001",
        "paper-oss-16": f"{PAPER} --scheme oss --cells 16 {SHORT_STEPS}",
        "default-8": f"--scheme asgs --cells 8 {SHORT_STEPS}",
        "default-16": f"--scheme asgs --cells 16 {SHORT_STEPS}",
    },
    Picture(
        "paper-asgs-16",
        "16 cells",
        "A truly incompressible column, set spinning, in 147,456 tetrahedra.",
    ),
    columns=["tip_x", "tip_y"],
    tables=[column_runs],
    claims=[
        column_is_smooth,
        newton_is_quick,
        subscales_track_each_other,
        *map(newton_is_quadratic, ("asgs", "oss")),
    ],
    curves=column_curves,
)

EXAMPLES = [MANUFACTURED, COOK, BEAM, COLUMN]
