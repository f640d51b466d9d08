"""The launch through PyOpenCL."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from fdsolid.errors import InputError, RunError
from fdsolid.kernels._device.backend import DeviceBackend
from fdsolid.kernels._device.emit import GROUP
from fdsolid.kernels._device.runtime import Runtime, pick
from fdsolid.kernels._sweeps import Program


class OpenCLBackend(DeviceBackend):
    name = "opencl"

    def _open(self, local_rank: int) -> Runtime:
        try:
            import pyopencl as cl
        except ImportError as error:
            raise InputError(
                f"the opencl back end needs PyOpenCL ({error}): pip install pyopencl"
            ) from None
        devices = []
        with suppress(cl.Error):  # No driver is installed.
            for platform in cl.get_platforms():
                with suppress(cl.Error):
                    devices += [d for d in platform.get_devices() if d.double_fp_config]
        names = [f"{device.name.strip()}, {device.platform.name}" for device in devices]
        gpus = [k for k, device in enumerate(devices) if device.type & cl.device_type.GPU]
        chosen = pick("OpenCL", names, gpus, local_rank)
        return _runtime(devices[chosen], names[chosen])


class _OpenCL(Runtime):
    def __init__(self, device: Any, name: str) -> None:
        import pyopencl

        self._cl: Any = pyopencl
        self.name, self._context = name, pyopencl.Context([device])
        self._queue = pyopencl.CommandQueue(self._context)
        self._built: dict[str, Any] = {}

    def empty(self, size: int) -> Any:
        return self._cl.Buffer(self._context, self._cl.mem_flags.READ_WRITE, size)

    def write(self, buffer: Any, array: np.ndarray) -> None:
        self._cl.enqueue_copy(self._queue, buffer, array)

    def read(self, buffer: Any, array: np.ndarray) -> None:
        self._cl.enqueue_copy(self._queue, array, buffer)

    def build(self, source: str) -> Any:
        if source not in self._built:
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._built[source] = self._cl.Program(self._context, source).build()
            except self._cl.Error as error:
                raise RunError(f"a kernel did not compile: {str(error)[:2000]}") from None
        return self._built[source]

    def launcher(self, module: Any, name: str, groups: int, arguments: Sequence[Any]) -> Program:
        kernel = self._cl.Kernel(module, name)
        for number, argument in enumerate(arguments):
            kernel.set_arg(number, argument)
        launch = partial(
            self._cl.enqueue_nd_range_kernel, self._queue, kernel, (groups * GROUP,), (GROUP,)
        )
        vars(launch)["arguments"] = arguments  # A kernel does not keep its buffers alive.
        return launch


_runtime = cache(_OpenCL)
