"""The `fdsolid` command."""

import argparse
import io
import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn

from fdsolid import _startup
from fdsolid._cli import (
    catalogue,
    check,
    fit,
    modes,
    petsc_options,
    pipes,
    report,
    run,
    sweep,
    tune,
)
from fdsolid._parallel import together, world
from fdsolid._progress import write_progress
from fdsolid._version import __version__
from fdsolid.errors import InputError, RunError, _Interrupted
from fdsolid.studies import _ending

# The first line of each one's docstring is its help.
_COMMANDS = {
    "run": run,
    "check": check,
    "modes": modes,
    "sweep": sweep,
    "tune": tune,
    "fit": fit,
    "report": report,
    "list": catalogue,
}


class _Parser(argparse.ArgumentParser):
    def add_argument(self, *names: Any, **settings: Any) -> argparse.Action:
        """A command's own argument may be among PETSc's words, so `_parse` requires it instead."""
        action = super().add_argument(*names, **settings)
        if not action.option_strings:
            action.required = False
            self.set_defaults(positional=action)
        return action

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


class _Messages:
    """Tells the user of warnings and errors, and leaves a record of them if a study asks."""

    def __init__(self, words: Sequence[str]) -> None:
        asked = [word for word in words if word.startswith(_ending.OPTION)]
        self._record = Path(asked[-1].removeprefix(_ending.OPTION)) if asked else None
        self._warnings: list[str] = []

    def format_warning(self, message: Warning | str, *place: Any, **more: Any) -> str:
        self._warnings.append(str(message))
        return f"fdsolid: warning: {message}\n"

    def end(self, status: int, failure: str | None = None, notes: Sequence[str] = ()) -> None:
        if self._record:
            _ending.leave(self._record, _ending.Ending(status, failure, tuple(self._warnings)))
        if failure:
            write_progress(f"fdsolid: error: {'. '.join([failure, *notes])}\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 2 is bad input and 1 is a run that failed."""
    if arguments is None:  # The process is ours.
        pipes.outlive_readers()
        _startup.hasten()
    comm = world()
    words = sys.argv[1:] if arguments is None else arguments
    messages = _Messages(words)
    warnings.formatwarning = messages.format_warning
    try:
        with ExitStack() as quiet:
            if comm.rank:
                quiet.enter_context(redirect_stdout(io.StringIO()))
            options = _parse([word for word in words if not word.startswith(_ending.OPTION)])
        options.own_process = arguments is None
        if options.own_process:  # PETSc reads these words, whatever imports Firedrake first.
            sys.argv[1:] = options.petsc
        for plugin in options.plugin:
            with together(comm):
                _load_plugin(plugin)
        _COMMANDS[options.command].execute(options, comm)
    except (InputError, RunError, KeyboardInterrupt) as error:
        if not isinstance(error, InputError | RunError | _Interrupted) and comm.size > 1:
            comm.Abort(1)  # Outside the time loop the ranks have not agreed to stop.
        status = _ending.BAD_INPUT if isinstance(error, InputError) else 1
        if comm.rank == 0:
            messages.end(status, str(error) or "interrupted", getattr(error, "__notes__", ()))
        comm.Barrier()  # mpiexec would end rank 0 as soon as another rank has left.
        return status
    except Exception as error:
        if os.environ.get("FDSOLID_TRACEBACK"):
            traceback.print_exc()
        messages.end(1, f"{type(error).__name__}: {error} (FDSOLID_TRACEBACK=1 shows where)")
        if comm.size > 1:
            comm.Abort(1)  # The other ranks may not know, and would wait for ever.
        return 1
    if comm.rank == 0:
        messages.end(0)
    return 0


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """The command's options, with PETSc's words as `petsc`."""
    own, petsc = petsc_options.split(words, _COMMANDS)
    options = _parser().parse_args(own)
    positional = vars(options).pop("positional", None)
    if positional and getattr(options, positional.dest) is None:
        value, petsc = petsc_options.take_argument(petsc, positional.metavar)
        if value is None:
            raise InputError(
                f"the following arguments are required: {positional.metavar}. "
                f"See fdsolid {options.command} --help"
            )
        setattr(options, positional.dest, [value] if positional.nargs == "+" else value)
    options.petsc = petsc
    return options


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


def _load_plugin(path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"the plugin {place}: {type(error).__name__}: {error}") from None
