"""Run a case.

The same line works under mpiexec.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fdsolid._cli.common import add_case_arguments, case_of, say, start_petsc
from fdsolid._parallel import on_root
from fdsolid._parameters import PositiveCount, checked
from fdsolid._progress import announcing
from fdsolid.errors import InputError, RunError, _Interrupted
from fdsolid.results import _checkpoint, _folder, _report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument(
        "--out", metavar="DIR", help="results folder (default: a new one in results/)"
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    choice.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    parser.add_argument("--steps", type=int, metavar="N", help="pause after N steps")
    parser.add_argument("--animate", action="store_true", help="also write animation.gif")


def execute(options: argparse.Namespace, comm: Any) -> None:
    case, out = case_of(options, comm), options.out and Path(options.out)
    checked("--steps", options.steps, PositiveCount | None)
    if options.animate and case._output.fields < 2:
        raise InputError("--animate needs output.fields of 2 or more")
    stem = Path("results", case.path.stem)
    if options.resume:
        out = out or on_root(comm, lambda: _folder.latest(stem))
        on_root(comm, lambda: _checkpoint.require_present(out))
    elif out and not options.overwrite:
        on_root(comm, lambda: _folder.require_unused(out))
    start_petsc(case.petsc, options.petsc, lean=options.own_process and not options.plugin)
    with ExitStack() as stack, announcing(True, comm.rank):
        out = out or on_root(comm, lambda: stack.enter_context(_folder.fresh(stem)))
        verb = "Resuming" if options.resume else "Running"
        say(comm, f"{verb} {case.path.stem} with {case.formulation.name} to t = {case.end:g}")
        flags = {key: getattr(options, key) for key in ("backend", "overwrite", "resume", "steps")}
        try:
            summary = case.run(out=out, **flags).summary
        except (RunError, _Interrupted) as error:
            if (out / "history.csv").exists():
                saved = isinstance(error, _Interrupted) and (out / _checkpoint.NAME).exists()
                hint = ", and --resume goes on" * saved
                error.add_note(f"The results up to then are in {out}{hint}")
            raise
    if options.animate:
        on_root(comm, lambda: _report.write_report(out, animate=True))
    seconds = summary["timings"]["total"]
    say(comm, f"{summary['steps']:,} steps on {summary['cells']:,} cells in {seconds:.1f} s")
    if summary["status"] == "paused":
        say(comm, f"Paused at t = {summary['time']:g}; --resume goes on")
    say(comm, f"Results are in {out.absolute()}")
