"""Find natural frequencies, or buckling loads, and their shapes.

The case is first solved statically to its end, and the modes are taken about that state.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fdsolid._cli.common import add_case_arguments, case_of, say, start_petsc
from fdsolid._parallel import on_root
from fdsolid._parameters import PositiveCount, checked
from fdsolid.results import _folder, _modes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--count", type=int, default=6, metavar="N", help="modes (default: 6)")
    parser.add_argument(
        "--buckling", action="store_true", help="find the factors on the loads at which it buckles"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="results folder (default: a new one in results/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the modes in DIR")


def execute(options: argparse.Namespace, comm: Any) -> None:
    case, out = case_of(options, comm), options.out and Path(options.out)
    checked("--count", options.count, PositiveCount)
    if out and not options.overwrite:
        on_root(comm, lambda: _folder.require_absent(out, _modes.FILES))
    start_petsc(case.petsc, options.petsc)
    with ExitStack() as stack:
        stem = Path("results", f"{case.path.stem}-modes")
        out = out or on_root(comm, lambda: stack.enter_context(_folder.fresh(stem)))
        on_root(comm, lambda: _folder.make(out))
        modes = case.modes(options.count, buckling=options.buckling, backend=options.backend)
        modes.write(out, options.overwrite)
    say(comm, f"mode  {modes.quantity.replace('_', ' ')}")
    for number, value in enumerate(modes.values, start=1):
        say(comm, f"{number:4}  {value:.6g}" + "  (unstable)" * bool(value < 0))
    if not len(modes.values):
        say(comm, "No multiple of these loads was found to buckle the body")
    say(comm, f"Results are in {out.absolute()}")
