"""Published problems of contact, and some that are hard to converge. All have default options.

--cells multiplies the number of cells along each length.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import common
import numpy as np

import fdsolid
from fdsolid import Contact, Curve, Displacement, Fixed, Plane, Probe, Sphere

History = Mapping[str, np.ndarray]
RUBBER = fdsolid.NeoHookean(mu=1, kappa=math.inf)
PEAK = Probe("peak", "contact_pressure", reduce="max")


class Posed(NamedTuple):
    """`measures` are found from the history. `cell` is the size of the cells that touch."""

    problem: fdsolid.Problem
    end: float
    steps: int
    cell: float
    measures: Callable[[History, fdsolid.Simulation], dict[str, float]]


def elastic(young: float, poisson: float) -> fdsolid.Material:
    """The compressible neo-Hookean material whose ln J keeps its cells from collapsing."""
    mu, kappa = common.moduli(young, poisson)
    return fdsolid.CompressibleMooneyRivlin(alpha=mu / 2, beta=0, lam=kappa - 2 * mu / 3)


def named(shape: Any, name: str) -> Any:
    shape.name = name
    return shape


def hertz_sphere(n: int, curved: bool) -> Posed:
    """A quarter of a ball of radius 100 sinks into tetrahedra. The patch has a radius near 1."""
    from netgen import occ

    R, depth, size = 100, 0.01, 0.25 / n
    body = occ.Sphere((0, 0, 0), 200) * occ.Box((0, 0, -300), (300, 300, 0))
    body.faces.name = "far"
    for face, name in (
        (body.faces.Max(occ.Z), "top"),
        (body.faces.Min(occ.X), "x"),
        (body.faces.Min(occ.Y), "y"),
    ):
        face.name = name
    grid = np.arange(0, 1.3, size)
    finer = [(x, y, 0, size) for x in grid for y in grid if math.hypot(x, y) < 1.3]
    rollers = [Displacement("x", [0, "free", "free"]), Displacement("y", ["free", 0, "free"])]
    ball = Contact("c", "top", Sphere((0, 0, R), R, move=[0, 0, f"-{depth}*t"]))
    mesh = common.solid_mesh(body, 60, finer, curved=curved)
    problem = fdsolid.Problem(
        mesh, RUBBER, 1, boundaries=[*rollers, Fixed("far")], contacts=[ball], probes=[PEAK]
    )

    def measures(rows: History, _: Any) -> dict[str, float]:
        P, exact = -4 * rows["c_force_z"][-1], 16 / 3 * math.sqrt(R) * depth**1.5
        return {
            "force": P / exact,
            "peak": rows["peak"][-1] / (1.5 * exact / (math.pi * R * depth)),
        }

    return Posed(problem, 1, 2, size, measures)


def cattaneo(n: int, curved: bool) -> Posed:
    """A rigid cylinder is pressed on rubber, and then pushed sideways until half of it slips."""
    from netgen import occ

    R, friction, size = 1000, 0.3, 0.04 / n
    body = occ.WorkPlane().MoveTo(-40, -40).Rectangle(80, 40).Face()
    body.edges.name, body.edges.Max(occ.Y).name = "far", "top"
    move = [Curve(((1, 0), (3, 12e-4))), Curve(((0, 0), (1, -2e-3)))]
    roller = Contact("c", "top", Sphere((0, R), R, move=move), friction)
    mesh = common.plane_mesh(curved, body, 8, [(x, 0, 0, size) for x in np.arange(-1.2, 1.2, size)])
    problem = fdsolid.Problem(
        mesh, RUBBER, 1, boundaries=[Fixed("far")], contacts=[roller], probes=[PEAK]
    )

    def measures(rows: History, simulation: fdsolid.Simulation) -> dict[str, float]:
        """The stuck zone moves with the cylinder in a further step."""
        import firedrake as fd

        P = -rows["c_force_y"][-1]
        a, points = math.sqrt(P * R / math.pi), np.linspace(-1.1, 1.1, 881)
        at = fd.PointEvaluator(mesh, np.c_[points, 0 * points], tolerance=1e-3).evaluate
        before, step = at(simulation.field("displacement"))[:, 0], 0.1
        simulation.step(step)
        slip = (at(simulation.field("displacement"))[:, 0] - before) / (6e-4 * step) - 1
        stuck = np.ptp(points[np.abs(slip) < 0.01]) / 2
        exact = math.sqrt(1 - simulation.measure()["c_force_x"] / (friction * P))
        return {
            "peak": rows["peak"][-1] / (2 * P / (math.pi * a)),
            "stuck": stuck / a / exact,
            "c/a": exact,
        }

    return Posed(problem, 2, 20, size, measures)


def roller(n: int, curved: bool) -> Posed:
    """Half of the NAFEMS roller, in mm and MPa. The load is spread over its flat top."""
    from netgen import occ

    size = 0.8 / n
    block = named(occ.WorkPlane().MoveTo(0, -200).Rectangle(100, 200).Face(), "block")
    block.edges.Max(occ.Y).name = "face"
    disc = occ.WorkPlane().Circle(0, 50.001, 50).Face()
    disc.edges.name = "rim"
    disc = named(disc * occ.WorkPlane().MoveTo(0, -1).Rectangle(60, 51).Face(), "roller")
    finer = [(x, y, 0, size) for x in np.arange(0, 8, size / 2) for y in (0, x * x / 100)]
    regions = [
        fdsolid.Region(x, elastic(E, 0.3), 1) for x, E in (("roller", 210e3), ("block", 70e3))
    ]
    problem = fdsolid.Problem(
        common.plane_mesh(curved, occ.Compound([block, disc]), 20, finer),
        regions,
        boundaries=[
            Fixed("ymin"),
            Displacement("xmin", [0, "free"]),
            fdsolid.Rigid("ymax", "top", displacement=[0, "free"], force=[0, "-17500*t"]),
        ],
        contacts=[Contact("c", "rim", "face")],
        probes=[PEAK],
    )

    def measures(rows: History, _: Any) -> dict[str, float]:
        return {"peak": rows["peak"][-1], "half width": rows["c_area"][-1]}

    return Posed(problem, 1, 5, size, measures)


def cylinder(n: int, curved: bool) -> Posed:
    """A quarter of Sussman and Bathe's, in mm and MPa. The forces are in kN/mm."""
    from netgen import occ

    disc = occ.WorkPlane().Circle(0, 0, 200).Face()
    disc.edges.name = "rim"
    problem = fdsolid.Problem(
        common.plane_mesh(
            curved, disc * occ.WorkPlane().Rectangle(300, 300).Face(), size := 25 / n
        ),
        fdsolid.MooneyRivlin(c10=0.293, c01=0.177, kappa=1410),
        1,
        boundaries=[Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])],
        contacts=[Contact("c", "rim", Plane((0, 200), (0, -1), move=[0, "-100*t"]))],
    )

    def measures(rows: History, _: Any) -> dict[str, float]:
        forces = np.interp([0.5, 1], rows["time"], -2e-3 * rows["c_force_y"])
        return {"at 100 mm": forces[0], "at 200 mm": forces[1]}

    return Posed(problem, 1, 10, size, measures)


