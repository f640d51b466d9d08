"""The results folder. Its functions run on one rank, and touch only the files that a run writes."""

import csv
import fcntl
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fdsolid.errors import InputError, RunError

_FILES = (
    *("checkpoint.h5", "history.csv", "summary.json", "fields.pvd", "obstacles.pvd"),
    *("history.png", "deformed.png", "report.html", "animation.gif"),
)
_LOCK = ".fdsolid.lock"
_SNAPSHOT = re.compile(r"fields_(\d+)[\d_]*\.p?vtu")
_OBSTACLES = re.compile(r"obstacles(\.json|_\d+\.(vtp|npy))")


def results_in(folder: Path) -> list[Path]:
    named = [folder / name for name in _FILES if os.path.lexists(folder / name)]
    return named + snapshots(folder) + obstacle_files(folder)


def obstacle_files(folder: Path) -> list[Path]:
    return [path for path in (folder / "obstacles").glob("*") if _OBSTACLES.fullmatch(path.name)]


def snapshots(folder: Path, first: int = 0) -> list[Path]:
    """The files of the snapshots from the number `first` on."""
    matches = ((path, _SNAPSHOT.fullmatch(path.name)) for path in (folder / "fields").glob("*"))
    return [path for path, match in matches if match and int(match[1]) >= first]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`, where its file system has locks.

    NFS locks only a regular file that is open for writing. The lock ends with the process, so a
    file that a killed run has left keeps nobody out.
    """
    make(folder)
    with _refusing(folder):
        handle = _lock(folder / _LOCK)
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()
        os.close(handle)


def _lock(path: Path) -> int:
    """The descriptor of the file at `path`, locked."""
    while True:
        handle = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise InputError(f"another run is still writing to {path.parent}") from None
        except OSError:  # This file system has no locks.
            return handle
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), path.stat()):
                return handle
        os.close(handle)  # A run that has just ended removed the file after we had opened it.


def latest(stem: Path) -> Path:
    """Of the folders that `fresh` has made, the last that holds a checkpoint, or else `stem`."""
    numbered = {stem: 1}
    for path in stem.parent.glob("*"):
        if match := re.fullmatch(rf"{re.escape(stem.name)}-(\d+)", path.name):
            numbered[path] = int(match[1])
    saved = [path for path in numbered if (path / "checkpoint.h5").exists()]
    return max(saved, key=numbered.__getitem__, default=stem)


def require_unused(folder: Path) -> None:
    with _refusing(folder):
        if results_in(folder):
            raise _taken(folder)


def require_absent(folder: Path, names: Iterable[str]) -> None:
    if any(os.path.lexists(folder / name) for name in names):
        raise _taken(folder)


def make(folder: Path) -> None:
    with _refusing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def claim(folder: Path, overwrite: bool) -> None:
    """Make `folder` ours. Of two runs that start together, only one creates the history."""
    with _refusing(folder):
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


def write_table(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, "utf-8", errors="replace")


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
        + ", or go on with --resume"
        * (folder / "checkpoint.h5").exists()
    )
