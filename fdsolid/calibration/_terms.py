"""First guesses for energies that are sums of powers, from a scan over their exponents.

At given volumes the stress is linear in the moduli. So each choice of exponents has best
moduli, of either sign, and only the exponents need a search: over a grid, and then downhill from
its best points.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolid.calibration._data import Measurement
from fdsolid.materials import LopezPamies, Material, Ogden

# The exponents of each sign in the grid, the most choices of them tried, and the most descents.
_GRID, _MOST_CHOICES, _DESCENTS = 14, 20_000, 20
# No power of a stretch is to exceed e to this power.
_LARGEST_POWER = 60.0
# Terms that are this many times the stress only cancel one another, and are no material.
_CANCELLING = 100.0
# A sum of squares that is only rounding.
_EXACT = 1e-24


def _ogden(stretches: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return stretches[0] ** alpha - stretches[2] ** alpha


def _lopez_pamies(stretches: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    I1 = (stretches**2).sum(axis=0)
    return (I1 / 3) ** (alpha - 1) * (stretches[0] ** 2 - stretches[2] ** 2)


# The difference τ₁ - τ₃ of the Kirchhoff stresses, for a term whose mu is 1.
TERMS: dict[type[Material], Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    Ogden: _ogden,
    LopezPamies: _lopez_pamies,
}


def scanned_terms(
    kind: type[Material],
    tests: Sequence[Measurement],
    volumes: Sequence[np.ndarray],
    weights: np.ndarray,
    guess: Any,
    fixed: Mapping[str, Any],
) -> Iterator[dict[str, list[float]]]:
    """The best `mu` and `alpha` with every term stiff, and then the best with any signs.

    `volumes` has J at the points of each test. The material `guess` has the number of terms, and
    the values of the constants that are `fixed`.
    """
    stretches, factors = map(np.hstack, zip(*map(_principal, tests, volumes), strict=True))
    target = weights * np.hstack([test.stress for test in tests])

    def basis(alpha: np.ndarray) -> np.ndarray:
        """A column of weighted stress for each exponent."""
        return (weights * factors)[:, None] * TERMS[kind](stretches[:, :, None], alpha)

    def stiff_signs(alpha: np.ndarray) -> np.ndarray:
        return np.sign(alpha) if kind is Ogden else np.ones_like(alpha)

    def best_moduli(alpha: np.ndarray, stiff: bool) -> tuple[np.ndarray, np.ndarray]:
        """With their residual."""
        columns = basis(alpha)
        if "mu" in fixed:
            mu = np.array(guess.mu)
        else:
            mu = stiff_signs(alpha) * _linear_fit(columns * stiff_signs(alpha), target, stiff)
        return mu, columns @ mu - target

    def residual(alpha: np.ndarray, stiff: bool) -> np.ndarray:
        return best_moduli(alpha, stiff)[1]

    def cancels(alpha: np.ndarray, stiff: bool) -> bool:
        terms = np.abs(basis(alpha)) @ np.abs(best_moduli(alpha, stiff)[0])
        return bool(np.linalg.norm(terms) > _CANCELLING * np.linalg.norm(target))

    sizes = np.log(stretches) if kind is Ogden else np.log((stretches**2).sum(axis=0) / 3)
    limit = min(_LARGEST_POWER / np.abs(sizes).max(), 500.0)
    half = np.geomspace(min(0.5, limit / 50), limit / 2.5, _GRID)
    grid = np.hstack([-half[::-1], half])
    for stiff in (False,) if "mu" in fixed else (True, False):
        alpha = np.array(guess.alpha)
        if "alpha" not in fixed:
            moduli = np.array(guess.mu) if "mu" in fixed else None
            columns = basis(grid) * (1 if "mu" in fixed else stiff_signs(grid))
            choices = _best_choices(columns, target, len(alpha), moduli, stiff)
            found = _descents(partial(residual, stiff=stiff), grid[choices], limit)
            if not (sound := [x for x in found if not cancels(x, stiff)]):
                continue
            alpha = sound[0]
        mu = best_moduli(alpha, stiff)[0]
        if not fixed.keys() & {"mu", "alpha"}:
            order = np.argsort(-np.abs(mu * alpha if kind is Ogden else mu))
            mu, alpha = mu[order], alpha[order]
        yield {"mu": mu.tolist(), "alpha": alpha.tolist()}


def _principal(test: Measurement, J: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The isochoric principal stretches, and the test's stress over τ₁ - τ₃."""
    x = test.deformation
    if test.mode == "shear":
        largest = np.exp(np.arcsinh(x / 2))
        return np.array([largest, np.ones_like(x), 1 / largest]), 1 / (largest + 1 / largest)
    stretches = np.array(np.broadcast_arrays(*test._specimen.stretches(x, J)[:3]))
    return stretches / np.cbrt(J), 1 / J if test.true_stress else 1 / x


def _linear_fit(columns: np.ndarray, target: np.ndarray, positive: bool) -> np.ndarray:
    """The best factors of the `columns`. None is quite zero, so that each has a logarithm."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(columns, axis=0) + 1e-300
    factors = np.linalg.lstsq(columns / norms, target, rcond=1e-12)[0]
    if positive and factors.min() < 0:
        factors = nnls(columns / norms, target, maxiter=1000)[0]
    return np.where(factors == 0, 1e-12, factors) / norms


def _best_choices(
    columns: np.ndarray, target: np.ndarray, count: int, moduli: np.ndarray | None, positive: bool
) -> np.ndarray:
    """Sets of `count` columns that fit well, the best first, and no two of them neighbours."""
    size = columns.shape[1]
    if moduli is None and 0 < math.comb(size, count) <= _MOST_CHOICES:
        choices = np.array(list(itertools.combinations(range(size), count)))
    else:
        choices = np.random.default_rng(0).integers(size, size=(_MOST_CHOICES, count))
        choices = np.sort(choices) if moduli is None else choices
    norms = np.linalg.norm(columns, axis=0)
    unit = columns / norms
    matrices = (unit.T @ unit)[choices[:, :, None], choices[:, None, :]]
    sides = (unit.T @ target)[choices]
    if moduli is None:
        factors = np.linalg.solve(matrices + 1e-13 * np.eye(count), sides[..., None])[..., 0]
        factors = factors.clip(min=0) if positive else factors
    else:
        factors = moduli * norms[choices]
    costs = np.einsum("ci,cij,cj->c", factors, matrices, factors) - 2 * (factors * sides).sum(1)
    choices = choices[np.argsort(costs)]
    best: list[np.ndarray] = []
    while len(choices) and len(best) < _DESCENTS:
        best.append(choices[0])
        choices = choices[np.abs(choices - choices[0]).max(axis=1) > 2]
    return np.array(best)


def _descents(
    residual: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, limit: float
) -> list[np.ndarray]:
    """Exponents, the best first: a short descent from each start, and long ones from the best."""
    from scipy.optimize import least_squares

    def descend(alpha: np.ndarray, evaluations: int) -> Any:
        settings = {"max_nfev": evaluations, "ftol": 1e-8, "xtol": 1e-12, "gtol": 1e-15}
        return least_squares(residual, alpha, bounds=(-limit, limit), **settings)

    found = []
    for start in starts:
        found.append(descend(start, 25))
        if found[-1].cost < _EXACT:
            break
    found.sort(key=lambda one: one.cost)
    found[:3] = [descend(one.x, 200) for one in found[:3]]
    return [one.x for one in sorted(found, key=lambda one: one.cost)]
