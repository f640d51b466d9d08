"""All that OpenCL and CUDA do differently at run time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolid.errors import InputError
from fdsolid.kernels._sweeps import Program


class Runtime(ABC):
    """One device, which runs what it is given in order. Copies return when they are done."""

    name: str

    @abstractmethod
    def empty(self, size: int) -> Any:
        """A buffer of `size` bytes, at least one."""

    @abstractmethod
    def write(self, buffer: Any, array: np.ndarray) -> None: ...

    @abstractmethod
    def read(self, buffer: Any, array: np.ndarray) -> None: ...

    @abstractmethod
    def build(self, source: str) -> Any: ...

    @abstractmethod
    def launcher(self, module: Any, name: str, groups: int, arguments: Sequence[Any]) -> Program:
        """What starts a kernel. An argument is a buffer or a NumPy scalar."""

    def copy_of(self, array: np.ndarray) -> Any:
        buffer = self.empty(max(array.nbytes, 8))
        if array.size:
            self.write(buffer, np.ascontiguousarray(array))
        return buffer


def pick(kind: str, names: Sequence[str], preferred: Sequence[int], local_rank: int) -> int:
    """The device of a rank. Those on one machine take turns among the ones that qualify."""
    wanted = os.environ.get("FDSOLID_DEVICE", "").strip()
    found = list(preferred or range(len(names)))
    if wanted:
        found = [
            k
            for k, name in enumerate(names)
            if (k == int(wanted) if wanted.isdecimal() else wanted.lower() in name.lower())
        ]
    if not found:
        listed = ", ".join(f"{k} ({name})" for k, name in enumerate(names)) or "none"
        which = f"that FDSOLID_DEVICE={wanted} names" if wanted else "with double precision"
        raise InputError(f"there is no {kind} device {which}. Devices: {listed}")
    return found[local_rank % len(found)]
