"""Back ends by name. Nothing here imports Firedrake until one is made."""

from importlib import import_module
from typing import Any

from fdsolid._parameters import choose
from fdsolid.kernels._sweeps import Backend

_CLASSES = {
    "simd": ("_simd.backend", "SimdBackend"),
    "pyop2": ("_pyop2", "PyOP2Backend"),
    "opencl": ("_device.opencl", "OpenCLBackend"),
    "cuda": ("_device.cuda", "CudaBackend"),
}
BACKENDS = tuple(_CLASSES)


def backend_name(name: str) -> str:
    return choose("back end", name, BACKENDS)


def make_backend(name: str, mesh: Any) -> Backend:
    """A back end for sweeps over one mesh.

    Args:
        name: "simd", "pyop2", "opencl" or "cuda".
        mesh: The Firedrake mesh.
    """
    module, kind = _CLASSES[backend_name(name)]
    return getattr(import_module(f"fdsolid.kernels.{module}"), kind)(mesh)
