"""A few steps of a case under several sets of PETSc options, checked and ranked."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fdsolid._parallel import world
from fdsolid._parameters import PositiveCount, checked
from fdsolid._progress import write_progress
from fdsolid._text import aligned, toml_lines
from fdsolid.case import load_case
from fdsolid.errors import InputError, RunError
from fdsolid.results import _snapshots, _vtu, read_summary
from fdsolid.studies._ending import BAD_INPUT, Ending
from fdsolid.studies._launch import Launch, run_all

# The largest difference in displacement or stress, relative to their sizes, that counts as none.
TOLERANCE = 1e-5
_COSTS = ("seconds", "linear_iterations", "peak_memory")


@dataclass(frozen=True)
class Ranking:
    """What `tune` returns. It prints as a table, and the winning [petsc] block.

    Args:
        rows: One for each set of options. Those that reach the reference's answer come first, in
            the order of their speed.
    """

    rows: list[dict[str, Any]]

    @property
    def best(self) -> dict[str, Any]:
        """The winning options."""
        return self.rows[0]["options"]

    def __str__(self) -> str:
        lines = [["", "options", "seconds", "Newton", "linear", "MB", "difference", ""]]
        for place, row in enumerate(self.rows, start=1):
            figures = [""] * 5
            if row["seconds"] is not None:
                figures = [f"{row['seconds']:.3g}", f"{row['newton_iterations']:,}"]
                figures += [f"{row['linear_iterations']:,}", f"{row['peak_memory'] / 1e6:,.0f}"]
                figures.append(f"{row['difference']:.0e}")
            lines.append([str(place) if row["sound"] else "-", row["name"], *figures, row["note"]])
        block = toml_lines(self.best) or ["# The defaults are the fastest."]
        return "\n".join([aligned(lines), "", "[petsc]", *block])


def tune(
    case: str | os.PathLike[str],
    options: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    steps: int = 3,
    rounds: int = 2,
    progress: bool = True,
    **launch: Any,
) -> Ranking:
    """Time a case under the presets, its own [petsc] table and your sets of options.

    Each runs in a process of its own. The answers are compared with that of the first that runs,
    which is the direct solver's if that can. It returns a Ranking.

    Args:
        case: The path of a case file, or the name of a shipped case.
        options: Sets of PETSc options, by name. Each is laid over the case's own table.
        overrides: Changes to the case, as in `load_case`.
        steps: The number of steps in each run.
        rounds: The number of runs of each set. The best time counts.
        progress: Whether to print a line as each set ends.
        launch: How each run is started, as in `sweep`.
    """
    if world().size > 1:
        raise InputError("start tune outside mpiexec, and give it the number of ranks")
    how, loaded = Launch._from_table(launch), load_case(case, overrides)
    steps, rounds = checked("steps", steps, PositiveCount), checked("rounds", rounds, PositiveCount)
    if not (sets := loaded.formulation._solver_choices()):
        raise InputError(
            f"{loaded.formulation.name} solves no equations, so it has nothing to tune"
        )
    sets |= {"the case's": loaded.petsc} if loaded.petsc else {}
    sets |= {name: loaded.petsc | dict(given) for name, given in (options or {}).items()}
    rows, reference = [], None
    for name, petsc in sets.items():
        changes = {**(overrides or {}), "output": {"fields": 1}, "petsc": petsc}
        with TemporaryDirectory() as scratch:
            flags = f"--steps={steps}", "--overwrite"
            row, answer = _trial(
                how.command(loaded.path, changes, Path(scratch), *flags), Path(scratch), rounds
            )
        reference = reference or answer
        row["difference"] = _difference(answer, reference) if answer and reference else math.inf
        if answer and not row["difference"] <= TOLERANCE:
            row["note"] = "ANOTHER ANSWER. " + row["note"]
        rows.append(
            {"name": name, "options": petsc, "sound": row["difference"] <= TOLERANCE, **row}
        )
        if progress:
            write_progress(f"[{len(rows)}/{len(sets)}] {name}: {row['note'] or 'done'}\n")
    if reference is None:
        invalid = all(row["invalid"] for row in rows)
        raise (InputError if invalid else RunError)(f"no set of options runs: {rows[0]['note']}")
    rows.sort(
        key=lambda row: [
            not row["sound"],
            *(row[key] or 0 if row["sound"] else 0 for key in _COSTS),
        ]
    )
    return Ranking(rows)


def _trial(command: list[str], folder: Path, rounds: int) -> tuple[dict[str, Any], Any]:
    counts = ("newton_iterations", "linear_iterations", "peak_memory")
    row: dict[str, Any] = dict.fromkeys(("seconds", *counts))
    endings: list[Ending] = []
    for _ in range(rounds):
        run_all({folder: command}, 1, lambda _, ending: endings.append(ending))
        if endings[-1].status:
            return row | {
                "seconds": None,
                "note": f"failed: {endings[-1].failure}",
                "invalid": endings[-1].status == BAD_INPUT,
            }, None
        summary = read_summary(folder)
        row |= {key: summary[key] for key in counts}
        row["seconds"] = min(row["seconds"] or math.inf, summary["timings"]["stepping"])
    notes = dict.fromkeys(text for ending in endings for text in ending.warnings)
    answer = _vtu.read_arrays(_snapshots.listed(folder)[-1][1])
    return row | {"note": "; ".join(notes), "invalid": False}, answer


def _difference(answer: dict[str, np.ndarray], reference: dict[str, np.ndarray]) -> float:
    return max(
        float(np.abs(answer[name] - reference[name]).max() / (np.abs(reference[name]).max() or 1))
        for name in ("displacement", "cauchy_stress")
    )
