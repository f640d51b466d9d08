"""An incompressible Mooney-Rivlin beam on several meshes. Castañar section 4.3."""

import math
from typing import Any

import common

import fdsolid

MATERIAL = {"model": "mooney-rivlin", "density": 1100, "c10": 182e3, "c01": 9790, "kappa": math.inf}


def main(arguments: list[str]) -> dict[str, Any]:
    options = common.parser(__doc__, [6, 8, 12], 3, common.IMPLICIT).parse_args(arguments)
    films = {}
    for scheme in options.scheme or ["asgs"]:
        for n in options.cells:
            changes = {
                "mesh.box.cells": [n, n, 6 * n],
                "mesh.box.cell": common.cell(scheme),
                "material": MATERIAL,
                "formulation": common.formulation(
                    scheme, **common.chosen(options, integrator="bdf2")
                ),
                "petsc": common.newton_tolerance(options, 1e-7),
                "time.step": 0.01,
            }
            simulation = fdsolid.load_case("bending-column", changes).simulation()
            films[f"{scheme}\n{n} cells"] = common.Film(simulation, options.end, frames=6)
    return common.compare(films, "tip_x", options.out, "bending-beam")


if __name__ == "__main__":
    common.launch(main)
