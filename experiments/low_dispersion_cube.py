"""Low-dispersion cube: convergence to the closed form. Bonet section 6.2, Gil section 8.1.

The closed form is linear. At the papers' amplitude of 5e-4 the nonlinear terms outweigh the
error of 32 cells, so the default amplitude is a thousandth of theirs.
--scheme b-bar is Gil's figure 3.
With --steps the mesh stays and the step is halved, to measure the order in time.
"""

from typing import Any

import common
import firedrake as fd
import numpy as np

import fdsolid

YOUNG, DENSITY = 17e6, 1100


def simulation(scheme: str, n: int, options: Any, changes: dict[str, Any]) -> fdsolid.Simulation:
    material = common.compressible if options.poisson < 0.5 else common.nearly_incompressible
    shapes = [
        "sin(pi*x/2)*cos(pi*y/2)*cos(pi*z/2)",
        "cos(pi*x/2)*sin(pi*y/2)*cos(pi*z/2)",
        "-2*cos(pi*x/2)*cos(pi*y/2)*sin(pi*z/2)",
    ]
    overrides = {
        "mesh.box.cells": [n, n, n],
        "mesh.box.cell": options.cell,
        "material": material(YOUNG, options.poisson, DENSITY),
        "formulation": common.formulation(scheme),
        "initial.displacement": [f"{options.amplitude}*{shape}" for shape in shapes],
    }
    if scheme == "b-bar":
        overrides |= {"mesh.box.cell": "hexahedron", "time.step": options.end / n}
    result = fdsolid.load_case("low-dispersion-cube", overrides | changes).simulation()
    result.run(options.end, progress=False)
    return result


def norm(error: Any) -> float:
    return float(fd.assemble(fd.inner(error, error) * fd.dx(degree=4)) ** 0.5)


def in_space(scheme: str, options: Any) -> tuple[list[float], list[tuple[float, float]]]:
    """Cell sizes, and the L2 errors of velocity and stress relative to their amplitudes."""
    mu = common.moduli(YOUNG, options.poisson)[0]
    omega = 3**0.5 / 2 * np.pi * (mu / DENSITY) ** 0.5
    cosine, sine = (fd.Constant(f(omega * options.end)) for f in (np.cos, np.sin))
    errors = []
    for n in options.cells:
        run = simulation(scheme, n, options, {})
        u = run.problem.initial_displacement
        v, P = fd.Constant(-omega) * u, fd.Constant(2 * mu) * fd.sym(fd.grad(u))
        found = run.field("piola_stress")
        if scheme == "b-bar":  # The stress in the cells, before the field smooths it.
            strain = fd.sym(fd.grad(run.field("displacement")))
            found = fd.Constant(2 * mu) * fd.dev(strain) - run.field("pressure") * fd.Identity(3)
        pairs = (run.field("velocity") - sine * v, v), (found - cosine * P, P)
        velocity, stress = (norm(error) / norm(scale) for error, scale in pairs)
        errors.append((velocity, stress))
    return [1 / n for n in options.cells], errors


def in_time(scheme: str, options: Any) -> tuple[list[float], list[tuple[float, float]]]:
    """Steps, and the relative change of velocity and stress when the step is halved."""
    # These are counted in steps, so with them the equations themselves change at first order.
    fixed = {} if options.stabilised else {"formulation.tau": 0, "formulation.tau_p": 0}
    steps = [options.end / count for count in options.steps]
    states = []
    for step in steps:
        run = simulation(scheme, options.cells[0], options, {"time.step": step, **fixed})
        u, fields = run.problem.initial_displacement, map(run.field, ("velocity", "piola_stress"))
        states.append(
            [
                np.array(fd.assemble(fd.inner(field, shape) * fd.dx(degree=4)))
                if options.mode
                else field.dat.data_ro.copy()
                for field, shape in zip(fields, (u, fd.sym(fd.grad(u))), strict=True)
            ]
        )

    def distance(a: np.ndarray, b: np.ndarray) -> float:
        change, size = common.WORLD.allreduce(np.array([np.sum((a - b) ** 2), np.sum(b**2)]))
        return float(np.sqrt(change / size))

    pairs = zip(states, states[1:], strict=False)
    return steps[:-1], [(distance(a[0], b[0]), distance(a[1], b[1])) for a, b in pairs]


def main(arguments: list[str]) -> dict[str, Any]:
    parser = common.parser(__doc__, [8, 16, 32], 2e-3, [*common.FIRST_ORDER, "b-bar"])
    parser.add_argument("--poisson", type=float, default=0.3)
    parser.add_argument("--amplitude", type=float, default=5e-7)
    parser.add_argument("--cell", choices=["tetrahedron", "hexahedron"], default="tetrahedron")
    parser.add_argument(
        "--steps", nargs="+", type=int, help="numbers of steps, each twice the last"
    )
    parser.add_argument(
        "--stabilised", action="store_true", help="with --steps, keep tau and tau_p"
    )
    parser.add_argument(
        "--mode", action="store_true", help="with --steps, only the wave's amplitude"
    )
    options = parser.parse_args(arguments)

    figure, measures = common.new_figure(10, 4), {}
    panels = dict(zip(("velocity", "stress"), figure.subplots(1, 2), strict=True))
    for scheme in options.scheme or common.FRACTIONAL + common.EXPLICIT * (options.poisson < 0.5):
        sizes, errors = (in_time if options.steps else in_space)(scheme, options)
        for (name, axes), values in zip(panels.items(), np.transpose(errors), strict=True):
            axes.loglog(sizes, values, "o-", label=scheme)
            measures[f"{scheme} {name}"] = {
                "errors": values.tolist(),
                "orders": common.orders(values, sizes),
                "fitted_order": np.polyfit(np.log(sizes), np.log(values), 1)[0]
                if sizes[1:]
                else None,
            }
    for (name, axes), values in zip(panels.items(), np.transpose(errors), strict=True):
        axes.loglog(sizes, values[0] / 2 * (np.array(sizes) / sizes[0]) ** 2, "k:", label="order 2")
        axes.set(
            title=name, xlabel="step" if options.steps else "cell size", ylabel="relative error"
        )
        axes.legend()
    return common.save(figure, measures, options.out, "low-dispersion-cube")


if __name__ == "__main__":
    common.launch(main)
