"""Who decides the size of a step: the user, the length of the run, or the scheme."""

from collections.abc import Sequence
from typing import Any

from fdsolid import _timeline
from fdsolid.errors import InputError
from fdsolid.formulations import Stepper


class StepSizes:
    """`given` is the user's step or phases, if any, and `least` the shortest step in that.

    `fixed` is the size of the steps of the present run, or None if the scheme chooses each.
    """

    def __init__(self, step: Any, scheme: str) -> None:
        self.given = given = _timeline.read_step(step)
        self._phases = given if isinstance(given, tuple) else ()
        self.least = min(size for _, size in given) if isinstance(given, tuple) else given
        self.fixed, self._scheme = self.least, scheme

    def plan(self, stepper: Stepper, time: float, end: float) -> float:
        """Settle the steps of a run from `time` to `end`, and return the size of the first."""
        count = stepper._steps_per_run
        self.fixed = self.least or (count and (end - time) / count)
        return stepper._proposal(end - time) or self.usual(stepper, time)

    def resume(self, stepper: Stepper, fixed: float | None) -> None:
        """A run that was cut into equal steps keeps their size."""
        if stepper._steps_per_run and not self.least:
            self.fixed = fixed

    def usual(self, stepper: Stepper, time: float) -> float:
        """The size of a step from `time` that need not land anywhere."""
        if self._phases:
            return _timeline.phase_at(self._phases, time)[2]
        size = self.fixed or stepper.next_step()
        if size is None:
            raise InputError(f"{self._scheme} cannot choose its step; give a time step")
        return size

    def arrival(
        self, stepper: Stepper, time: float, start: float, end: float, kinks: Sequence[float]
    ) -> float:
        """When the step from `time` ends, in a run from `start` to `end` with these `kinks`."""
        if self._phases:
            start, until, size = _timeline.phase_at(self._phases, time)
            return _timeline.arrival(time, min(end, until), size, start)
        if stepper._lands_on_kinks and not self.least:
            end = _timeline.next_stop(time, start, end, 0, kinks)
        origin = start if self.fixed else None
        return _timeline.arrival(time, end, self.usual(stepper, time), origin, stepper._landing)
