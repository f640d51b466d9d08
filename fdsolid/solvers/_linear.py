"""A PETSc KSP under its own options prefix, which keeps its preconditioner while that serves."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

from firedrake import Function
from firedrake.petsc import PETSc

from fdsolid.errors import RunError
from fdsolid.solvers._offload import type_option
from fdsolid.solvers._options import Options

POISSON = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-11,
    "ksp_max_it": 500,
    "pc_type": "gamg",
    # No dearer on this compact stencil, and the iterations then hardly grow with the mesh.
    "pc_gamg_aggressive_coarsening": 0,
}
MASS = {"ksp_type": "cg", "ksp_rtol": 1e-14, "ksp_max_it": 500, "pc_type": "jacobi"}


class LinearSolver:
    def __init__(
        self, matrix: Any, prefix: str, preset: Mapping[str, Any], options: Options
    ) -> None:
        self.iterations, self.reused = 0, False
        self._prefix = prefix
        self._configured = partial(options.applied, prefix, preset)
        self._fresh_iterations: int | None = None
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix)
        self._matrix = self._operator = matrix
        with self._configured():
            if kind := type_option(prefix, "mat_type"):
                self._operator = matrix.convert(kind, PETSc.Mat())
                if matrix.getNullSpace().handle:
                    self._operator.setNullSpace(matrix.getNullSpace())
                    self._operator.setTransposeNullSpace(matrix.getNullSpace())
            self.ksp.setOperators(self._operator)
            self.ksp.setFromOptions()
        self._x, self._b = self._operator.createVecs()

    def solve(self, b: Function, x: Function) -> None:
        """Solve for `x`, which also gives the first guess."""
        ksp, stale = self.ksp, self._fresh_iterations is None
        direct = ksp.getType() == "preonly"
        ksp.setInitialGuessNonzero(not direct)
        self.reused = not (stale or direct)
        ksp.getPC().setReusePreconditioner(self.reused)
        if self._operator is not self._matrix:
            self._matrix.copy(self._operator, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._b.array[:], self._x.array[:] = b.dat.data_ro.ravel(), x.dat.data_ro.ravel()
        with self._configured() if stale else nullcontext():
            ksp.solve(self._b, self._x)
        count, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
        self.iterations += count
        x.dat.data.reshape(-1)[:] = 0 if reason < 0 else self._x.array_r
        if reason < 0:
            self._fresh_iterations = None
            if not stale:
                return self.solve(b, x)
            why = reason_name(PETSc.KSP, reason)
            raise RunError(
                f"the {self._prefix.rstrip('_')} solve failed with {why} after {count} iterations; "
                f"-{self._prefix}ksp_monitor shows them"
            )
        if not self._fresh_iterations:
            self._fresh_iterations = count
        elif count > 1.25 * self._fresh_iterations + 2:
            self._fresh_iterations = None


def reason_name(solver: Any, reason: int) -> str:
    return next(name for name, code in vars(solver.ConvergedReason).items() if code == reason)
