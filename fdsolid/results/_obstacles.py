"""Where the rigid obstacles are, and how much of them a picture shows."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid._parallel import on_root
from fdsolid.errors import InputError
from fdsolid.problem._contact import Obstacle, Surface
from fdsolid.results._clipping import clipped, nearest
from fdsolid.results._obstacle_shapes import Shape, triangulated

# In sizes of the body: how far from it an obstacle is looked for, and how much more is shown.
_REACH, _MARGIN = 1.1, 0.15
# The most times at which each is looked for.
_SAMPLES = 4


class Obstacles(NamedTuple):
    """The rigid obstacles of a problem at one time, as `obstacles` gives them for `draw_body`.

    Args:
        shapes: Each obstacle before it has moved. An STL surface is the corners of its triangles.
        offsets: `offsets[k]` is the displacement of obstacle k.
        axisymmetric: Whether x is the radius, so that nothing is drawn where it is negative.
    """

    shapes: Sequence[Shape] = ()
    offsets: Any = ()
    axisymmetric: bool = False


class Window(NamedTuple):
    """The box in which obstacles are drawn, by its least and its greatest corner."""

    low: np.ndarray
    high: np.ndarray


def obstacles(simulation: Any) -> Obstacles:
    """The rigid obstacles of a simulation, where they are at its present time. Collective.

    Args:
        simulation: A Simulation. If it has no such obstacle, there is nothing to draw.
    """
    return Tracker(simulation.problem).at(simulation.time)


class Tracker:
    """The obstacles of a problem, whose STL files are read once. Making one is collective."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._contacts = [x for x in problem._contacts if isinstance(x.given.against, Obstacle)]
        self.shapes = [_shape(x.given.against, problem.mesh.comm) for x in self._contacts]

    def at(self, time: float) -> Obstacles:
        """`time` must be that of the simulation, since load curves are exact only there."""
        problem = self._problem
        problem.time.assign(time)
        offsets = [contact.offset(problem.dimension) for contact in self._contacts]
        return Obstacles(self.shapes, np.array(offsets), problem._axisymmetric)


def _shape(obstacle: Any, comm: Any) -> Shape:
    if not isinstance(obstacle, Surface):
        return obstacle
    from fdsolid._body.contact.stl import triangles

    try:
        return on_root(comm, lambda: triangles(Path(obstacle.file)))
    except InputError as error:  # The simulation has read the file already, and can go on.
        if comm.rank == 0:
            warnings.warn(f"an obstacle is not drawn: {error}", stacklevel=2)
        return np.zeros((0, 3, 3))


def window(bodies: Sequence[np.ndarray], placed: Sequence[Obstacles]) -> Window | None:
    """One for the points of a body at several times, and for the obstacles at several times.

    It holds the body, and the nearest part of each obstacle that is near. Along an axis on which
    such an obstacle is short, it holds all of it. It is None if there is nothing to draw.
    """
    if not (placed := [x for x in placed if len(x.shapes)]):
        return None
    points = np.concatenate([x.reshape(-1, x.shape[-1]) for x in bodies])
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return None
    low, high = points.min(axis=0), points.max(axis=0)
    size = (high - low).max()
    near, shown = Window(low - _REACH * size, high + _REACH * size), [low, high]
    picks = np.linspace(0, len(placed) - 1, _SAMPLES).round().astype(int)
    for number, shape in enumerate(placed[0].shapes):
        for offset in np.unique([placed[k].offsets[number] for k in picks], axis=0):
            if not len(corners := _piece(shape, offset, near)):
                continue
            least, greatest = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
            uncut = np.minimum(least - near.low, near.high - greatest) > 1e-3 * size
            shown += [np.where(uncut, least, low), np.where(uncut, greatest, high)]
            if not len(clipped(corners, low - 0.01 * size, high + 0.01 * size)):
                shown.append(nearest(corners, (low + high) / 2))
    low, high = np.min(shown, axis=0) - _MARGIN * size, np.max(shown, axis=0) + _MARGIN * size
    if placed[0].axisymmetric:
        low[0] = max(low[0], 0)
    return Window(low, high)


def pieces(placed: Obstacles, box: Window | None) -> list[np.ndarray]:
    """For each obstacle, the corners of its triangles in the window. There may be none."""
    if box is None:
        return []
    return [_piece(*pair, box) for pair in zip(placed.shapes, placed.offsets, strict=True)]


def _piece(shape: Shape, offset: np.ndarray, box: Window) -> np.ndarray:
    if not np.isfinite(offset).all():
        return np.zeros((0, 3, len(offset)))
    return offset + triangulated(shape, box.low - offset, box.high - offset)