def ironing(n: int, curved: bool) -> Posed:
    """The iron sinks until t = 1, and then slides by 10."""
    from netgen import occ

    slab = named(occ.WorkPlane().Rectangle(12, 4).Face(), "slab")
    slab.edges.Max(occ.Y).name = "top"
    tip = occ.WorkPlane().Circle(0.8, 4.95, 0.75).Face() * occ.WorkPlane().Rectangle(2, 4.5).Face()
    iron = named(tip + occ.WorkPlane().MoveTo(0.2, 4.5).Rectangle(1.2, 0.9).Face(), "iron")
    iron.edges.name, iron.edges.Max(occ.Y).name = "sole", "handle"
    size = slab.edges.Max(occ.Y).maxh = 0.25 / n
    iron.maxh = 0.3 / n
    path = [Curve(((1, 0), (3, 10))), Curve(((0, 0), (1, -1)))]
    problem = fdsolid.Problem(
        common.plane_mesh(curved, occ.Compound([slab, iron]), 0.6 / n),
        [fdsolid.Region(x, elastic(E, 0.32), 1) for x, E in (("slab", 689.6), ("iron", 6896))],
        boundaries=[Fixed("ymin"), Displacement("handle", path)],
        contacts=[Contact("c", "sole", "top", friction=0.3)],
    )

    def measures(rows: History, _: Any) -> dict[str, float]:
        """The roughness is the greatest departure from a smooth curve, in mid-slab."""
        middle = (rows["time"] > 1.5) & (rows["time"] < 2.5)
        time, force = rows["time"][middle], rows["c_force_y"][middle]
        rough = np.abs(force - np.polyval(np.polyfit(time, force, 4), time)).max()
        return {"vertical force": force.mean(), "roughness": rough / force.mean()}

    return Posed(problem, 3, 90, size, measures)


