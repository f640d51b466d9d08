"""A propeller, spun up by a load that follows its ring. Guan section 4.2.

The shape is the authors' own: an exact ring with three curved blades. --cells 1 is their coarse
mesh, and 2 their fine one. The ring is eight times as stiff as the blades. The load's history, the
steps and the degree are the paper's, and the moduli are ours. The comparisons are the mid-point
rule and grad-div. --flat takes straight blades of our own, and --plane a slice of those.
"""

from typing import Any

import common
import conserving
import numpy as np

import fdsolid

INNER, OUTER, BLADE, HEIGHT, ROOT_ANGLE = 0.4, 0.6, 1.0, 0.2, 30  # Of the flat propeller.
RADII, TIP = (0.4, 0.5), 2.5  # Of the authors' propeller.
# The times of the paper's figure 4, and one while the load acts.
FRAMES = 10, 17.5, 28.5


def authors_patches(n: int) -> list[fdsolid.Patch]:
    """The propeller that the authors publish, with 45 + 3 x 36 cells, or for n = 2, 180 + 3 x 192.

    The ring is 0.2 high. Each blade has its root on 24° of the ring, and its tip is 0.8 high.
    """
    s = np.linspace(0, 1, 4)  # From the bottom to the top, in three straight layers.
    layers, heights = [0, *s, 1], 0.2 * s - 0.1

    def sector(first: float, last: float, cells: int) -> fdsolid.Patch:
        """One arc of the ring, between angles in degrees."""
        angles = np.radians([first, (first + last) / 2, last])
        weights = np.array([1, np.cos(angles[1] - angles[0]), 1])
        arc = np.column_stack([np.cos(angles), np.sin(angles)]) / weights[:, None]
        plane = np.multiply.outer(RADII, arc)
        points = np.stack([np.insert(plane, 2, z, axis=2) for z in heights], axis=2)
        knots = [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1], layers]
        weights = np.broadcast_to(weights[:, None], points.shape[:-1])
        return fdsolid.Patch(points, (1, cells, n), weights, knots, "ring")

    # The two sides of a tip are parabolas in s, and its middle lies between them.
    right, left = 0.05 + 0.45 * s * (1 - 2 * s), -0.05 + 0.4 * s * (1 - 2 * s)
    sideways = np.array([right, (right + left) / 2, left])[:, :, None]
    found = []
    for turn in (90, 210, 330):
        root = sector(turn - 12, turn + 12, n)
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        tip = TIP * np.array([cos, sin, 0]) + sideways * [sin, -cos, 0]
        tip[:, :, 2] = 4 * heights
        points, weights = np.linspace(root.points[1], tip, 5), np.linspace(root.weights[1], 1, 5)
        knots = [[0, *np.linspace(0, 1, 5), 1], *root.knots[1:]]
        blade = fdsolid.Patch(points, (n + 2, n, n), weights, knots, "blades")
        found += [root, sector(turn + 12, turn + 108, 4 * n), blade]
    return found


def patches(n: int, plane: bool) -> list[fdsolid.Patch]:
    """The flat propeller: six sectors, and a blade that grows out of every other one."""
    found, heights = [], None if plane else (0, HEIGHT)
    for turn in (0, 120, 240):
        edges = [turn - ROOT_ANGLE / 2, turn + ROOT_ANGLE / 2, turn + 120 - ROOT_ANGLE / 2]
        root, gap = (
            fdsolid.Patch.ring((INNER, OUTER), (n, around, n)[: 3 - plane], angles, heights, "ring")
            for around, angles in ((n, edges[:2]), (3 * n, edges[1:]))
        )
        outwards = BLADE * np.array([np.cos(np.radians(turn)), np.sin(np.radians(turn)), 0])
        points = [root.points[1], root.points[1] + outwards[: 3 - plane]]
        blade = fdsolid.Patch(points, (4 * n, *root.cells[1:]), root.weights, root.knots, "blades")
        found += [root, gap, blade]
    return found


def problem(n: int, plane: bool, load_time: float, flat: bool = True) -> fdsolid.Problem:
    shape, radius = (patches(n, plane), OUTER) if flat else (authors_patches(n), RADII[1])
    tau = f"5.6*max(0, 1 - abs(2*t/{load_time} - 1))*(x*x + y*y < {radius**2})"
    return fdsolid.Problem(
        fdsolid.nurbs_mesh(shape),
        [
            fdsolid.Region(name, fdsolid.Ogden(**conserving.rubber(mu)), 1000)
            for name, mu in (("ring", 8e5), ("blades", 1e5))
        ],
        body_force=[f"-{tau}*(y + uy)", f"{tau}*(x + ux)", 0][: 3 - plane],
        probes=[] if flat else [fdsolid.Probe("tip", "displacement", (0, TIP - 0.05, 0))],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [1], 30, ["gonzalez", "midpoint", "scaled", "coaxial"])
    parser.add_argument("--step", nargs="+", type=float, default=[0.05, 0.2])
    parser.add_argument("--grad-div", nargs="*", type=float, default=[100, 1000, 5000])
    parser.add_argument("--load-time", type=float, default=15)
    parser.add_argument("--flat", action="store_true", help="straight blades")
    parser.add_argument("--plane", action="store_true", help="a slice of those, in plane strain")
    options = parser.parse_args(arguments)
    stresses = options.scheme or ["gonzalez", "midpoint"]
    runs = [(stress, step, 0.0) for step in options.step for stress in stresses]
    runs += [(stresses[0], options.step[0], gamma) for gamma in options.grad_div]
    films = {}
    for n in options.cells:
        for stress, step, gamma in runs:
            settings = {"element": "spline", "degree": 2, "stress": stress, "grad_div": gamma}
            scheme = fdsolid.EnergyMomentum(**common.chosen(options, **settings))
            simulation = fdsolid.Simulation(
                problem(n, options.plane, options.load_time, options.flat or options.plane),
                scheme,
                step=step,
                petsc=common.newton_tolerance(options, 1e-10),
            )
            label = f"{stress}, {n} cells, step {step:g}, gamma {scheme.grad_div:g}"
            films[label] = conserving.film(
                simulation, options.end, frames=FRAMES, field=("von_mises_stress",)
            )
    return conserving.report(films, options.load_time, options.out, "propeller")


if __name__ == "__main__":
    common.launch(main)
