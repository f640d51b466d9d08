"""The C compiler on idle cores, while Python goes on to the next form.

This only fills the cache ahead of time. What fails here is tried again when the library is loaded,
and raises its error then, on every rank.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fdsolid._parallel import world
from fdsolid._progress import compiling
from fdsolid.errors import RunError

# Python does not write code faster than this many compilers take it.
_MOST_COMPILERS = 4


class _Job(NamedTuple):
    future: Future[None]
    work: Callable[[], None]
    what: str


_jobs: dict[Path, _Job] = {}


def idle_cores() -> int:
    """Those that this process may use, less one for each rank."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((usable or 1) - world().size, 0)


def start(path: Path, work: Callable[[], None], what: str) -> None:
    """Have `work`, which must not communicate, write the file `path`."""
    _jobs[path] = _Job(_compilers().submit(work), work, what)


def started(path: Path) -> bool:
    return path in _jobs


def finish(path: Path) -> None:
    """Wait for the job of `path`, if there is one. One that has not begun is done here."""
    if job := _jobs.pop(path, None):
        with compiling(job.what), suppress(RunError, OSError):
            if job.future.cancel():
                job.work()
            else:
                wait([job.future])


@contextmanager
def finishing() -> Iterator[None]:
    """All jobs are done after the block. If that fails, those that have not begun are dropped."""
    try:
        yield
        for path in reversed(list(_jobs)):  # The idle cores take them from the other end.
            finish(path)
    finally:
        while _jobs:
            _jobs.popitem()[1].future.cancel()


@cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(max(idle_cores(), 1), _MOST_COMPILERS))
