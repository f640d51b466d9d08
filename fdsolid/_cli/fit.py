"""Calibrate a material's constants to test data in CSV files."""

import argparse
from itertools import chain
from pathlib import Path
from typing import Any

from fdsolid._cli.common import say
from fdsolid._parallel import on_root
from fdsolid._parameters import choose
from fdsolid.calibration import MODES, Ranking, fit, rank, read_moduli, read_test
from fdsolid.calibration._family import Family
from fdsolid.calibration._files.kinds import family
from fdsolid.calibration._files.meanings import ROLES
from fdsolid.calibration._files.questions import KEYWORDS
from fdsolid.calibration._fit import comment
from fdsolid.calibration._ranking import files_of
from fdsolid.case._file import parse_setting
from fdsolid.errors import InputError
from fdsolid.results import _folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="+",
        help="a material, as `fdsolid list` names it, perhaps with additions, as in "
        "ogden+mullins+prony. Several are ranked",
    )
    for mode in MODES:
        parser.add_argument(f"--{mode}", metavar="CSV", nargs="+", action="extend", default=[])
    parser.add_argument(
        "--moduli", metavar="CSV", nargs="+", action="extend", default=[], help="frequency sweeps"
    )
    lists: dict[str, Any] = {"metavar": "KEY=VALUE", "action": "append", "default": []}
    parser.add_argument("--set", help="fix a constant; kappa is inf unless it is given", **lists)
    parser.add_argument("--start", help="the first guess of a constant", **lists)
    parser.add_argument("--terms", type=int, help="of a model whose constants are lists")
    parser.add_argument("--prony-terms", type=int, help="of a Prony series (default: 2)")
    parser.add_argument("--unit", help="of the stresses in the result (default: the first file's)")
    parser.add_argument(
        "--area",
        help="of the specimen, for a column of force, such as 10mm2. A bare number is in the "
        "square of the unit of length, or else in mm2 (in2 with pounds)",
    )
    parser.add_argument(
        "--length",
        help="of the specimen, for a column of extension, such as 20mm. A bare number is in the "
        "unit of that column",
    )
    parser.add_argument(
        "--read",
        metavar=("[CSV] KEY=VALUE", "KEY=VALUE"),
        nargs="+",
        action="append",
        default=[],
        help=f"how to read one file, or all of them. {', '.join(ROLES)} take a column's number "
        "or heading, and perhaps a unit, as in stress=3:kPa. There are also area, length, "
        "compression=positive|negative, decimal=point|comma, the ratio of a biaxial test, and "
        "along and across for the axes of the test, as in along=y or along=1,1,0",
    )
    parser.add_argument("--out", metavar="DIR", help="default: a new folder in results/")
    parser.add_argument("--overwrite", action="store_true", help="replace the fit in DIR")


def execute(options: argparse.Namespace, comm: Any) -> None:
    say(comm, on_root(comm, lambda: _fitted(options, comm)))


def _fitted(options: argparse.Namespace, comm: Any) -> str:
    fixed, start = (dict(map(parse_setting, given)) for given in (options.set, options.start))
    files = [(path, mode) for mode in MODES for path in getattr(options, mode)]
    keywords = _keywords(options, [path for path, _ in files])
    tests = []
    readers = chain(
        ((path, read_test(path, mode, **keywords[path])) for path, mode in files),
        ((path, test) for path in options.moduli for test in read_moduli(path)),
    )
    for path, test in readers:
        tests.append(test)
        notes = [f"{path} ({test.mode}):", *(f"  {note}" for note in test.notes)]
        say(comm, "\n".join(map(comment, notes)))
    (model, *others), names = options.model, [Family.named(x).name for x in options.model]
    if options.out and not options.overwrite:
        written = files_of(names) if others else ("material.toml", "fit.png")
        _folder.require_absent(Path(options.out), written)
    settings = {key: getattr(options, key) for key in ("terms", "prony_terms", "unit")}
    settings |= {"fixed": fixed, "start": start}
    result = rank(options.model, tests, **settings) if others else fit(model, tests, **settings)
    if options.out:
        result.save(out := Path(options.out), overwrite=options.overwrite)
    else:
        with _folder.fresh(Path("results", f"fit-{'ranking' if others else names[0]}")) as out:
            result.save(out)
    if isinstance(result, Ranking):
        return f"{result}{result.best}\nThe block and the plot of each are in {out.absolute()}"
    return f"{result}\nThis block and the plot are in {out.absolute()}"


def _keywords(options: argparse.Namespace, paths: list[str]) -> dict[str, dict[str, Any]]:
    """Those of `read_test` for each file. What is said of one file overrides the rest."""
    general, particular = [], []
    for first, *rest in options.read:
        named = [path for path in paths if Path(path).resolve() == Path(first).resolve()]
        named = named or [path for path in paths if Path(path).name == first]
        if named and rest:
            particular.append((named, rest))
        elif "=" in first:
            general.append((paths, [first, *rest]))
        else:
            raise InputError(
                f"--read takes settings such as stress=3, after one of the files or none, not "
                f"{first!r}{' alone' * bool(named)}. The files are {', '.join(paths) or 'missing'}"
            )
    found = {
        path: {"area": options.area, "length": options.length, "columns": {}} for path in paths
    }
    for named, settings in general + particular:
        given = dict(map(_setting, settings))
        columns = {key: value for key, value in given.items() if key in ROLES}
        replaced = set(map(_family, columns))
        for path in named:
            before = found[path]["columns"].items()
            found[path] |= {key: value for key, value in given.items() if key in KEYWORDS}
            found[path]["columns"] = {
                k: x for k, x in before if _family(k) not in replaced
            } | columns
    return found


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--read needs KEY=VALUE, such as stress=3, not {text!r}")
    return choose("key of --read", key.replace("_", "-"), (*ROLES, *KEYWORDS)), value


def _family(role: str) -> str:
    return family(role.rpartition("-")[2])
