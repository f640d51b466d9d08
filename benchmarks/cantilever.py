"""The swing of a cantilever under sudden gravity, with the explicit scheme's default options.

It is 6 × 1 × 1, on a box of tetrahedra and on a Netgen mesh with about as many cells.
"""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
CASE = Path(__file__).resolve().parent.parent / "tests/faults/unstable-step-succeeds/case.toml"
# The lowest that the middle of the free end gets, in the limit of fine meshes.
SWING = -0.2600


def swing(mesh: dict[str, Any]) -> dict[str, float]:
    result = fdsolid.load_case(CASE, {"mesh": mesh, "formulation.cfl": None}).run(progress=False)
    lowest = float(result.history["tip_z"].min())
    return {"swing": lowest, "error": lowest / SWING - 1, "cells": result.summary["cells"]}


def on_netgen_mesh(n: int) -> dict[str, float]:
    from netgen import occ

    with TemporaryDirectory() as folder:
        occ.Box((0, 0, 0), (6, 1, 1)).WriteStep(path := f"{folder}/beam.step")
        return swing({"file": path, "size": 1 / n})


def main(arguments: list[str]) -> dict[str, dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=4, help="across the beam")
    n = parser.parse_args(arguments).cells
    found = {"a box": swing({"box": {"size": [6, 1, 1], "cells": [6 * n, n, n]}})}
    try:
        found["a Netgen mesh"] = on_netgen_mesh(n)
    except ImportError:
        print("Netgen is not installed")
    for name, row in found.items():
        print("{swing:.4f}, or {error:+.1%}, on {cells:,} cells of".format(**row), name)
    return found


if __name__ == "__main__":
    main(sys.argv[1:])
