"""Tensile plate: SUPG against the reduced conservation systems. Bonet section 6.1.

The end time is ours. The paper's finite-volume scheme is not part of fdsolid.
"""

from typing import Any

import common

import fdsolid


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(
        __doc__, cells=[20], end=2e-3, schemes=[*common.FIRST_ORDER, "entropy-supg"]
    )
    parser.add_argument("--cell", choices=["quadrilateral", "triangle"], default="quadrilateral")
    options = parser.parse_args(arguments)
    films = {}
    for n in options.cells:
        for scheme in options.scheme or ["entropy-supg", *common.REDUCED]:
            changes = {
                "mesh.box.cells": [n, n],
                "mesh.box.cell": options.cell,
                "formulation": common.formulation(scheme, **common.chosen(options)),
            }
            simulation = fdsolid.load_case("tensile-plate", changes).simulation()
            films[f"{scheme}\n{n} cells"] = common.Film(simulation, options.end)
    return common.compare(films, "top_y", options.out, "tensile-plate")


if __name__ == "__main__":
    common.launch(main)
