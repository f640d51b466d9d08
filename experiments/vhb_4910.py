"""VHB 4910 in one cell: loading and unloading at three rates, and relaxation. Wijaya section 4.1.

The dots are the material point's, which solves the evolution equation to 1e-9.
"""

import argparse
from pathlib import Path
from typing import Any

import common
import numpy as np

import fdsolid


def run(curve: list[list[float]], step: Any, options: Any) -> tuple[np.ndarray, ...]:
    """The times, the stretches, and the nominal stresses of the cell and of the material point."""
    changes = {
        "material.kappa": options.kappa,
        "formulation": common.formulation(
            "viscoelastic", **common.chosen(options, evolution=options.evolution)
        ),
        "boundary.3.displacement.2": {"curve": curve},
        "time": {"end": curve[-1][0], "step": step},
    }
    history = fdsolid.load_case("vhb-4910", changes).run(progress=False).history
    time, stretch = history["time"], 1 + np.interp(history["time"], *np.transpose(curve))
    material = fdsolid.KumarLopezPamies.named("vhb-4910", kappa=options.kappa)
    exact = fdsolid.material_point(material, "uniaxial", stretch, time).nominal_stress
    return time, stretch, history["force_z"], exact


def main(arguments: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kappa", type=float, default=1e9)
    parser.add_argument("--evolution", default="backward-euler")
    parser.add_argument("--step", type=float, default=0.5, help="of the cycles")
    parser.add_argument("--rates", nargs="+", type=float, default=[0.01, 0.03, 0.05])
    parser.add_argument("--stretches", nargs="+", type=float, default=[2, 4.5])
    parser.add_argument("--hold", type=float, default=1000)
    parser.add_argument("--out", type=Path, default=Path("results"))
    common.add_variant(parser)
    options = parser.parse_args(arguments)
    figure, measures = common.new_figure(11, 4.5), {}
    cycles, holds = figure.subplots(1, 2)
    jobs = {f"rate {r:g}": ([[0, 0], [2 / r, 2], [4 / r, 0]], options.step) for r in options.rates}
    phases = [[1, options.step / 50], [10, options.step / 5], [options.hold + 10, 2 * options.step]]
    for held in options.stretches:
        jobs[f"held at {held:g}"] = [[0, 0], [1, held - 1], [options.hold, held - 1]], phases
    for label, (curve, step) in jobs.items():
        time, stretch, stress, exact = run(curve, step, options)
        axes, x = (cycles, stretch) if "rate" in label else (holds, time)
        (line,) = axes.plot(x[1:], stress[1:], label=label)
        axes.plot(x[1::20], exact[1::20], ".", color=line.get_color())
        axes.legend()
        error = np.abs(stress - exact).max() / exact.max()
        measures[label] = {"peak": float(stress.max()), "error": float(error)}
    cycles.set(xlabel="stretch", ylabel="nominal stress (kPa)")
    holds.set(xlabel="time (s)", xscale="log")
    return common.save(figure, measures, options.out, "vhb-4910")


if __name__ == "__main__":
    common.launch(main)
