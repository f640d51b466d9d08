"""Runge-Kutta steps of dY/dt = M(t, Y) that keep det Y. Wijaya et al. 2023, section 3.6."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolid._parameters import choose
from fdsolid.errors import InputError, RunError

Rate = Callable[[float, np.ndarray], Any]


@dataclass(frozen=True)
class Tableau:
    """The Butcher tableau of a Runge-Kutta method.

    Args:
        a: Its matrix, as rows. A row may leave out the zeros at its end.
        b: Its weights, which add up to 1.
    """

    a: Sequence[Sequence[float]]
    b: Sequence[float]

    def __post_init__(self) -> None:
        count = len(self.b)
        if len(self.a) != count or any(len(row) > count for row in self.a):
            raise InputError(f"a tableau with {count} weights needs a {count} by {count} matrix")
        if abs(sum(self.b) - 1) > 1e-12:
            raise InputError(f"the weights of a tableau must add up to 1, not {sum(self.b):g}")
        rows = tuple((*map(float, row), *[0.0] * (count - len(row))) for row in self.a)
        object.__setattr__(self, "a", rows)
        object.__setattr__(self, "b", tuple(map(float, self.b)))

    @property
    def c(self) -> list[float]:
        """The time of each stage, as a fraction of the step."""
        return [sum(row) for row in self.a]

    @property
    def explicit(self) -> bool:
        """Whether each stage needs only those before it."""
        return not np.triu(np.array(self.a)).any()


TABLEAUX = {
    "forward-euler": Tableau([[0]], [1]),
    "backward-euler": Tableau([[1]], [1]),
    # Lawson (1966), whose region of stability is unusually wide.
    "rk5": Tableau(
        [
            [],
            [1 / 2],
            [3 / 16, 1 / 16],
            [0, 0, 1 / 2],
            [0, -3 / 16, 6 / 16, 9 / 16],
            [1 / 7, 4 / 7, 6 / 7, -12 / 7, 8 / 7],
        ],
        [7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90],
    ),
}


def integrate(
    rate: Rate,
    initial: Any,
    times: Sequence[float] | np.ndarray,
    tableau: Tableau | str = "rk5",
    keep_determinant: bool = True,
) -> np.ndarray:
    """Solve dY/dt = M(t, Y), and return Y at each of the times.

    Args:
        rate: The function M(t, Y).
        initial: Y at the first time: a square matrix that has an inverse.
        times: One step is taken from each to the next.
        tableau: A Tableau, or "forward-euler", "backward-euler" or "rk5".
        keep_determinant: Whether Y is scaled back to its first determinant after each step, by eq.
            28.
    """
    if isinstance(tableau, str):
        tableau = TABLEAUX[choose("tableau", tableau, TABLEAUX)]
    path = [np.array(initial, dtype=float)]
    if path[0].ndim != 2 or len(set(path[0].shape)) != 1 or not np.linalg.det(path[0]):
        raise InputError("the initial value must be a square matrix that has an inverse")
    # Against the first determinant and not the last, so that rounding does not add up.
    determinant = np.linalg.det(path[0])
    for start, end in zip(times, times[1:], strict=False):
        slopes = _slopes(rate, tableau, start, path[-1], end - start)
        Y = path[-1] + (end - start) * np.tensordot(tableau.b, slopes, 1)
        ratio = np.linalg.det(Y) / determinant if np.isfinite(Y).all() else np.nan
        if not (ratio > 0 if keep_determinant else np.isfinite(ratio)):
            raise RunError(f"the step from t = {start:g} to {end:g} is too long for this equation")
        path.append(Y / ratio ** (1 / len(Y)) if keep_determinant else Y)
    return np.array(path)


def _slopes(rate: Rate, tableau: Tableau, time: float, Y: np.ndarray, step: float) -> np.ndarray:
    def sweep(slopes: np.ndarray, in_turn: bool) -> np.ndarray:
        new = slopes if in_turn else slopes.copy()
        for i, (row, c) in enumerate(zip(tableau.a, tableau.c, strict=True)):
            new[i] = rate(time + c * step, Y + step * np.tensordot(row, slopes, 1))
        return new

    guess = sweep(np.zeros((len(tableau.b), *Y.shape)), in_turn=True)
    if tableau.explicit:
        return guess
    from scipy.optimize import root

    # The unknowns are of the size of Y, which sets the scale of the differences and tolerance.
    def residual(flat: np.ndarray) -> np.ndarray:
        slopes = (flat.reshape(guess.shape) - Y) / step
        return step * (slopes - sweep(slopes, in_turn=False)).ravel()

    found = root(residual, np.broadcast_to(Y, guess.shape).ravel(), tol=1e-14)
    if not np.abs(found.fun).max() <= 1e-10 * np.abs(Y).max():
        raise RunError(f"the implicit stages at t = {time:g} have no solution; take shorter steps")
    return (found.x.reshape(guess.shape) - Y) / step
