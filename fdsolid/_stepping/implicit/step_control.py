"""Steps whose size follows an estimate of their error.

A method of order k errs in a step h by about hᵏ⁺¹ times the divided difference of order k + 1. In
dynamics that is taken of the displacement. In statics the internal variables are stepped to first
order, and it is taken of what they decide: the displacement, the forces and the cavities'
pressures. Each is measured against the greatest size that it has had.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsolid._constant import put
from fdsolid._stepping.formulation import Saved, Settings, TooLong
from fdsolid._stepping.implicit.formulation import MixedFormulation
from fdsolid._stepping.implicit.level import Level
from fdsolid._stepping.implicit.stepper import ImplicitStepper
from fdsolid.errors import RunError, _Refused
from fdsolid.problem import Problem

# The default tolerance, and the most by which a step is longer than the last.
_IN_DYNAMICS, _IN_STATICS = (1e-4, 2.0), (3e-4, 4.0)
# A step is taken again if it is over this many times as long as its error allows.
_TOO_LONG = 1.6
# Over the span of the run: the longest step, and in statics the first and the shortest.
_LONGEST, _FIRST, _SHORTEST = 0.1, 1e-6, 1e-9
# In dynamics the shortest step, over the one that suits the mesh's waves.
_OF_WAVES = 1 / 8
# A displacement counts as no larger than this part of the body, since it may be a rigid one.
_OF_BODY = 0.1
# Forces under this part of those that hold each node at its displacement are rounding.
_NOISE = 1e-5
# In statics a body is at rest, but for rounding, while its strains are under this.
_AT_REST = 1e-10


class Control(NamedTuple):
    """`allowed` is the step that the error allows, and `sizes` are the greatest so far."""

    allowed: float | None = None
    sizes: tuple[float, ...] = (0.0, 0.0, 0.0)


class ControlledStepper(ImplicitStepper):
    def __init__(self, scheme: MixedFormulation, problem: Problem, settings: Settings) -> None:
        super().__init__(scheme, problem, settings)
        tolerance, self._growth = _IN_DYNAMICS if self._unknowns.dynamic else _IN_STATICS
        self._tolerance, self._control = float(scheme.step_tolerance or tolerance), Control()
        self._excess = 0.0  # The most by which a piece of this step has been too long.

    def _proposal(self, span: float) -> float:
        step = self._control.allowed or self.next_step() or _FIRST * span
        return min(max(step, self._shortest(span)), _LONGEST * span)

    def advance(self, time: float, step: float) -> None:
        self._notice_new_velocity()
        start, control, self._excess = self._level, self._control, 0.0
        branch, warnings = self._branch, self._warnings
        try:
            super().advance(time, step)
        except (RunError, _Refused):
            self._control = control
            raise
        if (
            self._span
            and self._excess > _TOO_LONG
            and step > _TOO_LONG * self._shortest(self._span)
        ):
            self._control = control._replace(allowed=step / min(self._excess, 10))
            self._branch, self._warnings, self.cut_backs = branch, warnings, self.cut_backs + 1
            put(self._unknowns.problem.time, time)
            self._go_to(start)
            raise TooLong

    def checkpoint_state(self) -> Saved:
        fields, values = super().checkpoint_state()
        return Saved(fields, values | {"control": self._control})

    def restore_state(self, saved: Saved) -> None:
        self._control = Control(*saved.values.get("control", ()))
        super().restore_state(saved)

    def _shortest(self, span: float) -> float:
        waves = self.next_step()
        return _OF_WAVES * min(waves, _LONGEST * span) if waves else _SHORTEST * span

    def _accept(self, level: Level) -> None:
        old, step = self._level, level.ages[0]
        if not self._unknowns.dynamic:
            level = level._replace(force_rate=(level.forces - old.forces) / step)
        super()._accept(level)
        order = self._integrator.order
        now = self._sizes(level.displacement, level.forces, level.unknowns)
        sizes = np.maximum(self._control.sizes, now)
        excess = (self._error(old, sizes) / self._tolerance) ** (1 / (order + 1))
        self._excess = max(self._excess, excess)
        # A step that was shortened to land somewhere does not hold the next one back much.
        most = self._growth * max(step, (self._control.allowed or 0) / self._growth**2)
        self._control = Control(min(most, step / (excess or 1e-30)), tuple(sizes.tolist()))

    def _error(self, old: Level, sizes: np.ndarray) -> float:
        """That of the step from `old`. In statics the first step may have had a jump."""
        level, order, dynamic = self._level, self._integrator.order, self._unknowns.dynamic
        if len(level.slopes) <= order or (not dynamic and level.steps < 3):
            return 0.0
        difference = level.slopes[order]
        of_forces = 0 * level.forces
        if level.force_rate is not None and old.force_rate is not None:
            of_forces = (level.force_rate - old.force_rate) / level.ages[1]
        errors = self._sizes(self._system.nodal(difference), of_forces, difference)
        u, force, pressure = sizes
        noise = _NOISE * u * math.sqrt(self._energy_scale) / self._solid.size
        references = np.array([min(u, _OF_BODY * self._solid.extent), max(force, noise), pressure])
        if not dynamic:
            references = np.maximum(references, _AT_REST * self._sizes_at_unit_strain())
        some = (references > 0) & [True, not dynamic, not dynamic]
        return level.ages[0] ** (order + 1) * (errors[some] / references[some]).max(initial=0)

    def _sizes_at_unit_strain(self) -> np.ndarray:
        energy, solid = self._energy_scale, self._solid
        return np.array([solid.extent, math.sqrt(energy), energy / solid.volume])

    def _sizes(self, u: np.ndarray, forces: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """Those of a displacement, of some forces, and of the pressures among some unknowns."""
        force = math.sqrt(self._comm.allreduce(forces**2 @ (1 / self._stiffness[self._u])))
        return np.array([self._mean(u), force, np.linalg.norm(self._system.numbers_of(unknowns))])
