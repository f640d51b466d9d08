"""Progress on standard error: a bar and what is being compiled on a terminal, lines in a log."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Self

_BAR_SECONDS = 0.1
_LINE_SECONDS = 60
_FIRST_RUN = "Compiling kernels for this kind of problem. Later runs will find them in the cache.\n"


@dataclass
class _Screen:
    """`bar` is what stands on the last line of a terminal.

    `notices` says whether compiling is announced, and is None if nobody has chosen.
    """

    bar: str = ""
    notices: bool | None = None
    explained: bool = False


_screen = _Screen()


class Progress:
    """A log gets a line for each tenth of the run, and at least one a minute."""

    def __init__(self, start: float, end: float, shown: bool) -> None:
        self._start, self._end, self._shown = start, end, shown
        self._terminal = shown and _on_terminal()
        self._began = self._last = monotonic()
        self._tenths = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._terminal and _screen.bar:
            _screen.bar = ""
            write_progress("\n")

    def update(self, time: float, steps: int) -> None:
        if not self._shown:
            return
        now, done = monotonic(), (time - self._start) / (self._end - self._start)
        done = max(done, 0.0)  # A load factor may fall.
        wait = _BAR_SECONDS if self._terminal else _LINE_SECONDS
        if int(10 * done) == self._tenths and now - self._last < wait:
            return
        self._last, self._tenths = now, int(10 * done)
        self._show(done, now - self._began, f"t = {time:<9.4g} step {steps}")

    def _show(self, done: float, seconds: float, place: str) -> None:
        # Only the formatter: a tqdm object would start a thread, and fill a log with "\r".
        from tqdm import tqdm

        clock = "{remaining} left" if done < 1 else "in {elapsed}"
        layout, columns = "{percentage:3.0f}%  {desc}  " + clock, None
        if self._terminal:
            layout, columns = "[{bar}] " + layout, min(shutil.get_terminal_size().columns - 1, 90)
        text = tqdm.format_meter(done, 1, seconds, columns, place, ascii=".#", bar_format=layout)
        write_progress(f"\r{text}" if self._terminal else f"{text}\n")
        _screen.bar = text if self._terminal else ""


@contextmanager
def announcing(shown: bool | None, rank: int) -> Iterator[None]:
    """Within the block, rank 0 says what is being compiled if `shown`.

    None keeps the choice of a block around this one. Without such, only a terminal is told.
    """
    before = _screen.notices
    if shown is None:
        shown = _on_terminal() if before is None else before
    _screen.notices = shown and rank == 0
    try:
        yield
    finally:
        _screen.notices = before


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """A terminal shows `what` in place of the bar during the block. A log gets one line in all."""
    if not (_screen.notices and _on_terminal()):
        if _screen.notices and not _screen.explained:
            _screen.explained = True
            write_progress(_FIRST_RUN)
        yield
        return
    text = f"Compiling {what} (first run only)"[: shutil.get_terminal_size().columns - 1]
    write_progress(f"\r{text:<{len(_screen.bar)}}")
    try:
        yield
    finally:
        write_progress(f"\r{' ' * len(text)}\r{_screen.bar}")


def write_progress(text: str) -> None:
    """Write to standard error. A closed pipe on rank 0 must not end the run there alone."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        # Python would try again at its exit, and then give the status 120.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stderr.fileno())


def _on_terminal() -> bool:
    if "OMPI_COMM_WORLD_RANK" in os.environ:
        # The rank writes to a pipe; what counts is where mpiexec passes it on to.
        with suppress(OSError):
            return os.readlink(f"/proc/{os.getppid()}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr is not None and sys.stderr.isatty()
