"""The `fdsolid` command."""

import argparse
import dataclasses
import importlib.util
import io
import os
import re
import runpy
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NoReturn

from fdsolid._parallel import on_root, together
from fdsolid._version import __version__
from fdsolid.case import load_case, shipped_cases
from fdsolid.case._file import parse_setting
from fdsolid.errors import InputError, RunError
from fdsolid.formulations._base import FORMULATIONS
from fdsolid.kernels._choice import backend_name
from fdsolid.materials._base import MATERIALS
from fdsolid.results import _folder
from fdsolid.solvers._options import STARTUP_PREFIXES

_PETSC_OPTION = re.compile(r"-[A-Za-z]\w+")
_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK", "SLURM_STEP_NUM_TASKS")


class _Serial:
    """Stands in for a communicator where no launcher is involved, so that MPI need not start."""

    rank, size = 0, 1

    @staticmethod
    def allgather(value: Any) -> list[Any]:
        return [value]

    @staticmethod
    def Barrier() -> None:
        """There is nobody to wait for."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 2 is bad input and 1 is a run that failed."""
    comm = _world()
    warnings.formatwarning = lambda message, *_, **__: f"fdsolid: warning: {message}\n"
    try:
        own, petsc = _split(sys.argv[1:] if arguments is None else arguments)
        with ExitStack() as quiet:
            if comm.rank:
                quiet.enter_context(redirect_stdout(io.StringIO()))
            options = _parser().parse_args(own)
        for plugin in options.plugin:
            with together(comm):
                _load_plugin(plugin)
        if options.command == "list":
            _say(comm, _catalogue())
        else:
            _run(options, petsc, comm)
    except (InputError, RunError, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) and not error.args and comm.size > 1:
            comm.Abort(1)  # Outside the time loop the ranks have not agreed to stop.
        if comm.rank == 0:
            print(f"fdsolid: error: {str(error) or 'interrupted'}", file=sys.stderr, flush=True)
        comm.Barrier()  # mpiexec would end rank 0 as soon as another rank has left.
        return 2 if isinstance(error, InputError) else 1
    except Exception as error:
        if os.environ.get("FDSOLID_TRACEBACK"):
            traceback.print_exc()
        print(
            f"fdsolid: error: {type(error).__name__}: {error} (FDSOLID_TRACEBACK=1 shows where)",
            file=sys.stderr,
            flush=True,
        )
        if comm.size > 1:
            comm.Abort(1)  # The other ranks may not know, and would wait for ever.
        return 1
    return 0


def _world() -> Any:
    if any(name in os.environ for name in _LAUNCHER_SIZES) and importlib.util.find_spec("mpi4py"):
        from mpi4py import MPI

        return MPI.COMM_WORLD
    return _Serial()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fdsolid", description="Large-strain solid mechanics on Firedrake.")
    parser.add_argument("--version", action="version", version=f"fdsolid {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run a case",
        description="Run a case. The same line works under mpiexec.",
        epilog="Options with a single dash, such as -log_view, go to PETSc.",
        allow_abbrev=False,
    )
    run.add_argument("case", metavar="CASE", help="a case file, or the name of a shipped case")
    run.add_argument("--out", metavar="DIR", help="results folder (default: a new one in results/)")
    run.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the case, as in time.end=0.1",
    )
    run.add_argument("--backend", help="simd or pyop2 (default: the formulation's choice)")
    run.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    run.add_argument("--resume", action="store_true", help=argparse.SUPPRESS)
    listing = commands.add_parser("list", help="show the shipped cases, materials and formulations")
    for command in (run, listing):
        command.add_argument(
            "--plugin",
            metavar="FILE.py",
            action="append",
            default=[],
            help="run a Python file that defines your own materials or formulations",
        )
    return parser


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and PETSc's: each word with one dash, and the value that follows it."""
    own: list[str] = []
    petsc: list[str] = []
    value_may_follow = False
    for word in arguments:
        option = bool(_PETSC_OPTION.fullmatch(word))
        theirs = option or (value_may_follow and not word.startswith("--") and word != "-h")
        (petsc if theirs else own).append(word)
        value_may_follow = option
    return own, petsc


def _load_plugin(path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"the plugin {place}: {type(error).__name__}: {error}") from None


def _run(options: argparse.Namespace, petsc: list[str], comm: Any) -> None:
    if options.resume:
        raise InputError("this release writes no checkpoints, so there is nothing to --resume")
    backend = options.backend and backend_name(options.backend)
    with together(comm):
        case = load_case(options.case, dict(map(parse_setting, options.set)))
    if options.out and not options.overwrite:
        on_root(comm, lambda: _folder.require_unused(Path(options.out)))
    _start_petsc(case.petsc, petsc)
    with ExitStack() as stack:
        new = _folder.fresh(Path("results", case.path.stem))
        out = options.out or on_root(comm, lambda: stack.enter_context(new))
        _say(comm, f"Running {case.path.stem} with {case.formulation.name} to t = {case.end:g}")
        try:
            result = case.run(out=out, backend=backend, overwrite=options.overwrite)
        except (RunError, KeyboardInterrupt) as error:
            if error.args and Path(out, "history.csv").exists():
                error.args = (f"{error}. The results up to then are in {out}",)
            raise
    summary = result.summary
    seconds = summary["timings"]["total"]
    _say(comm, f"{summary['steps']:,} steps on {summary['cells']:,} cells in {seconds:.1f} s")
    _say(comm, f"Results are in {Path(out).absolute()}")


def _start_petsc(from_case: dict[str, Any], from_command: list[str]) -> None:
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
    importlib.import_module("firedrake")


def _catalogue() -> str:
    def keys(kind: Any) -> str:
        shown = {True: "true", False: "false", None: "none"}
        return " ".join(
            key
            if default is dataclasses.MISSING
            else f"{key}={shown[default] if isinstance(default, bool | None) else default}"
            for key, default in kind._keys().items()
        )

    def headline(text: str) -> str:
        return text.strip().split("\n")[0].lstrip("# ")

    lines = ["Cases"]
    for name, path in shipped_cases().items():
        lines.append(f"  {name:<30}{headline(path.read_text(encoding='utf-8'))}")
    lines.append(f"  Their files are in {path.parent}")
    for title, kinds in (("Materials", MATERIALS), ("Formulations", FORMULATIONS)):
        lines += ["", title]
        for name, kind in sorted(kinds.items()):
            lines += [f"  {name:<29} {headline(kind.__doc__ or '')}", f"{'':<32}{keys(kind)}"]
    return "\n".join(lines)


def _say(comm: Any, text: str) -> None:
    if comm.rank == 0:
        with suppress(BrokenPipeError):
            print(text, flush=True)
