"""A grid of runs, with one table of their results and the orders at which those converge."""

import itertools
import math
import numbers
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parallel import on_root, world
from fdsolid._parameters import PositiveCount, checked
from fdsolid._progress import write_progress
from fdsolid.errors import InputError, _Interrupted
from fdsolid.results import _folder
from fdsolid.studies import _sweep_report
from fdsolid.studies._launch import Launch
from fdsolid.studies._orders import convergence
from fdsolid.studies._runs import CaseRuns, FunctionRuns, Outcome, Point, label
from fdsolid.studies._sweep_report import Series

MOST_RUNS = 10_000
_STEP_KEYS = ("time.step", "formulation.cfl")


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns. It prints as a table.

    Args:
        rows: The rows of sweep.csv, one for each run.
        series: The lines of the plots, each with its `orders` and its `limit`.
        folder: Where the results are.
    """

    rows: list[dict[str, Any]]
    series: list[Series]
    folder: Path

    def __str__(self) -> str:
        return _sweep_report.as_text(self.rows, self.series)


def sweep(
    case: str | os.PathLike[str] | Callable[..., Mapping[str, float]],
    grid: Mapping[Any, Iterable[Any]],
    *,
    out: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    measures: Sequence[str] | None = None,
    exact: Mapping[str, float] | None = None,
    refine: str | None = None,
    jobs: int = 1,
    progress: bool = True,
    **launch: Any,
) -> Sweep:
    """Run a case for each combination of some values, and return the Sweep.

    Args:
        case: A case file, a shipped case, or a function that takes the keys and returns measures.
        grid: The values of each dotted key, or of each tuple of keys that change together.
        out: The folder for the results. Runs that are finished there are not repeated.
        overrides: Changes to the case that hold in every run.
        measures: The columns of the history whose last values are compared, by default the probes.
        exact: The true values of measures. Without one, Richardson extrapolation gives the limit.
        refine: The key along which orders are found, by default those of the mesh and the step. Its
            whole numbers count cells, and its other numbers are sizes.
        jobs: The number of runs at a time.
        progress: Whether to print a line as each run ends.
        launch: How each run is started: the number of `ranks` or a `launcher` command, the
            `backend`, the files of `plugins`, and further `arguments` of the command.
    """
    comm, folder, exact = world(), Path(out), dict(exact or {})
    axes, how = _axes(grid), Launch._from_table(launch)
    points = [
        dict(itertools.chain(*(part.items() for part in parts)))
        for parts in itertools.product(*axes)
    ]
    if refine is not None and refine not in points[0]:
        raise InputError(f"refine must be one of the keys that vary: {', '.join(points[0])}")
    apart = checked("jobs", jobs, PositiveCount) > 1 or how.ranks > 1 or how.launcher
    if apart and (callable(case) or comm.size > 1):
        raise InputError(
            "jobs, ranks and launcher are for a case file, and a sweep outside mpiexec"
        )
    if comm.size > 1 and not set(how.arguments) <= set(sys.argv):
        raise InputError(
            "on several ranks a sweep starts no commands, so it takes no arguments for them; "
            "give PETSc's options in overrides, as petsc.KEY"
        )
    runs = (
        FunctionRuns(case, dict(overrides or {}), points, folder, comm)
        if callable(case)
        else CaseRuns(case, dict(overrides or {}), points, folder, how, comm)
    )
    names, counter = dict(zip(runs.folders, map(label, points), strict=True)), itertools.count(1)

    def ended(run: Path, how: str) -> None:
        if progress and comm.rank == 0:
            write_progress(f"[{next(counter)}/{len(names)}] {names[run]}: {how}\n")

    def collect() -> Sweep:
        outcomes = [runs.outcome(run, measures, list(exact)) for run in runs.folders]
        result = Sweep(*_tabulate(axes, points, outcomes, exact, refine), folder)
        for row, run in zip(result.rows, runs.folders, strict=True):
            row["folder"] = run.name
        _sweep_report.write(folder, result.rows, result.series)
        return result

    def prepare() -> None:
        if not (folder / "sweep.csv").exists():
            _folder.require_unused(folder)
        _folder.make(folder)

    on_root(comm, prepare)
    try:
        runs.run(jobs, ended)
    except KeyboardInterrupt as error:
        if comm.size == 1 or isinstance(error, _Interrupted):
            on_root(comm, collect)
        raise
    return on_root(comm, collect)


def _axes(grid: Mapping[Any, Iterable[Any]]) -> list[list[Point]]:
    axes = []
    for keys, given in grid.items():
        values = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        values = [x.tolist() if isinstance(x, np.ndarray | np.generic) else x for x in values]
        if not values:
            raise InputError(f"{keys} needs a list of one or more values")
        if isinstance(keys, str):
            keys, values = [keys], [[value] for value in values]
        if any(not isinstance(x, list | tuple) or len(x) != len(keys) for x in values):
            raise InputError(f"each value of {'+'.join(keys)} must be a list of {len(keys)}")
        axis = [dict(zip(keys, value, strict=True)) for value in values]
        axes.append([part for k, part in enumerate(axis) if part not in axis[:k]])
    if not 0 < (count := math.prod(map(len, axes)) * bool(axes)) <= MOST_RUNS:
        raise InputError(f"the grid has {count:,} points; it must have from 1 to {MOST_RUNS:,}")
    return axes


def _size(key: str, value: Any, outcome: Outcome, refine: str | None) -> float | None:
    """What a run's error should be a power of, if `key` refines it."""
    if key.lower().startswith("mesh") and refine in (None, key):
        return outcome.size
    counts = value if isinstance(value, list | tuple) else [value]
    if not all(
        isinstance(x, numbers.Real) and not isinstance(x, bool) and float(x) > 0 for x in counts
    ):
        return None
    mean = math.prod(counts) ** (1 / len(counts))
    if key.lower() in _STEP_KEYS and refine in (None, key):
        return mean
    if key == refine:
        return 1 / mean if all(isinstance(x, int) for x in counts) else mean
    return None


