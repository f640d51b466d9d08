"""A cantilever under a harmonic dead load at its end. Guan section 4.4.

The length, the mesh of 2 x 2 x 21 cells, the step and the end are the paper's; its table is
lost, so the section, the rubber and the load are ours. The comparisons are generalised-alpha
and grad-div.
"""

import math
from typing import Any

import common
import conserving

import fdsolid


def problem(n: int) -> fdsolid.Problem:
    A = 0, 0.005, 0.3
    return fdsolid.Problem(
        fdsolid.box_mesh(
            [0.01, 0.01, 0.3], [n, n, math.floor(10.5 * n)], [-0.005, -0.005, 0], "hexahedron"
        ),
        fdsolid.Ogden(**conserving.rubber(7e6)),
        density=1000,
        boundaries=[
            fdsolid.Fixed("zmin"),
            fdsolid.Traction("zmax", ["200*sin(4*pi*t)", "100*sin(8*pi*t)", 0]),
        ],
        probes=[fdsolid.Probe("A", "displacement", A), fdsolid.Probe("speed", "velocity", A)],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [2], 250, ["gonzalez", "midpoint"])
    parser.add_argument("--rho-inf", nargs="*", type=float, default=[1, 0.5, 0])
    parser.add_argument("--grad-div", nargs="*", type=float, default=[1e4, 1e6])
    options = parser.parse_args(arguments)
    runs: dict[str, dict[str, Any]] = {
        **{stress: {"stress": stress} for stress in options.scheme or ["gonzalez"]},
        **{
            f"rho_inf {x:g}": {"integrator": "generalized-alpha", "rho_inf": x}
            for x in options.rho_inf
        },
        **{f"gamma {x:g}": {"grad_div": x} for x in options.grad_div},
    }
    films = {}
    for n in options.cells:
        for label, settings in runs.items():
            scheme = fdsolid.EnergyMomentum(**common.chosen(options, element="spline", **settings))
            petsc = common.newton_tolerance(options, 1e-10)
            simulation = fdsolid.Simulation(problem(n), scheme, step=0.01, petsc=petsc)
            films[f"{label}, {n} cells"] = conserving.film(simulation, options.end)
    return conserving.report(films, None, options.out, "vibrating-cantilever", orbit=True)


if __name__ == "__main__":
    common.launch(main)
