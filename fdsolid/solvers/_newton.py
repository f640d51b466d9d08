"""PETSc's SNES on a System, in variables that have no units.

The Krylov method acts with the exact tangent, which is never assembled. Matrices serve the
preconditioner alone, and that is kept for as long as it is cheaper than a new one.
"""

import math
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from fdsolid.errors import RunError
from fdsolid.solvers._linear import reason_name
from fdsolid.solvers._offload import on_device, type_option
from fdsolid.solvers._options import Options
from fdsolid.solvers._preconditioners import Blockwise, Monolithic, Physics
from fdsolid.solvers._presets import DISSECTION, PRESETS, fieldsplit_blocks
from fdsolid.solvers._system import System
from fdsolid.solvers._tangent import Tangent

# By dimension, the most unknowns for which `direct` is chosen, and for which it is a last resort.
_DIRECT_UP_TO = {1: math.inf, 2: 300_000, 3: 20_000}
_FALLBACK_UP_TO = {1: math.inf, 2: 3_000_000, 3: 300_000}
# `direct` serves this many times as many if the smoother of multigrid would be poor.
_WITHOUT_MULTIGRID = 5
# The numbers of unknowns for which a solid's matrix is ordered by nested dissection.
_DISSECTED = range(2_000, 10_001)
# The most unknowns on a rank for which there is memory for FGMRES never to restart.
_NO_RESTART_UP_TO = 100_000
# A new preconditioner costs about this many iterations.
_SETUP_ITERATIONS = {"direct": 25, "fieldsplit": 50}
# The least residual to aim for, and how far above it one that stops falling counts as rounding.
_ROUNDING, _STALL = np.finfo(float).eps, 1e4


class Diverged(RunError):
    """A solve that failed. A smaller step may not."""


