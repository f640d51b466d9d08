"""Bonet's and Gil's low-dispersion cube, and the orders of the explicit schemes."""

from typing import Any

import numpy as np

from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records
from papers.words import Rows, number, span

THEIRS = "--amplitude 5e-4"
MESHES = "--cells 4 8 16 32 --scheme conservation-pg entropy-pg --all-norms"
CELLS = 4, 8, 16, 32
# The job, and what its row of the table calls it.
IN_SPACE = {
    "paper": ("paper", "the papers'", "both explicit"),
    "default": ("default", "the papers'", "both explicit"),
    "paper-small": ("paper", "ours", "both explicit"),
    "default-small": ("default", "ours", "both explicit"),
    "incompressible": ("default", "ours", "both fractional steps, at ν = 0.5"),
    "long": ("default", "ours", "`conservation-pg`, to t = 0.02"),
}
AMPLITUDES = {"the papers'": "amplitude 5e-4", "ours": "amplitude 5e-7"}
IN_TIME = {
    "steps": "all four schemes",
    "steps-stabilised": "`conservation-pg`, stabilised",
    "steps-incompressible": "both fractional steps at κ = ∞",
    "steps-mode": "the same, for the amplitude of the wave alone",
}


def order(value: float) -> str:
    return f"{value:.2f}"


def series(records: Records, job: str, field: str) -> list[Any]:
    """The errors and orders of a field, under each scheme of the job."""
    return [x for name, x in records.measures(job).items() if name.partition(" ")[2] == field]


def last_orders(records: Records, job: str, *fields: str) -> list[float]:
    return [x["orders"][-1] for field in fields for x in series(records, job, field)]


def in_space(records: Records) -> Rows:
    rows = [
        (
            *names,
            *(span(last_orders(records, job, x), order) for x in ("velocity", "stress")),
            number(max(x["errors"][-1] for x in series(records, job, "stress")), 2),
        )
        for job, names in IN_SPACE.items()
    ]
    headings = "order of the velocity", "of the stress", "error of the stress"
    return [("variant", "amplitude", "schemes", *headings), *rows]


def in_time(records: Records) -> Rows:
    rows = [
        (name, *(span(last_orders(records, job, x), order) for x in ("velocity", "stress")))
        for job, name in IN_TIME.items()
    ]
    return [("the step is halved under", "order in time of the velocity", "of the stress"), *rows]


def quadratic(fields: tuple[str, ...], theirs: str) -> Any:
    def claim(records: Records) -> Claim:
        norms = [field + norm for field in fields for norm in ("", " L1")]
        found, small = (last_orders(records, job, *norms) for job in ("paper", "paper-small"))
        return Claim(
            theirs,
            f"The orders are {span(found, order)} at the papers' amplitude,"
            f" and {span(small, order)} at ours.",
            min(small) > 1.8,
        )

    return claim


def closed_form_holds(records: Records) -> Claim:
    large, small = (
        max(x["errors"][-1] for x in series(records, job, "velocity"))
        for job in ("default", "default-small")
    )
    return Claim(
        "The linear closed form holds for amplitudes under 0.001.",
        f"Only up to the nonlinear terms. On 32 cells the default's velocity is {number(large, 2)}"
        f" from it at their amplitude, and {number(small, 2)} at ours.",
        large < 1e-3,
    )


def b_bar_loses_an_order(records: Records) -> Claim:
    (velocity,), (stress,) = (last_orders(records, "b-bar", x) for x in ("velocity", "stress"))
    return Claim(
        "B-bar hexahedra have a lower order for the stress.",
        f"They have {order(velocity)} for the velocity, and {order(stress)} for the stress.",
        stress < velocity - 0.5,
    )


def curves(figure: Any, records: Records) -> None:
    for axes, field in zip(figure.subplots(1, 2), ("velocity", "stress"), strict=True):
        for job, (variant, amplitude, _) in list(IN_SPACE.items())[:4]:
            errors = series(records, job, field)[0]["errors"]
            axes.loglog(
                CELLS, errors, "o-", label=f"{variant}, {AMPLITUDES[amplitude]}", markersize=3
            )
        axes.loglog(CELLS, errors[0] / 2 * (4 / np.array(CELLS)) ** 2, "k:", label="order 2")
        axes.set(xlabel="cells along an edge", ylabel=f"L2 error of the {field}")
        axes.set_xticks(CELLS, CELLS)
        axes.set_xticks([], minor=True)


HALVED = "--end 6e-3 --cells 4 --steps 64 128 256 512"
HALVED_INCOMPRESSIBLE = "--end 6e-3 --cells 8 --steps 32 64 128 --poisson 0.5"
CUBE = Example(
    "low-dispersion-cube",
    "The low-dispersion cube",
    "Bonet §6.2, Gil §8.1",
    {
        "snapshots": f"{PAPER} {THEIRS} --cells 8 --scheme entropy-pg --end 0.012 --snapshots",
        "paper": f"{PAPER} {THEIRS} {MESHES}",
        "default": f"{THEIRS} {MESHES}",
        "paper-small": f"{PAPER} {MESHES}",
        "default-small": MESHES,
        "incompressible": "--poisson 0.5",
        "long": "--end 0.02 --scheme conservation-pg",
        "b-bar": f"{THEIRS} --scheme b-bar --cells 4 8 16",
        "steps": HALVED,
        "steps-stabilised": f"{HALVED} --scheme conservation-pg --stabilised",
        "steps-incompressible": HALVED_INCOMPRESSIBLE,
        "steps-mode": f"{HALVED_INCOMPRESSIBLE} --mode",
    },
    Picture(
        "snapshots", "8 cells", "A standing shear wave, with its displacement magnified 200 times."
    ),
    tables=[in_space, in_time],
    claims=[
        quadratic(("velocity",), "The velocity converges quadratically, in L1 and L2."),
        quadratic(("stress",), "So does the stress."),
        quadratic(("F", "J"), "So do F and J (Bonet). H is not among our output fields."),
        closed_form_holds,
        b_bar_loses_an_order,
    ],
    curves=curves,
)
