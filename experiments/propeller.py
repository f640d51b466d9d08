"""A propeller, spun up by a load that follows its ring. Guan section 4.2.

The ring is exact, and eight times as stiff as the three blades. The load's history, the steps
and the degree are the paper's; its table is lost, so the sizes and the moduli are ours.
--cells counts across the ring. The comparisons are the mid-point rule and grad-div.
"""

from typing import Any

import common
import conserving
import numpy as np

import fdsolid

INNER, OUTER, BLADE, HEIGHT, ROOT_ANGLE = 0.4, 0.6, 1.0, 0.2, 30


def patches(n: int, plane: bool) -> list[fdsolid.Patch]:
    """Six sectors, and a blade that grows out of every other one."""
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


def problem(n: int, plane: bool, load_time: float) -> fdsolid.Problem:
    tau = f"5.6*max(0, 1 - abs(2*t/{load_time} - 1))*(x*x + y*y < {OUTER**2})"
    return fdsolid.Problem(
        fdsolid.nurbs_mesh(patches(n, plane)),
        [
            fdsolid.Region(name, fdsolid.Ogden(**conserving.rubber(mu)), 1000)
            for name, mu in (("ring", 8e5), ("blades", 1e5))
        ],
        body_force=[f"-{tau}*(y + uy)", f"{tau}*(x + ux)", 0][: 3 - plane],
    )


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [1], 30, ["gonzalez", "midpoint", "scaled", "coaxial"])
    parser.add_argument("--step", nargs="+", type=float, default=[0.05, 0.2])
    parser.add_argument("--grad-div", nargs="*", type=float, default=[100, 1000, 5000])
    parser.add_argument("--load-time", type=float, default=15)
    parser.add_argument("--plane", action="store_true", help="a slice, in plane strain")
    options = parser.parse_args(arguments)
    stresses = options.scheme or ["gonzalez", "midpoint"]
    runs = [(stress, step, 0.0) for step in options.step for stress in stresses]
    runs += [(stresses[0], options.step[0], gamma) for gamma in options.grad_div]
    films = {}
    for n in options.cells:
        for stress, step, gamma in runs:
            scheme = fdsolid.EnergyMomentum(
                element="spline", degree=2, stress=stress, grad_div=gamma
            )
            simulation = fdsolid.Simulation(
                problem(n, options.plane, options.load_time), scheme, step=step
            )
            label = f"{stress}, {n} cells, step {step:g}, gamma {gamma:g}"
            films[label] = conserving.film(simulation, options.end)
    return conserving.report(films, options.load_time, options.out, "propeller")


if __name__ == "__main__":
    common.launch(main)
