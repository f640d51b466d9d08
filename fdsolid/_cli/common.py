"""What the commands share."""

import argparse
import importlib.util
import os
import sys
from contextlib import suppress
from typing import Any

from fdsolid._cli.firedrake_import import import_lean
from fdsolid._parallel import together
from fdsolid.case import Case, load_case
from fdsolid.case._file import parse_setting
from fdsolid.errors import RunError
from fdsolid.kernels._choice import BACKENDS, backend_name
from fdsolid.solvers._options import STARTUP_PREFIXES


def add_case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Options with a single dash, such as -log_view, go to PETSc."
    parser.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped case")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the case, as in time.end=0.1",
    )
    parser.add_argument(
        "--unset", metavar="KEY", action="append", default=[], help="remove a key of the case"
    )
    parser.add_argument("--backend", help=f"{', '.join(BACKENDS)} (default: the formulation's)")


def add_launch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ranks", type=int, default=1, help="MPI ranks for each run")
    parser.add_argument("--launcher", help='what starts each run, such as "srun -n 8"')


def launch(options: argparse.Namespace) -> dict[str, Any]:
    same = {key: getattr(options, key) for key in ("ranks", "launcher", "backend")}
    return same | {"plugins": options.plugin, "arguments": options.petsc}


def overrides(options: argparse.Namespace) -> dict[str, Any]:
    return dict(map(parse_setting, options.set)) | dict.fromkeys(options.unset)


def case_of(options: argparse.Namespace, comm: Any) -> Case:
    options.backend = options.backend and backend_name(options.backend)
    with together(comm):
        return load_case(options.case, overrides(options))


def start_petsc(from_case: dict[str, Any], from_command: list[str], lean: bool = False) -> None:
    """Import Firedrake, which hands `sys.argv` to PETSc. There, later options win."""
    if not importlib.util.find_spec("firedrake"):
        raise RunError("Firedrake is not installed here; run this through ./firedrake-install.sh")
    environment = os.environ.get("PETSC_OPTIONS", "").split()
    words = []
    for key, value in from_case.items():
        if key.startswith(STARTUP_PREFIXES) and f"-{key}" not in environment:
            words += (
                [] if value is False else [f"-{key}"] + [str(value)] * (value not in (True, ""))
            )
    sys.argv[1:] = words + from_command
    if lean:
        import_lean()
    importlib.import_module("firedrake")


def say(comm: Any, text: str) -> None:
    if comm.rank == 0:
        with suppress(BrokenPipeError):
            print(text, flush=True)
