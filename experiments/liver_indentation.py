"""Indentation of a liver, and the relaxation of the force. Wijaya section 4.3.

A quarter of the cylinder, in mm and kPa, so that forces are in mN. As in the paper the indenter is
a prescribed displacement. Here that is the shape of its tip, without friction, out to 4 mm.
With --indenter ball it is a smooth rigid ball of the same radius, which finds its own contact.
--cells 10 gives 24,300 hexahedra, where the paper has 24,150. The steps are ours.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import common
import meshio
import numpy as np

import fdsolid

RADIUS, HEIGHT, CONTACT, RAMP = 75, 50, 4, 0.3125
TIP = 5  # The radius of the indenter, and how far it sinks.


def quarter_cylinder(n: int) -> Any:
    """A square of n by n cells at the axis, and rings around it that widen, as do the layers."""
    line = np.linspace(0, 0.45 * CONTACT, n + 1)
    square = np.stack(np.meshgrid(line, line, indexing="ij"), axis=2)
    rim = np.vstack([square[-1], square[-2::-1, -1]])
    angles = np.linspace(0, np.pi / 2, len(rim))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    inner = np.linspace(rim, CONTACT * circle, n + 1)[:-1]
    rings = np.vstack([inner, np.multiply.outer(np.geomspace(CONTACT, RADIUS, 3 * n + 1), circle)])
    quads = np.vstack(
        [
            np.stack([x[:-1, :-1], x[1:, :-1], x[1:, 1:], x[:-1, 1:]], 2).reshape(-1, 4, 2)
            for x in (square, rings)
        ]
    )
    levels = HEIGHT + 1 - np.geomspace(HEIGHT + 1, 1, round(2.7 * n) + 1)
    layers = [np.dstack([quads, np.full(quads.shape[:2], z)]) for z in levels]
    corners = np.concatenate([layers[:-1], layers[1:]], axis=2).reshape(-1, 3)
    points, cells = np.unique(corners.round(9) + 0.0, axis=0, return_inverse=True)
    with TemporaryDirectory() as folder:
        meshio.write(
            Path(folder, "liver.vtu"), meshio.Mesh(points, {"hexahedron": cells.reshape(-1, 8)})
        )
        return fdsolid.read_mesh(Path(folder, "liver.vtu"))


def liver(n: int, indenter: str) -> fdsolid.Problem:
    """The column `force_z` is that of the indenter, or `ball_force_z` if it is a ball."""
    mesh, material = quarter_cylinder(n), fdsolid.KumarLopezPamies.named("liver")
    boundaries = [
        fdsolid.Displacement("xmin", [0, None, None]),
        fdsolid.Displacement("ymin", [None, 0, None]),
        fdsolid.Fixed("zmin"),
    ]
    if indenter == "ball":
        down = [0, 0, fdsolid.Curve(((0, 0), (RAMP, -TIP)))]
        ball = fdsolid.Contact("ball", "zmax", fdsolid.Sphere((0, 0, HEIGHT + TIP), TIP, move=down))
        return fdsolid.Problem(mesh, material, density=1, boundaries=boundaries, contacts=[ball])
    tip = f"z == {HEIGHT} and x**2 + y**2 < {CONTACT**2}"
    shape = fdsolid.Curve(((0, 0), (RAMP, 1)), scale=f"-sqrt(max({TIP**2} - x**2 - y**2, 0))")
    boundaries.append(fdsolid.Displacement(tip, [None, None, shape]))
    probes = [fdsolid.Probe("force", "reaction", on=tip)]
    return fdsolid.Problem(mesh, material, density=1, boundaries=boundaries, probes=probes)


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [3], 50, ["backward-euler", "rk5"])
    parser.add_argument("--indenter", choices=["prescribed", "ball"], default="prescribed")
    options = parser.parse_args(arguments)
    column = "ball_force_z" if options.indenter == "ball" else "force_z"
    phases = (RAMP, RAMP / 10), (0.5, RAMP / 10), (1, 0.1), (5, 0.5), (50, 5)
    films = {}
    for evolution in options.scheme or ["backward-euler", "rk5"]:
        for n in options.cells:
            problem = liver(n, options.indenter)
            scheme = fdsolid.Viscoelastic(**common.chosen(options, evolution=evolution))
            simulation = fdsolid.Simulation(problem, scheme, step=phases)
            run = common.Film(simulation, options.end, frames=1, field=("piola_stress", 2, 2))
            films[f"{evolution}\n{n} cells"] = run
            force = run.history["force (mN)"] = -4 * run.history[column]
            run.measures |= {
                "last": float(force[-1]),
                "determinant": float(run.history["det_Cv_error"].max()),
            }
            if options.indenter == "ball":
                run.measures["contact_area"] = 4 * float(run.history["ball_area"][-1])
                run.measures["penetration"] = float(run.history["ball_penetration"].max())
    return common.compare(films, "force (mN)", options.out, "liver-indentation")


if __name__ == "__main__":
    common.launch(main)