def _tabulate(
    axes: list[list[Point]],
    points: list[Point],
    outcomes: list[Outcome],
    exact: Mapping[str, float],
    refine: str | None,
) -> tuple[list[dict[str, Any]], list[Series]]:
    rows = [{**p, "status": o.status, **o.measures} for p, o in zip(points, outcomes, strict=True)]
    found, numbers = [], np.arange(len(points)).reshape([len(axis) for axis in axes])
    for k, axis in enumerate(axes):
        for line in np.moveaxis(numbers, k, -1).reshape(-1, len(axis)):
            key, sizes = _refinement(axis, [outcomes[n] for n in line], refine)
            runs = [line[place] for place in sizes]
            others = {name: x for name, x in points[line[0]].items() if name not in axis[0]}
            for name in outcomes[runs[0]].measures if runs else ():
                if all(math.isfinite(outcomes[n].measures.get(name, math.nan)) for n in runs):
                    known = exact.get(name, 0.0 if name in outcomes[runs[0]].errors else None)
                    values = [outcomes[n].measures[name] for n in runs]
                    result = convergence(list(sizes.values()), values, known)
                    found.append(Series(name, key, others, *result))
                    for n, order in zip(runs, result.orders, strict=True):
                        rows[n][f"order of {name} in {key}"] = order
    tails = [{**outcome.costs, "message": outcome.message} for outcome in outcomes]
    names = [
        name
        for table in (rows, tails)
        for row in sorted(table, key=len, reverse=True)
        for name in row
    ]
    merged = [row | tail for row, tail in zip(rows, tails, strict=True)]
    return [{name: row.get(name) for name in names} for row in merged], found


def _refinement(
    axis: list[Point], outcomes: list[Outcome], refine: str | None
) -> tuple[str, dict[int, float]]:
    """The key that refines these runs, and by their places their sizes, from the largest."""
    sound = [k for k, outcome in enumerate(outcomes) if outcome.status == "success"]
    for key in axis[0]:
        sizes = {k: _size(key, axis[k][key], outcomes[k], refine) or 0.0 for k in sound}
        if all(sizes.values()) and len(set(sizes.values())) == len(sound) > 1:
            return key, dict(sorted(sizes.items(), key=lambda pair: -pair[1]))
    return "", {}
