"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import os
import shutil
import sys
from contextlib import suppress
from time import monotonic
from typing import Self

_BAR_SECONDS = 0.1
_LINE_SECONDS = 60


class Progress:
    """A log gets a line for each tenth of the run, and at least one a minute."""

    def __init__(self, start: float, end: float, shown: bool) -> None:
        self._start, self._end, self._shown = start, end, shown
        self._terminal = shown and _on_terminal()
        self._began = self._last = monotonic()
        self._tenths = 0
        self._drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._drawn:
            write_progress("\n")

    def update(self, time: float, steps: int) -> None:
        if not self._shown:
            return
        now, done = monotonic(), (time - self._start) / (self._end - self._start)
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
        self._drawn = self._terminal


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
