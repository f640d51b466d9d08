"""The tutorial's mount as a section in axisymmetry, against a quarter of it in three dimensions.

Each mesh is refined in turn, and the force is compared with the limit of the sections'. Kernels are
compiled before the timing.
"""

import argparse
import math
import sys
from pathlib import Path
from time import process_time
from typing import Any

import fdsolid
from fdsolid import Displacement, Fixed

MESH = Path(__file__).resolve().parent.parent / "docs" / "tutorial" / "mount.msh"


def force(level: int, revolved: bool) -> tuple[float, int, float]:
    """That on the whole mount, the number of unknowns, and the time."""
    start = process_time()
    if revolved:
        mesh = fdsolid.box_mesh([12, 20], [3, 5], origin=[8, 0], refine=level)
        top, boundaries = "ymax", [Fixed("ymin"), Displacement("ymax", [0, "-4*t"])]
    else:
        mesh = fdsolid.read_mesh(MESH, curved=True, refine=level)
        rollers = [
            Displacement("xmin", [0, "free", "free"]),
            Displacement("ymin", ["free", 0, "free"]),
        ]
        top, boundaries = "plate", [*rollers, Fixed("base"), Displacement("plate", [0, 0, "-4*t"])]
    problem = fdsolid.Problem(
        mesh,
        fdsolid.NeoHookean(mu=0.8, kappa=math.inf),
        density=1.1e-9,
        geometry="axisymmetric" if revolved else None,
        boundaries=boundaries,
        probes=[fdsolid.Probe("force", "reaction", on=top)],
    )
    simulation = fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"), step=0.1)
    for _ in range(10):
        simulation.step()
    row = simulation.measure()
    total = row["force_y"] if revolved else 4 * row["force_z"]
    return total, simulation.stepper.unknowns, process_time() - start


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--levels", type=int, nargs=2, default=[5, 3], help="of the section, and in 3D"
    )
    found: dict[str, Any] = {}
    for name, levels in zip(("section", "3D"), parser.parse_args(arguments).levels, strict=True):
        force(0, name == "section")
        found[name] = [force(level, name == "section") for level in range(levels)]
        for total, unknowns, seconds in found[name]:
            print(
                f"{name}: {total:.1f} N with {unknowns:,} unknowns in {seconds:.2f} s", flush=True
            )
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
