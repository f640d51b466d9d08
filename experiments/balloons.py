"""Spherical balloons in axisymmetry, blown up past their limit points.

The thick one is neo-Hookean, with radii 1 and 1.5. The thin one is of Ogden's rubber, and its
pressure falls and then rises again. Each is driven by its pressure under arc-length, and by the
volume of its cavity. --cells is the number from the equator to the pole.
"""

import math
from typing import Any, NamedTuple

import common
import numpy as np

import fdsolid


class Balloon(NamedTuple):
    """`extremes` are the exact limit pressures over `unit`. It is blown up to the `stretch`."""

    material: fdsolid.Material
    radii: tuple[float, float]
    layers: int
    unit: float
    stretch: float
    extremes: tuple[float, ...]


OGDEN = fdsolid.Ogden(mu=(0.63, 0.0012, -0.01), alpha=(1.3, 5, -2), kappa=math.inf)
BALLOONS = {
    "thick": Balloon(fdsolid.NeoHookean(mu=1, kappa=math.inf), (1, 1.5), 4, 1, 2.5, (0.493519,)),
    "thin": Balloon(OGDEN, (0.995, 1.005), 1, 0.01, 5.5, (0.54941, 0.23555)),
}


def inflate(balloon: Balloon, cells: int, by_volume: bool) -> tuple[np.ndarray, np.ndarray]:
    """The stretch of the inner face and the pressure over the unit, at each step."""
    faces = {"umin": "inside", "vmin": "equator"}
    ring = fdsolid.Patch.ring(balloon.radii, [balloon.layers, cells], (0, 90), faces=faces)
    load: Any = fdsolid.Pressure("inside", f"{balloon.unit}*t")
    if by_volume:
        load = fdsolid.Cavity("inside", "air", volume=f"{balloon.stretch}**(3*t)")
    problem = fdsolid.Problem(
        fdsolid.nurbs_mesh([ring]),
        balloon.material,
        density=1,
        geometry="axisymmetric",
        boundaries=[fdsolid.Displacement("equator", ["free", 0]), load],
        probes=[fdsolid.Probe("volume_inside", "enclosed_volume", on="inside")],
    )
    # Past its peak the sphere is not the only shape, and we follow it all the same.
    scheme = fdsolid.TaylorHood(
        integrator="static" if by_volume else "arc-length", check_stability=False
    )
    simulation = fdsolid.Simulation(problem, scheme, step=0.02 if by_volume else 0.1)
    rows = [simulation.measure()]
    while rows[-1]["volume_inside"] < 0.999 * balloon.stretch**3 * rows[0]["volume_inside"]:
        simulation.step()
        rows.append(simulation.measure())
    volumes = np.array([row["volume_inside"] for row in rows])
    pressures = [row["air_pressure"] / balloon.unit if by_volume else row["time"] for row in rows]
    return np.cbrt(volumes / volumes[0]), np.array(pressures)


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [24], 1, ["taylor-hood"])
    parser.add_argument("--balloon", nargs="+", choices=BALLOONS, default=list(BALLOONS))
    options = parser.parse_args(arguments)
    figure, measures = common.new_figure(4.5 * len(options.balloon), 3.4), {}
    for k, name in enumerate(options.balloon, start=1):
        balloon, axes = BALLOONS[name], figure.add_subplot(1, len(options.balloon), k)
        for drive, style in (("volume", "-"), ("arc length", ".")):
            stretch, pressure = inflate(balloon, options.cells[-1], drive == "volume")
            turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(pressure))))
            measures[f"{name}, by {drive}"] = {
                "steps": len(pressure) - 1,
                "limit pressures": pressure[turns].tolist(),
                "exact": balloon.extremes,
            }
            axes.plot(stretch, pressure, style, label=f"by {drive}")
        for exact in balloon.extremes:
            axes.axhline(exact, color="grey", linewidth=0.5)
        label = "p/μ" if name == "thick" else "pR/H"
        axes.set(title=f"{name} balloon", xlabel="stretch of the inner face", ylabel=label)
        axes.legend()
    return common.save(figure, measures, options.out, "balloons")


if __name__ == "__main__":
    common.launch(main)
