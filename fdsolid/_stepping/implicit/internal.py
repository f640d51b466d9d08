"""The internal variables of the materials: kept at the quadrature points, and advanced there."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get, put
from fdsolid._numeric import Chain
from fdsolid._stepping.implicit.formulation import Evolution
from fdsolid._stepping.implicit.local_steps import NO_BOUND, newton_step, runge_kutta_step
from fdsolid._stepping.implicit.memory import Memory
from fdsolid.errors import RunError
from fdsolid.kernels import Backend, Program
from fdsolid.kernels._compiled import compile_at_points
from fdsolid.kernels._quadrature import point_space
from fdsolid.kernels._sweeps import AtPoints, in_order
from fdsolid.materials._internal import InternalVariables

# An explicit sub-step lasts at most this part of the shortest time of relaxation.
_STIFFEST, _MOST_SUBSTEPS = 0.5, 1024
_MOST_ITERATIONS, _TOLERANCE = 80, 1e-9

# For each region that has them, its cells and its variables, which are all of one kind.
Laws = Sequence[tuple[Any, InternalVariables]]
# From a law, a chain and the strain to differentiate by, to the new values of some fields.
Kernel = Callable[[InternalVariables, Chain, Expr], dict[Expr, Expr]]


def internal_state(
    backend: Backend, quadrature: int, laws: Laws, strains: tuple[Expr, Expr], evolution: Evolution
) -> "InternalState":
    """`strains` drive the variables, and are those at the start and at the end of the step."""
    kind = Explicit if evolution.tableau.explicit else BackwardEuler
    return kind(backend, quadrature, laws, strains, evolution)


class InternalState(Memory):
    """`update` sets `new` to the variables at the end of the step, for the present strain.

    Where it fails, `new` is NaN, so that the step is cut back. In other regions the variables
    keep their initial values.
    """

    def __init__(
        self,
        backend: Backend,
        quadrature: int,
        laws: Laws,
        strains: tuple[Expr, Expr],
        evolution: Evolution,
    ) -> None:
        self._backend, self._quadrature, self._laws = backend, quadrature, laws
        self.kind, self._evolution = type(laws[0][1]), evolution
        self._old_strain, self._strain = strains
        self.name, count = self.kind.name, len(self.kind.initial)
        self.old, self.new = self._at_points(count), self._at_points(count)
        self.space, self._step = self.new.function_space(), Constant(1e-300)
        if evolution.consistent:
            self._derivative = self._at_points(count, len(self._strain))
            self._linearised_at = self._at_points(len(self._strain))
        self.restore(self.initial())
        self._compile()

    @abstractmethod
    def _compile(self) -> None: ...

    @abstractmethod
    def update(self) -> None: ...

    def initial(self) -> np.ndarray:
        return np.tile(self.kind.initial, (len(self.new.dat.data_ro), 1))

    def prepare(self, past: np.ndarray, step: float) -> None:
        put(self._step, step)
        self.restore(past)

    def after(self, past: np.ndarray, step: float) -> np.ndarray:
        return self.new.dat.data_ro.copy()

    def restore(self, past: np.ndarray) -> None:
        self.old.dat.data[...] = self.new.dat.data[...] = past

    def linear_change(self) -> Expr:
        """Zero after `update`, but with the derivative of `new` by the displacement."""
        return ufl.dot(self._derivative, self._strain - self._linearised_at)

    def dissipation(self, law: InternalVariables) -> Expr:
        """The rate at which the step frees energy, at the strain of its middle."""
        middle = (self._old_strain + self._strain) / 2
        return law.dissipated(middle, self.old, self.new) / self._step

    def constraint_error(self) -> float:
        return self._largest(self.kind.constraint_error(self.new.dat.data_ro))

    def _at_points(self, *shape: int) -> fd.Function:
        return fd.Function(point_space(self._backend.mesh, self._quadrature, shape))

    def _largest(self, values: np.ndarray) -> float:
        """Over all ranks, and inf if any is NaN."""
        here = float(values.max(initial=0.0))
        return self._backend.mesh.comm.allreduce(math.inf if math.isnan(here) else here, max)

    def _compiled(self, kernel: Kernel) -> Program:
        programs = []
        for cells, law in self._laws:
            chain = Chain()
            values = kernel(law, chain, chain.let(self._strain))
            sweep = AtPoints(self._quadrature, cells, values, chain)
            programs.append(compile_at_points(self._backend, sweep))
        return in_order(programs)

    def _results(self, new: Expr, strain: Expr) -> dict[Expr, Expr]:
        if not self._evolution.consistent:
            return {self.new: new}
        return {self.new: new, self._derivative: ufl.diff(new, strain), self._linearised_at: strain}


class BackwardEuler(InternalState):
    """Newton's method on the one number z that each law leaves to be found."""

    def _compile(self) -> None:
        # z, its two bounds, its last change, and the slope of the mismatch.
        self._local = local = self._at_points(5)
        evolution = self._evolution

        def mismatch(law: InternalVariables, chain: Chain, strain: Expr) -> tuple[Expr, Expr]:
            z = chain.let(local[0])
            y = chain.let(law.implicit_candidate(strain, self.old, z, evolution.constrained_within))
            return z, chain.let(law.implicit_mismatch(strain, y, z, self._step))

        def start(law: InternalVariables, chain: Chain, strain: Expr) -> dict[Expr, Expr]:
            z = -law.implicit_mismatch(strain, self.new, ufl.zero(), self._step)
            return {local: ufl.as_vector([z, -NO_BOUND, NO_BOUND, 0, 1])}

        def iterate(law: InternalVariables, chain: Chain, strain: Expr) -> dict[Expr, Expr]:
            z, residual = mismatch(law, chain, strain)
            slope = chain.let(ufl.diff(residual, z))
            new, low, high = newton_step(z, local[1], local[2], residual, slope)
            return {local: ufl.as_vector([new, low, high, abs(new - z), slope])}

        def finish(law: InternalVariables, chain: Chain, strain: Expr) -> dict[Expr, Expr]:
            # One more step changes no value, but brings the derivative of z by the strain.
            z, residual = mismatch(law, chain, strain)
            z = chain.let(z - residual / ufl.max_value(local[4], 0.1))
            y = law.implicit_candidate(strain, self.old, z, evolution.constrained)
            return self._results(chain.let(y), strain)

        self._start, self._iterate, self._finish = map(self._compiled, (start, iterate, finish))

    def update(self) -> None:
        self._start()
        for _ in range(_MOST_ITERATIONS):
            self._iterate()
            change = self._largest(self._local.dat.data_ro[:, 3])
            if not _TOLERANCE < change < math.inf:
                break
        self._finish()
        if change > _TOLERANCE:
            self.new.dat.data[self._local.dat.data_ro[:, 3] > _TOLERANCE] = math.nan