def door_seal(n: int, curved: bool) -> Posed:
    """A hollow bulb on a foot. The door comes down at a slant, until the bulb lies on itself."""
    from netgen import occ

    bulb, hollow = (occ.WorkPlane().Circle(0, 6, radius).Face() for radius in (6, 4.8))
    seal = bulb + occ.WorkPlane().MoveTo(-4, -1).Rectangle(8, 2.6).Face()
    seal.edges.name, hollow.edges.name = "outside", "inside"
    seal = seal - hollow
    seal.edges.Min(occ.Y).name = "foot"
    door = Plane((0, 12), (0, -1), move=["2*t", "-9.8*t"])
    problem = fdsolid.Problem(
        common.plane_mesh(curved, seal, size := 0.5 / n),
        RUBBER,
        1,
        boundaries=[Fixed("foot")],
        contacts=[Contact("door", "outside", door, 0.3), Contact("c", "inside", "self", 0.3)],
    )

    def measures(rows: History, _: Any) -> dict[str, float]:
        return {"force": -rows["door_force_y"][-1], "length on itself": rows["c_area"][-1]}

    return Posed(problem, 1, 20, size, measures)


PROBLEMS = {x.__name__: x for x in (hertz_sphere, cattaneo, roller, cylinder, ironing, door_seal)}


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [1], 1, ["taylor-hood", "vms"])
    parser.add_argument("--problem", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    options = parser.parse_args(arguments)
    films, measures = {}, {}
    kinds = options.scheme or ["taylor-hood"]
    for name, kind, n in itertools.product(options.problem, kinds, options.cells):
        posed, label = (
            PROBLEMS[name](n, kind == "taylor-hood"),
            f"{name.replace('_', ' ')}\n{kind}, {n} times the cells",
        )
        scheme = common.scheme_object(kind, **common.chosen(options, integrator="static"))
        simulation = fdsolid.Simulation(posed.problem, scheme, step=posed.end / posed.steps)
        film = films[label] = common.Film(simulation, posed.end, 2, ("von_mises_stress",))
        deepest = max(x.max() for name, x in film.history.items() if name.endswith("penetration"))
        measures[label] = {
            "unknowns": simulation.stepper.unknowns,
            "stopped": film.stopped,
            "newton_iterations": simulation.stepper.newton_iterations,
            "cut_backs": simulation.stepper.cut_backs,
            "penetration": deepest / posed.cell,
            **({} if film.stopped else posed.measures(film.history, simulation)),
        }
    common.draw_films(figure := common.new_figure(9, 3 * len(films)), films)
    return common.save(figure, measures, options.out, "contact-problems", films)


if __name__ == "__main__":
    common.launch(main)
