"""Symmetric Gauss-Seidel sweeps, which are bound by memory and so read single precision."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import bsr_array

from fdsolid._parallel import once_for_each
from fdsolid.kernels._processor import processor
from fdsolid.kernels._simd.expressions import prelude
from fdsolid.kernels._simd.library import load
from fdsolid.kernels._simd.machine import this_machine
from fdsolid.kernels._traced.pointers import with_arguments

LARGEST_BLOCK = 4


class Relaxation:
    """For this rank's square matrix, whose entries must be of a size that suits single precision.

    Making one is collective.
    """

    def __init__(self, comm: Any, block: int) -> None:
        machine = once_for_each(comm, processor(), this_machine)
        header = Path(__file__).with_name("relaxation.h").read_text()
        code = f"{prelude(machine, set())}\n#define B {block}\n{header}"
        self._library = load(comm, machine, code, lambda: code, "the smoother of multigrid")

    def set_matrix(self, matrix: bsr_array) -> None:
        self._rows = len(matrix.indptr) - 1
        rows = np.repeat(np.arange(self._rows), np.diff(matrix.indptr))
        blocks, arrays = matrix.data.transpose(0, 2, 1), []
        single = blocks.astype(np.float32, order="C")
        for side in (matrix.indices < rows, matrix.indices > rows):
            starts = np.searchsorted(rows[side], np.arange(self._rows + 1))
            arrays += [
                starts.astype("i4"),
                matrix.indices[side].astype("i4"),
                _padded(single[side]),
            ]
        diagonal = blocks[matrix.indices == rows]
        regular = np.abs(np.linalg.det(diagonal)) > 0
        inverses = np.full_like(diagonal, np.nan)  # The Krylov method then reports a failure.
        inverses[regular] = np.linalg.inv(diagonal[regular])
        self._b, self._x = (_padded(np.zeros(matrix.shape[0])) for _ in range(2))
        arrays += [_padded(inverses), self._b, self._x]
        self._sweep = with_arguments(self._library.sweep, arrays)

    def __call__(self, b: np.ndarray, x: np.ndarray | None) -> np.ndarray:
        """One sweep forwards and one backwards, from `x` or else from zero."""
        self._b[: len(b)] = b
        if x is not None:
            self._x[: len(b)] = x
        self._sweep(ctypes.c_int64(self._rows), int(x is None))  # type: ignore[call-arg]
        return self._x[: len(b)]


def _padded(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.ravel(), np.zeros(LARGEST_BLOCK, values.dtype)])
