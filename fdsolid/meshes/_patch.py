"""NURBS patches: exact geometry, and the cells that it is cut into."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fdsolid._parameters import Parameters, PositiveCount, checked, choose
from fdsolid.errors import InputError

SIDES = ("umin", "umax", "vmin", "vmax", "wmin", "wmax")


@dataclass(frozen=True, eq=False)
class Patch(Parameters):
    """A NURBS surface in the plane, or a NURBS solid, with the parameters u, v and w.

    Args:
        points: The control points, as `points[i][j]` or `points[i][j][k]`.
        cells: For each parameter, the number of cells into which each knot span is cut.
        weights: A positive number for each control point, by default 1.
        knots: An open knot vector for each parameter. By default the patch is one Bézier piece.
        region: A name for the cells of the patch.
        faces: Names for its sides `umin` to `wmax`, such as `{"umin": "bore"}`.
    """

    points: Any
    cells: tuple[PositiveCount, ...]
    weights: Any = None
    knots: Any = None
    region: str | None = None
    faces: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        d, points = len(self.cells), _numbers("points", self.points)
        if (
            d not in (2, 3)
            or points.ndim != d + 1
            or points.shape[-1] != d
            or min(points.shape) < 2
        ):
            raise InputError(
                "give 2 or 3 numbers of cells, and a grid of points with as many directions and "
                f"coordinates; found {d} numbers, and points of the shape {points.shape}"
            )
        grid = points.shape[:-1]
        weights = np.ones(grid) if self.weights is None else _numbers("weights", self.weights)
        if weights.shape != grid or weights.min() <= 0:
            raise InputError(f"weights must be positive, and of the shape {grid}")
        knots = [[0] * n + [1] * n for n in grid] if self.knots is None else self.knots
        if not isinstance(knots, Sequence) or len(knots) != d:
            raise InputError(f"knots needs {d} lists")
        if not isinstance(self.faces, Mapping):
            raise InputError(f"faces must be a table from sides to names, not {self.faces!r}")
        faces = {
            choose("side", k, SIDES[: 2 * d]): checked(k, v, str) for k, v in self.faces.items()
        }
        vars(self).update(points=points, weights=weights, faces=faces)
        vars(self)["knots"] = [_open(*pair) for pair in zip(knots, grid, strict=True)]

    @classmethod
    def ring(
        cls,
        radii: Sequence[float],
        cells: Sequence[int],
        angles: Sequence[float] = (0, 360),
        heights: Sequence[float] | None = None,
        region: str | None = None,
        faces: Mapping[str, str] | None = None,
    ) -> "Patch":
        """An exact ring about the z axis, or a sector of one. u is radial, and v goes around.

        It has a knot span for each right angle or part of one.

        Args:
            radii: The inner and the outer radius.
            angles: Where it starts and ends, in degrees from the x axis.
            heights: The z of its bottom and its top. Without them the ring is plane.
            cells, region, faces: As in `Patch`.
        """
        for name, pair in (("radii", radii), ("angles", angles), ("heights", heights or (0, 1))):
            if len(checked(name, pair, tuple[float, ...])) != 2:
                raise InputError(f"{name} needs two numbers, not {pair!r}")
        if not (0 < radii[0] < radii[1] and 0 < angles[1] - angles[0] <= 360):
            raise InputError(
                "a ring needs 0 < inner < outer radius, and to turn by 0 to 360 degrees"
            )
        arcs = math.ceil((angles[1] - angles[0]) / 90 - 1e-9)
        turns = np.radians(np.linspace(angles[0], angles[1], 2 * arcs + 1))
        weights = np.where(np.arange(len(turns)) % 2, math.cos(turns[1] - turns[0]), 1)
        circle = np.column_stack([np.cos(turns), np.sin(turns)]) / weights[:, None]
        points = np.multiply.outer(radii, circle)
        knots = [[0, 0, 1, 1], [0, *np.repeat(range(arcs + 1), 2), arcs]]
        weights = np.stack([weights] * 2)
        if heights is not None:
            points = np.stack([np.insert(points, 2, z, axis=2) for z in heights], axis=2)
            weights, knots = np.stack([weights] * 2, axis=2), [*knots, [0, 0, 1, 1]]
        return cls(
            points, checked("cells", cells, tuple[int, ...]), weights, knots, region, faces or {}
        )

    def _refined(self, times: int) -> "Patch":
        """The same shape, with its cells halved so many `times` in each direction."""
        return replace(self, cells=tuple(n * 2**times for n in self.cells))

    @cached_property
    def _degrees(self) -> list[int]:
        return [len(t) - n - 1 for t, n in zip(self.knots, self.weights.shape, strict=True)]

    @cached_property
    def _breaks(self) -> list[np.ndarray]:
        """The values of each parameter at the ends of the cells."""
        spans = [np.unique(t) for t in self.knots]
        return [
            np.interp(np.arange((len(t) - 1) * n + 1) / n, np.arange(len(t)), t)
            for t, n in zip(spans, self.cells, strict=True)
        ]

    def _homogeneous(self, parameters: np.ndarray) -> np.ndarray:
        """The weighted position and the weight, which are polynomials, at rows of parameters."""
        numbers, values = basis(self.knots, self._degrees, parameters)
        net = np.concatenate([self.points, np.ones_like(self.points[..., :1])], axis=-1)
        net = (net * self.weights[..., None]).reshape(self.weights.size, -1)
        return np.einsum("pb,pbc->pc", values, net[numbers])

    def _at(self, parameters: np.ndarray) -> np.ndarray:
        values = self._homogeneous(parameters)
        return values[:, :-1] / values[:, -1:]


def basis(
    knots: Sequence[np.ndarray], degrees: Sequence[int], parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of parameters, the numbers and the values of the B-splines that it touches."""
    from scipy.interpolate import BSpline

    count = len(parameters)
    numbers, values = np.zeros((count, 1), dtype=int), np.ones((count, 1))
    for t, k, x in zip(knots, degrees, parameters.T, strict=True):
        line = BSpline.design_matrix(np.clip(x, t[0], t[-1]), t, k)
        numbers = numbers[:, :, None] * line.shape[1] + line.indices.reshape(count, 1, k + 1)
        values = values[:, :, None] * line.data.reshape(count, 1, k + 1)
        numbers, values = numbers.reshape(count, -1), values.reshape(count, -1)
    return numbers, values


def grid(lines: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination of one value from each line, as rows."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in lists of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array


def _open(knots: Any, count: int) -> np.ndarray:
    t = _numbers("knots", knots)
    order, repeats = t.size - count, np.unique(t, return_counts=True)[1]
    sound = t.ndim == 1 and len(repeats) > 1 and (np.diff(t) >= 0).all() and order > 1
    if not (sound and repeats[0] == repeats[-1] == order and (repeats[1:-1] < order).all()):
        raise InputError(
            f"the knots {t.tolist()} do not suit {count} control points. At degree k they number "
            f"{count} + k + 1 and rise; the ends occur k + 1 times, and any other at most k times"
        )
    return t
