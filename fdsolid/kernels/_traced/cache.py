"""Generated code on disk, beside PyOP2's.

Rank 0 alone decides whether a file must be made, so ranks cannot disagree while another run is
filling the cache. Files appear by renaming, so no run sees half of one.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from pyop2.configuration import configuration

from fdsolid.errors import RunError


def folder() -> Path:
    return Path(configuration["cache_dir"], "fdsolid")


def place(key: object, suffix: str) -> Path:
    return folder() / (hashlib.sha256(repr((key, _generator())).encode()).hexdigest()[:32] + suffix)


def publish(path: Path, write: Callable[[Path], object]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent) as scratch:
            write(Path(scratch, path.name))
            os.replace(Path(scratch, path.name), path)
    except OSError as error:
        raise RunError(
            f"cannot write to the kernel cache {path.parent}: {error.strerror}. "
            "Set FIREDRAKE_CACHE_DIR to a folder with room."
        ) from None


@cache
def _generator() -> str:
    """Changes with any code that takes part in generating a loop."""
    files = [file for file in Path(__file__).parents[1].glob("*/*") if file.suffix in (".py", ".h")]
    code = b"".join(file.read_bytes() for file in sorted(files))
    versions = [version(name) for name in ("firedrake", "firedrake-fiat", "fenics-ufl")]
    return hashlib.sha256(code + repr(versions).encode()).hexdigest()
