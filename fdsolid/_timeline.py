"""When the steps of a run end."""

import bisect
import math
import numbers
from collections.abc import Sequence
from typing import Any

from fdsolid._parameters import Positive, PositiveCount, PositiveOrInfinite, checked
from fdsolid.errors import InputError

Phases = tuple[tuple[float, float], ...]
# A step may be longer by this part of itself, so that the next is no sliver.
_SLACK = 1e-6
# Two times are the same if they differ by less than this part of the run.
_MARGIN = 1e-11
# Along a path of equilibria, unless the user says otherwise.
_MOST_STEPS = 200


def read_step(step: Any) -> float | Phases | None:
    """A step, or pairs of the time until which a phase lasts and its step."""
    if step is None or isinstance(step, numbers.Real | str) or not hasattr(step, "__iter__"):
        return checked("step", step, Positive | None)
    pairs = checked("step", step, tuple[tuple[PositiveOrInfinite, ...], ...])
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("step must be a number, or a list of phases, each [until, step]")
    for (before, _), (after, _) in zip(pairs, pairs[1:], strict=False):
        if after <= before:
            raise InputError(f"the phases of step must end in order: {after:g} follows {before:g}")
    return tuple((until, checked("the step of a phase", size, Positive)) for until, size in pairs)


def most_steps(given: Any, follows_path: bool, taken: int = 0) -> int | None:
    """The step with which a run along a path ends at the latest. Other runs have no such limit."""
    given = checked("most_steps", given, PositiveCount | None)
    if not follows_path:
        if given:
            raise InputError('most_steps is for integrator = "arc-length"')
        return None
    if (count := given or _MOST_STEPS) <= taken:
        raise InputError(f"most_steps must be more than the {taken} steps taken so far")
    return count


def phase_at(phases: Phases, time: float) -> tuple[float, float, float]:
    """The start, the end and the step of the phase that goes on from `time`, or of the last."""
    start = 0.0
    for until, size in phases[:-1]:
        if time < until - _SLACK * size:
            return start, until, size
        start = until
    return start, math.inf, phases[-1][1]


def next_stop(
    time: float, start: float, end: float, snapshots: int, kinks: Sequence[float]
) -> float:
    """The next time of a snapshot, or of one of the sorted `kinks` of the loads, or the end."""
    margin = _MARGIN * (end - start)
    interval = (end - start) / max(snapshots - 1, 1)
    snapshot = start + (math.floor((time + margin - start) / interval) + 1) * interval
    kink = min(kinks[(k := bisect.bisect(kinks, time + margin)) : k + 1], default=end)
    stop = snapshot if snapshot < kink + margin else kink
    return stop if stop < end - margin else end


def arrival(time: float, end: float, size: float, origin: float | None, landing: int = 2) -> float:
    """When a step from `time` ends. Fixed steps count from an `origin`, and gather no rounding.

    Of other steps, the last `landing` are shortened alike so as to arrive at the end.
    """
    left = end - time
    if left <= size * (1 + _SLACK):
        return end
    if origin is None:
        count = math.ceil(left / size - _SLACK)
        return time + (min(size, left / count) if count <= landing else size)
    taken = round((time - origin) / size)
    on_grid = abs(origin + taken * size - time) < _SLACK * size
    return origin + (taken + 1) * size if on_grid else time + size
