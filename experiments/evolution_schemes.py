"""Steps that keep the determinant, beside the plain ones. Wijaya section 3.7, both examples."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import common
import numpy as np
from scipy.linalg import expm

from fdsolid.unimodular import TABLEAUX, integrate

START = np.array([[0.8, -0.2, -0.4], [-0.2, 0.5, 1], [-0.4, 1, 2.5]]) / 0.18 ** (1 / 3)
# The matrix of dY/dt = D Y, and the end time.
LINEAR = {
    "case 1": (np.diag([-1.7, 0.85, 0.85]), 10),
    "case 2": (np.array([[0, -1, -1], [1, 0, 0], [1, 0, 0]]), 1),
}


def linear(D: np.ndarray, t: float, Y: np.ndarray) -> np.ndarray:
    return D @ Y


def cyclic_shear(t: float, Y: np.ndarray) -> np.ndarray:
    s = np.sin(2 * np.pi * t)
    D = np.array([[1 + s**2, 2 * s, 0], [2 * s, 1 + s**2, 0], [0, 0, 1]])
    return D - np.sum(D * np.linalg.inv(Y)) / 3 * Y


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, default=4, help="how often the step is halved")
    parser.add_argument("--end", type=float, default=40, help="of the second example")
    parser.add_argument("--out", type=Path, default=Path("results"))
    options = parser.parse_args(arguments)
    figure, measures = common.new_figure(14, 4.5), {}
    *panels, drift = figure.subplots(1, 3)
    for k, name in enumerate(TABLEAUX):
        for keep, style, kind in ((False, "--", "plain"), (True, "-", "modified")):
            label, line = f"{kind} {name}", f"C{k}{style}"
            for axes, (case, (D, end)) in zip(panels, LINEAR.items(), strict=True):
                counts = (4 if name == "rk5" else 64) * end * 2 ** np.arange(options.levels)
                exact = expm(end * D) @ START
                paths = [
                    integrate(partial(linear, D), START, np.linspace(0, end, n + 1), name, keep)
                    for n in counts
                ]
                errors = [np.linalg.norm(Y[-1] - exact) / np.linalg.norm(exact) for Y in paths]
                axes.loglog(end / counts, errors, line, marker="o", label=label)
                axes.set(title=f"example 1, {case}", xlabel="step", ylabel="relative error")
                measures[f"{case}, {label}"] = {
                    "orders": common.orders(errors, end / counts),
                    "determinant": float(np.abs(np.linalg.det(paths[0]) - 1).max()),
                }
            times = np.linspace(0, options.end, round(options.end / 0.02) + 1)
            gaps = np.abs(np.linalg.det(integrate(cyclic_shear, np.eye(3), times, name, keep)) - 1)
            drift.semilogy(times, np.maximum(gaps, 1e-16), line, linewidth=1)
            measures[f"example 2, {label}"] = {"determinant": float(gaps.max())}
    drift.set(title="example 2, step 0.02", xlabel="time", ylabel="|det Y - 1|")
    panels[0].legend(fontsize="small")
    return common.save(figure, measures, options.out, "evolution-schemes")


if __name__ == "__main__":
    common.launch(main)
