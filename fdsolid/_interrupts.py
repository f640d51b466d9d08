"""Ctrl-C and SIGTERM, held back until all ranks can stop between two steps."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


@contextmanager
def deferred_interrupts(comm: Any) -> Iterator[Callable[[], bool]]:
    """Yields a collective test for whether any rank has had one. A second Ctrl-C acts at once."""
    here, anywhere = np.zeros(1), np.zeros(1)
    previous: dict[int, Any] = {}

    def note(number: int, frame: object) -> None:
        here[0] = 1
        # SIGTERM may come twice, from a batch queue and from mpiexec.
        if number == signal.SIGINT:
            signal.signal(number, previous[number])

    def interrupted() -> bool:
        comm.Allreduce(here, anywhere)
        return bool(anywhere[0])

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            # Python reports a handler that was set from C, such as PETSc's, as None.
            previous[number] = signal.signal(number, note) or signal.SIG_DFL
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():  # type: ignore[assignment]
            signal.signal(number, handler)
