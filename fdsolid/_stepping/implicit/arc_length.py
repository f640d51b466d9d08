"""Statics along the path of equilibria, through limit points and snap-backs (Riks).

A step goes on along the last chord, and comes back to the path on the plane normal to that chord.
Lengths are relative: the displacement and t are each divided by the greatest size that they have
had. The step is as long as keeps the path near its chords.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsolid._constant import put
from fdsolid._stepping.formulation import Saved
from fdsolid._stepping.implicit.level import Level
from fdsolid._stepping.implicit.stepper import ImplicitStepper
from fdsolid.errors import RunError, _Refused
from fdsolid.solvers._newton import Diverged
from fdsolid.solvers._path import PathSystem, Section

# The first steps prescribe t, and are this part of the longest. One ramps any constant load, and
# the next gives a chord.
_FIRST_STEPS, _FIRST_SIZE = 2, 1 / 64
# How far the path should end from the extended chord. A chord misses a peak by an eighth of this.
_DEVIATION = 0.012
_LEAST_GROWTH, _MOST_GROWTH, _MOST_HALVINGS = 0.5, 2.0, 14
# The longest move in one step, as a root mean square over the size of the mesh's box.
_LONGEST_MOVE = 0.1
_DIFFERENCE = 1e-7


class Path(NamedTuple):
    """`growth` is the next step over the last. `displacement` and `load` are the greatest sizes so
    far, and `unit` is the size of t for the solver.
    """

    steps: int = 0
    growth: float = _MOST_GROWTH
    displacement: float = 0.0
    load: float = 0.0
    unit: float = 1.0


class PathStepper(ImplicitStepper):
    """Past the first steps, the `slopes` and `ages` of a level are by the path's own parameter."""

    _follows_path, _kind_of_system = True, PathSystem
    _system: PathSystem
    _path = Path()

    def _along_path(self, time: float, end: float, longest: float) -> float:
        if self._path.steps < _FIRST_STEPS:
            self._path = self._path._replace(unit=longest)
            step = min(_FIRST_SIZE * longest, end - time)
            self.advance(time, step)
            slope = self._level.slopes[0] + self._system.along_load()
            self._level = self._level._replace(slopes=(slope,), ages=self._level.ages[:1])
            return self._arrived(min(time + step, end), _MOST_GROWTH)
        start = self._level
        try:
            return self._next_point(time, end, longest)
        except (RunError, _Refused):
            self._system.section = None
            self._drive(time)
            self._go_to(start)
            raise
        finally:
            self._count_iterations()

    def checkpoint_state(self) -> Saved:
        fields, values = super().checkpoint_state()
        return Saved(fields, values | {"path": self._path})

    def restore_state(self, saved: Saved) -> None:
        self._path = Path(*saved.values["path"])
        super().restore_state(saved)

    def _next_point(self, time: float, end: float, longest: float) -> float:
        level, system = self._level, self._system
        chord = level.slopes[0]
        rate, speed = system.change_of_load(chord), self._mean(system.nodal(chord))
        length = min(
            self._path.growth * level.ages[0],
            longest / abs(rate) if rate else math.inf,
            _LONGEST_MOVE * self._solid.extent / speed if speed else math.inf,
        )
        for _ in range(_MOST_HALVINGS):
            if lands := time + length * rate >= end:
                length = (end - time) / rate
            try:
                new, change, deviation = self._corrected(time, length, lands)
                if deviation > 4 * _DEVIATION or (time + change > end and not lands):
                    raise Diverged("the path turns too sharply")
            except Diverged as error:
                cause, length, self.cut_backs = str(error), length / 2, self.cut_backs + 1
                continue
            self._accept(new)
            growth = math.sqrt(_DEVIATION / max(deviation, 1e-30))
            growth = min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
            return self._arrived(end if lands else time + change, growth)
        raise RunError(
            f"{self._diagnose(cause)}. The arc was cut to 1/{2**_MOST_HALVINGS} of its length"
        )

    def _corrected(self, time: float, length: float, lands: bool) -> tuple[Level, float, float]:
        """The point of the path, its change of t, and its distance from the predicted one.

        If the step `lands`, it has the predicted t.
        """
        level, system, newton = self._level, self._system, self._newton
        self._drive(time)
        self._prepare(length)
        guess = level.unknowns + length * level.slopes[0]
        metric = self._metric(guess, time)
        normal = system.along_load() if lands else metric * level.slopes[0]
        scale = newton.tangent.scale
        normal /= -system.change_of_load(scale) * self._norm(scale**2, normal)

        def drive(change: float) -> np.ndarray:
            return self._prescribed(self._drive(time + change))

        increment = _DIFFERENCE * self._path.load
        system.section = Section(guess, normal, drive, newton.tangent.held, increment)
        try:
            solution = system.driven(self._converged(guess, guess))
        finally:
            system.section = None
        change = system.change_of_load(solution)
        new = self._level_of(solution, length, self._drive(time + change))
        new = new._replace(unknowns=new.unknowns * (1 - system.along_load()))
        return new, change, self._norm(metric, solution - guess)

    def _drive(self, time: float) -> np.ndarray:
        """Set the loads of `time`, and return the displacement that the supports then ask."""
        problem = self._unknowns.problem
        put(problem.time, time)
        put(self._unknowns.load_factor, 1)
        problem._focus(time, time)
        return self._supports.impose(self._level.displacement)

    def _metric(self, guess: np.ndarray, time: float) -> np.ndarray:
        """The weight of the square of each unknown, in the square of a relative length."""
        system, path = self._system, self._path
        u = max(path.displacement, self._mean(self._level.displacement + system.nodal(guess)))
        t = max(path.load, abs(time + system.change_of_load(guess)))
        metric = system.along_load() / t**2
        metric[self._u] = np.where(self._connections.held, 0, self._shares) / (u or 1) ** 2
        return metric

    def _norm(self, weights: np.ndarray, x: np.ndarray) -> float:
        return math.sqrt(self._comm.allreduce(weights @ x**2))

    def _arrived(self, time: float, growth: float) -> float:
        path, u = self._path, self._mean(self._level.displacement)
        sizes = max(path.displacement, u), max(path.load, abs(time))
        self._path = Path(path.steps + 1, growth, *sizes, path.unit)
        return time

    def _diagonal(self, da_du: float) -> np.ndarray:
        weight = self._energy_scale / self._path.unit**2
        return np.r_[super()._diagonal(da_du), [weight] * (self._comm.rank == 0)]

    def _limit_point(self, time: float) -> str:
        return ""
