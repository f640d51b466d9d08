"""A viscoelastic block that creeps under a sudden load. Wijaya section 4.2.

Linear tetrahedra and hexahedra are compared at both compressibilities, and on the coarsest mesh
with Taylor-Hood elements and with no stabilisation. The paper's steps are --hold-step 0.01.
"""

from typing import Any

import common
import firedrake as fd

import fdsolid

SCHEMES: dict[str, tuple[str, dict[str, Any]]] = {
    "T4": ("tetrahedron", {}),
    "H8": ("hexahedron", {}),
    "taylor-hood": ("tetrahedron", {"degree": 2}),
    "unstabilised": ("hexahedron", {"subscales": "none"}),
}


def mean_det_C(u: Any) -> float:
    """The mean of det C over the octant below the load, as in the paper's figures 12 and 13."""
    x, y, z = fd.SpatialCoordinate(u.function_space().mesh())
    octant = fd.conditional(fd.And(fd.And(x < 0.5, y < 0.5), z > 0.5), 8, 0)
    return float(fd.assemble(octant * fd.det(fd.Identity(3) + fd.grad(u)) ** 2 * fd.dx(degree=2)))


def film(scheme: str, n: int, kappa: float, options: Any) -> common.Film:
    cell, settings = SCHEMES[scheme]
    material = {"model": "kumar-lopez-pamies", "constants": "block", "kappa": kappa, "density": 1}
    hold_step = options.hold_step or 5 * options.step
    changes = {
        "mesh.box": {"size": [1, 1, 1], "cells": [n, n, n], "cell": cell},
        "material": material,
        "formulation": common.formulation(
            "viscoelastic", **common.chosen(options, evolution=options.evolution, **settings)
        ),
        "boundary.3.traction.2": "where(x < 0.5 and y < 0.5, -320*min(10*t, 1), 0)",
        "time.step": [[0.1, options.step], [max(options.end, 2), hold_step]],
    }
    simulation = fdsolid.load_case("reese-block", changes).simulation()
    return common.Film(
        simulation,
        options.end,
        frames=1,
        field=("displacement", 2),
        columns=lambda: {"det_C": mean_det_C(simulation.field("displacement"))},
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [4, 8, 16], 2, list(SCHEMES))
    parser.add_argument("--kappa", nargs="+", type=float, default=[70, 3.5e6])
    parser.add_argument("--evolution", default="backward-euler")
    parser.add_argument("--step", type=float, default=0.01, help="while the load rises")
    parser.add_argument("--hold-step", type=float, help="after that; default: five times as long")
    options = parser.parse_args(arguments)
    schemes, measures, finest = options.scheme or list(SCHEMES), {}, {}
    every_film = {}
    figure = common.new_figure(13, 11)
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
    for axes, kappa in zip(
        left.subplots(len(options.kappa), squeeze=False)[:, 0], options.kappa, strict=True
    ):
        for scheme in schemes:
            sinking = []
            for n in options.cells if scheme in ("T4", "H8") else options.cells[:1]:
                run = finest[scheme] = film(scheme, n, kappa, options)
                every_film[f"{scheme}, kappa {kappa:g}, {n} cells"] = run
                axes.plot(run.history["time"], run.history["corner_z"], label=f"{scheme}, {n}")
                sinking.append(float(run.history["corner_z"][-1]))
            drift = float(run.history["det_Cv_error"].max())
            measures[f"{scheme}, kappa {kappa:g}"] = run.measures | {
                "sinking": sinking,
                "determinant": drift,
            }
        axes.set(title=f"kappa = {kappa:g}", xlabel="time", ylabel="displacement of the corner")
        axes.legend(fontsize="small", ncols=2)
    common.draw_films(right, finest)
    return common.save(figure, measures, options.out, "indented-block", every_film)


if __name__ == "__main__":
    common.launch(main)
