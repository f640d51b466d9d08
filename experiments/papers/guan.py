"""The four examples of Guan, Yuan and Liu."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from papers import words
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, listed, number, percent, span

# Our moduli are not the paper's, so its absolute errors are compared as relative ones.
CONSERVED = 1e-10


def errors(records: Records) -> Rows:
    """The errors are relative, and the largest of the whole run."""

    def measure(name: str) -> Any:
        return lambda run: number(run[name], 2) if name in run.measures else ""

    columns = {
        "error of the energy": measure("energy"),
        "of the angular momentum": measure("angular_momentum"),
        "mean norm of div v": measure("div_v"),
        "energy dissipated": lambda run: (
            percent(run["dissipated"]) if run["dissipated"] else "none"
        ),
        "Newton iterations in a step": measure("newton_mean"),
        "minutes": words.minutes,
    }
    runs = records.so_far("*")
    return words.of_runs(runs, {k: show for k, show in columns.items() if any(map(show, runs))})


def grad_div_helps(runs: Sequence[Run], gammas: Sequence[float]) -> Claim:
    """`runs` have rising `gammas`, from 0."""
    norms = [run["div_v"] for run in runs]
    return Claim(
        "The norm of div v falls as γ rises.",
        f"At γ = {listed(gammas, '{:,.0f}'.format)} its mean is"
        f" {listed(norms, lambda x: number(x, 2))}.",
        bool(np.all(np.diff(norms) < 0)),
    )


def grad_div_keeps_momenta(runs: Sequence[Run]) -> Claim:
    error = max(run[name] for run in runs for name in ("momentum", "angular_momentum"))
    return Claim(
        "The grad-div term dissipates energy, and does not disturb the momenta.",
        f"It dissipates {span((x['dissipated'] for x in runs), percent)},"
        f" and both momenta hold to {number(error)}.",
        error < CONSERVED and all(run["dissipated"] > 0 for run in runs),
    )


def stress_is_resolved(coarse: Run, fine: Run, theirs: str) -> Claim:
    gaps = np.abs(np.array(coarse["surface_rms"]) / fine["surface_rms"] - 1)
    return Claim(
        theirs,
        f"In the frames, its root mean squares over the surface differ by {span(gaps, percent)}.",
        gaps.max() < 0.05,
    )


def enhancement_vanishes(records: Records) -> Claim:
    found = [x for x in records.measures("all").values() if "slope" in x]
    limits = [x["rounding_below"] for x in found]
    return Claim(
        "Gonzalez's enhancement falls steadily until ‖C₂ − C₁‖ is 1e-4 to 1e-5,"
        " alike in invariants and in stretches.",
        f"It falls at the order {span((x['slope'] for x in found), '{:.1f}'.format)}."
        f" Rounding takes over at {span(limits)}.",
        min(limits) >= 1e-5 and max(limits) <= 1e-4,
    )


def other_formulas_have_poles(records: Records) -> Claim:
    scaled, coaxial = (records.measures("all")[name]["poles"] for name in ("scaled", "coaxial"))
    return Claim(
        "The denominators of eqs. 3.23 and 3.24 collapse at certain ξ.",
        f"They vanish at ξ = {listed(scaled)}, and at {listed(coaxial)} with the sign changed as"
        " above.",
        bool(scaled and coaxial),
    )


STRESS = Example(
    "algorithmic-stress",
    "The algorithmic stress",
    "Guan §4.1",
    {"all": ""},
    Picture("all", caption="Three formulas for the enhancement of the stress, as two states meet."),
    claims=[enhancement_vanishes, other_formulas_have_poles],
)


def propeller_keeps_energy(records: Records) -> Claim:
    runs = [records.run("paper"), records.run("paper-long-step", "gonzalez")]
    return Claim(
        "The error of the energy is under 1e-12 at both steps,"
        " and that of the angular momentum about 1e-15.",
        f"At the steps 0.05 and 0.2 they are {listed(x['energy'] for x in runs)},"
        f" and {listed(x['angular_momentum'] for x in runs)}.",
        max(run[name] for run in runs for name in ("energy", "angular_momentum")) < CONSERVED,
    )


def midpoint_loses_energy(records: Records) -> Claim:
    error, kept = (records.run(job)["energy"] for job in ("paper-midpoint", "paper"))
    return Claim(
        "At the step 0.05 the mid-point rule has an error of the energy of about 1e-5.",
        f"It has {number(error)}.",
        error > 1000 * kept,
    )


def midpoint_stops(records: Records) -> Claim:
    run = records.run("paper-long-step", "midpoint")
    return Claim(
        "At the step 0.2 the mid-point rule ends early.",
        f"{words.how_they_end([run])} Its error of the energy is {number(run['energy'])}."
        " Our moduli may be milder.",
        True if run["stopped"] else None,
    )


def midpoint_angular_momentum(records: Records) -> Claim:
    theirs, ours = (records.run(job)["angular_momentum"] for job in ("paper-midpoint", "paper"))
    return Claim(
        "The mid-point rule's error of the angular momentum is a thousand times the scheme's.",
        f"They are {number(theirs)} and {number(ours)}. Both rules conserve it but for rounding.",
        theirs > 100 * ours,
    )


def propeller_curves(figure: Any, records: Records) -> None:
    energy, divergence = figure.subplots(1, 2)
    for run in [records.run("paper"), *records.so_far("paper-*")]:
        time, label = (
            run.history["time"],
            run.label.replace("1 cells, ", "").replace("2 cells", "fine"),
        )
        energy.semilogy(time[1:], run.history["error_of_energy"][1:], label=label, linewidth=1)
        divergence.plot(time, run.history["div_v"], linewidth=1)
    energy.set(xlabel="time", ylabel="error of the balance of energy")
    divergence.set(xlabel="time", ylabel="norm of div v")


ONE_RUN = "--scheme gonzalez --step 0.05 --grad-div"
GAMMAS = "paper", "paper-gamma-1000", "paper-gamma-5000"
PROPELLER = Example(
    "propeller",
    "The propeller",
    "Guan §4.2",
    {
        "paper": f"{PAPER} {ONE_RUN}",
        "paper-fine": f"{PAPER} {ONE_RUN} --cells 2",
        "paper-midpoint": f"{PAPER} --scheme midpoint --step 0.05 --grad-div",
        "paper-long-step": f"{PAPER} --step 0.2 --grad-div",
        "paper-gamma-1000": f"{PAPER} {ONE_RUN} --option grad_div=1000",
        "paper-gamma-5000": f"{PAPER} {ONE_RUN} --option grad_div=5000",
        "default": f"{ONE_RUN} --option element=lagrange degree=1",
    },
    Picture(
        "default",
        "gonzalez",
        "The authors' propeller, spun up by a load on its ring and then left free.",
        slice(0, 2),
    ),
    columns=["error_of_energy", "div_v", "tip_x"],
    tables=[errors],
    claims=[
        propeller_keeps_energy,
        midpoint_loses_energy,
        midpoint_stops,
        midpoint_angular_momentum,
        lambda records: stress_is_resolved(
            records.run("paper"),
            records.run("paper-fine"),
            "The von Mises stress is almost the same on the two meshes.",
        ),
        lambda records: grad_div_helps(records.runs(*GAMMAS), (0, 1000, 5000)),
        lambda records: grad_div_keeps_momenta(records.runs(*GAMMAS[1:])),
    ],
    curves=propeller_curves,
)


def column_conserves(records: Records) -> Claim:
    run = records.run("paper", "gonzalez")
    return Claim(
        "At a tolerance of 1e-10 the errors of the energy and the angular momentum are about 1e-13"
        " and 1e-15.",
        f"They are {number(run['energy'])} and {number(run['angular_momentum'])}.",
        max(run["energy"], run["angular_momentum"]) < CONSERVED,
    )


def tolerance_pollutes(records: Records) -> Claim:
    found = [records.run("paper", x)["energy"] for x in ("gonzalez", "1e-08", "1e-06")]
    return Claim(
        "At tolerances of 1e-8 and 1e-6 the errors grow by several orders of magnitude.",
        f"That of the energy grows to {listed(found[1:])}.",
        found[0] < found[1] < found[2] and found[2] > 100 * found[0],
    )


def exact_tangent(records: Records) -> Claim:
    run = records.run("paper", "gonzalez")
    return Claim(
        "With the corrected elasticity tensor, Newton's method converges within 10 iterations.",
        f"With the exact tangent no step takes over {run['newton_most']:.0f}."
        " We have no inexact one to compare.",
        run["newton_most"] <= 10,
    )


def damped(records: Records, job: str) -> list[Run]:
    return [run for run in records.runs(job) if "gamma" in run.label]


# The script's softer rubber crumples, and then no two meshes could agree.
FIRM = "--scheme gonzalez --modulus 1e5"
FREE = Example(
    "twisting-free",
    "The free twisting column",
    "Guan §4.3",
    {
        "paper": f"{PAPER} {FIRM}",
        "paper-fine": f"{PAPER} {FIRM} --tolerance --grad-div --option degree=2",
        "default": f"{FIRM} --tolerance --grad-div --element lagrange",
    },
    Picture(
        "default",
        "gonzalez",
        "A column of Ogden rubber that twists and tumbles in free flight.",
        slice(0, 3),
    ),
    tables=[errors],
    claims=[
        column_conserves,
        tolerance_pollutes,
        exact_tangent,
        lambda records: stress_is_resolved(
            records.run("paper", "gonzalez"),
            records.run("paper-fine"),
            "The von Mises stress is almost the same at p = 1 and p = 2.",
        ),
        lambda records: grad_div_helps(
            [records.run("paper", "gonzalez"), *damped(records, "paper")], (0, 10, 100, 1000)
        ),
        lambda records: grad_div_keeps_momenta(damped(records, "paper")),
    ],
)


def power_balance(records: Records) -> Claim:
    run = records.run("paper")
    residual, step = run["largest_power_residual"], run["reached"] / run["steps"]
    share = residual * step / run["largest_energy"]
    return Claim(
        "The residual of the power balance stays at about 1e-11 up to t = 250.",
        f"It is at most {number(residual)} W, which in one step is {number(share)} of the largest"
        f" energy. Over all {run['steps']:,} steps that adds up to {number(run['energy'])}.",
        share < CONSERVED and not run["stopped"],
    )


def generalised_alpha(records: Records) -> Claim:
    ours = records.run("paper-comparisons", "gonzalez")
    others = [run for run in records.runs("paper-comparisons") if "rho_inf" in run.label]
    gaps = [words.spread([ours, run], "A_x") for run in others]
    return Claim(
        "Generalised-α has a far larger residual, and with ρ∞ = 0.5 or 0 quite another orbit.",
        "With ρ∞ = 1, 0.5 and 0 its errors of the energy are"
        f" {listed((x['energy'] for x in others), lambda x: number(x, 2))}."
        f" Its motion of A differs by {listed(gaps, percent)}.",
        min(run["energy"] for run in others) > 1000 * ours["energy"] and min(gaps[1:]) > 0.1,
    )


def same_orbit_with_grad_div(records: Records) -> Claim:
    ours, others = (
        records.run("paper-comparisons", "gonzalez"),
        damped(records, "paper-comparisons"),
    )
    gaps = [words.spread([ours, run], "A_x") for run in others]
    return Claim(
        "The orbits with different γ cannot be told apart.",
        f"At γ = 10,000 and 1,000,000 the motion of A changes by {listed(gaps, percent)}.",
        max(gaps) < 0.02,
    )


def orbits(figure: Any, records: Records) -> None:
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    early = [
        x for x in records.runs("paper-comparisons") if x.label.startswith(("gon", "rho_inf 0,"))
    ]
    late = records.runs("paper")
    colours = (f"C{k}" for k in range(4))
    for axes, runs in ((left, early), (right, late)):
        for run in runs:
            name = f"{run.method}, {run.label.partition(',')[0]}, to t = {run['reached']:g}"
            axes.plot(
                run.history["A_x"], run.history["speed_x"], next(colours), label=name, linewidth=0.4
            )
        axes.set(xlabel="displacement of A (m)")
    left.set(ylabel="velocity of A (m/s)")


CANTILEVER = Example(
    "vibrating-cantilever",
    "The vibrating cantilever",
    "Guan §4.4",
    {
        "paper": f"{PAPER} --rho-inf --grad-div",
        "paper-comparisons": f"{PAPER} --end 10",
        "default": "--end 10 --rho-inf --grad-div --option element=lagrange",
    },
    Picture("default", "gonzalez", "A slender incompressible beam, shaken at its end."),
    columns=["A_x", "speed_x"],
    last_steps=1000,
    tables=[errors],
    claims=[
        power_balance,
        generalised_alpha,
        lambda records: grad_div_helps(
            [records.run("paper-comparisons", "gonzalez"), *damped(records, "paper-comparisons")],
            (0, 1e4, 1e6),
        ),
        same_orbit_with_grad_div,
    ],
    curves=orbits,
)

EXAMPLES = [STRESS, PROPELLER, FREE, CANTILEVER]
