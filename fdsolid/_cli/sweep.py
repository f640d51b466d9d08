"""Run a case over a grid of values, and find the orders of convergence.

Runs that are finished are kept, so the same line goes on after a break.
"""

import argparse
import re
from pathlib import Path
from typing import Any

from fdsolid._cli.common import add_case_arguments, add_launch_arguments, launch, overrides, say
from fdsolid._parameters import checked
from fdsolid.case._file import parse_setting
from fdsolid.errors import InputError, RunError
from fdsolid.studies import sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    lists: dict[str, Any] = {"action": "append", "default": []}
    parser.add_argument(
        "--vary",
        metavar="KEY=A,B,...",
        help="an axis of the grid. Keys joined by + change together: a+b=[1,2],[3,4]",
        required=True,
        action="append",
    )
    parser.add_argument("--out", metavar="DIR", help="default: results/CASE-sweep")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    add_launch_arguments(parser)
    parser.add_argument(
        "--measure", metavar="COLUMN", help="of the history (default: the probes)", **lists
    )
    parser.add_argument("--exact", metavar="COLUMN=VALUE", help="its true last value", **lists)


def execute(options: argparse.Namespace, comm: Any) -> None:
    grid = dict(map(_axis, options.vary))
    if len(grid) < len(options.vary):
        raise InputError("a key is given to --vary twice; list all its values in one")
    exact = {k: checked(f"--exact {k}", v, float) for k, v in map(parse_setting, options.exact)}
    result = sweep(
        options.case,
        grid,
        out=options.out or Path("results", f"{Path(options.case).stem}-sweep"),
        overrides=overrides(options),
        measures=options.measure or None,
        exact=exact,
        jobs=options.jobs,
        **launch(options),
    )
    say(comm, f"\n{result}\n\nThe table, plots and report are in {result.folder.absolute()}")
    if failed := sum(row["status"] != "success" for row in result.rows):
        raise RunError(f"{failed} of {len(result.rows)} runs failed")


def _axis(setting: str) -> tuple[Any, list[Any]]:
    key, equals, text = setting.partition("=")
    if not equals or not text.strip():
        raise InputError(f"--vary needs KEY=A,B,..., such as time.step=0.1,0.05, not {setting!r}")
    keys = tuple(part.strip() for part in key.split("+"))
    return keys if keys[1:] else keys[0], _values(text)


def _values(text: str) -> list[Any]:
    """Split at the commas outside quotes and brackets. What is not TOML is text."""
    words, depth = [""], 0
    for token in re.findall(r"""\"(?:\\.|[^"])*"|'[^']*'|.""", text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            words.append("")
        else:
            words[-1] += token
    values = [parse_setting(f"value={word}")[1] for word in words if word.strip()]
    return [
        _values(x[1:-1]) if isinstance(x, str) and re.fullmatch(r"\[.*\]", x) else x for x in values
    ]
