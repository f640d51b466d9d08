"""Compiled loops, and their calls."""

import ctypes
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from fdsolid._parallel import on_root, together
from fdsolid._progress import compiling
from fdsolid.kernels import _background, _store
from fdsolid.kernels._simd.expressions import padded
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._simd.pairs import Schedule
from fdsolid.kernels._sweeps import Program
from fdsolid.kernels._traced import cache
from fdsolid.kernels._traced.pointers import with_arguments

# A shorter loop spends its time on moving data, which gains from all of the compiler's efforts.
_MOST_LINES_IF_SHORT = 700


class Code(NamedTuple):
    """The arguments of `load`."""

    machine: Machine
    key: object
    source: Callable[[], str]
    what: str


def load(
    comm: Any, machine: Machine, key: object, source: Callable[[], str], what: str = "a kernel"
) -> ctypes.CDLL:
    """The library for `key`, compiled from `source()` unless the cache has it.

    `what` tells the user what is being compiled.
    """
    path = cache.place((key, machine), ".so")

    def make() -> bytes:
        with compiling(what):
            _write_source(path, source())
            return _built(machine, path)

    _background.finish(path)
    _store.provide(comm, path, make)
    with together(comm):
        return ctypes.CDLL(str(path))


def with_libraries(comm: Any, codes: Sequence[Code], make: Callable[..., Program]) -> Program:
    """The program that `make` gives for the libraries of `codes`.

    If idle cores have taken on the compiling, it is made when it is first called.
    """

    @functools.cache
    def program() -> Program:
        return make(*(load(comm, *code) for code in codes))

    if any(on_root(comm, lambda: [_in_background(code) for code in codes])):
        return lambda: program()()
    return program()


def loop_over(
    comm: Any, machine: Machine, source: str, arrays: list[np.ndarray], items: np.ndarray
) -> Program:
    """The function `loop0` of `source`, which works at quadrature points, with its arguments."""
    machine = machine.for_long_graphs() if source.count("\n") > _MOST_LINES_IF_SHORT else machine
    code = Code(machine, source, lambda: source, "the equations at the quadrature points")
    return with_libraries(comm, [code], lambda library: bind(library.loop0, arrays, items))


def _in_background(code: Code) -> bool:
    path = cache.place((code.key, code.machine), ".so")
    if not (os.path.exists(path) or _background.started(path)) and _background.idle_cores():
        with compiling(code.what):
            _write_source(path, code.source())
        _background.start(path, lambda: _store.write(path, _built(code.machine, path)), code.what)
    return _background.started(path)


def _write_source(library: Path, source: str) -> None:
    _store.write(library.with_suffix(".c"), source.encode(), checksum=False)


def _built(machine: Machine, library: Path) -> bytes:
    with TemporaryDirectory(dir=library.parent) as scratch:
        machine.build(library.with_suffix(".c"), Path(scratch, library.name))
        return Path(scratch, library.name).read_bytes()


def bind(
    function: Any, arrays: list[np.ndarray], items: np.ndarray, counted: int | None = None
) -> Program:
    """A compiled loop with its arguments."""
    return with_arguments(function, [*arrays, items_argument(items, counted)])


def items_argument(items: np.ndarray, counted: int | None = None) -> np.ndarray:
    """The last argument of a loop, which says what it goes over."""
    head = [len(items), len(items) if counted is None else counted]
    return np.concatenate([head, padded(items)]).astype("i4")


def bind_pairs(library: ctypes.CDLL, arrays: list[np.ndarray], schedule: Schedule) -> Program:
    length = ctypes.c_int.in_dll(library, "record_length").value
    room = np.zeros(schedule.capacity * length + 8)
    records = room[-room.ctypes.data % 64 // room.itemsize :]
    head = np.array([len(schedule.ends), len(schedule.arrivals)], "i4")
    offsets = np.multiply(schedule.records, length, dtype="i4", order="C")
    return with_arguments(library.loop0, [*arrays, records, head, *schedule[:4], offsets])
