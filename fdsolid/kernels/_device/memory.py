"""Copies of PyOP2's Dats on a device. A field crosses only when the other side asks for it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyop2 import op2

from fdsolid.kernels._device.runtime import Runtime
from fdsolid.kernels._sweeps import Program

# From the name of a kernel in moves.h, its number of threads and its arguments to its launch.
Move = Callable[..., Program]


class Mirror:
    """`head` is the buffer, its stride and its components. `crossings` counts whole copies."""

    def __init__(self, runtime: Runtime, move: Move, dat: Any) -> None:
        self._runtime, self._move, self.dat = runtime, move, dat
        self.host = dat._data.reshape(len(dat._data), dat.cdim)
        self.head = runtime.empty(max(self.host.nbytes, 8)), *self.host.shape
        self.clear = move("clear", self.host.size, *self.head)
        self.crossings, self._host_is_stale = 0, False
        self._version: int | None = None
        self._tables: dict[bytes, tuple[Any, Program, Program]] = {}

    def to_device(self, anyway: bool = False) -> None:
        if anyway or self._version != self.dat.dat_version:
            self.to_host()
            if self.host.size:
                self._runtime.write(self.head[0], np.ascontiguousarray(self.host.T))
            self._version, self.crossings = self.dat.dat_version, self.crossings + 1

    def to_host(self) -> None:
        if self._host_is_stale and self.host.size:
            table = np.empty(self.host.shape[::-1])
            self._runtime.read(self.head[0], table)
            self.host[...], self._host_is_stale, self.crossings = table.T, False, self.crossings + 1

    def watch(self) -> None:
        """From now on, whatever reads the Dat on the host first fetches it from the device."""
        self.dat.__class__, self.dat.mirror = _Resident, self

    def written(self) -> None:
        self.dat.increment_dat_version()
        self._version, self._host_is_stale, self.dat.halo_valid = self.dat.dat_version, True, True

    def rows(self, nodes: np.ndarray) -> np.ndarray:
        """The current values at a few nodes."""
        values = self.host[nodes]
        if self._host_is_stale and len(nodes):
            buffer, read_rows, _ = self._table(nodes)
            read_rows()
            self._runtime.read(buffer, values)
        return values

    def rows_to_host(self, nodes: np.ndarray) -> None:
        self.host[nodes] = self.rows(nodes)

    def rows_to_device(self, nodes: np.ndarray) -> None:
        if len(nodes):
            buffer, _, write_rows = self._table(nodes)
            self._runtime.write(buffer, self.host[nodes])
            write_rows()

    def _table(self, nodes: np.ndarray) -> tuple[Any, Program, Program]:
        if (key := nodes.tobytes()) not in self._tables:
            size = len(nodes) * self.host.shape[1]
            buffer, numbers = (
                self._runtime.empty(8 * size),
                self._runtime.copy_of(nodes.astype("i4")),
            )
            read_rows, write_rows = (
                self._move(name, size, *self.head, buffer, len(nodes), numbers)
                for name in ("read_rows", "write_rows")
            )
            self._tables[key] = buffer, read_rows, write_rows
        return self._tables[key]


class _Resident(op2.Dat):
    """These are all of PyOP2's ways to the numbers. A copy of such a Dat has no `mirror`."""

    mirror: Mirror | None = None

    @property
    def _data(self) -> np.ndarray:
        if self.mirror:
            self.mirror.to_host()
        return op2.Dat._data.func(self)

    @property
    def _kernel_args_(self) -> tuple[int]:
        return (self._data.ctypes.data,)

    def vec_context(self, access: Any) -> Any:
        if self.mirror:
            self.mirror.to_host()
        return super().vec_context(access)
