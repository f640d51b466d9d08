"""The stress enhancement as two states meet, with the paper's matrices. Guan section 4.1.

Gonzalez's falls with the square of their distance until rounding takes over, alike in stretches
and in invariants. The other two formulas have poles at a finite distance. The first entry of the
last matrix is taken as -60, which gives the pole that the paper describes; 60 gives none.
"""

import argparse
from pathlib import Path
from typing import Any

import common
import numpy as np
import ufl

import fdsolid
from fdsolid._numeric import evaluate, symbol
from fdsolid.formulations._discrete_gradient import Formula, algorithmic_stress

MU = 5000.0
MATERIALS = {
    "invariants": fdsolid.NeoHookean(MU, kappa=1),
    "stretches": fdsolid.Ogden((MU,), (2,), kappa=1),
}
START = [[1.5, 0, 0], [0.1, 0.8, 0], [0, 0, 1]]
DIRECTIONS = {
    "compression": [[0, 0, 0], [0, -1, 0], [0, 0, 1]],
    "shear": [[0, 1, 0], [0, 0, 0], [0, 0, 1]],
    "mixed": [[0, 1, 0], [0, -1, 0], [0, 0, 1]],
}
POLES: dict[Formula, tuple[Any, Any]] = {
    "scaled": (
        [[0.996, 0.001, 0.185], [0, 1, 0.002], [-0.069, 0, 1.008]],
        [[-20, 0, 170], [-10, -20, 10], [-180, 0, 20]],
    ),
    "coaxial": (
        [[0.985, 0, 0.15], [0, 1, 0], [-0.032, 0, 1.003]],
        [[-60, 0, 170], [0, 10, 0], [-100, 0, 10]],
    ),
}


def enhancement(
    material: Any, formula: Formula, F: Any, D: Any, xi: np.ndarray
) -> tuple[np.ndarray, ...]:
    """‖C₂ - C₁‖, the norm of the enhancement, and its denominator, from F to each F + ξD."""
    F, steps, start, step = np.array(F), np.multiply.outer(xi, D), symbol((3, 3)), symbol((3, 3))
    S, more = algorithmic_stress(material._split().rest, start, step, formula, ufl.zero(), MU)
    stress, extra = (evaluate(x, {start: [F], step: steps}) for x in (S, more))
    jump = (F + steps).mT @ (F + steps) - F.T @ F
    direction = {"scaled": stress / MU, "coaxial": F.T @ F + jump / 2}.get(formula, jump / 2)
    norms = (np.linalg.norm(x, axis=(1, 2)) for x in (jump, extra))
    return *norms, np.sum(direction * jump / 2, axis=(1, 2))


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results"), help="folder for the figure")
    options = parser.parse_args(arguments)
    figure, measures = common.new_figure(13, 8), {}
    top, bottom = (
        part.subplots(1, n) for part, n in zip(figure.subfigures(2), (3, 2), strict=True)
    )
    for axes, (name, D) in zip(top, DIRECTIONS.items(), strict=True):
        for label, material in MATERIALS.items():
            distance, size, _ = enhancement(
                material, "gonzalez", START, D, np.logspace(-9, -1, 400)
            )
            axes.loglog(distance, size, label=label)
            clean = (distance > 1e-3) & (distance < 1e-1)
            noisy = (
                np.abs(np.log(size * distance[-99] ** 2 / (size[-99] * distance**2) + 1e-99)) > 0.7
            )
            measures[f"{name}, {label}"] = {
                "slope": np.polyfit(np.log(distance[clean]), np.log(size[clean]), 1)[0],
                "rounding_below": distance[noisy].max(),
            }
        axes.set(title=name, xlabel="‖C₂ − C₁‖", ylabel="norm of the enhancement")
        axes.legend()
    for axes, (formula, (F, D)) in zip(bottom, POLES.items(), strict=True):
        xi = np.logspace(-6, -2, 20_000)
        _, size, denominator = enhancement(MATERIALS["invariants"], formula, F, D, xi)
        _, regular, _ = enhancement(MATERIALS["invariants"], "gonzalez", F, D, xi)
        for label, values in (
            (formula, size),
            ("its denominator", denominator),
            ("gonzalez", regular),
        ):
            axes.loglog(xi, np.abs(values), label=label)
        axes.set(xlabel="ξ")
        axes.legend()
        poles = xi[1:][np.diff(np.sign(denominator)) != 0]
        measures[formula] = {"poles": poles.tolist(), "over_gonzalez": (size / regular).max()}
    return common.save(figure, measures, options.out, "algorithmic-stress")


if __name__ == "__main__":
    common.launch(main)
