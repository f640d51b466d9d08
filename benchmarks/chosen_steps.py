"""Self-chosen steps against fixed ones, on VHB 4910 that is stretched to 3 in 4 s and then held.

The error is the greatest one of the force, over the greatest force. The reference is the same law
at a point, which has an integrator of its own.
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

import fdsolid

RAMP, END, ACCURACY = 4, 300, 0.005


def ramp_and_hold(step: float | None = None) -> fdsolid.Case:
    pull = ["free", "free", {"curve": [[0, 0], [RAMP, 2]]}]
    time = {"end": END} | ({"step": step} if step else {})
    changes = {"time": time, "boundary.3.displacement": pull, "output.fields": 0}
    return fdsolid.load_case("vhb-4910", changes)


def error(history: Mapping[str, np.ndarray]) -> float:
    times = np.union1d(history["time"], [RAMP])
    rubber = fdsolid.KumarLopezPamies.named("vhb-4910")
    stretches = 1 + 2 * np.minimum(times / RAMP, 1)
    exact = fdsolid.material_point(rubber, "uniaxial", stretches, times).nominal_stress
    errors = history["force_z"] - np.interp(history["time"], times, exact)
    return float(np.abs(errors).max() / exact.max())


def main(arguments: list[str]) -> dict[str, Any]:
    """The fixed steps divide the ramp, which is to their advantage."""
    chosen = ramp_and_hold().run(progress=False)
    found = {"chosen": (chosen.summary["steps"], error(chosen.history))}
    count = 1
    # Their error is greatest on the ramp, so that settles how many they must be.
    while error(ramp_and_hold(RAMP / count).run(steps=count, progress=False).history) > ACCURACY:
        count += 1
    fixed = ramp_and_hold(RAMP / count).run(progress=False)
    found["fixed"] = fixed.summary["steps"], error(fixed.history)
    for name, (steps, worst) in found.items():
        print(f"{name}: {steps:,} steps, with an error of {worst:.2%}")
    print(f"ratio: {found['fixed'][0] / found['chosen'][0]:.1f}")
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
