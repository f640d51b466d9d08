"""The shear stress of a suspension of bubbles, beside that of its matrix. Wijaya section 4.4.

--cells is the number of cells per radius on a bubble. The paper has --bubbles 200 --step 0.01.
"""

from typing import Any

import common
import numpy as np

import fdsolid

SHEAR = [[1, "t**2/12.5", 0], [0, 1, 0], [0, 0, 1]]


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [2], 6.25, ["affine", "periodic"])
    parser.add_argument("--bubbles", type=int, default=20)
    parser.add_argument("--step", type=float, default=0.05)
    parser.add_argument("--evolution", default="backward-euler")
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
            "formulation.evolution": options.evolution,
            "boundary": {boundary: SHEAR} | ({"on": "outer"} if boundary == "affine" else {}),
            "time.step": options.step,
        }
        simulation = fdsolid.load_case("bubble-suspension", changes).simulation()
        history = (
            run := films.setdefault(boundary, common.Film(simulation, options.end, 3))
        ).history
        axes.plot(history["time"] / 12.5, history["T_xy"], label=boundary)
        ratios = history["T_xy"][1:] / np.interp(history["time"][1:], time, alone)
        measures[boundary] = run.measures | {
            "fraction": 1 - history["volume"][0],
            "stress_over_matrix": [float(ratios[len(ratios) // 4]), float(ratios[-1])],
            "determinant": float(history["det_Cv_error"].max()),
        }
    axes.set(xlabel="mean rate of deformation D_xy (1/s)", ylabel="mean Cauchy stress T_xy (MPa)")
    axes.legend()
    common.draw_films(top, films)
    return common.save(figure, measures, options.out, "bubble-suspension")


if __name__ == "__main__":
    common.launch(main)
