"""How a specimen is cut from the material, and how a test deforms it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdsolid._parameters import Parameters, choose
from fdsolid.errors import InputError
from fdsolid.materials._directions import PARALLEL, read_direction

MODES = ("uniaxial", "biaxial", "planar", "shear")


@dataclass(frozen=True)
class Specimen(Parameters):
    """The test pulls `along` its first axis, or shears that way. Its second axis is `across`.

    In a biaxial test the strain of the second axis is `ratio` times that of the first.
    """

    mode: str
    ratio: float = 1.0
    along: Any = None
    across: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "mode", choose("mode", self.mode, MODES))
        if self.ratio != 1 and self.mode != "biaxial":
            raise InputError(f"ratio is for a biaxial test, and not a {self.mode} one")
        _ = self._axes

    def stretches(self, x: Any, J: Any, skew: Any = 0.0) -> tuple[Any, ...]:
        """The three stretches and the shear, from what is driven and from the volume ratio.

        In a uniaxial test, the second stretch is exp(2 `skew`) times the third.
        """
        if self.mode == "uniaxial":
            side, unequal = (
                (J / x) ** 0.5,
                np.exp(skew) if isinstance(skew, np.ndarray) else math.exp(skew),
            )
            return x, side * unequal, side / unequal, 0.0
        if self.mode == "shear":
            return 1.0, 1.0, J, x
        second = (
            1.0 if self.mode == "planar" else x if self.ratio == 1 else 1 + self.ratio * (x - 1)
        )
        return x, second, J / (x * second), 0.0

    def deformation_gradient(self, x: Any, J: Any, skew: Any) -> list[Any]:
        """Row by row, from the axes of the material to those of the test."""
        a, b, c, shear = self.stretches(x, J, skew)
        first, second, third = self._axes
        top = [a * p + shear * q for p, q in zip(first, second, strict=True)]
        return [*top, *(b * q for q in second), *(c * r for r in third)]

    @cached_property
    def _axes(self) -> list[list[float]]:
        given = {"along": self.along, "across": self.across}
        found = {
            name: read_direction(name, _named(x)) for name, x in given.items() if x is not None
        }
        if not all(isinstance(direction, tuple) for direction in found.values()):
            raise InputError("along and across must be lists of numbers, or x, y or z")
        first = np.array(found.get("along", (1.0, 0.0, 0.0)))
        in_plane = np.cross([0, 0, 1], first) if abs(first[2]) < 1 - PARALLEL else (1, 0, 0)
        third = np.cross(first, found.get("across", in_plane))
        if np.linalg.norm(third) < PARALLEL:
            raise InputError("across is parallel to along")
        third /= np.linalg.norm(third)
        return [first.tolist(), np.cross(third, first).tolist(), third.tolist()]


def _named(direction: Any) -> Any:
    """ "x", "y" and "z" stand for the axes."""
    is_axis = isinstance(direction, str) and direction.strip().lower() in ("x", "y", "z")
    return np.eye(3)["xyz".index(direction.strip().lower())] if is_axis else direction
