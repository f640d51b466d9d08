"""Low-dispersion cube: convergence to the closed form. Bonet section 6.2, Gil section 8.1.

The closed form is linear. At the papers' amplitude of 5e-4 the nonlinear terms outweigh the
error of 32 cells, so the default amplitude is a thousandth of theirs; --amplitude 5e-4 is theirs.
--scheme b-bar is Gil's figure 3, and --snapshots his figure 1.
With --steps the mesh stays and the step is halved, to measure the order in time.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import common
import firedrake as fd
import numpy as np

import fdsolid

YOUNG, DENSITY = 17e6, 1100
NAMES = "velocity", "stress"


def case(scheme: str, n: int, options: Any, changes: dict[str, Any]) -> fdsolid.Case:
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
        "formulation": common.formulation(scheme, **common.chosen(options)),
        "initial.displacement": [f"{options.amplitude}*{shape}" for shape in shapes],
    }
    if scheme == "b-bar":
        overrides |= {"mesh.box.cell": "hexahedron", "time.step": options.end / n}
    return fdsolid.load_case("low-dispersion-cube", overrides | changes)


def simulation(scheme: str, n: int, options: Any, changes: dict[str, Any]) -> fdsolid.Simulation:
    result = case(scheme, n, options, changes).simulation()
    result.run(options.end, progress=False)
    return result


def norm(error: Any, power: int = 2) -> float:
    square = fd.inner(error, error)
    integrand = square if power == 2 else fd.sqrt(square) ** power
    return float(fd.assemble(integrand * fd.dx(degree=4)) ** (1 / power))


def in_space(scheme: str, n: int, options: Any) -> dict[str, float]:
    """The errors relative to the amplitudes, in L2 unless their name says L1."""
    mu = common.moduli(YOUNG, options.poisson)[0]
    omega = 3**0.5 / 2 * np.pi * (mu / DENSITY) ** 0.5
    cosine, sine = (fd.Constant(f(omega * options.end)) for f in (np.cos, np.sin))
    run = simulation(scheme, n, options, {})
    u = run.problem.initial_displacement
    v, P = fd.Constant(-omega) * u, fd.Constant(2 * mu) * fd.sym(fd.grad(u))
    found = run.field("piola_stress")
    if scheme == "b-bar":  # The stress in the cells, before the field smooths it.
        strain = fd.sym(fd.grad(run.field("displacement")))
        found = fd.Constant(2 * mu) * fd.dev(strain) - run.field("pressure") * fd.Identity(3)
    pairs = {"velocity": (run.field("velocity") - sine * v, v), "stress": (found - cosine * P, P)}
    if options.all_norms:
        F = fd.Identity(3) + cosine * fd.grad(u)
        pairs["F"] = run.field("F") - F, fd.grad(u)
        pairs["J"] = run.field("J") - fd.det(F), fd.grad(u)
    return {
        name + suffix: norm(error, power) / norm(scale, power)
        for name, (error, scale) in pairs.items()
        for suffix, power in ({"": 2, " L1": 1} if options.all_norms else {"": 2}).items()
    }


def snapshots(schemes: list[str], options: Any) -> dict[str, Any]:
    """The shear stress P_13, with the displacement magnified as in the paper."""
    films = {
        f"{scheme}\n{n} cells": common.Film(
            case(scheme, n, options, {}).simulation(),
            options.end,
            field=("piola_stress", 0, 2),
            magnify=0.1 / options.amplitude,
        )
        for scheme in schemes
        for n in options.cells
    }
    return common.compare(films, "kinetic_energy", options.out, "low-dispersion-cube")


def final_state(scheme: str, steps: int, options: Any) -> list[np.ndarray]:
    """The velocity and the stress after so many steps to the end."""
    # These are counted in steps, so with them the equations themselves change at first order.
    unstabilised = {f"formulation.{key}": 0 for key in ("tau", "tau_p", "volume_relaxation")}
    fixed = {} if options.stabilised else unstabilised
    run = simulation(scheme, options.cells[0], options, {"time.step": options.end / steps, **fixed})
    u, fields = run.problem.initial_displacement, map(run.field, ("velocity", "piola_stress"))
    return [
        np.array(fd.assemble(fd.inner(field, shape) * fd.dx(degree=4)))
        if options.mode
        else field.dat.data_ro.copy()
        for field, shape in zip(fields, (u, fd.sym(fd.grad(u))), strict=True)
    ]


def in_time(scheme: str, n: int, state: Callable[[str, int], list[np.ndarray]]) -> dict[str, float]:
    """The relative change in the `state` from `n` steps to twice as many."""

    def distance(a: np.ndarray, b: np.ndarray) -> float:
        change, size = common.WORLD.allreduce(np.array([np.sum((a - b) ** 2), np.sum(b**2)]))
        return float(np.sqrt(change / size))

    return dict(zip(NAMES, map(distance, state(scheme, n), state(scheme, 2 * n)), strict=True))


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
    parser.add_argument("--all-norms", action="store_true", help="also F and J, and also in L1")
    parser.add_argument("--snapshots", action="store_true", help="draw the cube, and not errors")
    options = parser.parse_args(arguments)
    schemes = options.scheme or common.FRACTIONAL + common.EXPLICIT * (options.poisson < 0.5)
    if options.snapshots:
        return snapshots(schemes, options)
    grid = {"scheme": schemes, "n": options.steps[:-1] if options.steps else options.cells}
    # The finer run of one pair is the coarser run of the next.
    state = lru_cache(maxsize=1)(partial(final_state, options=options))
    errors = partial(in_time, state=state) if options.steps else partial(in_space, options=options)
    names = list(NAMES)
    if options.all_norms and not options.steps:
        names = [name + suffix for name in (*NAMES, "F", "J") for suffix in ("", " L1")]
    return common.refined(errors, names, grid, options.out / "low-dispersion-cube")


if __name__ == "__main__":
    common.launch(main)
