"""The two ways in which a job can fail. Both are raised on every rank together."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The problem, case or command is wrong. The message says what to change."""


class RunError(RuntimeError):
    """A run could not go on. The message says when and where it stopped."""


class _Refused(InputError):
    """Bad input that only shows within a step. That step is undone."""


class _StepFailed(RunError):
    """A step failed and was undone, so that the state is that of the last good one."""


class _Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, at which all ranks have stopped between two steps."""


@contextmanager
def _located(place: str) -> Iterator[None]:
    """Put `place` before the message of an InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
