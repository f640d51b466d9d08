"""Twisting column: shapes, pressure and true volume. Bonet section 6.4, Gil section 8.6.

--poisson 0.3 is Bonet's material and compares the reduced systems; 0.495 and 0.5 are Gil's
material under his two fractional steps. --zeta-study is Bonet's figure 13: alpha = 0, with
zeta = 0 and 0.1, with his lumped mass and his step, and by default with both our kinds of flux.
"""

from typing import Any

import common

import fdsolid


def runs(options: Any) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The material, and the formulation of each run by its label."""

    def table(scheme: str, **own: Any) -> dict[str, Any]:
        return common.formulation(scheme, **common.chosen(options, **own))

    if options.zeta_study:
        material = common.compressible(17e6, options.poisson, 1100, areas=1)
        kinds = ["paper"] if options.variant == "paper" else ["integrated", "nodal"]
        kinds = [given] if (given := dict(options.option).get("fluxes")) else kinds
        return material, {
            f"{scheme}\n{fluxes} fluxes, zeta {zeta}": table(
                scheme, fluxes=fluxes, zeta=zeta, mass="lumped", cfl=0.3
            )
            for scheme in options.scheme or ["conservation-pg"]
            for fluxes in kinds
            for zeta in (0, 0.1)
        }
    if options.poisson <= 0.3:
        schemes = options.scheme or ["conservation-pg", *common.REDUCED]
        material = common.compressible(17e6, options.poisson, 1100, options.areas)
        return material, {s: table(s, zeta=0.2 * (s == "p-F")) for s in schemes}
    material = common.nearly_incompressible(17e6, options.poisson, 1100)
    return material, {s: table(s, zeta=0.2) for s in options.scheme or common.FRACTIONAL}


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, cells=[4, 8], end=0.31)
    parser.add_argument("--poisson", type=float, default=0.3)
    parser.add_argument("--zeta-study", action="store_true")
    parser.add_argument(
        "--areas", type=float, default=0.5, help="the share of Bonet's shear modulus in the H term"
    )
    options = parser.parse_args(arguments)
    material, formulations = runs(options)

    films = {}
    for n in options.cells:
        for label, table in formulations.items():
            changes = {"mesh.box.cells": [n, n, 6 * n], "material": material, "formulation": table}
            simulation = fdsolid.load_case("twisting-column", changes).simulation()
            films[f"{label}\n{n} cells"] = common.Film(simulation, options.end)

    figure = common.new_figure(13, max(6, 3 * len(films)))
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
    common.draw_films(left, films)
    panels = right.subplots(max(2, len(films)))
    for axes, column in zip(panels, ("volume", "tip_z"), strict=False):
        for label, film in films.items():
            axes.plot(film.history["time"], film.history[column], label=label.replace("\n", ", "))
        axes.set(title=column, xlabel="time")
    for axes in panels[2:]:
        axes.set_axis_off()
    panels[1].legend(fontsize="x-small")
    measures = {label: film.measures for label, film in films.items()}
    return common.save(figure, measures, options.out, "twisting-column", films)


if __name__ == "__main__":
    common.launch(main)
