"""Bonet's and Gil's plate, block, tensile cube and Taylor bar."""

from collections.abc import Callable
from typing import Any

from papers import words
from papers.example import PAPER, Claim, Example, Picture
from papers.records import Records, Run
from papers.words import Rows, listed, number, percent

# Runs whose histories are this close, for their amplitude, count as practically the same.
ALIKE = 0.05
NOT_BY_PARTS = "--option fluxes=integrated"


def runs_with(heading: str, value: Callable[[Run], str], *jobs: str) -> Callable[[Records], Rows]:
    """The table of the explicit runs of these jobs, or of all, with one measure of their own."""
    columns = {
        heading: lambda run: words.if_finished(run, value(run)),
        "roughness": words.roughness,
        "energy made": lambda run: (
            percent(run["energy_gain"]) if run["energy_gain"] > 0 else "none"
        ),
    }
    return lambda records: words.of_runs(records.so_far(*jobs or "*"), columns)


def smooth(theirs: str, select: Callable[[Records], list[Run]]) -> Callable[[Records], Claim]:
    """A claim that some runs reach their end with a smooth pressure."""
    return lambda records: Claim(theirs, *words.smooth_to_the_end(select(records)))


def alike_and_smooth(theirs: str, column: str, select: Callable[[Records], list[Run]]) -> Any:
    """A claim that some runs reach their end, agree in the `column`, and have a smooth pressure."""

    def claim(records: Records) -> Claim:
        found, is_smooth = words.smooth_to_the_end(runs := select(records))
        gap = words.spread(runs, column)
        lead = "While they all run, their" if any(run["stopped"] for run in runs) else "Their"
        return Claim(
            theirs, f"{found} {lead} motions differ by {percent(gap)}.", is_smooth and gap < ALIKE
        )

    return claim


def peak(run: Run) -> str:
    return number(run["peak"])


PLATE = Example(
    "tensile-plate",
    "The tensile plate",
    "Bonet §6.1",
    {"paper": PAPER, "default": ""},
    Picture("paper", "entropy-supg", "A clamped plate, pulled at 500 m/s."),
    columns=["top_y"],
    tables=[runs_with("greatest rise of the top", peak)],
    claims=[
        alike_and_smooth(
            "The entropy scheme agrees with p-F and p-F-J, and its pressure is smooth.",
            "top_y",
            lambda records: records.runs("paper"),
        )
    ],
)


def block_runs(records: Records) -> Rows:
    def drift(name: str) -> Callable[[Run], str]:
        return lambda run: number(run[name]) if name in run.measures else ""

    columns = {
        "drift of the momentum": drift("momentum_drift"),
        "of the angular momentum": drift("angular_momentum_drift"),
        "energy left": lambda run: words.if_finished(
            run, percent(run.measures.get("energy_left", 0))
        ),
        "roughness": words.roughness,
    }
    return words.of_runs(records.so_far("*"), columns)


def block_keeps_its_momenta(records: Records) -> Claim:
    names = "momentum_drift", "angular_momentum_drift"
    drifts = [max(run[name] for run in records.runs("paper")) for name in names]
    return Claim(
        "The linear and angular momenta are conserved.",
        f"After the load they drift by {listed(drifts)}.",
        max(drifts) < 1e-10,
    )


BLOCK = Example(
    "l-shaped-block",
    "The L-shaped block",
    "Bonet §6.6, Gil §8.2",
    {"paper": PAPER, "integrated": f"{PAPER} {NOT_BY_PARTS}", "default": ""},
    Picture("default", "entropy-pg", "A free block, set tumbling by two pulses of traction."),
    columns=["kinetic_energy"],
    tables=[block_runs],
    claims=[
        block_keeps_its_momenta,
        alike_and_smooth(
            "The entropy and conservation schemes are practically identical,"
            " with no spurious pressure.",
            "kinetic_energy",
            lambda records: records.runs("paper"),
        ),
    ],
)

MATERIALS = {"bonet": "--bonet", "gil": "--poisson 0.3", "incompressible": "--poisson 0.5"}


def cube_runs(records: Records) -> Rows:
    """The label of a run does not say which material it has."""
    table = runs_with("greatest rise of the top", peak)(records)
    names = {"bonet": "Bonet's", "gil": "Gil's, ν = 0.3", "incompressible": "Gil's, ν = 0.5"}
    materials = ["material", *(names[run.job.partition("-")[0]] for run in records.so_far("*"))]
    return [(material, *row) for material, row in zip(materials, table, strict=True)]


def cube_claim(material: str, theirs: str) -> Any:
    return alike_and_smooth(theirs, "top_z", lambda records: records.runs(f"{material}-paper"))


CUBE = Example(
    "tensile-cube",
    "The tensile cube",
    "Bonet §6.5, Gil §8.4",
    {
        f"{material}-{variant}": f"{flag} {arguments}".strip()
        for material, arguments in MATERIALS.items()
        for variant, flag in (("paper", PAPER), ("default", ""))
    },
    Picture("gil-paper", "conservation-pg", "A clamped cube, whose top is thrown upwards."),
    columns=["top_z"],
    tables=[cube_runs],
    claims=[
        cube_claim(
            "bonet", "p-F-H-J matches p-F and p-F-J, with no instability of the pressure (Bonet)."
        ),
        cube_claim("gil", "The two explicit schemes deform alike, with no hourglassing (Gil)."),
        smooth(
            "Both fractional steps run at ν = 0.5 without difficulty (Gil).",
            lambda records: records.runs("incompressible-paper"),
        ),
    ],
)


def tau_v_clears_the_checkerboard(records: Records) -> Claim:
    *_, bare, stabilised = records.runs("paper")
    return Claim(
        "The pressure has a checkerboard at τ_v = 0, and τ_v = 0.2 Δt frees it of that.",
        f"On the finer mesh the roughness falls from {words.roughness(bare)} to"
        f" {words.roughness(stabilised)}.",
        stabilised["roughness"] < bare["roughness"] / 2,
    )


BAR = Example(
    "taylor-bar",
    "The Taylor bar",
    "Gil §8.5",
    {"paper": f"{PAPER} --cells 3 5", "default": "--cells 3 5"},
    Picture(
        "paper",
        "5 cells, tau_p 0.2",
        "An incompressible elastic bar that hits a wall at 1,000 m/s.",
    ),
    tables=[runs_with("shortening, mm", lambda run: number(1000 * run["peak"]))],
    claims=[tau_v_clears_the_checkerboard],
)

EXAMPLES = [PLATE, BLOCK, CUBE, BAR]
