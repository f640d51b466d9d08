"""The shear stress of a suspension of bubbles, beside that of its matrix. Wijaya section 4.4.

--cells is the number of cells per radius on a bubble. The paper has --bubbles 200 --step 0.01
--evolution forward-euler, on about six cells per radius. --option degree=2 takes curved Taylor-Hood
elements. The frames show the shear component of the viscous strain.
"""

from typing import Any

import common
import numpy as np
from mpi4py.MPI import COMM_SELF as SELF

import fdsolid

SHEAR = [[1, "t**2/12.5", 0], [0, 1, 0], [0, 0, 1]]


def matrix_alone(times: np.ndarray, options: Any) -> np.ndarray:
    """The shear stress with no bubbles, after the same steps, so that their error drops out."""
    changes = {
        "mesh": {"box": {"size": [1, 1, 1], "cells": [1, 1, 1]}},
        "formulation.evolution": options.evolution,
        "boundary": {"affine": SHEAR, "on": [1, 2, 3, 4, 5, 6]},
    }
    simulation, stress = (
        fdsolid.load_case("bubble-suspension", changes).simulation(comm=SELF),
        [0.0],
    )
    for step in np.diff(times):
        simulation.step(step)
        stress.append(simulation.measure()["T_xy"])
    return np.array(stress)


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [2], 6.25, ["affine", "periodic"])
    parser.add_argument("--bubbles", type=int, default=20)
    parser.add_argument("--step", type=float, default=0.05)
    parser.add_argument("--evolution", default="backward-euler")
    parser.add_argument(
        "--uniform", action="store_true", help="shrink the cells between the bubbles too"
    )
    options = parser.parse_args(arguments)
    films: dict[str, common.Film] = {}
    measures = {}
    figure = common.new_figure(12, 9)
    top, bottom = figure.subfigures(2, height_ratios=[3, 2])
    axes, time = bottom.subplots(), np.linspace(0, options.end, 500)
    matrix = fdsolid.KumarLopezPamies.named("suspension")
    alone = fdsolid.material_point(matrix, "shear", time**2 / 12.5, time).true_stress
    axes.plot(time / 12.5, alone, "k--", label="no bubbles")
    for boundary in options.scheme or ["affine"]:
        changes = {
            "mesh.suspension.count": options.bubbles,
            "mesh.suspension.resolution": options.cells[0],
            "formulation": common.formulation(
                "viscoelastic", **common.chosen(options, evolution=options.evolution)
            ),
            "boundary": {boundary: SHEAR} | ({"on": "outer"} if boundary == "affine" else {}),
            "time.step": options.step,
        }
        if options.uniform:
            radius = (3 * 0.15 / (4 * np.pi * options.bubbles)) ** (1 / 3)
            changes["mesh.suspension.size"] = 2 * radius / options.cells[0]
        simulation = fdsolid.load_case("bubble-suspension", changes).simulation()
        frames = min(3, round(options.end / options.step))
        times = options.step * np.round(
            np.linspace(0, options.end, frames + 1)[1:-1] / options.step
        )
        run = films[boundary] = common.Film(simulation, options.end, times, field=("Cv", 0, 1))
        history = run.history
        axes.plot(history["time"] / 12.5, history["T_xy"], label=boundary)
        history["matrix"] = matrix_alone(history["time"], options)
        ratios = history["T_xy"][1:] / history["matrix"][1:]
        measures[boundary] = run.measures | {
            "fraction": 1 - history["volume"][0],
            "stress_over_matrix": [float(ratios[len(ratios) // 4]), float(ratios[-1])],
            "determinant": float(history["det_Cv_error"].max()),
        }
    axes.set(xlabel="mean rate of deformation D_xy (1/s)", ylabel="mean Cauchy stress T_xy (MPa)")
    axes.legend()
    common.draw_films(top, films)
    return common.save(figure, measures, options.out, "bubble-suspension", films)


if __name__ == "__main__":
    common.launch(main)
