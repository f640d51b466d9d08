"""One beat of the ventricle of Aróstica et al. 2025, in SI units.

Holzapfel and Ogden's muscle contracts against its pressure, in a bed of springs and dashpots.
--size is that of the cells in mm. Their edges are straight, unless they are --curved.
"""

import math
from typing import Any

import common
import numpy as np
import ufl
from scipy.integrate import solve_ivp

import fdsolid

INNER, OUTER = (0.025, 0.09), (0.035, 0.097)  # The short and the long radius.
RIMS = 5 / 17, 5 / 20  # cos u.
POINT, TIMES = (0.025, 0.03, 0), (0.3, 0.48, 0.6)


def mesh_of(size: float, curved: bool) -> Any:
    """The long axis is x. The base is the cone through the two rims."""
    from netgen import occ

    def revolved(face: Any, name: str) -> Any:
        solid = face.Revolve(occ.Axis((0, 0, 0), occ.X), 360)
        solid.faces.name = name
        return solid

    def ellipsoid(radii: tuple[float, float], name: str) -> Any:
        half = occ.WorkPlane().Ellipse(1e3 * radii[1], 1e3 * radii[0]).Face()
        return revolved(half * occ.Box((-200, 0, -1), (200, 200, 1)), name)

    (x0, r0), (x1, r1) = (
        (1e3 * long * cosine, 1e3 * short * math.sqrt(1 - cosine**2))
        for (short, long), cosine in zip((INNER, OUTER), RIMS, strict=True)
    )
    near, far = (x0 + (x1 - x0) * (r - r0) / (r1 - r0) for r in (10, 60))
    outline = occ.WorkPlane().MoveTo(near, 0).LineTo(200, 0).LineTo(200, 60).LineTo(far, 60)
    above = revolved(outline.LineTo(near, 10).Close().Face(), "base")
    wall = ellipsoid(OUTER, "outer") - ellipsoid(INNER, "inner") - above
    return common.solid_mesh(wall, size, curved=curved, scale=1e-3)


def fibre_and_sheet(mesh: Any) -> tuple[Any, Any]:
    x, y, z = ufl.SpatialCoordinate(mesh)
    depth = fdsolid.wall_axes(mesh, "inner", "outer", axis=(1, 0, 0)).depth
    short, long = (a + (b - a) * depth for a, b in zip(INNER, OUTER, strict=True))
    r = ufl.sqrt(y * y + z * z)
    sin_u, cos_u = r / short, x / long  # But for a common factor.
    e_u = ufl.as_vector([-long * sin_u, short * cos_u * y / r, short * cos_u * z / r])
    e_u, e_v = e_u / ufl.sqrt(ufl.dot(e_u, e_u)), ufl.as_vector([0, -z / r, y / r])
    alpha = math.pi / 3 * (2 * depth - 1)
    fibre = ufl.sin(alpha) * e_u + ufl.cos(alpha) * e_v
    return fibre, ufl.cross(fibre, ufl.cross(e_u, e_v))


def tension_and_pressure() -> tuple[fdsolid.Curve, fdsolid.Curve]:
    """Bestel's equations, solved beforehand."""

    def after(time: float) -> float:
        return (1 + math.tanh(time / 0.005)) / 2

    def rates(t: float, values: np.ndarray) -> list[float]:
        (tension, pressure), g = values, after(0.484 - t)
        A, B = 35 * after(t - 0.16) * g - 30, 35 * after(t - 0.17) * g - 29 + 5 * g
        return [
            -abs(A) * tension + 1.5e5 * max(A, 0),
            -abs(B) * pressure + 16e3 * max(B, 0) + 7e3 * g,
        ]

    times = np.linspace(0, 1, 1001)
    found = solve_ivp(rates, (0, 1), [0, 0], t_eval=times, max_step=1e-3, rtol=1e-8).y
    tension, pressure = (fdsolid.Curve(np.c_[times, values].tolist()) for values in found)
    return tension, pressure


def ventricle(mesh: Any) -> fdsolid.Problem:
    (fibre, sheet), (tension, pressure) = fibre_and_sheet(mesh), tension_and_pressure()
    constants = 59, 8.023, 18472, 16.026, 2481, 11.12, 216, 11.436
    muscle = fdsolid.HolzapfelOgden(*constants, fibre, sheet, kappa=1e6, volumetric="simo-taylor")
    return fdsolid.Problem(
        mesh,
        muscle.adding(active=fdsolid.Active(tension, fibre), viscosity=100),
        density=1000,
        boundaries=[
            fdsolid.Pressure("inner", pressure),
            fdsolid.Spring("outer", normal=1e8),
            fdsolid.Dashpot("outer", normal=5e3),
            fdsolid.Spring("base", normal=1e5, tangential=1e5),
            fdsolid.Dashpot("base", normal=5e3, tangential=5e3),
        ],
        probes=[fdsolid.Probe("point", "displacement", POINT)],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [1], 1, ["taylor-hood"])
    parser.add_argument("--size", type=float, default=5, help="of the cells, in mm")
    parser.add_argument("--step", type=float, default=1e-3, help="the time step")
    parser.add_argument("--curved", action="store_true", help="cells that follow the ellipsoids")
    options = parser.parse_args(arguments)
    scheme = common.scheme_object("taylor-hood", **common.chosen(options))
    simulation = fdsolid.Simulation(
        ventricle(mesh_of(options.size, options.curved)), scheme, step=options.step
    )
    film = common.Film(simulation, options.end, (0.16, *TIMES), ("von_mises_stress",))
    label, history = f"taylor-hood, {options.size:g} mm{', curved' * options.curved}", film.history
    measures = {"unknowns": simulation.stepper.unknowns, "stopped": film.stopped} | {
        f"{axis} at {time}": 1e3 * np.interp(time, history["time"], history[f"point_{axis}"])
        for time in TIMES
        for axis in "xyz"
        if time <= simulation.time
    }
    common.draw_films(figure := common.new_figure(12, 3), {label: film})
    return common.save(figure, {label: measures}, options.out, "beating-ventricle", {label: film})


if __name__ == "__main__":
    common.launch(main)
