"""The `fdsolid` command."""

import argparse
import gc
import io
import os
import re
import runpy
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from typing import NoReturn

from fdsolid._cli import catalogue, check, fit, report, run, sweep, tune
from fdsolid._parallel import together, world
from fdsolid._version import __version__
from fdsolid.errors import InputError, RunError

_PETSC_OPTION = re.compile(r"-[A-Za-z]\w+")
# The first line of each one's docstring is its help.
_COMMANDS = {
    "run": run,
    "check": check,
    "sweep": sweep,
    "tune": tune,
    "fit": fit,
    "report": report,
    "list": catalogue,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 2 is bad input and 1 is a run that failed."""
    if arguments is None:  # The process is ours. Both shorten the import and the compilation.
        gc.set_threshold(50_000, 20, 100)
        os.environ.setdefault("LOOPY_NO_CACHE", "1")
    comm = world()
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
        options.petsc = petsc
        _COMMANDS[options.command].execute(options, comm)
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


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fdsolid", description="Large-strain solid mechanics on Firedrake.")
    parser.add_argument("--version", action="version", version=f"fdsolid {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.split("\n")[0], description=text, allow_abbrev=False
        )
        module.add_arguments(command)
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
        option = bool(_PETSC_OPTION.fullmatch(word)) and own[-1:] != ["--try"]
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
