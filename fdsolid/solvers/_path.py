"""Equations whose load factor t is an unknown too, so that a path can be followed where t falls."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdsolid.solvers._system import System


class Section(NamedTuple):
    """The plane `normal` · (x - `point`) = 0, on which the path is sought.

    `drive` sets the loads for a change of t, and gives the `held` unknowns there. The derivative
    by t is a difference over `increment`.
    """

    point: np.ndarray
    normal: np.ndarray
    drive: Callable[[float], np.ndarray]
    held: np.ndarray
    increment: float


class PathSystem(System):
    """The last number is the change of t over the step. With no `section` it is zero."""

    _own_numbers = 1
    section: Section | None = None

    def change_of_load(self, values: np.ndarray) -> float:
        return float(self.numbers_of(values)[-1])

    def along_load(self) -> np.ndarray:
        """The unit vector of that number."""
        vector = np.zeros(self.size)
        vector[self.numbers][-1:] = 1
        return vector

    def driven(self, values: np.ndarray) -> np.ndarray:
        """With the held unknowns, and the loads, of their own t."""
        if (section := self.section) is None:
            return values
        return np.where(section.held, section.drive(self.change_of_load(values)), values)

    def residual(self, values: np.ndarray) -> np.ndarray:
        if (section := self.section) is None:
            residual = super().residual(values)
            residual[self.numbers][-1:] = -values[self.numbers][-1:]
            return residual
        ahead = super().residual(self.driven(values + section.increment * self.along_load()))
        residual = super().residual(self.driven(values))
        self._by_load = (ahead - residual) / section.increment
        residual[self.numbers][-1:] = self.comm.allreduce(section.normal @ (values - section.point))
        return residual

    def apply(self, direction: np.ndarray) -> np.ndarray:
        result, change = super().apply(direction), self.change_of_load(direction)
        if self.section is None:
            result[self.numbers][-1:] = -change
            return result
        result += change * self._by_load
        result[self.numbers][-1:] = self.comm.allreduce(self.section.normal @ direction)
        return result
