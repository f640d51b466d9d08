"""A scheme's equations, compiled: the two stages of a step, and the rest.

The stages are those of Bonet et al. 2015, eq. 92. The Verlet method differs only in the order of
the second: it moves the body first, and takes the forces of the new strains.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant
from fdsolid._stepping.explicit.contacts import Contacts
from fdsolid._stepping.explicit.forces import Forces, Hold, Touch
from fdsolid._stepping.explicit.formulation import Assignment, ExtendedEquations
from fdsolid._stepping.explicit.mass import LumpedMass
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.poisson import Poisson
from fdsolid._stepping.explicit.schedule import Rule, Schedule, follows_from, quantities_in
from fdsolid._stepping.explicit.state import Acceleration, Correction, PressureSolution
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid.errors import InputError
from fdsolid.kernels import Program
from fdsolid.kinematics import embed


class Programs:
    """`old` has a copy, from the start of the step, of each field that a step changes.

    `poisson` must be set before anything is compiled that solves for a pressure.
    """

    def __init__(
        self,
        nodes: Nodes,
        supports: NodalSupports,
        contacts: Contacts,
        mass: LumpedMass,
        equations: ExtendedEquations,
    ) -> None:
        self._nodes, self._supports, self._mass, self._equations = nodes, supports, mass, equations
        self.forces = Forces(nodes, supports, contacts, mass, equations.conserve_angular_momentum)
        self.poisson: Poisson | None = None
        self.forms: dict[str, ufl.Form] = {}
        self._rates = {nodes.u: nodes.v, **mass.with_momentum(equations.rates)}
        found = quantities_in([self._rates.get(nodes.v, ufl.zero())])
        accelerations = [x for x in found if isinstance(x.definition, Acceleration)]
        if len(accelerations) != 1:
            raise InputError("the rate of state.v must come from one call of state.acceleration")
        (self.acceleration,) = accelerations
        later = (field for assignment in equations.after_step for field in assignment)
        self.old = {U: nodes.field(U.ufl_shape) for U in dict.fromkeys([*self._rates, *later])}
        self._plain: dict[int, tuple[Assignment, Program]] = {}

    def schedule(
        self, position: Expr | None = None, hold: Hold | None = None, touch: Touch | None = None
    ) -> Schedule:
        """By default, for the state between two steps."""
        position = self._nodes.x if position is None else position
        hold = hold or self._supports.hold_between_steps
        touch = touch or self.forces.contacts.between_steps
        rules: dict[type, Rule] = {
            Acceleration: partial(self.forces.accelerate, position, hold, touch),
            Correction: partial(self.forces.correct, position),
        }
        if self.poisson:
            rules[PressureSolution] = self.poisson.add_solve
        return Schedule(self._mass, rules)

    def assigning(self, assignments: Iterable[Assignment]) -> Program:
        schedule = self.schedule()
        self._assign(schedule, assignments)
        return self._compiled(schedule)

    def stages(self, verlet: bool) -> tuple[Program, Program]:
        """U* = Uⁿ + Δt U̇ⁿ, and then Uⁿ⁺¹ = ½ (Uⁿ + U* + Δt U̇*)."""
        nodes, supports, contacts = self._nodes, self._supports, self.forces.contacts
        euler = {U: U + nodes.step * rate for U, rate in self._rates.items()}
        first = self.schedule(hold=supports.hold_in_first_stage, touch=contacts.in_first_stage)
        first.steps += supports.find_targets()
        copies = {before: U for U, before in self.old.items()}
        self._move(first, {**euler, **copies, **self._equations.in_first_stage})

        new = {U: (self.old[U] + value) / 2 for U, value in euler.items()}
        hold = partial(supports.hold_in_second_stage, self.old[nodes.v])
        if verlet:
            second = self.schedule(
                hold=hold, touch=partial(contacts.in_second_stage, self.old[nodes.v])
            )
            motion = {U: new.pop(U) for U in self._mass.with_momentum({nodes.v: nodes.v})}
            # The τ_p term needs the acceleration, and is of the order of the step anyway.
            needed = quantities_in(new.values())
            second.keep([x for x in needed if follows_from(x, self.acceleration)], first)
            self._move(second, new)
            second.update(motion)
        else:
            second = self.schedule(embed(nodes.solid.geometry.X + new[nodes.u]), hold)
            self._move(second, new)
        return self._compiled(first), self._compiled(second)

    def reaction(self, faces: tuple[int, ...], arm: Expr | None) -> tuple[Program, Constant]:
        """What finds the force or the moment of the supports on `faces`, and its Constant."""
        schedule, total = self.schedule(), Constant(np.zeros(3))
        schedule.find([self.acceleration])
        reactions = self.forces.reactions(self.acceleration)
        schedule.steps.append(self._supports.add_up(faces, reactions, total, arm))
        return self._compiled(schedule), total

    def _move(self, schedule: Schedule, new: Assignment) -> None:
        schedule.update(new)
        self._assign(schedule, self._equations.closure)
        if self._equations.on_boundary:
            outer = self._nodes.on("on_boundary")
            schedule.update(self._equations.on_boundary, nodes=outer)
            self._assign(schedule, self._equations.closure)

    def _assign(self, schedule: Schedule, assignments: Iterable[Assignment]) -> None:
        """An assignment that comes again and again, as a closure does, is compiled once."""
        for values in assignments:
            if quantities_in(values.values()):
                schedule.update(self._mass.with_momentum(values))
                continue
            if id(values) not in self._plain:
                alone = self.schedule()
                alone.update(values)
                self._plain[id(values)] = values, self._compiled(alone)
            schedule.steps.append(self._plain[id(values)][1])

    def _compiled(self, schedule: Schedule) -> Program:
        self.forms |= schedule.forms
        return self._nodes.compile(*schedule.steps)