class Newton:
    """`held` marks the coefficients that are prescribed. `overrides` go on top of the preset."""

    def __init__(
        self,
        system: System,
        held: np.ndarray,
        physics: Physics,
        preset: str,
        options: Options,
        overrides: Mapping[str, Any],
    ) -> None:
        self._system, self._held, self._physics = system, held, physics
        self._options, self._overrides = options, overrides
        self.iterations = self.linear_iterations = self._rebuilds = 0
        # The largest residual that a solve has started from. The tolerance is relative to it.
        self.reference = 0.0
        self.tangent = Tangent(system, held)
        # What rounding may leave of the residual, if the equations magnify it.
        self.rounding = 0.0
        # The part of its first residual at which a solve may stop, though it is not `finished`.
        self.leeway = 0.0
        self._gap: np.ndarray | None = None
        self._linearised_at: np.ndarray | None = None
        size, dimension = system.comm.allreduce(system.size), system.spaces[0].block
        self._on_device = preset == "device"
        given = options._given("pc_type") or options._given("pc_factor_mat_solver_type")
        self._may_fall_back = preset == "auto" and not given and size <= _FALLBACK_UP_TO[dimension]
        if given:
            preset = "fieldsplit" if given == "fieldsplit" else "direct"
        elif preset == "device":
            preset = "fieldsplit"
        elif preset == "auto" and options._given("ksp_type") == "preonly":
            preset = "direct"
        elif preset == "auto":
            factor = 1 if system.spaces[0].suits_multigrid else _WITHOUT_MULTIGRID
            preset = "direct" if size <= factor * _DIRECT_UP_TO[dimension] else "fieldsplit"
        self._configure(preset)

    def rescale(self, diagonal: np.ndarray, energy: float) -> None:
        """Scale by an estimate of the tangent's `diagonal`, and by a typical `energy`."""
        self.tangent.scale = np.where(self._held, 0, diagonal**-0.5)
        self._unit = math.sqrt(energy)
        self._size_of_one = diagonal**-0.5 * self._unit
        self._excess = math.inf

    def solve(self, guess: np.ndarray, prescribed: np.ndarray, noise: float) -> np.ndarray:
        """The solution whose held entries are `prescribed`.

        The first iteration is linearised about `guess`, held entries and all, so that a moved
        support takes the body along. `noise` is the size of the rounded data, in scaled units.
        """
        self._prescribed = prescribed
        gap = np.where(self._held, prescribed - guess, 0)
        self._gap = gap if self._system.comm.allreduce(bool(gap.any())) else None
        self._x.array[:] = np.where(self._held, 0, guess / self._size_of_one)
        self._floor, reference = max(self._atol, _ROUNDING * (1 + noise)), self.reference
        self._starting = self._turns = True
        # SNES counts afresh each time that it goes on with a new preconditioner.
        reasons, last = PETSc.SNES.ConvergedReason, self.iterations + 2 * self.snes.max_it
        while (reason := self._iterate()) == reasons.DIVERGED_LINEAR_SOLVE:
            if self.iterations > last:
                reason = reasons.DIVERGED_MAX_IT
                break
            if self._age > 1:
                self._excess = math.inf
            elif not (self._persevere() or self._fall_back()):
                break
        if reason < 0:
            self.reference, self._excess = reference, math.inf
            raise Diverged(self._explain(reason))
        self._failures = 0
        solution = self._values(self._x)
        if self.tangent.undetermined:
            direction, weights = self.tangent.undetermined
            solution -= direction * self._system.comm.allreduce(weights @ solution)
        return solution

    @property
    def finished(self) -> bool:
        """Whether the last solve went as far as one with no `leeway` would have."""
        return not self.leeway or self.snes.getFunctionNorm() <= self._tolerance

    @property
    def work(self) -> int:
        """The cost of all solves so far, in linear iterations."""
        return self.linear_iterations + _SETUP_ITERATIONS[self.preset] * self._rebuilds

    @property
    def preconditioner(self) -> Any:
        return self._ksp.getPC()

    def vector(self) -> Any:
        """A new PETSc vector of the unknowns."""
        return self._x.duplicate()

    def configured(self) -> AbstractContextManager[None]:
        """The context in which PETSc sees the solver's options."""
        return self._options.applied("", self._preset)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return values / self._size_of_one

    def factorise(self) -> None:
        """Make the preconditioner anew, where the residual was last found."""
        self._rebuild()
        self._ksp.getPC().setUp()

    def start_afresh(self) -> None:
        """With new matrices, since their pattern has changed."""
        if self._built:
            self._configure(self.preset)

    def _configure(self, name: str) -> None:
        system, options = self._system, self._options
        self.preset, self._preset = name, PRESETS[name] | dict(self._overrides)
        if name == "fieldsplit":
            quadratic = system.spaces[0].coarsening is not None
            self._matrices: Monolithic = (blocks := Blockwise(system, self._physics))
            self._preset |= fieldsplit_blocks(quadratic, blocks.cellwise, self._physics.dynamic)
        else:
            self._matrices = Monolithic(system, self._physics)
            self._preset |= {"pc_type": "cholesky"} if system.symmetric else {}
            if system.spaces[0].block == 3 and system.comm.allreduce(system.size) in _DISSECTED:
                self._preset |= DISSECTION
        if self._on_device:
            self._preset = on_device(self._preset, system.comm)
        sizes = system.size, None
        self._x = PETSc.Vec().create(system.comm)
        self._x.setSizes(sizes)
        with options.applied("", self._preset):
            self._matrices.kind = type_option("", "mat_type")
            self._x.setType(type_option("", "vec_type") or "standard")
        self._operator = PETSc.Mat().createPython((sizes, sizes), self.tangent, comm=system.comm)
        self._operator.setVecType(self._x.getType())
        self._operator.setUp()
        self.snes = PETSc.SNES().create(system.comm)
        self.snes.setFunction(self._residual, self._x.duplicate())
        self.snes.setJacobian(self._jacobian, self._operator, self._operator)
        with options.applied("", self._preset):
            self.snes.setFromOptions()
        self._rtol, self._atol, _, _ = self.snes.getTolerances()
        self._whole_steps = self.snes.getType() == "ksponly" or (
            self.snes.getType() == "newtonls"
            and self.snes.getLineSearch().getType() in ("basic", "none")
        )
        if system.nodal_forces and self.snes.getType() == "newtonls":
            self.snes.setLineSearchPreCheck(self._shorten)
        # Without a wrapper that lives on, Python's collector may free the KSP's callbacks.
        self._ksp = ksp = self.snes.getKSP()
        ksp.setPreSolve(self._before_linear_solve)
        ksp.setPostSolve(self._after_linear_solve)
        self._reuses = ksp.getType() != "preonly" and not options._given("snes_lag_preconditioner")
        self._ksp_rtol, self._ksp_atol = ksp.rtol, ksp.atol
        self._tightens = options._given("ksp_rtol") is None and not self.snes.getUseEW()
        self._frames: np.ndarray | None = None
        self._excess, self._rate, self._age, self._failures = math.inf, 0.0, 0, 0
        self._built = self._persevering = False

    def _iterate(self) -> int:
        snes = self.snes
        first, reasons = not self._built, PETSc.SNES.ConvergedReason
        searches = not self._whole_steps and (self._starting or self._gap is not None)
        with self.configured():
            if first and self._prepare():
                return reasons.DIVERGED_FUNCTION_DOMAIN
            if searches and not self._first_step():
                return reasons.DIVERGED_LINEAR_SOLVE
            snes.setForceIteration(self._whole_steps and (first or self._gap is not None))
            snes.solve(None, self._x)
        self.iterations += snes.getIterationNumber()
        if self._gap is not None and snes.getConvergedReason() > 0:
            self._gap = None  # With a lagged tangent, only the linearised equations were solved.
            return self._iterate()
        return snes.getConvergedReason()

    def _prepare(self) -> bool:
        """SNES must know the preconditioner's matrix before it starts. True if that is NaN."""
        residual = self._x.duplicate()
        self._residual(self.snes, self._x, residual)
        if not math.isfinite(residual.norm()):
            return True
        self._rebuild()
        return False

    def _first_step(self) -> bool:
        """Take it whole. It raises the residual of a body that bends, so a search would not."""
        residual, change = self._x.duplicate(), self._x.duplicate()
        self._residual(self.snes, self._x, residual)
        least = self.snes.getTolerances()[1] if self._gap is None else -1
        if not least < residual.norm() < math.inf:
            return True  # SNES says how it ends.
        self._jacobian(self.snes, self._x, None, None)
        self._ksp.solve(residual, change)
        self._x.axpy(-1, change)
        self.iterations += 1
        return self._ksp.getConvergedReason() > 0

    def _values(self, x: Any) -> np.ndarray:
        return np.where(self._held, self._prescribed, x.array_r * self._size_of_one)

    def _residual(self, snes: Any, x: Any, result: Any) -> None:
        self._evaluated_at = self._values(x) - (0 if self._gap is None else self._gap)
        residual = self._system.residual(self._evaluated_at)
        if snes.getType() == "newtontr":  # It uses the tangent again after a trial that it rejects.
            self.tangent.return_to = self._linearised_at
        if self._gap is not None:
            residual = residual + self._system.apply(self._gap)
        result.array[:] = self.tangent.consistent(residual) * self.tangent.scale / self._unit
        norm = result.norm()
        if self._starting:
            self._starting, self._least = False, math.inf
            self.reference = max(self.reference, norm if math.isfinite(norm) else 0)
            self._tolerance = max(self._floor, self._rtol * self.reference)
            tolerance = max(self._tolerance, self.leeway * norm if math.isfinite(norm) else 0)
            snes.setTolerances(atol=tolerance)
            self._ksp.setTolerances(atol=max(self._ksp_atol, tolerance / 2))
        elif self._least / 2 < norm < max(_STALL * self._floor, self.rounding):
            snes.setTolerances(atol=2 * norm)
        self._least = min(self._least, norm)

    def _jacobian(self, snes: Any, x: Any, operator: Any, matrix: Any) -> None:
        if (
            self._age
            and (self._excess > _SETUP_ITERATIONS[self.preset] or not self._reuses)
            or self._excess == math.inf
            or (self._system.nodal_forces and self._system.nodal_forces.outdated)
        ):
            self._rebuild()
        elif self._turns and self._age:
            self._frames = self._physics.rotations(self._held[self._system.parts[0]])
        self._turns = False
        self._system.linearise()
        self._closing = self._gap
        self._linearised_at, self.tangent.return_to, self._gap = self._evaluated_at, None, None

    def _shorten(self, x: Any, step: Any) -> bool:
        """As far as the nodal forces admit. The supports then have the rest of their way to go."""
        system, closing = self._system, self._closing
        assert system.nodal_forces
        change = -step.array_r * self._size_of_one
        change = np.where(self._held, 0 if closing is None else closing, change)
        work = self.snes.getFunction()[0].dot(step) * self._unit**2
        part = system.nodal_forces.admit(system.nodal(change), work)
        if part < 1:
            step.scale(part)
            self._gap = None if closing is None else (1 - part) * closing
        return bool(part < 1)

    def _rebuild(self) -> None:
        self.tangent.approximation = matrix = self._matrices.matrix(self.tangent.scale)
        if not self._built:
            self.snes.setJacobian(self._jacobian, self._operator, matrix)
        self._ksp.setOperators(self._operator, matrix)
        self._matrices.attach(self._ksp.getPC())
        self._built, self._excess, self._age = True, 0.0, 0
        self._rebuilds, self._frames = self._rebuilds + 1, None

    def _before_linear_solve(self, ksp: Any, rhs: Any, x: Any) -> None:
        if self._tightens:  # A tolerance that falls with the residual keeps convergence quadratic.
            ksp.setTolerances(rtol=min(self._ksp_rtol, rhs.norm() / (self.reference or 1)))
        self.tangent.frames = self._frames
        if self._frames is not None:
            rhs.array[:] = self.tangent.into_frames(rhs.array_r)

    def _after_linear_solve(self, ksp: Any, rhs: Any, x: Any) -> None:
        for vector in (rhs, x) if self._frames is not None else ():
            vector.array[:] = self.tangent.out_of_frames(vector.array_r)
        self.tangent.frames = None
        self._count(ksp, rhs)

    def _count(self, ksp: Any, rhs: Any) -> None:
        """Add up the iterations beyond those that the preconditioner needed when it was new."""
        count, before, after = ksp.getIterationNumber(), rhs.norm(), ksp.getResidualNorm()
        self.linear_iterations += count
        digits = math.log10(before / after) if before > after > 0 else 0.0
        if self._age == 0:
            self._rate = count / digits if digits else 0.0
        else:
            self._excess += max(0.0, count - max(1.0, self._rate * digits))
        self._age += 1

    def _persevere(self) -> bool:
        """On a slender body near buckling, restarts and lost orthogonality stall FGMRES."""
        if self._persevering or self.preset != "fieldsplit":
            return False
        family = "orthogonalization" if PETSc.Sys.getVersion() >= (3, 26) else "gmres"
        self._preset[f"ksp_{family}_cgs_refinement_type"] = "refine_ifneeded"
        if self._system.comm.allreduce(self._system.size, max) <= _NO_RESTART_UP_TO:
            self._preset["ksp_gmres_restart"] = self._preset["ksp_max_it"]
        self._persevering = True
        pc = self._ksp.getPC()
        # A composite preconditioner that read its options again would get its parts twice.
        self._ksp.setPC(PETSc.PC().create(pc.comm))
        with self.configured():
            self._ksp.setFromOptions()
        self._ksp.setPC(pc)
        return True

    def _fall_back(self) -> bool:
        """One failure may be that of a wild iterate, which a smaller step will not meet."""
        self._failures += 1
        if self.preset == "direct" or not self._may_fall_back or self._failures < 2:
            return False
        if self._system.comm.rank == 0:
            warnings.warn(
                "the fieldsplit solver does not converge; going on with direct", stacklevel=1
            )
        x = self._x
        self._configure("direct")
        self._x, self._starting = x, True
        return True

    def _explain(self, reason: int) -> str:
        reasons = PETSc.SNES.ConvergedReason
        if reason == reasons.DIVERGED_LINEAR_SOLVE:
            name = reason_name(PETSc.KSP, self._ksp.getConvergedReason())
            kind = self._options._given("pc_type") or self.preset
            return f"the {kind} linear solver fails ({name}; -ksp_monitor shows why)"
        name = reason_name(PETSc.SNES, reason)
        return f"Newton's method does not converge ({name}; -snes_monitor shows why)"
