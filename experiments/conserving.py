"""What Guan's three examples share: runs of the energy-momentum scheme, and their errors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import common
import numpy as np

# The three-term rubber of Ogden (1972), over its shear modulus.
_MODULI, EXPONENTS = np.array([6.3, 0.012, -0.1]) / 4.225, [1.3, 5.0, -2.0]


def rubber(mu: float) -> dict[str, Any]:
    return {"mu": (mu * _MODULI).tolist(), "alpha": EXPONENTS, "kappa": np.inf}


def errors(film: common.Film, free_from: float | None) -> dict[str, np.ndarray]:
    """The relative error of the balance of energy, and of the momenta once nothing acts."""
    history = film.history
    energy = history["kinetic_energy"] + history["strain_energy"]
    lost = history["dissipation"] * film.measures["dissipation_is_measured"]
    found = {"energy": np.abs(energy - energy[0] + lost - history["external_work"]) / energy.max()}
    if free_from is not None and (free := history["time"] >= free_from - 1e-9).any():
        L, J = (
            np.array([history[f"{v}_{i}"] for i in "xyz"]).T
            for v in ("momentum", "angular_momentum")
        )
        # One scale for both, since either may be zero. These bodies are about a unit long.
        scale = max(np.abs(L).max(), np.abs(J).max())
        for name, values in (("momentum", L), ("angular_momentum", J)):
            found[name] = free * np.abs(values - values[free][0]).max(axis=1) / scale
    return found


def film(simulation: Any, end: float, **frames: Any) -> common.Film:
    result = common.Film(simulation, end, **frames)
    result.measures["dissipation_is_measured"] = simulation.formulation.integrator == "midpoint"
    result.measures["cut_backs"] = simulation.stepper.cut_backs
    return result


def report(
    films: Mapping[str, common.Film],
    free_from: float | None,
    folder: Path,
    name: str,
    orbit: bool = False,
) -> dict[str, Any]:
    """Save the first film above the errors of all. `orbit` adds the phase plane of the probes."""
    figure, measures = common.new_figure(13, 11), {}
    top, bottom = figure.subfigures(2, height_ratios=[1, 2])
    common.draw_films(top, dict(list(films.items())[:1]))
    names = ["total energy", "div_v", "energy", *(["orbit"] if orbit else ["angular_momentum"])]
    panels = dict(zip(names, bottom.subplots(2, 2).flat, strict=True))
    for label, run in films.items():
        history, found = run.history, errors(run, free_from)
        energy = history["kinetic_energy"] + history["strain_energy"]
        for key, values in {"total energy": energy, "div_v": history["div_v"], **found}.items():
            if key in panels:
                panels[key].plot(history["time"], values, label=label)
                panels[key].set(xlabel="time", ylabel=f"error of {key}" if key in found else key)
                panels[key].set_yscale("log" if key in found else "linear")
        if orbit:
            panels["orbit"].plot(history["A_x"][-1000:], history["speed_x"][-1000:])
            panels["orbit"].set(xlabel="displacement of A", ylabel="velocity of A")
        run.history |= {f"error_of_{key}": values for key, values in found.items()}
        measures[label] = {key: float(values.max()) for key, values in found.items()} | {
            "largest_energy": float(energy.max()),
            "div_v": float(history["div_v"].mean()),
            "dissipated": float(history["dissipation"][-1] / energy.max()),
            "cut_backs": run.measures["cut_backs"],
            "stopped": run.stopped,
        }
    panels["total energy"].legend(fontsize="small")
    return common.save(figure, measures, folder, name, films)
