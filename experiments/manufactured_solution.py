"""A manufactured incompressible solution: the order in space. Castañar section 4.1."""

import math
from typing import Any

import common
import firedrake as fd

import fdsolid

MU = 1e7 / 3


def errors(scheme: str, n: int, options: Any) -> dict[str, float]:
    """The relative L2 errors of the displacement and the pressure."""
    degree = {"degree": options.degree} if scheme in common.SUBSCALES else {}
    settings = common.chosen(options, integrator="static", **degree)
    return solved(common.scheme_object(scheme, **settings), n, options.cell, options.repeats)[0]


def solved(
    formulation: fdsolid.Formulation, n: int, cell: Any, repeats: int = 1
) -> tuple[dict[str, float], fdsolid.Simulation]:
    """Those errors, and the simulation that has them."""
    mesh = fdsolid.box_mesh([1, 1], [n, n], cell=cell)
    x, y = fd.SpatialCoordinate(mesh)
    u = 0.01 * (x + y) ** 2 * fd.exp(x + y) * fd.as_vector([1, -1])
    p = MU * fd.sin(2 * math.pi * x) * fd.sin(2 * math.pi * y)
    F = fd.Identity(2) + fd.grad(u)
    P = MU * F - (MU * (fd.inner(F, F) + 1) / 3 + p) * fd.cofac(F)
    problem = fdsolid.Problem(
        mesh,
        fdsolid.NeoHookean(MU, kappa=math.inf),
        density=1,
        boundaries=[fdsolid.Displacement([1, 2, 3, 4], u)],
        body_force=-fd.div(P),
    )
    simulation = fdsolid.Simulation(problem, formulation)
    for _ in range(repeats):
        simulation.step(1)

    def norm(f: Any) -> float:
        return fd.assemble(fd.inner(f, f) * fd.dx(degree=6)) ** 0.5

    pairs = ("displacement", u), ("pressure", p)
    found = {name: norm(simulation.field(name) - exact) / norm(exact) for name, exact in pairs}
    return found, simulation


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [16, 32, 64, 128], 1, ["asgs", "oss", "taylor-hood"])
    parser.add_argument("--degree", type=int, default=1)
    parser.add_argument("--cell", choices=["triangle", "quadrilateral"], default="triangle")
    parser.add_argument(
        "--repeats", type=int, default=1, help="steps under the same load, for a lagged projection"
    )
    options = parser.parse_args(arguments)
    grid = {"scheme": options.scheme or ["asgs", "oss"], "n": options.cells}
    names, stem = ["displacement", "pressure"], options.out / "manufactured-solution"
    return common.refined(lambda scheme, n: errors(scheme, n, options), names, grid, stem)


if __name__ == "__main__":
    common.launch(main)
