"""A PETSc KSP under its own options prefix, which keeps its preconditioner while that serves."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from firedrake import Function
from firedrake.petsc import PETSc

from fdsolid.errors import RunError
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
        self.ksp.setOperators(matrix)
        with self._configured():
            self.ksp.setFromOptions()

    def solve(self, b: Function, x: Function) -> None:
        """Solve for `x`, which also gives the first guess."""
        ksp, stale = self.ksp, self._fresh_iterations is None
        direct = ksp.getType() == "preonly"
        ksp.setInitialGuessNonzero(not direct)
        self.reused = not (stale or direct)
        ksp.getPC().setReusePreconditioner(self.reused)
        with b.dat.vec_ro as rhs, x.dat.vec as solution:
            if stale:
                with self._configured():
                    ksp.solve(rhs, solution)
            else:
                ksp.solve(rhs, solution)
            count, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
            self.iterations += count
            if reason < 0:
                solution.zeroEntries()
        if reason < 0:
            self._fresh_iterations = None
            if not stale:
                return self.solve(b, x)
            why = next(
                name for name, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason
            )
            raise RunError(
                f"the {self._prefix.rstrip('_')} solve failed with {why} after {count} iterations; "
                f"-{self._prefix}ksp_monitor shows them"
            )
        if not self._fresh_iterations:
            self._fresh_iterations = count
        elif count > 1.25 * self._fresh_iterations + 2:
            self._fresh_iterations = None
