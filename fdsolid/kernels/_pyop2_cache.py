"""Firedrake's own caches on disk, made as safe as ours.

PyOP2 compiles for the native processor, but names a library without it. It loads whatever file it
finds. And each rank decides alone whether to join in a compilation, so a run hangs if only some
ranks find the file. It has no setting for any of that, so some of its functions are replaced.
"""

import inspect
import pickle
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from fdsolid._parallel import on_root
from fdsolid._progress import compiling
from fdsolid.kernels import _store

_ALL_OF_PETSC = "#include <petsc.h>"


def safeguard() -> None:
    """Keep PyOP2's libraries in our store, and give checksums to the kernels that it pickles."""
    try:
        from pyop2 import caching, compilation
        from pyop2.exceptions import CompilationError
        from pyop2.mpi import COMM_SELF, COMM_WORLD

        compile_uncached = inspect.unwrap(compilation.make_so)
        inspect.signature(compile_uncached).bind(compiler=0, code=0, extension=0, comm=0)
        sniff = inspect.unwrap(compilation.sniff_compiler)
        pickles = caching.DictLikeDiskAccess
    except (ImportError, AttributeError, TypeError):
        warnings.warn(
            "fdsolid does not know the kernel cache of this version of Firedrake, and cannot "
            "check it. Do not share it between different processors, and clear it with "
            "firedrake-clean if a run crashes as it starts",
            stacklevel=1,
        )
        return

    def make_so(compiler: Any, code: str, extension: str, comm: Any) -> str:
        def built(text: str) -> bytes:
            return Path(compile_uncached(compiler, text, extension, COMM_SELF)).read_bytes()

        def make() -> bytes:
            matrix = "MatSetValues" in code
            with compiling("the assembly of a matrix" if matrix else "a kernel of Firedrake's"):
                if extension == "c" and _ALL_OF_PETSC in code:
                    with suppress(CompilationError):
                        return built(_with_fewer_headers(code, matrix))
                return built(code)

        path = _store.place((code, extension, _command(compiler, extension)), ".so")
        _store.provide(comm, path, make)
        return str(path)

    def sniff_once(exe: str, comm: Any = None) -> Any:
        """PyOP2 would ask the compiler for its name and version before it loads each kernel."""
        return on_root(comm or COMM_WORLD, lambda: _sniffed(sniff, exe))

    sniff_once.__wrapped__ = sniff  # type: ignore[attr-defined]
    compilation.sniff_compiler = sniff_once
    make_so.__wrapped__ = compile_uncached  # type: ignore[attr-defined]
    compilation.make_so = make_so
    pickles.read, pickles.write = _read_pickle, _write_pickle


@cache
def _sniffed(sniff: Any, exe: str) -> Any:
    from pyop2.mpi import COMM_SELF

    return sniff(exe, COMM_SELF)


def _with_fewer_headers(code: str, matrix: bool) -> str:
    """To read all of PETSc's takes longer than to compile most kernels.

    Code that needs more than these fails to compile, and is then taken as it was.
    """
    strict = '#pragma GCC diagnostic error "-Wimplicit-function-declaration"'
    header = "petscmat.h" if matrix else "stdlib.h"
    return code.replace(_ALL_OF_PETSC, f"#include <{header}>\n{strict}")


def _command(compiler: Any, extension: str) -> tuple[Any, ...]:
    """All that a library depends on, besides its source and the processor."""
    if extension == "cpp":
        return repr(compiler), compiler.cxx, compiler.cxxflags, compiler.ld, compiler.ldflags
    return repr(compiler), compiler.cc, compiler.cflags, compiler.ld, compiler.ldflags


def _read_pickle(cache: Any, file: BinaryIO) -> Any:
    content = _store.verified(file.read())
    if content is not None:
        with suppress(ImportError, AttributeError):  # It is from another version of a library.
            return pickle.loads(content)
    raise FileNotFoundError(file.name)  # PyOP2 then makes the entry again.


def _write_pickle(cache: Any, file: BinaryIO, value: Any) -> None:
    file.write(_store.with_checksum(pickle.dumps(value)))
