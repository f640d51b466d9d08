"""A time level: all that a step changes, as values that can be kept and gone back to."""

import math
from typing import Any, NamedTuple

import numpy as np
from ufl.core.expr import Expr

from fdsolid._constant import put
from fdsolid._stepping.implicit.connections import Connections
from fdsolid._stepping.implicit.faults import diagnose
from fdsolid._stepping.implicit.integrators import Motion, starting
from fdsolid._stepping.implicit.links import Reactions
from fdsolid._stepping.implicit.model import Model
from fdsolid._stepping.implicit.projection import Projector
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError
from fdsolid.solvers import Options
from fdsolid.solvers._system import System

# How much longer than the last a step may be, for the past to say anything about it.
_LONGEST_RATIO = 5


class Level(NamedTuple):
    """`unknowns` are those of a step that changes nothing: no displacement, and the pressure.

    `slopes` and `ages` are their divided differences in time. `forces` are those of the loads
    and the supports, `reactions` those of the supports and rigid faces alone, and `sliding` those
    of the sliding faces. `rates` are integrals at the time when the forces were balanced.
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
    sliding: np.ndarray | None = None
    force_rate: np.ndarray | None = None  # It is kept where the steps follow their error.

    @property
    def all_reactions(self) -> Reactions:
        return Reactions(self.reactions, self.sliding)

    def predicted(
        self, step: float, weights: np.ndarray, comm: Any, straight: bool = False
    ) -> np.ndarray:
        """The unknowns by extrapolation, with as many terms as each fall well below the last.

        A `straight` one has only the first.
        """
        total, factor, last = self.unknowns, step, math.inf
        if self.ages and 0 < _LONGEST_RATIO * self.ages[0] < step:
            return total
        for slope, age in zip(self.slopes, self.ages, strict=True):
            size = comm.allreduce(weights @ (factor * slope) ** 2)
            if size > last / 2:
                break
            total, factor, last = total + factor * slope, factor * (step + age), size
            if straight:
                break
        return total


def initial_level(
    unknowns: Unknowns,
    model: Model,
    system: System,
    connections: Connections,
    options: Options,
    projected: bool,
) -> Level:
    """The initial values are `projected`, or else fitted. In statics nothing has yet acted."""
    problem = unknowns.problem
    solid = unknowns.solid
    V, supports, links = unknowns.V, connections.supports, connections.links
    first, second = system.parts[:2]

    def coefficients(value: Expr | None) -> np.ndarray:
        if value is None:
            return np.zeros(V.size)
        if not projected:
            return V.fit(solid.geometry.exact(value))
        values = [solid.geometry.exact(value)] * len(solid.bodies)
        return Projector(solid, V, options, unknowns.vector).coefficients(values)

    u, v = coefficients(problem.initial_displacement), coefficients(problem.initial_velocity)
    u, v = (supports.impose(u), supports.impose(v, rate=True)) if unknowns.dynamic else (u, 0 * v)
    values, slope = np.zeros(system.size), np.zeros(system.size)
    put(unknowns.load_factor, unknowns.dynamic)
    slope[first] = v
    if links:
        u, slope[first] = links.start_from(u, v)
        v = links.change(slope[first])
    V.expand(u, unknowns.u_old)
    V.expand(v, unknowns.v_known)
    compressible = not all(body.material.incompressible for body in solid.bodies)
    if compressible and system.comm.allreduce(bool(u.any())):
        pressures = [terms.initial_pressure for terms in model.terms]
        values[second] = Projector(solid, unknowns.Q, options, unknowns.pressure).coefficients(
            pressures
        )
    if connections.cavities:
        system.put_numbers(connections.cavities.start(), values)
    residual = system.residual(values)
    if system.comm.allreduce(not (np.isfinite(residual).all() and np.isfinite(v).all())):
        cause = diagnose(unknowns, residual[first] + v, "the pressure is not finite")
        raise InputError(f"in the initial state {cause}")
    held, sliding = connections.reactions(system.forces)
    slopes, ages = ((slope,), (0.0,)) if unknowns.dynamic else ((), ())
    memories = tuple(memory.initial() for memory in (*model.memories, *connections.memories))
    forces = connections.without_fluids(system.loads()) + held
    return Level(u, values, starting(v), slopes, ages, forces, held, memories, sliding=sliding)
