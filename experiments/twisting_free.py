"""A twisting column in free flight. Guan section 4.3.

The mesh of 3 x 3 x 11 cells, the step and the end are the paper's; its table is lost, so the
size, the rubber and the initial velocity are ours. The comparisons are the mid-point rule, a
looser Newton tolerance, and grad-div. --degree 2 is the paper's finer discretisation.
"""

import math
from typing import Any

import common
import conserving

import fdsolid


def problem(n: int, modulus: float = 2e4) -> fdsolid.Problem:
    spin = "12*sin(pi*z/2)"
    return fdsolid.Problem(
        fdsolid.box_mesh(
            [0.5, 0.5, 2], [n, n, math.floor(11 * n / 3)], [-0.25, -0.25, -1], "hexahedron"
        ),
        fdsolid.Ogden(**conserving.rubber(modulus)),
        density=1000,
        initial_velocity=[f"-(2 + {spin})*y + z*z", f"(2 + {spin})*x + 0.5*z", 0.2],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [3], 5, ["gonzalez", "midpoint", "scaled", "coaxial"])
    parser.add_argument("--degree", type=int, default=1)
    parser.add_argument("--modulus", type=float, default=2e4, help="in shear")
    parser.add_argument("--element", choices=["spline", "lagrange"], default="spline")
    parser.add_argument("--grad-div", nargs="*", type=float, default=[10, 100, 1000])
    parser.add_argument("--tolerance", nargs="*", type=float, default=[1e-8, 1e-6])
    options = parser.parse_args(arguments)
    tolerance = common.newton_tolerance(options, 1e-10)
    runs: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        **{
            stress: ({"stress": stress}, {})
            for stress in options.scheme or ["gonzalez", "midpoint"]
        },
        **{f"tolerance {x:g}": ({}, {"snes_rtol": x}) for x in options.tolerance},
        **{f"gamma {x:g}": ({"grad_div": x}, {}) for x in options.grad_div},
    }
    films = {}
    for n in options.cells:
        for label, (settings, petsc) in runs.items():
            scheme = fdsolid.EnergyMomentum(
                **common.chosen(options, element=options.element, degree=options.degree, **settings)
            )
            posed = problem(n, options.modulus)
            simulation = fdsolid.Simulation(posed, scheme, step=0.01, petsc=tolerance | petsc)
            films[f"{label}, {n} cells"] = conserving.film(
                simulation, options.end, frames=5, field=("von_mises_stress",)
            )
    return conserving.report(films, 0, options.out, "twisting-free")


if __name__ == "__main__":
    common.launch(main)
