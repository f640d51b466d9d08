"""The evidence for the defaults of `vms`: its errors on coarse meshes, by its two constants.

An error is negative where the body is too stiff. That of the manufactured solution is the
displacement's, in L2. Beside it are the roughness of the pressure, as in the experiments, and the
linear iterations for each of Newton's under `fieldsplit`.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cantilever
import peers

import fdsolid

sys.path.append(str(Path(__file__).resolve().parent.parent / "experiments"))
Table = dict[str, Any]
PLANE: Table = {"tetrahedron": "triangle", "hexahedron": "quadrilateral"}
STATIC = {"integrator": "static"}


def beam(ratio: float, formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    """The sinking of a cantilever of 6 × 1 × 1 under its weight, at this κ/μ."""
    changes = {
        "mesh.box": {"size": [6, 1, 1], "cells": [6 * n, n, n], "cell": cell},
        "material.kappa": ratio * 5.7e6,
        "formulation": formulation | STATIC,
    }
    (simulation := fdsolid.load_case(cantilever.CASE, changes).simulation()).step(1)
    return simulation.measure()["tip_z"], simulation


def plane_beam(formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    """The rise of an incompressible cantilever of 6 × 1 in plane strain, loaded at its end."""
    problem = fdsolid.Problem(
        fdsolid.box_mesh([6, 1], [6 * n, n], cell=PLANE[cell]),
        fdsolid.NeoHookean(1, kappa=math.inf),
        density=1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, 1e-3])],
        probes=[fdsolid.Probe("tip", "displacement", (6, 0.5))],
    )
    (simulation := fdsolid.Simulation(problem, scheme(formulation | STATIC))).step(1)
    return simulation.measure()["tip_y"], simulation


def cook(formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    """The rise of the corner of Cook's incompressible membrane, in statics."""
    mesh = fdsolid.box_mesh([1, 1], [n, n], cell=PLANE[cell])
    x, y = mesh.coordinates.dat.data_with_halos.T
    x[:], y[:] = 48 * x, 44 * x + y * (44 - 28 * x)
    problem = fdsolid.Problem(
        mesh,
        fdsolid.NeoHookean(250 / 3, kappa=math.inf),
        density=1,
        boundaries=[fdsolid.Fixed("xmin"), fdsolid.Traction("xmax", [0, "6.25*t"])],
        probes=[fdsolid.Probe("corner", "displacement", (48, 60))],
    )
    simulation = fdsolid.Simulation(problem, scheme(formulation | STATIC), step=0.5)
    return simulation.run(1, progress=False).history["corner_y"][-1], simulation


def block(formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    changes = {"mesh.box.cells": [n] * 3, "mesh.box.cell": cell}
    case = fdsolid.load_case("reese-block", changes | {"formulation": formulation | STATIC})
    simulation = case.simulation()
    return simulation.run(1, progress=False).history["corner_z"][-1], simulation


def column(nu: float, formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    """The largest turn of the twisting column, at this Poisson's ratio."""
    changes = {
        "mesh.box.cells": [n, n, 6 * n],
        "mesh.box.cell": cell,
        "material": {"model": "neo-hookean", "young": 17e6, "poisson": nu, "density": 1100},
        "formulation": formulation,
        "time.step": 0.0025,
    }
    simulation = fdsolid.load_case("twisting-column", changes).simulation()
    history = simulation.run(peers.END, progress=False).history
    return peers.turn(history["tip_x"], history["tip_y"]), simulation


def manufactured(formulation: Table, cell: str, n: int) -> tuple[float, fdsolid.Simulation]:
    import manufactured_solution

    errors, simulation = manufactured_solution.solved(scheme(formulation | STATIC), n, PLANE[cell])
    return 1 + errors["displacement"], simulation


def scheme(table: Table) -> fdsolid.Formulation:
    options = {key: value for key, value in table.items() if key != "name"}
    return fdsolid.formulations.named(table["name"])(**options)


class Example(NamedTuple):
    """`limit` is known, or else is what --limits finds under `taylor-hood`."""

    solve: Callable[[Table, str, int], tuple[float, fdsolid.Simulation]]
    cells: int
    limit: float
    quadratic_cells: int


EXAMPLES = {
    "cantilever-2": Example(partial(beam, 2), 4, -0.1480, 4),
    "cantilever-10": Example(partial(beam, 10), 4, -0.1288, 4),
    "cantilever-inf": Example(partial(beam, math.inf), 4, -0.1237, 4),
    "plane-cantilever": Example(plane_beam, 4, 0.2166, 8),
    "cook": Example(cook, 16, 6.71, 48),
    "block": Example(block, 8, peers.SINKING, 8),
    "column-0.3": Example(partial(column, 0.3), 4, peers.TURN, 3),
    "column-0.5": Example(partial(column, 0.5), 4, 5.72, 3),
    "manufactured": Example(manufactured, 32, 1, 32),
}


def measured(example: Example, formulation: Table, cell: str, n: int) -> dict[str, Any]:
    import common

    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        answer, simulation = example.solve(formulation | {"solver": "fieldsplit"}, cell, n)
    stepper = simulation.stepper
    return {
        "error": answer / example.limit - 1,
        "roughness": common.roughness(simulation.field("pressure")),
        "iterations": stepper.linear_iterations / stepper.newton_iterations,
        "cut_backs": stepper.cut_backs,
        "warnings": [str(x.message) for x in doubts if x.category is UserWarning],
    }


def main(arguments: list[str]) -> dict[tuple[str, str, str], dict[str, Any]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", nargs="+", default=list(EXAMPLES), choices=list(EXAMPLES))
    parser.add_argument("--cell", nargs="+", default=list(PLANE), choices=list(PLANE))
    parser.add_argument(
        "--constants",
        nargs="*",
        metavar="C1,C2",
        default=["1,1", "1,0.25", "1,0", "0.25,0", "2,0"],
    )
    parser.add_argument("--subscales", default="asgs", choices=["asgs", "oss"])
    parser.add_argument("--viscoelastic", action="store_true", help="that scheme too")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the cells across")
    parser.add_argument("--limits", action="store_true", help="only solve under taylor-hood")
    options, found = parser.parse_args(arguments), {}
    formulations: dict[str, Table] = {}
    for pair in options.constants:
        c1, c2 = map(float, pair.split(","))
        formulations[pair] = {"name": "vms", "subscales": options.subscales, "c1": c1, "c2": c2}
    if options.viscoelastic:
        formulations["viscoelastic"] = {"name": "viscoelastic", "integrator": "generalized-alpha"}
    for name in options.example:
        example = EXAMPLES[name]
        if options.limits:
            n = round(options.scale * example.quadratic_cells)
            answer, _ = example.solve({"name": "taylor-hood"}, options.cell[-1], n)
            print(f"{name:<18}{answer:.5g} on {n} cells across", flush=True)
            continue
        n = round(options.scale * example.cells)
        for cell in options.cell:
            for label, formulation in formulations.items():
                try:
                    row = found[name, cell, label] = measured(example, formulation, cell, n)
                    text = "{error:+7.2%}  roughness {roughness:.2f}  {iterations:4.1f} iterations"
                    text = text.format(**row) + f"  {row['cut_backs']} cut-backs"
                    text = "  ".join([text, *row["warnings"]])
                except fdsolid.RunError as error:
                    text = str(error)
                print(f"{name:<18}{cell:<13}{label:<13}{text}", flush=True)
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
