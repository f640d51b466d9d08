"""A few eigenvalues of K⁻¹B by ARPACK, through SciPy, with PETSc's solves for K⁻¹.

ARPACK runs on rank 0, and holds whole vectors there. All ranks share in the products.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from fdsolid.errors import RunError
from fdsolid.solvers._linear import reason_name
from fdsolid.solvers._newton import Newton

Operator = Callable[[np.ndarray], np.ndarray]

_LINEAR_TOLERANCE, _TOLERANCE = 1e-9, 1e-7
_MOST_ITERATIONS, _MOST_RESTARTS = 1000, 20
# Some more are sought than are asked for, so that none of a repeated eigenvalue is missed.
_SPARE = 3


class _Shell:
    def __init__(self, product: Operator) -> None:
        self._product = product

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        y.array[:] = self._product(x.array_r)


def inverse(K: Operator, newton: Newton) -> Operator:
    """For a K near Newton's tangent, whose preconditioner must be up to date."""
    pc, b, x = newton.preconditioner, newton.vector(), newton.vector()
    sizes = x.getSizes()
    matrix = PETSc.Mat().createPython((sizes, sizes), _Shell(K), comm=pc.comm)
    matrix.setVecType(x.getType())
    matrix.setUp()
    ksp = PETSc.KSP().create(pc.comm)
    ksp.setOperators(matrix)
    ksp.setType("fgmres")
    ksp.setGMRESRestart(200)
    ksp.setTolerances(rtol=_LINEAR_TOLERANCE, max_it=_MOST_ITERATIONS)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Borrowed(pc))

    def solve(forces: np.ndarray) -> np.ndarray:
        b.array[:] = forces
        ksp.solve(b, x)
        if (reason := ksp.getConvergedReason()) < 0:
            raise RunError(
                f"the linear solver of the modes fails ({reason_name(PETSc.KSP, reason)}); "
                'try solver = "direct"'
            )
        return x.array_r.copy()

    return solve


class _Borrowed:
    """Another solver's preconditioner, which keeps its own matrices."""

    def __init__(self, pc: Any) -> None:
        self._pc = pc

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        self._pc.apply(x, y)


def dominant(
    operator: Operator, free: np.ndarray, count: int, which: str, comm: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues that ARPACK finds for `which`, and a real vector for each, as rows.

    `operator` acts on this rank's entries, of which only the `free` ones count.
    """
    ends = np.cumsum(comm.allgather(int(free.sum())))

    def spread(whole: np.ndarray | None) -> np.ndarray:
        x = np.zeros(len(free))
        x[free] = comm.scatter(None if whole is None else np.split(whole, ends[:-1]))
        return x

    def product(whole: np.ndarray | None) -> Any:
        parts = comm.gather(operator(spread(whole))[free])
        return parts and np.concatenate(parts)

    def asked(whole: np.ndarray) -> np.ndarray:
        comm.bcast(True)
        return product(whole)

    values, vectors = np.zeros(0, complex), np.zeros((ends[-1], 0), complex)
    if comm.rank == 0:
        # A RunError of the operator is raised on all ranks, so that none waits.
        values, vectors = _arpack(asked, ends[-1], count, which) or (values, vectors)
        comm.bcast(False)
    else:
        while comm.bcast(None):
            product(None)
    values = comm.bcast(values)
    # Rounding may turn a repeated eigenvalue into a conjugate pair, whose parts are its vectors.
    real = np.where(values.imag < 0, vectors.imag, vectors.real).T if comm.rank == 0 else None
    rows = [spread(None if real is None else real[k]) for k in range(len(values))]
    return values, np.reshape(rows, (len(values), len(free)))


def _arpack(
    product: Operator, size: int, count: int, which: str
) -> tuple[np.ndarray, np.ndarray] | None:
    if (count := min(count + _SPARE, size - 2)) < 1:
        return None
    start = product(np.random.default_rng(0).normal(size=size))
    with suppress(ArpackError):
        try:
            return eigs(
                LinearOperator((size, size), product, dtype=float),
                count,
                which=which,
                v0=start,
                ncv=min(size, max(2 * count + 1, 30)),
                maxiter=_MOST_RESTARTS,
                tol=_TOLERANCE,
            )
        except ArpackNoConvergence as partly:
            return partly.eigenvalues, partly.eigenvectors
    return None
