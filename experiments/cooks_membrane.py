"""Cook's membrane under a sudden load. Castañar section 4.2.

The subscales are compared on each mesh under BDF2, and the integrators on the last mesh.
"""

import math
from typing import Any

import common

import fdsolid

INTEGRATORS = ["bdf1", "bdf2", "newmark"]


def panel(n: int, cell: Any = "triangle") -> Any:
    mesh = fdsolid.box_mesh([1, 1], [n, n], cell=cell)
    x, y = mesh.coordinates.dat.data_with_halos.T
    y[:] = 44 * x + y * (44 - 28 * x)
    x *= 48
    return mesh


def film(
    scheme: str, integrator: str, n: int, end: float, petsc: Any = None, **settings: Any
) -> common.Film:
    problem = fdsolid.Problem(
        panel(n),
        fdsolid.NeoHookean(250 / 3, kappa=math.inf),
        density=1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, 6.25])],
        probes=[
            fdsolid.Probe("A", "displacement", (48, 60)),
            fdsolid.Probe("p", "pressure", (48, 60)),
        ],
    )
    formulation = common.scheme_object(scheme, integrator=integrator, **settings)
    simulation = fdsolid.Simulation(problem, formulation, step=0.05, petsc=petsc)
    return common.Film(simulation, end, frames=1)


def main(arguments: list[str]) -> dict[str, Any]:
    schemes = [*common.SUBSCALES, "taylor-hood"]
    parser = common.parser(__doc__, [8, 16, 32, 64], 7, schemes)
    parser.add_argument(
        "--integrator", nargs="*", choices=INTEGRATORS, default=INTEGRATORS, help="on the last mesh"
    )
    options = parser.parse_args(arguments)
    every_film: dict[str, common.Film] = {}

    def run(scheme: str, integrator: str, n: int) -> common.Film:
        if (label := f"{scheme}, {integrator}, {n} cells") not in every_film:
            petsc, settings = common.newton_tolerance(options, 1e-7), common.chosen(options)
            every_film[label] = film(scheme, integrator, n, options.end, petsc, **settings)
        return every_film[label]

    schemes, measures, finest = options.scheme or common.SUBSCALES, {}, {}
    figure = common.new_figure(13, 4 + 3 * len(schemes))
    top, bottom = figure.subfigures(2, height_ratios=[4, 3 * len(schemes)])
    by_mesh, *by_time = top.subplots(1, 3)
    for scheme in schemes:
        films = [run(scheme, "bdf2", n) for n in options.cells]
        tips, finest[scheme] = [float(f.history["A_y"][-1]) for f in films], films[-1]
        by_mesh.semilogx(options.cells, tips, "o-", label=scheme)
        measures[scheme] = films[-1].measures | {"tips": tips}
    by_mesh.set(xlabel="cells along a side", ylabel="vertical displacement of A at the end")
    by_mesh.legend()
    for name in options.integrator:
        history = (last := run(schemes[0], name, options.cells[-1])).history
        for axes, column in zip(by_time, ("A_y", "p"), strict=True):
            axes.plot(history["time"], history[column], label=name)
            axes.set(xlabel="time", ylabel=f"{column}, {schemes[0]}")
            axes.legend()
        lost = history["dissipation"][-1] / history["external_work"].max()
        measures[name] = last.measures | {"dissipated": float(lost)}
    common.draw_films(bottom, finest)
    return common.save(figure, measures, options.out, "cooks-membrane", every_film)


if __name__ == "__main__":
    common.launch(main)
