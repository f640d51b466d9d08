"""Observed orders of convergence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Convergence(NamedTuple):
    """From the coarsest run to the finest. An order belongs to the finest run that it uses.

    `errors` are measured from `limit`, which is exact, extrapolated, or else the finest value.
    """

    sizes: list[float]
    errors: list[float]
    orders: list[float | None]
    limit: float
    method: str


def convergence(
    sizes: Sequence[float], values: Sequence[float], exact: float | None
) -> Convergence:
    """`sizes` must fall."""
    orders: list[float | None] = [None] * len(sizes)
    limit, method = (values[-1], "finest run") if exact is None else (exact, "exact")
    for k in range(1, len(sizes)):
        if exact is None:
            orders[k] = _of_three(sizes[k - 2 : k + 1], values[k - 2 : k + 1]) if k > 1 else None
        elif exact not in values[k - 1 : k + 1]:
            gain = abs((values[k - 1] - exact) / (values[k] - exact))
            orders[k] = math.log(gain) / math.log(sizes[k - 1] / sizes[k])
    if exact is None and (order := orders[-1]) and order > 0:
        limit += (values[-1] - values[-2]) / ((sizes[-2] / sizes[-1]) ** order - 1)
        method = "Richardson"
    return Convergence(list(sizes), [abs(value - limit) for value in values], orders, limit, method)


def _of_three(h: Sequence[float], f: Sequence[float]) -> float | None:
    """The p of f = limit + c hᵖ, if the values move one way and by more than rounding."""
    from scipy.optimize import brentq

    first, second = -np.diff(f)
    if first * second <= 0 or min(abs(first), abs(second)) < 1e-13 * np.abs(f).max():
        return None
    coarse, fine = np.log(h[0] / h[1]), np.log(h[2] / h[1])

    def mismatch(p: float) -> float:
        ratio = np.expm1(p * coarse) / -np.expm1(p * fine) if p else -coarse / fine
        return math.log(ratio * second / first)

    return brentq(mismatch, -20, 20, xtol=1e-12) if mismatch(-20) * mismatch(20) < 0 else None
