"""The time of a Newton iteration under each kind of material, over that of a neo-Hookean one.

The problem is a block that is sheared by 0.3 in five static steps. The time has all that a step
does: its linear solves, its preconditioner and the update of the internal variables.
"""

import argparse
import os
import sys
from time import process_time

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")

RUBBER = fdsolid.NeoHookean(1, kappa=1000)
MATERIALS = {
    "neo-hookean": RUBBER,
    "fibres": fdsolid.HolzapfelGasserOgden(1, 1, 1, [[1, 0.5, 1], [1, -0.5, 1]], 0.1, kappa=1000),
    "prony": RUBBER.adding(prony={"g": [0.2, 0.2, 0.2], "tau": [0.01, 0.1, 1]}),
}


def seconds_an_iteration(material: fdsolid.Material, scheme: str, n: int) -> float:
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1, 1], [n, n, n]),
        material,
        density=1,
        boundaries=[fdsolid.Fixed("zmin"), fdsolid.Displacement("zmax", ["0.3*t", 0, 0])],
    )
    formulation = fdsolid.formulations.named(scheme)._from_table({"integrator": "static"})
    simulation, start = fdsolid.Simulation(problem, formulation), process_time()
    for _ in range(5):
        simulation.step(0.2)
    return (process_time() - start) / simulation.stepper.newton_iterations


def main(arguments: list[str]) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="taylor-hood", choices=["taylor-hood", "vms"])
    parser.add_argument("--cells", type=int, default=10, help="along an edge")
    parser.add_argument("--rounds", type=int, default=2, help="the best of them counts")
    options, best = parser.parse_args(arguments), {}
    for name, material in MATERIALS.items():
        seconds_an_iteration(material, options.scheme, 2)  # It compiles the kernels.
        rounds = range(options.rounds)
        best[name] = min(
            seconds_an_iteration(material, options.scheme, options.cells) for _ in rounds
        )
        print(f"{name:<12}{best[name]:8.3f} s {best[name] / best['neo-hookean']:6.2f}", flush=True)
    return {name: seconds / best["neo-hookean"] for name, seconds in best.items()}


if __name__ == "__main__":
    main(sys.argv[1:])
