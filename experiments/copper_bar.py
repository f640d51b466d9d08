"""Taylor's copper bar, which hits a smooth wall at 227 m/s, on linear tetrahedra.

A quarter of it is meshed, in mm, µs and GPa. --cells is about the number along its radius.
"""

from typing import Any

import common

import fdsolid

RADIUS, LENGTH, DENSITY, SPEED = 3.2, 32.4, 8.93, 0.227
COPPER = fdsolid.J2Plasticity(
    common.moduli(117, 0.35)[0], yield_stress=0.4, hardening=0.1, kappa=common.moduli(117, 0.35)[1]
)


def problem(n: int) -> fdsolid.Problem:
    from netgen import occ

    bar = occ.Cylinder((0, 0, 0), occ.Z, RADIUS, LENGTH) * occ.Box((0, 0, -1), (9, 9, 2 * LENGTH))
    points = {"foot": (RADIUS, 0, 0), "top": (0, 0, LENGTH)}
    return fdsolid.Problem(
        common.solid_mesh(bar, RADIUS / n),
        COPPER,
        DENSITY,
        boundaries=[
            fdsolid.Displacement(f"{axis}min", [0 if x == axis else "free" for x in "xyz"])
            for axis in "xyz"
        ],
        initial_velocity=[0, 0, -SPEED],
        probes=[fdsolid.Probe(name, "displacement", point) for name, point in points.items()],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    options = common.parser(__doc__, [4, 6], 80, ["conservation-pg"]).parse_args(arguments)
    films, measures = {}, {}
    for n in options.cells:
        simulation = fdsolid.Simulation(
            problem(n), fdsolid.ConservationPG(**common.chosen(options))
        )
        films[f"{n} cells"] = film = common.Film(simulation, options.end, 4, ("plastic_strain",))
        measures[f"{n} cells"] = film.measures | {
            "radius": RADIUS + film.history["foot_x"][-1],
            "length": LENGTH + film.history["top_z"][-1],
        }
    common.draw_films(figure := common.new_figure(10, 4 * len(films)), films)
    return common.save(figure, measures, options.out, "copper-bar", films)


if __name__ == "__main__":
    common.launch(main)
