"""Compiled loops, and their calls."""

import ctypes
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fdsolid._parallel import together
from fdsolid.kernels import _store
from fdsolid.kernels._simd.expressions import padded
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._simd.pairs import Schedule
from fdsolid.kernels._sweeps import Program
from fdsolid.kernels._traced import cache
from fdsolid.kernels._traced.pointers import with_arguments


def load(comm: Any, machine: Machine, key: object, source: Callable[[], str]) -> ctypes.CDLL:
    """The library for `key`, compiled from `source()` unless the cache has it."""
    path = cache.place((key, machine), ".so")

    def make() -> bytes:
        _store.write(path.with_suffix(".c"), source().encode(), checksum=False)
        with TemporaryDirectory(dir=path.parent) as scratch:
            machine.build(path.with_suffix(".c"), Path(scratch, path.name))
            return Path(scratch, path.name).read_bytes()

    _store.provide(comm, path, make)
    with together(comm):
        return ctypes.CDLL(str(path))


def bind(
    function: Any, arrays: list[np.ndarray], items: np.ndarray, counted: int | None = None
) -> Program:
    """A compiled loop with its arguments."""
    head = [len(items), len(items) if counted is None else counted]
    return with_arguments(function, [*arrays, np.concatenate([head, padded(items)]).astype("i4")])


def bind_pairs(library: ctypes.CDLL, arrays: list[np.ndarray], schedule: Schedule) -> Program:
    length = ctypes.c_int.in_dll(library, "record_length").value
    room = np.zeros(schedule.capacity * length + 8)
    records = room[-room.ctypes.data % 64 // room.itemsize :]
    head = np.array([len(schedule.ends), len(schedule.arrivals)], "i4")
    offsets = np.multiply(schedule.records, length, dtype="i4", order="C")
    return with_arguments(library.loop0, [*arrays, records, head, *schedule[:4], offsets])
