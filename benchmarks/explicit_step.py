"""The time of a whole conservation-pg step, as a ratio to plain Firedrake in the same run.

The step includes the wave speeds, the angular-momentum correction, the totals and the check
for inverted cells. The two take turns, so that a busy machine slows both.
"""

import argparse
import os
import statistics
import sys
from collections.abc import Callable
from time import perf_counter

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")


def seconds_per_call(step: Callable[[], object], calls: int) -> float:
    start = perf_counter()
    for _ in range(calls):
        step()
    return (perf_counter() - start) / calls


def main(arguments: list[str]) -> list[dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", type=int, default=[4, 16], help="across the column")
    parser.add_argument("--rounds", type=int, default=25)
    parser.add_argument("--backend", default="simd")
    options = parser.parse_args(arguments)

    from firedrake import PETSc
    from plain_firedrake import PlainColumn

    import fdsolid

    PETSc.Sys.Print(f"{'cells':>8} {'plain, ns/cell':>15} {'fdsolid, ns/cell':>17} {'ratio':>6}")
    rows = []
    for n in options.cells:
        case = fdsolid.load_case("twisting-column", {"mesh.box.cells": [n, n, 6 * n]})
        steps = PlainColumn(n).step, case.simulation(backend=options.backend).step
        for step in steps:
            step()
        cells = 36 * n**3
        calls = min(40, max(3, 100_000 // cells))
        rounds = [[seconds_per_call(step, calls) for step in steps] for _ in range(options.rounds)]
        plain, ours = (
            1e9 * statistics.median(times) / cells for times in zip(*rounds, strict=True)
        )
        ratio = statistics.median(a / b for a, b in rounds)
        PETSc.Sys.Print(f"{cells:8d} {plain:15.0f} {ours:17.0f} {ratio:6.1f}")
        rows.append({"cells": cells, "plain": plain, "fdsolid": ours, "ratio": ratio})
    return rows


if __name__ == "__main__":
    main(sys.argv[1:])
