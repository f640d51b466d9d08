"""Numbers and runs as the tables of the manual give them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from papers.records import Run

Rows = Sequence[Sequence[str]]
# Below this a pressure counts as smooth. A checkerboard has over 2.
SMOOTH = 1.0


def number(value: float, digits: int = 3) -> str:
    """With so many significant digits, and as 2.4e-4 or 2e-14 if it is very small."""
    if value and abs(value) < 1e-3:
        text = f"{value:.{int(abs(value) > 1e-7 and digits > 1)}e}"
        return text.replace("e-0", "e-").replace("-", "−", int(value < 0))
    rounded = float(f"{value:.{digits}g}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded)))) if value else 0
    return f"{rounded:,.{decimals}f}".replace("-", "−")


def percent(share: float) -> str:
    return "under 0.01 %" if abs(share) < 1e-4 else f"{number(100 * share, 2)} %"


def listed(values: Iterable[float], show: Callable[[float], str] = number) -> str:
    """Such as "1, 2 and 3"."""
    *first, last = map(show, values)
    return f"{', '.join(first)} and {last}" if first else last


def span(values: Iterable[float], show: Callable[[float], str] = number) -> str:
    """Such as "1 to 3"."""
    low, *_, high = sorted([*values] * 2)
    return " to ".join(dict.fromkeys([show(low), show(high)]))


def reached(run: Run) -> str:
    time = f"{run['reached']:.3g}"
    return f"**stops** at {time}" if run["stopped"] else time


def if_finished(run: Run, text: str) -> str:
    return "" if run["stopped"] else text


def minutes(run: Run) -> str:
    return number(run["seconds"] / 60, 2)


def roughness(run: Run) -> str:
    return number(run["roughness"], 2)


def of_runs(runs: Iterable[Run], columns: Mapping[str, Callable[[Run], str]]) -> Rows:
    """A row for each run: what it is, the time that it reaches, and then the `columns`."""
    rows = [(x.method, x.label, reached(x), *(show(x) for show in columns.values())) for x in runs]
    return [("variant", "run", "time reached", *columns), *rows]


def spread(runs: Sequence[Run], column: str) -> float:
    """The largest difference between the runs while all of them last, over the amplitude."""
    times = min((run.history["time"] for run in runs), key=max)
    values = np.array([run.at(column, times) for run in runs])
    return float(np.ptp(values, axis=0).max() / np.abs(values).max())


def how_they_end(runs: Sequence[Run]) -> str:
    """A sentence on how many of the runs stop early, and when."""
    times = [run["reached"] for run in runs if run["stopped"]]
    if not times:
        return "It runs to the end." if len(runs) == 1 else "All run to the end."
    when = span(times, "{:.3g}".format)
    if len(runs) == 1:
        return f"It stops at t = {when}."
    return f"Of {len(runs)} runs, {len(times)} stop{'s' * (len(times) == 1)}, at t = {when}."


def smooth_to_the_end(runs: Sequence[Run]) -> tuple[str, bool]:
    """What we find, and whether all the runs end with a smooth pressure."""
    rough = [run["roughness"] for run in runs if not run["stopped"]]
    found = how_they_end(runs)
    if rough:
        subject = "The roughness" if len(rough) == len(runs) else "The roughness of the others"
        found += f" {subject} is {span(rough, lambda x: number(x, 2))}."
    return found, len(rough) == len(runs) and max(rough) < SMOOTH


def turn(run: Run) -> np.ndarray:
    """The angle by which the top of a twisting column has turned, at the times of its history."""
    angle = np.unwrap(np.arctan2(0.5 + run.history["tip_y"], 0.5 + run.history["tip_x"]))
    return angle - angle[0]