class Explicit(InternalState):
    """All points take the same number of sub-steps, which within one step only ever grows."""

    def _compile(self) -> None:
        self._stiffness, self._count = self._at_points(), 1
        self._done, self._share = Constant(0.0), Constant(1.0)
        evolution, old_strain = self._evolution, self._old_strain

        def substep(law: InternalVariables, chain: Chain, strain: Expr) -> dict[Expr, Expr]:
            y = self.new
            if evolution.consistent:  # This is zero, and passes on the earlier sub-steps' slope.
                y = y + ufl.dot(self._derivative, strain - self._strain)
            first, last = (
                chain.let(old_strain + (self._done + k * self._share) * (strain - old_strain))
                for k in (0, 1)
            )
            new, stiffness = runge_kutta_step(
                chain,
                law,
                evolution.tableau,
                (first, last),
                chain.let(y),
                self._share * self._step,
                evolution.constrained,
            )
            judged = {self._stiffness: stiffness} if evolution.substeps else {}
            return self._results(new, strain) | judged

        def at_start(law: InternalVariables, chain: Chain, strain: Expr) -> dict[Expr, Expr]:
            return {self._stiffness: self._step * law.decay(old_strain, self.old)}

        self._substep = self._compiled(substep)
        self._at_start = self._compiled(at_start) if evolution.substeps else in_order([])

    def prepare(self, past: np.ndarray, step: float) -> None:
        super().prepare(past, step)
        self._at_start()
        stiffness = self._largest(self._stiffness.dat.data_ro)
        if stiffness > _STIFFEST * _MOST_SUBSTEPS:
            raise RunError(
                f"the material relaxes in {step / stiffness:.2g}, so that an explicit evolution "
                f"would need over {_MOST_SUBSTEPS} sub-steps. Take steps under "
                f"{step / stiffness * _STIFFEST * _MOST_SUBSTEPS:.2g}, or "
                'evolution = "backward-euler"'
            )
        self._count = _power_of_two(stiffness / _STIFFEST)

    def update(self) -> None:
        while (excess := self._attempt()) > 1:
            if self._count == _MOST_SUBSTEPS:
                self.new.dat.data[~(self._stiffness.dat.data_ro <= _STIFFEST)] = math.nan
                return
            self._count = min(self._count * _power_of_two(min(excess, 4)), _MOST_SUBSTEPS)

    def _attempt(self) -> float:
        self.new.dat.data[...] = self.old.dat.data_ro
        if self._evolution.consistent:
            self._derivative.dat.zero()
        put(self._share, 1 / self._count)
        for k in range(self._count):
            put(self._done, k * get(self._share))
            self._substep()
            if (excess := self._largest(self._stiffness.dat.data_ro) / _STIFFEST) > 1:
                return excess
        return 0.0


def _power_of_two(least: float) -> int:
    return 2 ** math.ceil(math.log2(max(least, 1)))
