"""An energy-momentum step of three-term Ogden rubber, beside a neo-Hookean one.

With --cold, the time until the first step is done, of any formulation and with an empty cache.
"""

import argparse
import os
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import fdsolid

os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
SHEAR = 17e6 / 3
MATERIALS: dict[str, dict[str, object]] = {
    "neo-hookean": {"mu": SHEAR},
    "ogden": {"mu": [SHEAR * m / 4.225 for m in (6.3, 0.012, -0.1)], "alpha": [1.3, 5, -2]},
}


def column(model: str, cell: str, n: int, formulation: dict[str, object]) -> fdsolid.Simulation:
    changes = {
        "mesh.box.cells": [n, n, 4 * n],
        "mesh.box.cell": cell,
        "material": {"model": model, "density": 1100, "kappa": "inf", **MATERIALS[model]},
        "formulation": formulation,
        "time.step": 1e-3,
    }
    return fdsolid.load_case("twisting-column", changes).simulation()


def main(arguments: list[str]) -> float:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=3, help="across the column")
    parser.add_argument("--cell", default="hexahedron")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--set", nargs="*", default=[], metavar="KEY=VALUE", help="of [formulation]"
    )
    parser.add_argument("--cold", action="store_true")
    options = parser.parse_args(arguments)
    pairs = (setting.split("=") for setting in ("name=energy-momentum", *options.set))
    formulation = {key: int(value) if value.isdecimal() else value for key, value in pairs}
    if options.cold:
        with TemporaryDirectory() as cache:
            again = [a for a in arguments if a != "--cold"] + ["--cells", "1", "--rounds", "0"]
            start, environment = perf_counter(), os.environ | {"FIREDRAKE_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__, *again], env=environment, check=True)
            print(f"{(seconds := perf_counter() - start):.0f} s from a cold cache")
        return seconds
    models = list(MATERIALS) if options.rounds else ["ogden"]
    runs = [column(model, options.cell, options.cells, formulation) for model in models]
    times: list[list[float]] = [[] for _ in runs]
    for run in runs:
        run.step()
    for _ in range(options.rounds):
        for run, taken in zip(runs, times, strict=True):
            start = perf_counter()
            for _ in range(10):
                run.step()
            taken.append((perf_counter() - start) / 10)
    if not options.rounds:
        return 0.0
    plain, ogden = map(median, times)
    print(
        f"neo-Hookean {1e3 * plain:.0f} ms, Ogden {1e3 * ogden:.0f} ms, ratio {ogden / plain:.2f}"
    )
    return ogden / plain


if __name__ == "__main__":
    main(sys.argv[1:])
