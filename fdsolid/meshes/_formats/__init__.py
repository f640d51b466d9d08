"""A reader for each kind of mesh file. They run on rank 0, and give Cells."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

from fdsolid.errors import InputError


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Whatever a library raises over a damaged file becomes an InputError."""
    with redirect_stderr(io.StringIO()):
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            raise InputError(f"{path} is damaged or cut short, or is not {kind}: {cause}") from None
