"""Find the fastest solver options for a case, by running a few steps under each."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from fdsolid._cli.common import add_case_arguments, add_launch_arguments, launch, overrides, say
from fdsolid.case._file import parse_setting, read_tables
from fdsolid.case._sections import read_petsc
from fdsolid.errors import InputError, _located
from fdsolid.studies import tune


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument(
        "--try",
        dest="sets",
        metavar="OPTIONS",
        action="append",
        default=[],
        help='a set of options, such as "-ksp_type gmres -pc_type lu", or a TOML file of sets',
    )
    parser.add_argument("--steps", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=2, help="the first may compile kernels")
    add_launch_arguments(parser)


def execute(options: argparse.Namespace, comm: Any) -> None:
    sets: dict[str, Any] = {}
    for given in options.sets:
        with _located(f"--try {given}"):
            sets |= (
                _from_file(Path(given)) if given.lower().endswith(".toml") else _from_words(given)
            )
    ranking = tune(
        options.case,
        sets,
        overrides=overrides(options),
        steps=options.steps,
        rounds=options.rounds,
        **launch(options),
    )
    say(comm, f"\n{ranking}")


def _from_file(path: Path) -> dict[str, Any]:
    """Each table is a set, and so are the keys before the first table."""
    if not path.is_file():
        raise InputError("there is no such file")
    tables = read_tables(path)
    loose = {key: value for key, value in tables.items() if not isinstance(value, dict)}
    sets = {key: value for key, value in tables.items() if isinstance(value, dict)}
    sets |= {"petsc": loose} if loose else {}
    return {path.stem if key.lower() == "petsc" else key: read_petsc(x) for key, x in sets.items()}


def _from_words(text: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(str(error)) from None
    waiting = None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            found[waiting := word[1:]] = True
        elif waiting:
            found[waiting], waiting = parse_setting(f"{waiting}={word}")[1], None
        elif "=" in word:
            found.update([parse_setting(word)])
        else:
            raise InputError(f"{word!r} follows no option; write them as -ksp_type gmres")
    return {text: read_petsc(found)}
