"""Cᵛ at the quadrature points, and the kernels that advance it."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get, put
from fdsolid._numeric import Chain
from fdsolid.errors import RunError
from fdsolid.formulations._implicit.body import Body, Memory, Part
from fdsolid.formulations._viscous import evolution
from fdsolid.kernels import Program
from fdsolid.kernels._sweeps import AtPoints, in_order
from fdsolid.unimodular import Tableau

_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
# An explicit sub-step lasts at most this part of the shortest time of relaxation.
_STIFFEST, _MOST_SUBSTEPS = 0.5, 1024
_MOST_ITERATIONS, _TOLERANCE = 80, 1e-9


class ViscousStrain(Memory):
    """`update` sets `new` to Cᵛ at the end of the step, for the present displacement.

    With `slopes` it also sets those, the derivative of `new` by C, and `at`, that C itself.
    Where it fails, `new` is NaN, so that the step is cut back.
    """

    name = "Cv"

    def __init__(self, body: Body, with_slopes: bool) -> None:
        self._body = body
        self.old, self.new = body.at_points((6,)), body.at_points((6,))
        self.slopes = body.at_points((6, 6)) if with_slopes else None
        self.at = body.at_points((6,)) if with_slopes else None
        self.space = self.new.function_space()
        self.step = Constant(1e-300)
        self.C_old = evolution.right_cauchy_green(body.deformation(body.u_start))
        self.C = evolution.right_cauchy_green(body.F)
        self.show(self.initial())

    def initial(self) -> np.ndarray:
        return np.tile(_IDENTITY, (len(self.new.dat.data_ro), 1))

    def prepare(self, past: np.ndarray, step: float) -> None:
        put(self.step, step)
        self.show(past)

    def after(self, past: np.ndarray, step: float) -> np.ndarray:
        return self.new.dat.data_ro.copy()

    def show(self, past: np.ndarray) -> None:
        self.old.dat.data[...] = self.new.dat.data[...] = past

    @abstractmethod
    def update(self) -> None: ...

    def determinant_error(self) -> float:
        a, b, c, d, e, f = self.new.dat.data_ro.T
        determinant = a * (b * c - f * f) - d * (d * c - e * f) + e * (d * f - b * e)
        return self._largest(np.abs(determinant - 1))

    def _largest(self, values: np.ndarray) -> float:
        """Over all ranks, and inf if any is NaN."""
        here = float(values.max(initial=0.0))
        return self._body.mesh.comm.allreduce(math.inf if math.isnan(here) else here, max)

    def _kernel(self, values: Callable[[Part, Chain, Expr], dict[Expr, Expr]]) -> Program:
        """`values` gets the C to differentiate by, and gives the fields of a viscous part."""
        body, programs = self._body, []
        for part in (part for part in body.parts if part.whole._viscous):
            chain = Chain()
            results = values(part, chain, chain.let(self.C))
            programs.append(
                body.backend._at_points(AtPoints(body.quadrature, part.cells, results, chain))
            )
        return in_order(programs)

    def _results(self, new: Expr, C: Expr) -> dict[Expr, Expr]:
        if self.slopes is None:
            return {self.new: new}
        return {self.new: new, self.slopes: ufl.diff(new, C), self.at: C}


class BackwardEuler(ViscousStrain):
    def __init__(self, body: Body, scaled: bool, with_slopes: bool) -> None:
        super().__init__(body, with_slopes)
        # z, its two bounds, its last change, and the slope of the mismatch.
        self._local = local = body.at_points((5,))

        def mismatch(part: Part, chain: Chain, C: Expr) -> tuple[Expr, Expr]:
            z = chain.let(local[0])
            Y = chain.let(evolution.backward_euler(C, self.old, z, scaled))
            return z, chain.let(evolution.mismatch(part.whole, C, Y, z, self.step))

        def start(part: Part, chain: Chain, C: Expr) -> dict[Expr, Expr]:
            z = -evolution.mismatch(part.whole, C, self.new, ufl.zero(), self.step)
            return {local: ufl.as_vector([z, -math.inf, math.inf, 0, 1])}

        def iterate(part: Part, chain: Chain, C: Expr) -> dict[Expr, Expr]:
            z, residual = mismatch(part, chain, C)
            slope = chain.let(ufl.diff(residual, z))
            new, low, high = evolution.newton_step(z, local[1], local[2], residual, slope)
            return {local: ufl.as_vector([new, low, high, abs(new - z), slope])}

        def finish(part: Part, chain: Chain, C: Expr) -> dict[Expr, Expr]:
            # One more step changes no value, but brings the derivative of z by C.
            z, residual = mismatch(part, chain, C)
            z = chain.let(z - residual / ufl.max_value(local[4], 0.1))
            return self._results(chain.let(evolution.backward_euler(C, self.old, z, scaled)), C)

        self._start, self._iterate, self._finish = map(self._kernel, (start, iterate, finish))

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


class Explicit(ViscousStrain):
    """All points take the same number of sub-steps, which within one step only ever grows."""

    def __init__(self, body: Body, tableau: Tableau, scaled: bool, with_slopes: bool) -> None:
        super().__init__(body, with_slopes)
        self._stiffness, self._count = body.at_points(()), 1
        self._reached, self._share = Constant(0.0), Constant(1.0)

        def substep(part: Part, chain: Chain, C: Expr) -> dict[Expr, Expr]:
            # The added term is zero, and passes on the derivative of the earlier sub-steps.
            Y = self.new if self.slopes is None else self.new + ufl.dot(self.slopes, C - self.C)
            first, second = (
                chain.let(self.C_old + (self._reached + k * self._share) * (C - self.C_old))
                for k in (0, 1)
            )
            new, stiffness = evolution.explicit_step(
                chain,
                part.whole,
                tableau,
                (first, second),
                chain.let(Y),
                self._share * self.step,
                scaled,
            )
            return self._results(new, C) | {self._stiffness: stiffness}

        def at_start(part: Part, chain: Chain, C: Expr) -> dict[Expr, Expr]:
            decay, _ = evolution.decay_and_rate(part.whole, self.C_old, self.old)
            return {self._stiffness: self.step * decay}

        self._substep, self._at_start = self._kernel(substep), self._kernel(at_start)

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
        if self.slopes is not None:
            self.slopes.dat.zero()
        put(self._share, 1 / self._count)
        for k in range(self._count):
            put(self._reached, k * get(self._share))
            self._substep()
            if (excess := self._largest(self._stiffness.dat.data_ro) / _STIFFEST) > 1:
                return excess
        return 0.0


def _power_of_two(least: float) -> int:
    return 2 ** math.ceil(math.log2(max(least, 1)))
