"""The results folder. Its functions run on one rank, and touch only the files that a run writes."""

import csv
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fdsolid.errors import InputError, RunError

_FILES = ("history.csv", "summary.json", "fields.pvd", "history.png", "deformed.png")
_SNAPSHOT = re.compile(r"fields_[\d_]+\.p?vtu")


def results_in(folder: Path) -> list[Path]:
    snapshots = [p for p in (folder / "fields").glob("*") if _SNAPSHOT.fullmatch(p.name)]
    return [folder / name for name in _FILES if os.path.lexists(folder / name)] + snapshots


def require_unused(folder: Path) -> None:
    with _refusing(folder):
        if results_in(folder):
            raise _taken(folder)


def claim(folder: Path, overwrite: bool) -> None:
    """Make `folder` ours. Of two runs that start together, only one creates the history."""
    with _refusing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if overwrite:
            for path in results_in(folder):
                path.unlink()
        require_unused(folder)
        try:
            (folder / "history.csv").touch(exist_ok=False)
        except FileExistsError:
            raise _taken(folder) from None


@contextmanager
def fresh(stem: Path) -> Iterator[Path]:
    """A new folder, `stem` or `stem-2` and so on, which is removed again if it stays empty."""
    with _refusing(stem):
        stem.parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = stem.with_name(f"{stem.name}-{number}") if number > 1 else stem
            with suppress(FileExistsError):
                folder.mkdir()
                break
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()


def append_row(folder: Path, row: Iterable[object]) -> None:
    """Add a line to the history, whole or not at all."""
    path = folder / "history.csv"
    with writing(path):
        length = path.stat().st_size
        try:
            with path.open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow(row)
        except OSError:
            with suppress(OSError):
                os.truncate(path, length)
            raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is whole."""
    scratch = path.with_name(f".{path.name}")
    try:
        with writing(path):
            yield scratch
            scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _refusing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot use {folder} for results: {error.strerror}") from None


def _taken(folder: Path) -> InputError:
    return InputError(
        f"{folder} already holds results. Choose another folder, or replace them with "
        "--overwrite (overwrite=True in Python)"
    )
