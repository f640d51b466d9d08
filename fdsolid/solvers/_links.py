"""What a System may have beyond its fields: dependent displacements, numbers and nodal forces."""

from typing import Any, Protocol

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import coo_array


class Links(Protocol):
    """The nodal displacement as a function u(x) of the unknowns x, which have the same layout.

    The entries of x that are `dependent` are not read, and have no equation.
    """

    dependent: np.ndarray
    symmetric: bool

    def displacement(self, x: np.ndarray) -> np.ndarray:
        """u(x). The methods below are linearised there."""

    def change(self, dx: np.ndarray) -> np.ndarray:
        """u' dx."""

    def unbalanced(self, forces: np.ndarray) -> np.ndarray:
        """The equations of x, from those of u: u'ᵀ `forces`, less any loads on x itself."""

    def change_of_unbalanced(self, change_of_forces: np.ndarray, dx: np.ndarray) -> np.ndarray: ...

    def matrices(self) -> tuple[Any, Any]:
        """u', and the derivative of `unbalanced` at fixed forces. Their patterns never change."""


class Border(Protocol):
    """`count` numbers that act on the displacement's loads, with an equation for each.

    `derivatives` has, with a row for each number, that of the forces by it, that of its equation by
    u, and that of its equation by itself. `pattern` marks where the first two may not be zero.
    """

    count: int
    pattern: np.ndarray
    derivatives: tuple[np.ndarray, np.ndarray, np.ndarray]

    def set(self, numbers: np.ndarray) -> None: ...

    def residual(self) -> np.ndarray:
        """The equations, on every rank. It also finds the `derivatives`."""


class NodalForces(Protocol):
    """Forces on the displacement's coefficients that come from no form, as those of contact."""

    symmetric: bool

    def forces(self, u: np.ndarray) -> np.ndarray:
        """The methods below are linearised there."""

    def change(self, du: np.ndarray) -> np.ndarray: ...

    def admit(self, du: np.ndarray, work: float) -> float:
        """The part of Newton's step `du` to take. The residual does this `work` along all of it."""

    def stiffness(self) -> Any:
        """A PETSc matrix that is near to minus their derivative."""

    @property
    def outdated(self) -> bool:
        """Whether the last such matrix is no longer near."""


def sparse(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    sizes: tuple[int, int],
    comm: Any,
    block: int = 1,
) -> Any:
    """A PETSc matrix that keeps its zeros, and has whole blocks.

    `rows` are local and `columns` global. `sizes` says how many of each this rank owns.
    """
    matrix = coo_array((values, (rows, columns)), (sizes[0], comm.allreduce(sizes[1]))).tocsr()
    if block > 1:
        matrix = matrix.tobsr((block, block)).tocsr()
    matrix.sort_indices()
    csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    result = PETSc.Mat().createAIJ([(size, None) for size in sizes], csr=csr, comm=comm)
    result.setBlockSizes(block, block)
    return result


def replacing_rows(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int, block: int, comm: Any
) -> Any:
    """The identity, but for the rows that are given, by global numbers. Those of other ranks are
    passed over. Every row keeps a place on the diagonal.
    """
    first, own = comm.exscan(size) or 0, np.arange(size)
    mine = (rows >= first) & (rows < first + size)
    rows, columns, values = rows[mine] - first, columns[mine], values[mine]
    entries = np.r_[rows, own], np.r_[columns, first + own], np.r_[values, ~np.isin(own, rows)]
    return sparse(*entries, (size, size), comm, block)


def times(matrix: Any, x: np.ndarray, transposed: bool = False) -> np.ndarray:
    """The product of a square matrix with this rank's entries of a vector."""
    given, result = matrix.createVecs()
    given.array[:] = x
    (matrix.multTranspose if transposed else matrix.mult)(given, result)
    return result.array_r.copy()
