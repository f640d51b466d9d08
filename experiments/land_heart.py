"""The three problems of Land et al. 2015: a beam of heart muscle, and a ventricle, in mm and kPa.

The ventricle is inflated while it is isotropic, or contracts along fibres that turn through its
wall. --cells is the number across the beam, or through the wall. With --laplace
the depth in the wall comes from Laplace's equation, and not from the benchmark's ellipsoids.
"""

import itertools
import math
from typing import Any

import common
import numpy as np
import ufl

import fdsolid

PROBLEMS = ["beam", "inflation", "contraction"]
BASE, WALL = 5, 3
INNER = 7, 17  # The short and the long radius.


def muscle(fibre: Any) -> fdsolid.Material:
    return fdsolid.Guccione(2, 8, 2, 4, fibre, kappa=math.inf)


def beam(n: int) -> fdsolid.Problem:
    return fdsolid.Problem(
        fdsolid.box_mesh([10, 1, 1], [10 * n, n, n]),
        muscle([1, 0, 0]),
        density=1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Pressure("zmin", "0.004*t")],
        probes=[fdsolid.Probe("tip", "displacement", (10, 0.5, 1))],
    )


def ventricle_mesh(
    layers: int, size: float = 2.4, at_apex: float = 0.25, curved: bool = True
) -> Any:
    """Cells of this `size` go right through the wall, and are then halved to give the `layers`.

    The fibres are singular along the axis. There the cells are `at_apex` times as large.
    """
    if layers not in (1, 2, 4, 8):
        raise fdsolid.InputError(f"the wall has 1, 2, 4 or 8 layers of cells, and not {layers}")
    from netgen import occ

    def ellipsoid(depth: float, name: str) -> Any:
        short, long = (radius + WALL * depth for radius in INNER)
        half = occ.WorkPlane(occ.Axes((0, 0, 0), occ.Y, occ.Z)).Ellipse(long, short).Face()
        half *= occ.Box((0, -1, -2 * long), (2 * short, 1, BASE))
        solid = half.Revolve(occ.Axis((0, 0, 0), occ.Z), 360)
        solid.faces.name = name
        return solid

    wall = ellipsoid(1, "outer") - ellipsoid(0, "inner")
    wall.faces.Max(occ.Z).name = "base"
    axis = np.linspace(-INNER[1] - WALL, -INNER[1], 61)
    finer = [(0, 0, z, at_apex * size) for z in axis]
    return common.solid_mesh(wall, size, finer, curved=curved, refine=layers.bit_length() - 1)


def ellipsoidal_axes(mesh: Any) -> fdsolid.Axes:
    """The depth d of a point is that of the ellipsoid (7 + 3d, 17 + 3d) on which it lies."""
    import firedrake as fd

    x, y, z = ufl.SpatialCoordinate(mesh)
    depth = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).assign(0.5)
    short, long = (radius + WALL * depth for radius in INNER)
    across, along = (x * x + y * y) / short**2, z * z / long**2
    newton = depth + (across + along - 1) / (2 * WALL * (across / short + along / long))
    for _ in range(6):
        depth.assign(fd.Function(depth.function_space()).interpolate(newton))
    outwards = ufl.as_vector([x / short**2, y / short**2, z / long**2])
    normal = outwards / ufl.sqrt(ufl.dot(outwards, outwards))
    hoop = fdsolid.cylindrical_axes(mesh).hoop
    return fdsolid.Axes(normal, hoop, ufl.cross(normal, hoop), depth)


def ventricle(mesh: Any, contracts: bool, laplace: bool = False) -> fdsolid.Problem:
    material: fdsolid.Material = fdsolid.Guccione(10, 1, 1, 1, [1, 0, 0], kappa=math.inf)
    if contracts:
        axes = fdsolid.wall_axes(mesh, "inner", "outer") if laplace else ellipsoidal_axes(mesh)
        fibre = axes.fibre([90, -90])
        material = muscle(fibre).adding(active=fdsolid.Active("60*t", fibre))
    apices = {"inner": -INNER[1], "outer": -INNER[1] - WALL}
    return fdsolid.Problem(
        mesh,
        material,
        density=1,
        boundaries=[
            fdsolid.Fixed("base"),
            fdsolid.Pressure("inner", f"{15 if contracts else 10}*t"),
        ],
        probes=[fdsolid.Probe(name, "displacement", (0, 0, z)) for name, z in apices.items()],
    )


def cavity(problem: fdsolid.Problem, u: Any) -> float:
    """Its volume, by the divergence theorem about a point in the plane of the base."""
    import firedrake as fd

    x = ufl.SpatialCoordinate(problem.mesh) + u - ufl.as_vector([0, 0, BASE])
    area = ufl.cofac(ufl.Identity(3) + ufl.grad(u)) * ufl.FacetNormal(problem.mesh)
    return float(fd.assemble(-ufl.dot(x, area) / 3 * ufl.ds(problem.faces("inner"), degree=4)))


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [2], 1, ["taylor-hood", "vms", "hu-washizu"])
    parser.add_argument("--problem", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--laplace", action="store_true", help="for the depth in the wall")
    parser.add_argument("--apex", type=float, default=0.25, help="the relative size of cells there")
    options = parser.parse_args(arguments)
    films, measures = {}, dict[str, Any]()
    for name, scheme, n in itertools.product(
        options.problem, options.scheme or ["taylor-hood"], options.cells
    ):
        formulation = common.scheme_object(scheme, **common.chosen(options, integrator="static"))
        if name == "beam":
            problem = beam(n)
        else:
            mesh = ventricle_mesh(n, at_apex=options.apex, curved=scheme == "taylor-hood")
            problem = ventricle(mesh, name == "contraction", options.laplace)
        simulation = fdsolid.Simulation(problem, formulation, step=0.1)
        label = f"{name}{', by Laplace' * options.laplace}\n{scheme}, {n} cells"
        films[label] = common.Film(simulation, options.end, 2, ("von_mises_stress",))
        measures[label] = {"unknowns": simulation.stepper.unknowns, "stopped": films[label].stopped}
        for probe in problem.probes:
            height = (probe.point or ())[-1]
            measures[label][probe.name] = height + films[label].history[f"{probe.name}_z"][-1]
        if name != "beam":
            measures[label]["cavity"] = cavity(problem, simulation.field("displacement"))
    common.draw_films(figure := common.new_figure(9, 3 * len(films)), films)
    return common.save(figure, measures, options.out, "land-heart", films)


if __name__ == "__main__":
    common.launch(main)
