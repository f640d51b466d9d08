"""Compiled loops on disk, beside PyOP2's.

Rank 0 alone decides whether a library must be built, so ranks cannot disagree while another
run is filling the cache. Files appear by renaming, so no run sees half of one.
"""

import ctypes
import hashlib
import os
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyop2.configuration import configuration

from fdsolid._parallel import on_root, together
from fdsolid.errors import RunError
from fdsolid.kernels._simd.machine import Machine


def load(comm: Any, machine: Machine, key: object, source: Callable[[], str]) -> ctypes.CDLL:
    """The library for `key`, compiled from `source()` unless the cache has it."""
    folder = Path(configuration["cache_dir"], "fdsolid")

    def fetch() -> tuple[str, bytes]:
        name = hashlib.sha256(repr((key, machine, _generator())).encode()).hexdigest()[:32]
        path = folder / f"{name}.so"
        if not _loadable(path):
            code = source()
            _publish(path.with_suffix(".c"), lambda file: file.write_text(code))
            _publish(path, lambda file: machine.build(path.with_suffix(".c"), file))
        return path.name, path.read_bytes()

    name, content = on_root(comm, fetch)
    with together(comm):
        if not (folder / name).exists():  # This rank does not share rank 0's disk.
            _publish(folder / name, lambda file: file.write_bytes(content))
        return ctypes.CDLL(str(folder / name))


def _loadable(path: Path) -> bool:
    try:
        ctypes.CDLL(str(path))
    except OSError:
        return False
    return True


def _publish(path: Path, write: Callable[[Path], object]) -> None:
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
    code = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.*")))
    versions = [version(name) for name in ("firedrake", "firedrake-fiat", "fenics-ufl")]
    return hashlib.sha256(code + repr(versions).encode()).hexdigest()
