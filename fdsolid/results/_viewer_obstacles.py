"""The obstacles in a report's viewer. Each has one set of triangles, which the slider moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolid.results._clipping import joined, thinned
from fdsolid.results._obstacle_shapes import Shape, triangulated
from fdsolid.results._obstacles import Obstacles, Window, window

_MOST_TRIANGLES = 12_000
# An obstacle that moves far gets a finer grid along its way, up to this many times.
_FINEST = 4
_STEPS = 65535


def viewed(bodies: Sequence[np.ndarray], placed: Sequence[Obstacles]) -> dict[str, Any] | None:
    """What viewer.js draws, given the body at some times and the obstacles in each snapshot.

    `box` has the range of each axis that holds what is shown. Each of the `parts` has the x, y and
    z of its `points`, counted in steps of `step` from `start`, the first, second and third
    `corners` of its triangles, and an offset for each snapshot, or None where it is not known.
    """
    if (box := window(bodies, placed)) is None:
        return None
    known = [x for x in placed if len(x.shapes)]
    parts, ends = [], []
    for number, shape in enumerate(known[0].shapes):
        offsets = [
            x.offsets[number] if len(x.shapes) and np.isfinite(x.offsets).all() else None
            for x in placed
        ]
        moves = np.array([x for x in offsets if x is not None])
        if len(moves) and len(corners := _swept(shape, moves, box)):
            rows = [x if x is None else x.tolist() for x in offsets]
            parts.append(_in_steps(corners) | {"offsets": rows})
            least = corners.min(axis=(0, 1)) + moves.min(axis=0)
            ends += [least, corners.max(axis=(0, 1)) + moves.max(axis=0)]
    if not parts:
        return None
    return {"box": np.clip([np.min(ends, 0), np.max(ends, 0)], *box).T.tolist(), "parts": parts}


def in_frames(obstacles: dict[str, Any], snapshots: Sequence[int]) -> dict[str, Any]:
    """What `viewed` gave, with the offsets of only these snapshots."""
    parts = [x | {"offsets": [x["offsets"][k] for k in snapshots]} for x in obstacles["parts"]]
    return obstacles | {"parts": parts}


def _swept(shape: Shape, offsets: np.ndarray, box: Window) -> np.ndarray:
    """All of the shape that comes into the window. The viewer cuts off the rest."""
    low, high = box.low - offsets.max(axis=0), box.high - offsets.min(axis=0)
    finer = np.minimum((high - low) / (box.high - box.low), _FINEST)
    return thinned(triangulated(shape, low, high, finer), _MOST_TRIANGLES)


def _in_steps(corners: np.ndarray) -> dict[str, Any]:
    points, numbers = joined(corners)
    start, step = points.min(axis=0), float(np.ptp(points, axis=0).max()) / _STEPS
    return {
        "start": start.tolist(),
        "step": step,
        "points": np.rint((points - start) / step).astype(int).T.tolist(),
        "corners": numbers.T.tolist(),
    }
