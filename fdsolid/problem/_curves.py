"""Loads that follow a table in time."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import Parameters, checked, choose
from fdsolid._tables import read_columns, read_sheet
from fdsolid.errors import InputError

# A step misses a peak if that stands out from both its ends by this part of the curve's range.
_MISSED = 0.1


@dataclass(frozen=True)
class Curve(Parameters):
    """A value that follows straight lines in time, and is constant before and after them.

    Args:
        points: Two or more pairs of a time and a value, with rising times.
        scale: A factor on the curve: a number, an expression or any other scalar value.
    """

    points: tuple[tuple[float, ...], ...]
    scale: Any = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.points) < 2 or any(len(point) != 2 for point in self.points):
            raise InputError("a curve needs two or more pairs of a time and a value")
        for (before, _), (after, _) in zip(self.points, self.points[1:], strict=False):
            if after <= before:
                raise InputError(
                    f"the times of a curve must rise, but {after:g} follows {before:g}"
                )

    @classmethod
    def read(cls, path: str | os.PathLike[str], column: str | int = 2, scale: Any = 1.0) -> Self:
        """The curve in a CSV file.

        Args:
            path: The file. Its first column is the time.
            column: The column of the values: its heading, or its number counted from 1.
            scale: A factor on the curve.
        """
        sheet = read_sheet(Path(path), "load curve")
        columns = [found for found in sheet.columns if found.place in sheet.usual]
        if isinstance(column, str):
            headings = [found.heading for found in columns]
            names = [heading.split("(")[0].split("[")[0].strip() for heading in headings]
            known = headings if column in headings else names
            column = known.index(choose("column", column, known)) + 1
        if not 2 <= checked("column", column, int) <= len(columns):
            raise InputError(f"column must be from 2 to {len(columns)} for {path}")
        points, lines = read_columns(Path(path), sheet, [columns[0], columns[int(column) - 1]])
        if len(late := np.flatnonzero(np.diff(points[:, 0]) <= 0)):
            raise InputError(f"{path}, line {lines[late[0] + 1]}: the times must rise")
        return cls(points.tolist(), scale)


class Window:
    """A curve as UFL whose size does not grow with the table.

    It is two straight lines, which `focus` makes exact at the two ends of a step.
    """

    def __init__(self, curve: Curve, time: Expr, constant: Any) -> None:
        self.points = curve.points
        self._times, self._values = np.transpose(curve.points)
        self._range = np.ptp(self._values)
        self._slopes = np.pad(np.diff(self._values) / np.diff(self._times), 1)
        turns = ~np.isclose(self._slopes[:-1], self._slopes[1:], rtol=1e-9, atol=0)
        self.kinks: list[float] = self._times[turns].tolist()
        self.constants = [constant(0.0) for _ in range(6)]
        t0, a0, s0, t1, a1, s1 = self.constants
        self.value = ufl.conditional(
            2 * time <= t0 + t1, a0 + s0 * (time - t0), a1 + s1 * (time - t1)
        )
        self.focus(0.0, 0.0)

    def missed_peak(self, start: float, end: float) -> float | None:
        """The time of a peak or a trough between these two times that neither of them shows."""
        inside = slice(*np.searchsorted(self._times, [start, end]))
        low, high = np.sort(np.interp([start, end], self._times, self._values))
        beyond = np.maximum(self._values[inside] - high, low - self._values[inside])
        if beyond.max(initial=0) <= _MISSED * self._range:
            return None
        return float(self._times[inside][beyond.argmax()])

    def focus(self, start: float, end: float) -> None:
        # The slopes are those just inside the step, whatever rounding has done to its ends.
        margin = 1e-6 * (end - start)
        for k, (time, inside) in enumerate(((start, start + margin), (end, end - margin))):
            slope = self._slopes[np.searchsorted(self._times, inside, "right")]
            line = time, np.interp(time, self._times, self._values), slope
            for constant, value in zip(self.constants[3 * k :], line, strict=False):
                constant.dat.data[0] = value
