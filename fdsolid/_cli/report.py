"""Write the report of a run again, or of one that is still going."""

import argparse
from typing import Any

from fdsolid._cli.common import say
from fdsolid._parallel import on_root
from fdsolid.results import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the run's results folder")
    parser.add_argument("--animate", action="store_true", help="also write animation.gif")


def execute(options: argparse.Namespace, comm: Any) -> None:
    path = on_root(comm, lambda: write_report(options.folder, options.animate))
    say(comm, f"The report is {path.absolute()}")
