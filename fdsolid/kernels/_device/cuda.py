"""The launch through CuPy."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolid.errors import InputError, RunError
from fdsolid.kernels._device.backend import DeviceBackend
from fdsolid.kernels._device.emit import GROUP
from fdsolid.kernels._device.runtime import Runtime, pick
from fdsolid.kernels._sweeps import Program


class CudaBackend(DeviceBackend):
    name = "cuda"

    def _open(self, local_rank: int) -> Runtime:
        try:
            import cupy
        except ImportError as error:
            raise InputError(
                f"the cuda back end needs an NVIDIA device and CuPy ({str(error).strip()[:200]}); "
                "install the build for your CUDA, as with pip install cupy-cuda12x"
            ) from None
        cuda = cupy.cuda.runtime
        try:
            names = [cuda.getDeviceProperties(k)["name"] for k in range(cuda.getDeviceCount())]
        except cuda.CUDARuntimeError as error:
            raise InputError(f"there is no CUDA device: {error}") from None
        chosen = pick("CUDA", [name.decode() for name in names], [], local_rank)
        cupy.cuda.Device(chosen).use()
        return _Cuda(cupy, names[chosen].decode())


class _Cuda(Runtime):
    def __init__(self, cupy: Any, name: str) -> None:
        self._cupy, self.name = cupy, name

    def empty(self, size: int) -> Any:
        return self._cupy.empty(size, dtype=np.uint8)

    def write(self, buffer: Any, array: np.ndarray) -> None:
        buffer[: array.nbytes].set(array.reshape(-1).view(np.uint8))

    def read(self, buffer: Any, array: np.ndarray) -> None:
        buffer[: array.nbytes].get(out=array.reshape(-1).view(np.uint8))

    def build(self, source: str) -> Any:
        module = self._cupy.RawModule(code=source)
        try:
            module.compile()
        except self._cupy.cuda.compiler.CompileException as error:
            raise RunError(f"a kernel did not compile: {str(error)[:2000]}") from None
        return module

    def launcher(self, module: Any, name: str, groups: int, arguments: Sequence[Any]) -> Program:
        return partial(module.get_function(name), (groups,), (GROUP,), tuple(arguments))
