"""What a file leaves open, and the options that settle it."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fdsolid.errors import InputError

# The keys of --read that are keywords of `read_test`. The others are keys of its `columns`.
KEYWORDS = ("area", "length", "compression", "decimal", "ratio", "along", "across")


class Question(InputError):
    """A doubt about a file. Each of the `answers` is a setting that would end it."""

    def __init__(self, doubt: str, *answers: Mapping[str, Any]) -> None:
        super().__init__(doubt)
        self.answers = answers


@contextmanager
def asking_about(path: str) -> Iterator[None]:
    """Turn a Question from the block into an InputError that says what to type."""
    try:
        yield
    except Question as question:
        options = " or ".join(f"`{_option(path, answer)}`" for answer in question.answers)
        keywords = _keywords(question.answers[0])
        raise InputError(f"{question}. Add {options} (in Python, {keywords})") from None


def _option(path: str, answer: Mapping[str, Any]) -> str:
    return shlex.join(["--read", path, *(f"{key}={value}" for key, value in answer.items())])


def _keywords(answer: Mapping[str, Any]) -> str:
    columns = {key: value for key, value in answer.items() if key not in KEYWORDS}
    keywords = {key: value for key, value in answer.items() if key in KEYWORDS}
    keywords |= {"columns": columns} if columns else {}
    return ", ".join(f"{key}={value!r}" for key, value in keywords.items())
