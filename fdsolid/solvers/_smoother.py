"""Multigrid's sweep of SOR, from a copy of the matrix in single precision."""

from typing import Any

from firedrake.petsc import PETSc
from scipy.sparse import csr_array

from fdsolid.kernels._simd.relaxation import Relaxation
from fdsolid.solvers._spaces import from_rows, local_rows


def speed_up_smoother(pc: Any, block: int) -> None:
    """Set up the multigrid `pc`, and take over its finest smoother if that is one plain sweep."""
    pc.setUp()
    if (levels := pc.getMGLevels()) == 1:
        return
    ksp = pc.getMGSmoother(levels - 1)
    plain = (ksp.getType(), ksp.max_it, ksp.getPC().getType()) == ("richardson", 1, "sor")
    if plain and not any("pc_sor_" in key for key in PETSc.Options().getAll()):
        ksp.setType("python")
        ksp.setNormType(PETSc.KSP.NormType.PRECONDITIONED)  # It takes none, but must name one.
        ksp.setPythonContext(SymmetricSweep(ksp.comm.tompi4py(), block))
    if ksp.getType() == "python" and isinstance(sweep := ksp.getPythonContext(), SymmetricSweep):
        sweep.set_matrix(ksp.getOperators()[1])


class SymmetricSweep:
    """The context of a KSP. Like PETSc's own SOR, it keeps the values of other ranks fixed."""

    def __init__(self, comm: Any, block: int) -> None:
        self._relax, self._block = Relaxation(comm, block), block
        # The entries that couple this rank to others.
        self._others: Any = None

    def set_matrix(self, matrix: Any) -> None:
        rows = local_rows(matrix)
        if matrix.comm.size > 1:
            start, end = matrix.getOwnershipRange()
            values = rows.data * ((rows.indices < start) | (rows.indices >= end))
            others = csr_array((values, rows.indices, rows.indptr), rows.shape, copy=True)
            self._others, rows = from_rows(others, matrix.comm, end - start), rows[:, start:end]
            self._coupling = self._others.createVecLeft()
        self._relax.set_matrix(rows.tobsr((self._block, self._block)))

    def solve(self, ksp: Any, b: Any, x: Any) -> None:
        forces = b.array_r
        if self._others:
            self._others.mult(x, self._coupling)
            forces = forces - self._coupling.array_r
        x.array[:] = self._relax(forces, x.array_r if x.array_r.any() else None)
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)
