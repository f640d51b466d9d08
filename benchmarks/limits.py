"""A conservation-pg step against this core's measured limits, and where its time goes.

Operations are counted in the generated kernels, a fused multiply-add as two. The traffic is the
least that each loop needs: every array that it reads or writes, and its maps, once.
"""

import argparse
import ctypes
import os
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
PROBES = """
typedef double real __attribute__((vector_size(8 * W)));
double multiply_add(long count, double a) {
  real x[12], sum = {0};
  for (int k = 0; k < 12; k++) x[k] = sum + k;
  for (long i = 0; i < count; i++) {
#pragma GCC unroll 12
    for (int k = 0; k < 12; k++) x[k] = x[k] * a + a;
  }
  for (int k = 0; k < 12; k++) sum += x[k];
  for (int l = 0; l < W; l++) a += sum[l];
  return a;
}
"""


def fastest(call: Callable[[], object], rounds: int = 5) -> float:
    def once() -> float:
        start = perf_counter()
        call()
        return perf_counter() - start

    return min(once() for _ in range(rounds))


def limits() -> tuple[float, float]:
    """Operations a second in registers, and bytes a second for a += b from main memory."""
    from fdsolid.kernels._simd.machine import this_machine

    machine, count = this_machine(), 20_000_000
    with TemporaryDirectory() as folder:
        Path(folder, "probes.c").write_text(f"#define W {machine.width}\n{PROBES}")
        machine.build(Path(folder, "probes.c"), Path(folder, "probes.so"))
        library = ctypes.CDLL(f"{folder}/probes.so")
    seconds = fastest(lambda: library.multiply_add(ctypes.c_long(count), ctypes.c_double(0.5)))
    a, b = np.ones(count), np.ones(count)
    return 24 * machine.width * count / seconds, 24 * count / fastest(lambda: np.add(a, b, out=a))


def _cost(plan: Any) -> tuple[float, float]:
    from fdsolid.kernels._traced.graph import ancestors

    operations, traffic = 0, sum(dat._data.nbytes for dat in (*plan.read, *plan.written))
    for fused, items, _, facet in plan.passes:
        results = fused.traced()[facet]
        nodes = [n for n in ancestors(x for _, xs in results for x in xs) if not n.uniform]
        each = sum(np.count_nonzero(n.operands[2]) - 1 if n.op == "gather" else 1 for n in nodes)
        each += sum(len(values) for output, values in results if output.access != "write")
        operations += int(each) * len(items)
        traffic += sum(nodes[items].nbytes for nodes in fused.maps)
    return operations, traffic


def main(arguments: list[str]) -> dict[str, float]:
    from fdsolid.kernels._simd.backend import SimdBackend

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=16, help="across the column")
    parser.add_argument("--steps", type=int, default=20)
    options = parser.parse_args(arguments)
    plain, spent = SimdBackend._program, list[tuple[Any, list[float]]]()

    def timed(backend: Any, plan: Any) -> Callable[[], None]:
        run, times = plain(backend, plan), list[float]()
        spent.append((plan, times))
        return lambda: times.append(fastest(run, 1))

    n = options.cells
    with patch.object(SimdBackend, "_program", timed):
        simulation = fdsolid.load_case(
            "twisting-column", {"mesh.box.cells": [n, n, 6 * n]}
        ).simulation()
    for _, times in spent:
        times.clear()
    seconds = float(np.median([fastest(simulation.step, 1) for _ in range(options.steps)]))
    cells, total = 36 * n**3, np.zeros(2)
    print(f"{'loop over':<10} {'ns/cell':>8} {'operations':>11} {'bytes':>6}")
    for plan, times in spent:
        if times and plan.passes:
            calls = len(times) / options.steps
            total += (cost := calls * np.array(_cost(plan)))
            kind, mine = "cells" if plan.summed else "vertices", 1e9 * calls * np.median(times)
            print(f"{kind:<10} {mine / cells:8.1f} {cost[0] / cells:11.0f} {cost[1] / cells:6.0f}")
    peaks, rates = limits(), total / seconds
    for rate, peak, unit in zip(rates, peaks, ("GFlop/s", "GB/s"), strict=True):
        print(f"{rate / 1e9:.1f} of {peak / 1e9:.1f} {unit}, {rate / peak:.0%}")
    return {"arithmetic": rates[0] / peaks[0], "bandwidth": rates[1] / peaks[1]}


if __name__ == "__main__":
    main(sys.argv[1:])
