"""Prescribed displacements, imposed as the accelerations that reach them.

The stage velocity of a held node is the one with which the Runge-Kutta step lands exactly on
the prescribed displacement. The strains are advanced with the same velocity, so they stay
compatible with it even where the motion has a kink.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.supports import Supports
from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid.kernels import Assemble, Update
from fdsolid.kinematics import embed
from fdsolid.solvers._spaces import Space


class NodalSupports(Supports):
    """`flags` is `held` as a field."""

    def __init__(self, nodes: Nodes) -> None:
        super().__init__(nodes.solid, Space(nodes.space(nodes.vector)))
        self._nodes = nodes
        self._final_u, self._final_v = nodes.field(nodes.vector), nodes.field(nodes.vector)
        self._moved = [self._nodes_on(motion.faces) for motion in self.motions]
        self.flags = self._as_field(self.held)

    def find_targets(self) -> Steps:
        """Evaluate the prescribed displacement and velocity at the end of the step."""
        return self._evaluate({self._final_u: 0, self._final_v: 1}, self._nodes.arrival)

    def start(self) -> Steps:
        u, v = self._nodes.u, self._nodes.v
        values = {u: self.where(self._final_u, u), v: self.where(self._final_v, v)}
        return [*self.find_targets(), *self._on_held_nodes(values)]

    def hold_in_first_stage(self, a: fd.Function) -> Steps:
        nodes = self._nodes
        return self._overrule(
            a, 2 * ((self._final_u - nodes.u) / nodes.step - nodes.v) / nodes.step
        )

    def hold_in_second_stage(self, old_velocity: Expr, a: fd.Function) -> Steps:
        nodes = self._nodes
        return self._overrule(a, (2 * self._final_v - old_velocity - nodes.v) / nodes.step)

    def hold_between_steps(self, a: fd.Function) -> Steps:
        """Give the held components of `a` their prescribed acceleration at this time."""
        return self._evaluate({a: 2}, self._nodes.problem.time)

    def measure_power(self, reactions: Expr, power: Constant) -> Steps:
        held = ufl.elem_mult(self.flags, reactions)
        return self._on_held_nodes({}, {power: ufl.inner(held, self._nodes.v)})

    def add_up(
        self, faces: tuple[int, ...], reactions: Expr, total: Constant, arm: Expr | None = None
    ) -> Update:
        """Sum the nodal reactions of the supports on `faces`, or their moments on an `arm`."""
        force = embed(ufl.elem_mult(self._as_field(self.held_on(faces)), reactions))
        summed = force if arm is None else ufl.cross(arm, force)
        return Update(sums={total: summed}, nodes=self._nodes_on(faces))

    def where(self, held: Expr, free: Expr) -> Expr:
        """Each component from `held` where it is prescribed, and from `free` elsewhere."""
        flags = enumerate(self.flags)
        return ufl.as_vector([ufl.conditional(flag > 0.5, held[i], free[i]) for i, flag in flags])

    @cached_property
    def enclose(self) -> bool:
        """Whether a uniform pressure would move no node."""
        nodes, body = self._nodes, self._nodes.body
        whole, free, areas = Constant(0.0), Constant(0.0), nodes.field(nodes.vector)
        moved = self.where(ufl.zero(*nodes.vector), areas)
        area = body.in_plane(nodes.mesh_strains[1] * body.N)
        nodes.run(
            Assemble({areas: nodes.tested(area) * body.ds()}),
            Update(sums={whole: ufl.inner(areas, areas), free: ufl.inner(moved, moved)}),
        )
        return get(free) < 1e-20 * get(whole)

    def _nodes_on(self, faces: tuple[int, ...]) -> np.ndarray:
        """With the ghosts."""
        return fd.DirichletBC(self._nodes.space(), 0, faces).nodes

    def _as_field(self, mask: np.ndarray) -> fd.Function:
        self._space.expand(mask, field := self._nodes.field(self._nodes.vector))
        return field

    def _overrule(self, field: fd.Function, value: Expr) -> Steps:
        return self._on_held_nodes({field: self.where(value, field)})

    def _on_held_nodes(self, values: dict, sums: dict | None = None) -> Steps:
        if not self._moved:
            return []
        return [Update(values, sums or {}, nodes=np.unique(np.concatenate(self._moved)))]

    def _evaluate(self, orders: dict[fd.Function, int], time: Constant) -> Steps:
        """Set each field to the time derivative of the given order of what is prescribed."""
        steps: Steps = []
        for motion, moved in zip(self.motions, self._moved, strict=True):
            values = {}
            for field, order in orders.items():
                given = self.derivative(motion, order, time)
                entries = [given[i] if i in motion.components else x for i, x in enumerate(field)]
                values[field] = ufl.as_vector(entries)
            steps.append(Update(values, nodes=moved))
        return steps
