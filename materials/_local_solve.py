"""Newton's method for the internal variables y of many points at once, each with a row."""

from collections.abc import Callable

import numpy as np

_MOST_ITERATIONS = 50
# A change must be small beside the largest value of its variable, or else be rounding.
_TOLERANCE, _ROUNDING = 1e-9, 1e-14


def solve_locally(
    linearised: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    everywhere: Callable[[bool], bool] = bool,
) -> np.ndarray:
    """The y at which R = 0, or NaN. `linearised` gives R and ∂R/∂y.

    `everywhere` tells whether all the ranks have finished. A step that leads to a residual which is
    not finite is halved.
    """
    y, change = start.copy(), np.zeros_like(start)
    for _ in range(_MOST_ITERATIONS):
        R, dR_dy = linearised(y)
        step = -solve_each(dR_dy, R[:, :, None])[:, :, 0]
        sound = np.isfinite(step).all(axis=1, keepdims=True)
        y += np.where(sound, step, -change / 2)
        change = np.where(sound, step, change / 2)
        scale = np.abs(np.nan_to_num(y)).max(axis=0, initial=0.0)
        small = np.abs(change) <= _TOLERANCE * scale + _ROUNDING * np.maximum(scale.max(), 1)
        if everywhere(bool(small.all())):
            break
    return np.where(sound & small.all(axis=1, keepdims=True), y, np.nan)


def solve_each(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The solution of each system, or NaN if its matrix is singular or is not finite."""
    with np.errstate(all="ignore"):
        try:
            return np.linalg.solve(matrices, sides)
        except np.linalg.LinAlgError:
            regular = (np.abs(np.linalg.slogdet(matrices)[0]) == 1)[..., None, None]
            safe = np.where(regular, matrices, np.eye(matrices.shape[-1]))
            return np.where(regular, np.linalg.solve(safe, sides), np.nan)
