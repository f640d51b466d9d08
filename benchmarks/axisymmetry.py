"""The tutorial's mount as a section in axisymmetry, against a quarter of it in three dimensions.

The bonded edges are singular, so the force converges slowly on any mesh. Two things are compared:
a section of quadrilaterals and the same mesh revolved, and a section of triangles and the
tutorial's tetrahedra as they are refined. Kernels are compiled before the timing.
"""

import argparse
import math
import sys
from pathlib import Path
from time import process_time
from typing import Any

import fdsolid
from fdsolid import Displacement, Fixed

TUTORIAL = Path(__file__).resolve().parent.parent / "docs" / "tutorial" / "mount.msh"
LEVELS = {"quadrilateral": 2, "revolved": 2, "triangle": 5, "tutorial": 3}
SECTIONS = "quadrilateral", "triangle"


def mesh_of(kind: Any, level: int) -> Any:
    across, along = 3 * 2**level, 5 * 2**level
    if kind in SECTIONS:
        return fdsolid.box_mesh([12, 20], [across, along], origin=[8, 0], cell=kind)
    if kind == "revolved":
        return fdsolid.nurbs_mesh(
            [fdsolid.Patch.ring([8, 20], [across, 4, along], (0, 90), (0, 20))]
        )
    return fdsolid.read_mesh(TUTORIAL, curved=True, refine=level)


def force(kind: str, level: int) -> tuple[float, int, float]:
    """That on the whole mount, the number of unknowns, and the time."""
    start, plane = process_time(), kind in SECTIONS
    axis = "y" if plane else "z"
    boundaries = [Fixed(f"{axis}min"), Displacement(f"{axis}max", [0, 0, "-4*t"][plane:])]
    if not plane:
        boundaries += [Displacement("xmin", [0, "free", "free"])]
        boundaries += [Displacement("ymin", ["free", 0, "free"])]
    problem = fdsolid.Problem(
        mesh_of(kind, level),
        fdsolid.NeoHookean(mu=0.8, kappa=math.inf),
        density=1.1e-9,
        geometry="axisymmetric" if plane else None,
        boundaries=boundaries,
        probes=[fdsolid.Probe("force", "reaction", on=f"{axis}max")],
    )
    simulation = fdsolid.Simulation(
        problem, fdsolid.TaylorHood(integrator="static", check_stability=False), step=0.1
    )
    for _ in range(10):
        simulation.step()
    total = simulation.measure()[f"force_{axis}"] * (1 if plane else 4)
    return total, simulation.stepper.unknowns, process_time() - start


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only the coarsest meshes")
    small, found = parser.parse_args(arguments).small, {}
    for kind, levels in LEVELS.items():
        found[kind] = [force(kind, level) for level in (0, *range(0 if small else levels))][
            not small :
        ]
        for total, unknowns, seconds in found[kind]:
            print(
                f"{kind}: {total:.1f} N with {unknowns:,} unknowns in {seconds:.2f} s", flush=True
            )
        if len(found[kind]) > 2:
            a, b, c = (total for total, *_ in found[kind][-3:])
            print(f"{kind}: the limit is {c + (c - b) ** 2 / (2 * b - a - c):.1f} N, by Aitken")
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
