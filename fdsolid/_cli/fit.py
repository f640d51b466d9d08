"""Calibrate a material's constants to test data in CSV files."""

import argparse
from pathlib import Path
from typing import Any

from fdsolid._cli.common import say
from fdsolid._parallel import on_root
from fdsolid.calibration import MODES, fit, read_test
from fdsolid.case._file import parse_setting
from fdsolid.results import _folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a material, as `fdsolid list` names it")
    for mode in MODES:
        parser.add_argument(f"--{mode}", metavar="CSV", nargs="+", action="extend", default=[])
    lists: dict[str, Any] = {"metavar": "KEY=VALUE", "action": "append", "default": []}
    parser.add_argument("--set", help="fix a constant; kappa is inf unless it is given", **lists)
    parser.add_argument("--start", help="the first guess of a constant", **lists)
    parser.add_argument("--terms", type=int, help="of a model whose constants are lists")
    parser.add_argument("--unit", help="of the stresses in the result (default: the first file's)")
    parser.add_argument("--area", type=float, help="of the specimen, for a column of force")
    parser.add_argument("--length", type=float, help="of the specimen, for one of extension")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder in results/")
    parser.add_argument("--overwrite", action="store_true", help="replace the fit in DIR")


def execute(options: argparse.Namespace, comm: Any) -> None:
    say(comm, on_root(comm, lambda: _fitted(options)))


def _fitted(options: argparse.Namespace) -> str:
    fixed, start = (dict(map(parse_setting, given)) for given in (options.set, options.start))
    tests = [
        read_test(path, mode, area=options.area, length=options.length)
        for mode in MODES
        for path in getattr(options, mode)
    ]
    if options.out and not options.overwrite:
        _folder.require_absent(Path(options.out), ("material.toml", "fit.png"))
    result = fit(
        options.model, tests, fixed=fixed, start=start, terms=options.terms, unit=options.unit
    )
    if options.out:
        result.save(out := Path(options.out), overwrite=options.overwrite)
    else:
        with _folder.fresh(Path("results", f"fit-{result.material.name}")) as out:
            result.save(out)
    return f"{result}\nThis block and the plot are in {out.absolute()}"
