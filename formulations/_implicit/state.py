"""All that a step changes, as values that can be kept and gone back to."""

import math
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from fdsolid._constant import Constant, put
from fdsolid.errors import InputError
from fdsolid.formulations._implicit.body import Body, OfPart, Part
from fdsolid.formulations._implicit.faults import diagnose
from fdsolid.formulations._implicit.fields import Mass
from fdsolid.formulations._implicit.integrators import Motion, starting
from fdsolid.formulations._implicit.supports import Supports
from fdsolid.kernels import Assemble
from fdsolid.solvers import Options
from fdsolid.solvers._system import System

# How much longer than the last a step may be, for the past to say anything about it.
_LONGEST_REACH = 5


class State(NamedTuple):
    """`unknowns` are those of a step that changes nothing: no displacement, and the pressure.

    `slopes` and `ages` are their divided differences in time. `forces` are those of the loads
    and the supports, and `reactions` those of the supports alone. `rates` are integrals at the
    time when the forces were balanced.
    """

    displacement: np.ndarray
    unknowns: np.ndarray
    motion: Motion
    slopes: tuple[np.ndarray, ...]
    ages: tuple[float, ...]
    forces: np.ndarray
    reactions: np.ndarray
    memories: tuple[Any, ...]
    rates: dict[str, float] = {}
    work: float = 0.0
    dissipation: float = 0.0
    steps: int = 0

    def predicted(self, step: float, weights: np.ndarray, comm: Any) -> np.ndarray:
        """The unknowns by extrapolation, with as many terms as each fall well below the last."""
        total, factor, last = self.unknowns, step, math.inf
        if self.ages and 0 < _LONGEST_REACH * self.ages[0] < step:
            return total
        for slope, age in zip(self.slopes, self.ages, strict=True):
            size = comm.allreduce(weights @ (factor * slope) ** 2)
            if size > last / 2:
                break
            total, factor, last = total + factor * slope, factor * (step + age), size
        return total


def initial(
    body: Body, system: System, supports: Supports, dilatation: OfPart, options: Options
) -> State:
    """In statics the supports and the loads have yet to act."""
    problem, (first, second) = body.problem, system.parts[:2]
    u, v = (
        np.zeros(body.V.size) if value is None else body.V.fit(body.geometry.exact(value))
        for value in (problem.initial_displacement, problem.initial_velocity)
    )
    u, v = (supports.impose(u), supports.impose(v, rate=True)) if body.dynamic else (u, 0 * v)
    unknowns, slope = np.zeros(system.size), np.zeros(system.size)
    slope[first] = v
    body.V.expand(u, body.u_old)
    body.V.expand(v, body.v_known)
    if system.comm.allreduce(bool(u.any())):
        unknowns[second] = _pressure(body, dilatation, options)
    put(body.load_factor, body.dynamic)
    residual = system.residual(unknowns)
    if system.comm.allreduce(not (np.isfinite(residual).all() and np.isfinite(v).all())):
        cause = diagnose(body, residual[first] + v, "the pressure is not finite")
        raise InputError(f"in the initial state {cause}")
    reactions = np.where(supports.held, residual[first], 0)
    slopes, ages = ((slope,), (0.0,)) if body.dynamic else ((), ())
    memories = tuple(memory.initial() for memory in body.memories)
    return State(
        u, unknowns, starting(v), slopes, ages, system.loads() + reactions, reactions, memories
    )


def _pressure(body: Body, dilatation: OfPart, options: Options) -> np.ndarray:
    """What the initial change of volume calls for, and zero where κ is infinite."""

    def integrand(part: Part) -> Expr:
        kappa = Constant(0.0) if part.volume.incompressible else 1 / part.volume.compliance
        return -kappa * dilatation(part) * body.tests[1]

    moments = fd.Function(body.Q.V)
    body.backend.integrate(Assemble({moments: body.over_parts(integrand, fine=True)}))()
    return Mass(body, body.Q, options).solve(body.Q.restrict(moments))
