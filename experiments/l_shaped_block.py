"""L-shaped block: momenta and energy in free flight. Bonet section 6.6, Gil section 8.2.

--cells counts cells across a limb, which is 3 m wide. The Netgen mesh and the end time are ours.
"""

from typing import Any

import common
import numpy as np

import fdsolid

LOAD_ENDS = 5.0


def block(n: int) -> Any:
    from netgen import occ

    solid = occ.Box((0, 0, 0), (6, 3, 3)) + occ.Box((0, 0, 0), (3, 10, 3))
    solid.faces.Max(occ.X).name = "toe"
    solid.faces.Max(occ.Y).name = "top"
    return common.netgen_mesh(solid, 3 / n)


def pulse(sign: int) -> list[str]:
    return [f"{sign * size}*max(min(t, 5 - t), 0)" for size in (150, 300, 450)]


def conservation(history: dict[str, np.ndarray], mass: float) -> dict[str, float]:
    """Drifts after the load, and the most that the energy rises above any earlier value.

    The net force is zero, so the linear momentum is scaled by sqrt(2 m E).
    """
    free = np.flatnonzero(history["time"] >= LOAD_ENDS)
    linear, angular = (
        np.array([history[f"{name}_{i}"][free] for i in "xyz"])
        for name in ("momentum", "angular_momentum")
    )
    energy = (history["kinetic_energy"] + history["strain_energy"])[free]
    return {
        "momentum_drift": np.ptp(linear, axis=1).max() / np.sqrt(2 * mass * energy[0]),
        "angular_momentum_drift": np.ptp(angular, axis=1).max() / np.linalg.norm(angular[:, 0]),
        "energy_growth": (energy - np.minimum.accumulate(energy)).max() / energy[0],
        "energy_left": energy[-1] / energy[0],
    }


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, cells=[4], end=30)
    options = parser.parse_args(arguments)
    if options.end <= LOAD_ENDS:
        parser.error(f"the load lasts until t = {LOAD_ENDS:g}; give a later --end")
    mu, kappa = common.moduli(50046, 0.3)
    material = fdsolid.CompressibleMooneyRivlin(alpha=mu / 2, beta=0, lam=kappa - 2 * mu / 3)
    loads = [fdsolid.Traction("toe", pulse(1)), fdsolid.Traction("top", pulse(-1))]

    films, measures = {}, {}
    for n in options.cells:
        problem = fdsolid.Problem(block(n), material, 1000, boundaries=loads)
        for scheme in options.scheme or common.EXPLICIT:
            label = f"{scheme}\n{n} cells"
            formulation = common.scheme_object(scheme, **common.chosen(options))
            simulation = fdsolid.Simulation(problem, formulation)
            films[label] = film = common.Film(simulation, options.end)
            measures[label] = film.measures
            if film.history["time"][-1] > LOAD_ENDS:
                film.measures |= conservation(film.history, 117 * 1000)

    figure = common.new_figure(12, 3.5 + 3 * len(films))
    top, bottom = figure.subfigures(2, height_ratios=[3.5, 3 * len(films)])
    linear, angular, energy = top.subplots(1, 3)
    for label, film in films.items():
        history = film.history
        for axes, name in ((linear, "momentum"), (angular, "angular_momentum")):
            axes.plot(history["time"], np.transpose([history[f"{name}_{i}"] for i in "xyz"]))
            axes.set(title=name.replace("_", " "), xlabel="time")
        energy.plot(
            history["time"], history["kinetic_energy"] + history["strain_energy"], label=label
        )
    energy.set(title="kinetic + strain energy", xlabel="time")
    energy.legend()
    common.draw_films(bottom, films)
    return common.save(figure, measures, options.out, "l-shaped-block", films)


if __name__ == "__main__":
    common.launch(main)
