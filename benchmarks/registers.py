"""The registers and spills of every CUDA kernel, as nvcc reports them. It needs no NVIDIA device.

OpenCL and CUDA share their source, so the kernels are taken from the opencl back end.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import fdsolid

SCHEMES = [
    "conservation-pg",
    "entropy-pg",
    "conservation-fractional-step",
    "entropy-fractional-step",
]


class Kernel(NamedTuple):
    registers: int
    spilled_bytes: int


def compiled(sources: Sequence[str], architecture: str = "sm_80") -> list[Kernel]:
    """In one call, with a number added to the name of each kernel."""
    renamed = (re.sub(r"(?m)^KERNEL (\w+)", rf"KERNEL \1_{k}", x) for k, x in enumerate(sources))
    with TemporaryDirectory() as folder:
        Path(folder, "all.cu").write_text("\n".join(renamed))
        command = ["nvcc", f"-arch={architecture}", "-cubin", "-Xptxas", "-v", "all.cu"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    found = re.findall(
        r"(?s)entry function.*?(\d+) bytes spill stores.*?Used (\d+) reg", done.stderr
    )
    return [Kernel(int(registers), int(spilled)) for spilled, registers in found]


def main(arguments: list[str]) -> dict[str, list[Kernel]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--architecture", default="sm_80")
    parser.add_argument("--scheme", nargs="+", default=SCHEMES)
    options, found = parser.parse_args(arguments), {}
    for scheme in options.scheme:
        changes = {"formulation.name": scheme, "mesh.box.cells": [1, 1, 6]}
        simulation = fdsolid.load_case("twisting-column", changes).simulation(backend="opencl")
        sources = sorted(set(getattr(simulation.settings.backend, "sources", ())))
        kernels = found[scheme] = compiled(sources, options.architecture)
        print(
            f"{scheme}: {len(kernels)} kernels, at most {max(k.registers for k in kernels)} "
            f"registers; {sum(k.spilled_bytes > 0 for k in kernels)} spill, at most "
            f"{max(k.spilled_bytes for k in kernels)} bytes"
        )
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
