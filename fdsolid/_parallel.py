"""Work done by one rank, whose failure must reach all of them."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


def on_root(comm: Any, action: Callable[[], T]) -> T:
    """Run `action` on rank 0; return its value, or raise its error, on every rank."""
    if comm.size == 1:
        return action()
    value: Any = None
    with together(comm):
        if comm.rank == 0:
            value = action()
    return comm.bcast(value)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Raise on every rank if the block, which must not communicate, raises on any."""
    try:
        yield
    except Exception as error:
        comm.allgather(_portable(error))
        raise
    for other in comm.allgather(None):
        if other is not None:
            raise other


def _portable(error: Exception) -> Exception:
    """`error`, or a stand-in if it would not survive the trip to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
