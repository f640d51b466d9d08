"""Whether the equilibrium that Newton's method has found is stable, at a small part of its cost.

The softest mode is followed from step to step, which takes one product with the tangent while
its stiffness stays the same. Another mode may overtake it, so the search starts afresh from time
to time. Where the preconditioner is a Cholesky factor, its negative pivots have the last word.
"""

import numpy as np

from fdsolid.solvers._modes import Mode, Search
from fdsolid.solvers._newton import Newton
from fdsolid.solvers._system import System

# Values of ε, which is about μ/κ. What is stable at one is stable, and the first is the quickest.
_COMPLIANCES = (3e-2, 1e-3, 3e-5)
# The estimated error of a stiffness, over that stiffness, at which its sign is trusted.
_ACCURACY = 0.25
# Iterations. A small problem can afford those that bring out a mode as fine as the mesh.
_FEWEST_AFRESH, _FEWEST_IF_SMALL, _MOST_ITERATIONS = 4, 25, 50
# The mode is sought again once its stiffness has changed by this factor.
_DRIFT = 1.5
# A fresh search waits until the solution has changed by this part, and until the solver has done
# some iterations, which are fewer with no more unknowns than a small problem has.
_CHANGE, _SMALL, _WAIT_ITERATIONS, _WAIT_IF_SMALL = 0.1, 3000, 500, 75
# A mode as fine as the mesh is stiff until the tangent has changed much. Once that has changed by
# this part, a small problem waits for no iterations.
_CHANGE_OF_TANGENT = 0.05


class Stability:
    """After a verdict of unstable, `unstable_mode` is the mode, or None if it was not found."""

    def __init__(self, newton: Newton, system: System) -> None:
        self._newton, self._system, self._comm = newton, system, system.comm
        self._u, self._small = system.parts[0], system.comm.allreduce(system.size) <= _SMALL
        self._random = np.random.default_rng(system.comm.rank)
        self._mode: Mode | None = None
        self.unstable_mode: np.ndarray | None = None
        self._searched_at, self._searched_after = np.zeros(system.size), 0
        self._probe = self._probed = np.zeros(0)

    @property
    def stiffness(self) -> float:
        """That of the softest mode at the last verdict, in a slightly compressible body."""
        return self._mode.stiffness if self._mode else np.inf

    def is_due(self, solution: np.ndarray) -> bool:
        """Whether it is time to search afresh."""
        if self._mode is None:
            return True
        now, then = (self._newton.scaled(x) for x in (solution, self._searched_at))
        if not self._differ(now, then, _CHANGE):
            return False
        waited = self._newton.work - self._searched_after
        if not self._small:
            return waited >= _WAIT_ITERATIONS
        return waited >= _WAIT_IF_SMALL or self._differ(
            self._newton.tangent.product(self._probe), self._probed, _CHANGE_OF_TANGENT
        )

    def holds(self, afresh_at: np.ndarray | None = None) -> bool:
        """Where the residual was last found. Given the solution there, it searches afresh."""
        with self._newton.configured():
            judge = self._by_search if self._negative_modes() is None else self._by_pivots
            stable = judge(afresh_at is not None)
        if afresh_at is not None:
            self._searched_at, self._searched_after = afresh_at, self._newton.work
            if self._small:
                free = ~self._newton.tangent.held
                self._probe = free * np.random.default_rng(self._comm.rank).normal(size=len(free))
                self._probed = self._newton.tangent.product(self._probe)
        return stable

    def _differ(self, now: np.ndarray, then: np.ndarray, part: float) -> bool:
        change, size = self._comm.allreduce(np.array([(now - then) @ (now - then), now @ now]))
        return not change <= part**2 * size

    def _by_pivots(self, afresh: bool) -> bool:
        """The factor is of an earlier state. It is made anew if in doubt, or if that is cheap."""
        mode = self._find_softest(afresh and not self._small, patient=False)
        if mode.stiffness > 0 and not self._negative_modes() and not (afresh and self._small):
            return True
        self._newton.factorise()
        if not self._negative_modes():
            return True
        if mode.stiffness > 0:
            mode = self._find_softest(afresh=True, patient=True)
        self.unstable_mode = mode.vector if mode.stiffness < 0 else None
        return False

    def _by_search(self, afresh: bool) -> bool:
        """A mode that is unstable in a slightly compressible body is tried in stiffer ones."""
        mode = self._find_softest(afresh, patient=self._small)
        if mode.stiffness > 0:
            return True
        search = self._search(mode.vector, self.unstable_mode)
        for compliance in _COMPLIANCES[1:]:
            if (mode := self._converged(search, compliance)).stiffness > 0:
                return True
        self.unstable_mode = mode.vector
        pressure = mode.vector[self._u.stop :]  # dλ/dε is minus its square.
        return mode.stiffness + compliance * self._comm.allreduce(pressure @ pressure) > 0

    def _find_softest(self, afresh: bool, patient: bool) -> Mode:
        modes = [] if self._mode is None else [self._followed(self._mode)]
        if afresh or not modes:
            modes.append(self._fresh(patient))
        self._mode = min(modes, key=lambda mode: mode.stiffness)
        return self._mode

    def _followed(self, before: Mode) -> Mode:
        x, p = before.vector, before.vector[self._u.stop :]
        stiffness = self._comm.allreduce(
            x @ self._newton.tangent.product(x) - _COMPLIANCES[0] * p @ p
        )
        if before.stiffness / _DRIFT < stiffness < before.stiffness * _DRIFT:
            return before
        return self._converged(self._search(x), _COMPLIANCES[0], fewest=1)

    def _fresh(self, patient: bool) -> Mode:
        forces = np.zeros(self._system.size)
        forces[self._u] = self._random.normal(size=self._u.stop)
        search = self._search(self._precondition(forces))
        return self._converged(
            search, _COMPLIANCES[0], _FEWEST_IF_SMALL if patient else _FEWEST_AFRESH
        )

    def _search(self, *starts: np.ndarray | None) -> Search:
        search = Search(self._newton.tangent.product, self._system.size, self._u.stop, self._comm)
        for start in starts:
            if start is not None:
                search.add(start)
        return search

    def _converged(self, search: Search, compliance: float, fewest: int = 0) -> Mode:
        for count in range(_MOST_ITERATIONS):
            mode = search.softest(compliance)
            correction = self._precondition(mode.residual)
            energies = np.split(correction * mode.residual, [self._u.stop])
            error = np.abs(self._comm.allreduce(np.array([x.sum() for x in energies]))).sum()
            if count >= fewest and error < _ACCURACY * abs(mode.stiffness):
                break
            if not search.add(correction):
                break
        return mode

    def _precondition(self, forces: np.ndarray) -> np.ndarray:
        held, like = self._newton.tangent.held, self._newton.snes.getSolution()
        b, x = like.duplicate(), like.duplicate()
        b.array[:] = np.where(held, 0, forces)
        self._newton.preconditioner.apply(b, x)
        return np.where(held, 0, x.array_r)

    def _negative_modes(self) -> int | None:
        """The negative pivots beyond one for each constraint, if the preconditioner shows them."""
        pc, system = self._newton.preconditioner, self._system
        if not system.symmetric or pc.getType() != "cholesky":
            return None
        if pc.getFactorSolverType() != "mumps" or pc.getFailedReason():
            return None
        constraints = self._comm.allreduce(system.size - self._u.stop)
        return max(0, pc.getFactorMatrix().getMumpsInfog(12) - constraints)
