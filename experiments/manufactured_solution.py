"""A manufactured incompressible solution: the order in space. Castañar section 4.1."""

import math
from typing import Any

import common
import firedrake as fd
import numpy as np

import fdsolid

MU = 1e7 / 3


def errors(scheme: str, n: int, options: Any) -> list[float]:
    """The relative L2 errors of the displacement and the pressure."""
    mesh = fdsolid.box_mesh([1, 1], [n, n], cell=options.cell)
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
    degree = {"degree": options.degree} if scheme in common.SUBSCALES else {}
    simulation = fdsolid.Simulation(
        problem, common.scheme_object(scheme, integrator="static", **degree)
    )
    simulation.step(1)

    def norm(f: Any) -> float:
        return fd.assemble(fd.inner(f, f) * fd.dx(degree=6)) ** 0.5

    pairs = ("displacement", u), ("pressure", p)
    return [norm(simulation.field(name) - exact) / norm(exact) for name, exact in pairs]


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [16, 32, 64, 128], 1, ["asgs", "oss", "taylor-hood"])
    parser.add_argument("--degree", type=int, default=1)
    parser.add_argument("--cell", choices=["triangle", "quadrilateral"], default="triangle")
    options = parser.parse_args(arguments)
    figure, measures, sizes = common.new_figure(10, 4), {}, [1 / n for n in options.cells]
    panels = dict(zip(("displacement", "pressure"), figure.subplots(1, 2), strict=True))
    for scheme in options.scheme or ["asgs", "oss"]:
        table = np.transpose([errors(scheme, n, options) for n in options.cells])
        for (name, axes), values in zip(panels.items(), table, strict=True):
            axes.loglog(sizes, values, "o-", label=scheme)
            axes.set(title=name, xlabel="cell size", ylabel="relative L2 error")
            axes.legend()
            orders = common.orders(values, sizes)
            measures[f"{scheme} {name}"] = {"errors": values.tolist(), "orders": orders}
    return common.save(figure, measures, options.out, "manufactured-solution")


if __name__ == "__main__":
    common.launch(main)
