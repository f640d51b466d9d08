"""Steps that keep the determinant, beside the plain ones. Wijaya section 3.7, both examples.

The first is a linear matrix equation. The second is the evolution of Cᵛ itself, and runs through
the kernels with which the schemes advance it. So does a relaxation of ours under a held strain,
which shows the order of those kernels.
"""

import argparse
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import common
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import fdsolid
from fdsolid.unimodular import TABLEAUX, integrate

START = np.array([[0.8, -0.2, -0.4], [-0.2, 0.5, 1], [-0.4, 1, 2.5]]) / 0.18 ** (1 / 3)
# The matrix of dY/dt = D Y, and the end time.
LINEAR = {
    "case 1": (np.diag([-1.7, 0.85, 0.85]), 10),
    "case 2": (np.array([[0, -1, -1], [1, 0, 0], [1, 0, 0]]), 1),
}
# Gaussian elasticity, and a time of relaxation of 1.
CANONICAL = fdsolid.KumarLopezPamies(mu=(1,), alpha=(1,), m=(1,), a=(1,), eta0=1, kappa=inf)
# Where the six entries of a symmetric tensor are, and the reverse.
SIX, NINE = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]), [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
Strain = Callable[[float], np.ndarray]


def cyclic_shear(t: float) -> np.ndarray:
    """Eq. 34."""
    s = np.sin(2 * np.pi * t)
    return np.array([[1 + s**2, 2 * s, 0], [2 * s, 1 + s**2, 0], [0, 0, 1]])


def held_shear(t: float) -> np.ndarray:
    return cyclic_shear(0.1)


def exactly(C: Strain, end: float) -> np.ndarray:
    """Eq. 33, by SciPy."""

    def rate(t: float, flat: np.ndarray) -> np.ndarray:
        Y = flat.reshape(3, 3)
        return (C(t) - np.sum(C(t) * np.linalg.inv(Y)) / 3 * Y).ravel()

    found = solve_ivp(rate, (0, end), np.eye(3).ravel(), "DOP853", rtol=1e-13, atol=1e-14)
    return found.y[:, -1].reshape(3, 3)


def update_of_the_schemes(name: str, keep: bool) -> Callable[[Strain, np.ndarray], np.ndarray]:
    """From C(t) and some times to Cᵛ at those. No body could have the C of eq. 34 at all times."""
    import firedrake as fd

    from fdsolid._constant import Constant
    from fdsolid._stepping.implicit.internal import internal_state
    from fdsolid.kernels import make_backend

    scheme = fdsolid.Viscoelastic(variant="paper", evolution=name, keep_determinant=keep)
    backend = make_backend(scheme.backend, fd.UnitSquareMesh(1, 1, comm=fd.COMM_SELF))
    laws = [("everywhere", CANONICAL._with_constants(Constant)._internal_variables())]
    before, after = Constant(np.zeros(6)), Constant(np.zeros(6))
    Cv = internal_state(backend, 1, laws, (before, after), scheme._evolution)

    def path(C: Strain, times: np.ndarray) -> np.ndarray:
        pasts = [Cv.initial()]
        for start, end in zip(times, times[1:], strict=False):
            before.dat.data[:], after.dat.data[:] = C(start)[SIX], C(end)[SIX]
            Cv.prepare(pasts[-1], end - start)
            Cv.update()
            pasts.append(Cv.after(pasts[-1], end - start))
        return np.array([past[0][NINE] for past in pasts])

    return path


def linear(D: np.ndarray, name: str, keep: bool, times: np.ndarray) -> np.ndarray:
    return integrate(lambda t, Y: D @ Y, START, times, name, keep)


def error(Y: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(Y - exact) / np.linalg.norm(exact))


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, default=4, help="how often the step is halved")
    parser.add_argument("--end", type=float, default=40, help="of the second example")
    parser.add_argument("--out", type=Path, default=Path("results"))
    options = parser.parse_args(arguments)
    figure = common.new_figure(18, 4.5)
    measures: dict[str, Any] = {}
    *panels, drift = figure.subplots(1, 4)
    relaxed, sheared = exactly(held_shear, 1), exactly(cyclic_shear, options.end)
    for k, name in enumerate(TABLEAUX):
        for keep, style, kind in ((False, "--", "plain"), (True, "-", "modified")):
            label = f"{kind} {name}"
            line = f"C{k}{style}"
            update = update_of_the_schemes(name, keep)
            studies = {
                case: (partial(linear, D, name, keep), expm(end * D) @ START, end)
                for case, (D, end) in LINEAR.items()
            }
            studies["relaxation"] = partial(update, held_shear), relaxed, 1
            for axes, (case, (solve, exact, end)) in zip(panels, studies.items(), strict=True):
                counts = (4 if name == "rk5" else 64) * end * 2 ** np.arange(options.levels)
                paths = [solve(np.linspace(0, end, n + 1)) for n in counts]
                errors = [error(Y[-1], exact) for Y in paths]
                axes.loglog(end / counts, errors, line, marker="o", label=label)
                title = f"example 1, {case}" if case in LINEAR else case
                axes.set(title=title, xlabel="step", ylabel="relative error")
                measures[f"{case}, {label}"] = {
                    "orders": common.orders(errors, end / counts),
                    "determinant": float(np.abs(np.linalg.det(paths[0]) - 1).max()),
                }
            times = np.linspace(0, options.end, round(options.end / 0.02) + 1)
            Y = update(cyclic_shear, times)
            gaps = np.abs(np.linalg.det(Y) - 1)
            drift.semilogy(times, np.maximum(gaps, 1e-16), line, linewidth=1)
            found = {"determinant": float(gaps.max()), "error": error(Y[-1], sheared)}
            measures[f"example 2, {label}"] = found
    drift.set(title="example 2, step 0.02", xlabel="time", ylabel="|det Y - 1|")
    panels[0].legend(fontsize="small")
    return common.save(figure, measures, options.out, "evolution-schemes")


if __name__ == "__main__":
    common.launch(main)
