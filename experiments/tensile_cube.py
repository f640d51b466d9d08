"""Tensile cube: the pressure under several schemes. Bonet section 6.5, Gil section 8.4.

--poisson 0.3 is Gil's figure 14 and 0.5 his figure 15; --bonet takes Bonet's material and
compares the reduced systems. The end time is ours.
"""

from typing import Any

import common

import fdsolid


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, cells=[8], end=2e-3)
    parser.add_argument("--poisson", type=float, default=0.3)
    parser.add_argument("--bonet", action="store_true")
    options = parser.parse_args(arguments)
    material, schemes, settings = {}, common.EXPLICIT, {"tau_p": 0.1, "zeta": 0.1}
    if options.bonet:
        material = common.compressible(21e9, options.poisson, 7000)
        schemes, settings = ["conservation-pg", *common.REDUCED], {}
    elif options.poisson < 0.5:
        material = {
            "model": "neo-hookean",
            "density": 7000,
            "young": 21e9,
            "poisson": options.poisson,
        }
    else:
        material, schemes = common.nearly_incompressible(21e9, 0.5, 7000), common.FRACTIONAL

    films = {}
    for n in options.cells:
        for scheme in options.scheme or schemes:
            table = common.formulation(scheme, **common.chosen(options, **settings))
            changes = {"mesh.box.cells": [n, n, n], "material": material, "formulation": table}
            simulation = fdsolid.load_case("tensile-cube", changes).simulation()
            films[f"{scheme}\n{n} cells"] = common.Film(simulation, options.end)
    return common.compare(films, "top_z", options.out, "tensile-cube")


if __name__ == "__main__":
    common.launch(main)
