"""A specimen of any material, taken through a history of deformation or of stress, step by step."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolid.calibration._general_law import Entries, GeneralLaw
from fdsolid.calibration._specimen import Specimen
from fdsolid.materials._local_solve import solve_each

_MOST_ITERATIONS, _NUDGE, _LONGEST_MOVE = 40, 1e-7, 0.25
# The error that one step may make, relative to the strain and the largest stress so far.
_TOLERANCE = 1e-6
# No step is shorter than both of these parts: of the whole history, and of its interval.
_OF_HISTORY, _OF_INTERVAL = 2.0**-12, 2.0**-4
# The most strain in a step of a fit.
_COARSE_STRAIN = 0.05


class Point(NamedTuple):
    """The state of the specimen. `x` is the stretch or the shear, and `target` what drives it."""

    t: Any
    target: Any
    x: Any
    J: Any
    skew: Any
    F: Entries
    y: Entries
    # σ₀₀ - σ₂₂, σ₁₁ - σ₂₂, σ₀₁ and σ₂₂.
    stress: Entries
    dissipation: Any


class Rig:
    """It drives the deformation of a specimen, or with `by_stress` its nominal stress."""

    def __init__(
        self, law: GeneralLaw, constants: Sequence[float], specimen: Specimen, by_stress: bool
    ) -> None:
        self._law, self._constants, self.specimen = law, constants, specimen
        self._by_stress, self._shear = by_stress, specimen.mode == "shear"
        # What is not prescribed: x, J and the skew.
        self._free = by_stress, not (law.incompressible or self._shear), specimen.mode == "uniaxial"
        self._largest_stress = 1e-6 * law.shear_modulus

    def follow(self, targets: np.ndarray, times: np.ndarray, coarse: bool) -> Point:
        """A Point of arrays. Steps keep to a tolerance, unless they are `coarse` and fixed."""
        x = float(not self._shear)
        F = self.specimen.deformation_gradient(x, 1.0, 0.0)
        start = 0.0 if self._by_stress else x
        last = Point(times[0].item(), start, x, 1.0, 0.0, F, self._law.initial, (0.0,) * 4, 0.0)
        with np.errstate(all="ignore"):
            if not self._law.initial and not self._by_stress:
                return self._step(last, targets, times)
            points, shares = [], _shares(times, times[0]) + _shares(targets, start)
            # Powers of two add up exactly, and so leave no step that is only rounding.
            finest = 2 ** np.floor(np.log2(np.minimum(_OF_HISTORY / shares, _OF_INTERVAL)))
            for step in zip(targets.tolist(), times.tolist(), finest.tolist(), strict=True):
                last = (
                    self._in_equal_steps(last, *step[:2])
                    if coarse
                    else self._to_tolerance(last, *step)
                )
                points.append(last)
        return Point._make(np.array(column).T for column in zip(*points, strict=True))

    def _in_equal_steps(self, point: Point, target: float, t: float) -> Point:
        count = max(1, math.ceil(abs(target - point.target) / _COARSE_STRAIN))
        for step in _between(point, target, t, [(k + 1) / count for k in range(count)]):
            point = self._step(point, *step)
        return point

    def _to_tolerance(self, start: Point, target: float, t: float, finest: float) -> Point:
        """Each step is taken whole and in halves, and the two are compared."""
        point, done, size = start, 0.0, 1.0
        while done < 1 and not math.isnan(point.stress[0]):
            size = min(size, 1 - done)
            middle, end = _between(start, target, t, [done + size / 2, done + size])
            whole, halves = self._step(point, *end), self._step(self._step(point, *middle), *end)
            error = self._error(whole, halves)
            if error <= 1 or size <= finest:
                point, done = halves, done + size
                self._largest_stress = max(self._largest_stress, *map(abs, point.stress[:3]))
            size = max(size * (2 if error < 0.2 else 1 if error <= 1 else 0.5), finest)
        return point

    def _error(self, a: Point, b: Point) -> float:
        """Over the tolerance. It is NaN if either is."""
        scale = max(self._largest_stress, *map(abs, b.stress[:3]))
        gaps = [(p - q) / scale for p, q in zip(a.stress[:3], b.stress[:3], strict=True)]
        strain = abs(b.x - (not self._shear)) + abs(b.J - 1) + 1e-6
        gaps += [(a.x - b.x) / strain, (a.J - b.J) / strain]
        gaps.append((a.dissipation - b.dissipation) / scale)
        return float(np.abs(gaps).max()) / _TOLERANCE

    def _step(self, last: Point, target: Any, t: Any) -> Point:
        law, constants, dt = self._law, self._constants, t - last.t
        x = last.x if self._by_stress else target
        J = last.J if self._free[1] else law.swelling(t, constants) if law.initial else 1.0

        def trial(moves: list[Any]) -> tuple[list[Any], Point]:
            """With what is free moved, in its logarithm. What comes first must vanish."""
            given = iter(moves)
            dx, dJ, dskew = (next(given) if free else 0.0 for free in self._free)
            shape = x + dx if self._shear else x * _exp(dx), J * _exp(dJ), last.skew + dskew
            F = self.specimen.deformation_gradient(*shape)
            y = law.evolved(last.F, F, last.y, t, dt, constants)
            point = Point(t, target, *shape, F, y, law.stress(F, y, constants), last.dissipation)
            misses = nominal_stress(point, self._shear) - target, point.stress[3], point.stress[1]
            return [miss for miss, free in zip(misses, self._free, strict=True) if free], point

        new = _balanced(trial, sum(self._free))
        lost = law.dissipated(last.F, new.F, last.y, new.y, dt, constants)
        return new._replace(dissipation=last.dissipation + lost)


def true_stress(point: Point, shear: bool) -> Any:
    return point.stress[2 if shear else 0]


def nominal_stress(point: Point, shear: bool) -> Any:
    return true_stress(point, shear) * point.J / (1 if shear else point.x)


def _shares(values: np.ndarray, start: float) -> np.ndarray:
    """The part of their whole change that each interval has."""
    changes = np.abs(np.diff(values, prepend=start))
    return changes / (changes.sum() or 1)


def _between(start: Point, target: float, t: float, parts: list[float]) -> Iterator[Any]:
    for part in parts:
        yield (1 - part) * start.target + part * target, t - (1 - part) * (t - start.t)


def _balanced(trial: Callable[[list[Any]], tuple[list[Any], Point]], count: int) -> Point:
    """Newton's method with differences, for numbers or for arrays. NaN where it fails."""
    moves: list[Any] = [0.0] * count
    misses, point = trial(moves)
    if not count or np.all(np.abs(misses) <= 1e-13 * np.abs(point.stress[0])):
        return point
    for _ in range(_MOST_ITERATIONS):
        nudged = (trial([x + _NUDGE * (j == k) for j, x in enumerate(moves)]) for k in range(count))
        here = np.array(np.broadcast_arrays(*misses)).T
        slopes = np.stack([np.array(np.broadcast_arrays(*x)).T - here for x, _ in nudged], axis=-1)
        change = -_NUDGE * solve_each(slopes, here[..., None])[..., 0]
        size = np.abs(change).max(axis=-1, keepdims=True)
        change *= np.minimum(1, _LONGEST_MOVE / size)
        moves = [
            x + (dx.item() if not dx.ndim else dx) for x, dx in zip(moves, change.T, strict=True)
        ]
        misses, point = trial(moves)
        if not np.any(size > _NUDGE):
            break
    sound = np.where(size[..., 0] <= _NUDGE, 1.0, np.nan)
    return point._replace(stress=[sound * x for x in point.stress])


def _exp(x: Any) -> Any:
    return np.exp(x) if isinstance(x, np.ndarray) else math.exp(x)
