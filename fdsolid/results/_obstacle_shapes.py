"""The triangles of an obstacle within a box: its surface in 3D, and its area in a plane."""

from typing import Any

import numpy as np
import ufl

from fdsolid._expressions import parse
from fdsolid._numeric import evaluate, opaque_number, symbol
from fdsolid.problem._contact import Cylinder, Distance, Plane, Sphere
from fdsolid.results._clipping import clipped, contour

# An STL surface is an array of the corners of its triangles.
Shape = Plane | Sphere | Cylinder | Distance | np.ndarray
# The points of a grid along each direction in which a shape curves, by the dimension.
_POINTS = {2: 96, 3: 40}


def triangulated(shape: Shape, low: np.ndarray, high: np.ndarray, finer: Any = 1) -> np.ndarray:
    """The corners, in the box from `low` to `high`. The grid is `finer` along each of its sides."""
    if isinstance(shape, np.ndarray):
        return clipped(shape, low, high)
    d = len(low)
    origin, axes, radii, curved = _frame(shape, d)
    middle, half = axes @ ((low + high) / 2 - origin), np.abs(axes) @ (high - low) / 2
    # The grid covers only the shape, so that a small one does not slip between its points.
    first, last = np.maximum(middle - half, -1.01 * radii), np.minimum(middle + half, 1.01 * radii)
    if (first >= last).any():
        return np.zeros((0, 3, d))
    finer = np.maximum(np.abs(axes) * finer, 1).max(axis=1)
    counts = np.where(curved, _POINTS[d] * finer, 2).astype(int)
    steps = (last - first) / (counts - 1)
    points = first + steps * np.indices(counts.tolist()).reshape(d, -1).T
    corners = contour(_level(shape, points).reshape(counts))
    return clipped(origin + (first + steps * corners) @ axes, low, high)


def _frame(shape: Shape, d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The shape's own origin and axes, how far it reaches along each, and whether it curves."""
    endless, across = np.full(d, np.inf), np.arange(d) > 0
    match shape:
        case Plane():
            return np.array(shape.point), _axes(shape.normal), endless, np.zeros(d, bool)
        case Sphere():
            return np.array(shape.centre), np.eye(d), np.full(d, shape.radius), np.ones(d, bool)
        case Cylinder():
            radii = np.where(across, shape.radius, np.inf)
            return np.array(shape.centre), _axes(shape.axis), radii, across
    return np.zeros(d), np.eye(d), endless, np.ones(d, bool)


def _axes(first: tuple[float, ...]) -> np.ndarray:
    """The rows of a rotation, of which the first has this direction."""
    axes = np.linalg.svd([first])[2]
    axes[0] *= np.sign(axes[0] @ first)
    axes[-1] *= np.linalg.det(axes)
    return axes


def _level(shape: Shape, points: np.ndarray) -> np.ndarray:
    """Positive outside the shape, at points that are given in its own frame."""
    match shape:
        case Sphere():
            return np.linalg.norm(points, axis=1) - shape.radius
        case Cylinder():
            return np.linalg.norm(points[:, 1:], axis=1) - shape.radius
        case Distance():
            x = symbol(points.shape[1:])
            names = dict(zip("xyz", [*x, ufl.zero()], strict=False))
            values = evaluate(parse(shape.expression, names, opaque_number), {x: points})
            # Where the expression has no value there is no obstacle.
            largest = np.abs(values[np.isfinite(values)]).max(initial=1e-300)
            return np.nan_to_num(values, nan=largest, posinf=largest, neginf=-largest)
    return points[:, 0]
