"""Calls of C functions that take a list of pointers."""

import ctypes
from functools import partial
from typing import Any

import numpy as np

from fdsolid.kernels._sweeps import Program


def with_arguments(function: Any, arrays: list[np.ndarray]) -> Program:
    pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
    pointers.arrays = arrays  # type: ignore[attr-defined]  # Keeps them alive.
    return partial(function, pointers)
