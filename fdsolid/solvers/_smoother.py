"""A matrix whose SOR is several times as fast as PETSc's own, for multigrid to smooth with."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import csr_array

from fdsolid.kernels._simd.relaxation import Relaxation
from fdsolid.solvers._spaces import from_rows, local_rows

_SORT = PETSc.Mat.SORType


class Smoother:
    """The context of a PETSc shell that stands in for `matrix` in the KSP of a level."""

    def __init__(self, ksp: Any, matrix: Any, block: int) -> None:
        self._ksp, self._matrix, self._block = ksp, matrix, block
        self._relax = Relaxation(matrix.comm.tompi4py(), block)
        self._coupling = matrix.createVecLeft()

    @staticmethod
    def suits(ksp: Any) -> bool:
        return ksp.getType() == "richardson" and ksp.getPC().getType() == "sor"

    def stand_in(self) -> None:
        """With the present values of the matrix."""
        matrix, rows = self._matrix, local_rows(self._matrix)
        self._others = None
        if matrix.comm.size > 1:
            start, end = matrix.getOwnershipRange()
            outside = (rows.indices < start) | (rows.indices >= end)
            others = csr_array(
                (rows.data * outside, rows.indices, rows.indptr), rows.shape, copy=True
            )
            self._others, rows = from_rows(others, matrix.comm, end - start), rows[:, start:end]
        self._relax.set_matrix(rows.tobsr((self._block, self._block)))
        shell = PETSc.Mat().createPython(matrix.getSizes(), self, comm=matrix.comm)
        shell.setUp()
        shell.assemble()
        self._ksp.setOperators(shell, shell)

    def step_aside(self) -> None:
        """Multigrid must have the matrix itself while it is set up."""
        self._ksp.setOperators(self._matrix, self._matrix)

    def mult(self, shell: Any, x: Any, y: Any) -> None:
        self._matrix.mult(x, y)

    def SOR(
        self, shell: Any, b: Any, omega: float, kind: int, shift: float, its: int, lits: int, x: Any
    ) -> None:
        from_zero = bool(kind & _SORT.ZERO_INITIAL_GUESS)
        plain = kind & ~_SORT.ZERO_INITIAL_GUESS == _SORT.LOCAL_SYMMETRIC_SWEEP
        if not plain or (omega, shift, its, lits) != (1, 0, 1, 1):
            self._matrix.SOR(b, x, omega, kind, shift, its, lits)
            return
        forces: np.ndarray = b.array_r
        if self._others and not from_zero:
            self._others.mult(x, self._coupling)
            forces = forces - self._coupling.array_r
        x.array[:] = self._relax(forces, None if from_zero else x.array_r)
