"""Bending column: tip and stress histories. Bonet section 6.3, Gil section 8.3.

--poisson 0.3 is Bonet's material and compares the reduced systems; 0.45 compares Gil's four
schemes; 0.5 his two fractional steps. The end time is ours, and so is the default step of 0.01
if --scheme names an implicit one.
"""

from typing import Any

import common
import numpy as np

import fdsolid

PROBES = [
    {"name": "tip", "field": "displacement", "point": [1, 1, 6]},
    {"name": "P", "field": "piola_stress", "point": [1 / 3, 1 / 3, 3]},
]


def spread(films: list[common.Film], end: float) -> float:
    """The largest difference between the tip histories while all last, over their amplitude."""
    times = np.linspace(0, min(end, *(film.history["time"][-1] for film in films)), 1000)
    tips = np.array([np.interp(times, f.history["time"], f.history["tip_x"]) for f in films])
    return float(np.ptp(tips, axis=0).max() / np.abs(tips).max())


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [2, 3, 4], 2, common.FIRST_ORDER + common.IMPLICIT)
    parser.add_argument("--poisson", type=float, default=0.45)
    parser.add_argument("--step", type=float, default=0.01, help="of an implicit scheme")
    options = parser.parse_args(arguments)
    if options.poisson <= 0.3:
        material = common.compressible(17e6, options.poisson, 1100, areas=0.5)
        schemes = ["conservation-pg", *common.REDUCED]
    else:
        material = common.nearly_incompressible(17e6, options.poisson, 1100)
        schemes = common.EXPLICIT * (options.poisson < 0.5) + common.FRACTIONAL

    figure = common.new_figure(12, 4 + 3 * len(options.scheme or schemes))
    top, bottom = figure.subfigures(2, height_ratios=[4, figure.get_figheight() - 4])
    panels = dict(zip(("tip_x", "P_yy"), top.subplots(1, 2), strict=True))
    measures: dict[str, Any] = {}
    every_film = {}
    for n in options.cells:
        films = {}
        for scheme in options.scheme or schemes:
            changes: dict[str, Any] = {
                "mesh.box.cells": [n, n, 6 * n],
                "material": material,
                "probe": PROBES,
            }
            changes["mesh.box.cell"] = common.cell(scheme)
            if scheme in common.IMPLICIT:
                changes["time.step"] = options.step
            changes["formulation"] = common.formulation(scheme, **common.chosen(options))
            case = fdsolid.load_case("bending-column", changes)
            label = f"{scheme}\n{n} cells"
            films[label] = every_film[label] = film = common.Film(case.simulation(), options.end)
            measures[label] = film.measures
            for column, axes in panels.items():
                axes.plot(
                    film.history["time"], film.history[column], label=label.replace("\n", ", ")
                )
        measures[f"spread, {n} cells"] = spread(list(films.values()), options.end)
    panels["tip_x"].set(title="horizontal displacement at (1, 1, 6)", xlabel="time")
    panels["P_yy"].set(title="P_22 at (1/3, 1/3, 3)", xlabel="time")
    panels["P_yy"].legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    common.draw_films(bottom, films)
    return common.save(figure, measures, options.out, "bending-column", every_film)


if __name__ == "__main__":
    common.launch(main)
