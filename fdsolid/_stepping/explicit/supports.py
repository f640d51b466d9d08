"""Prescribed displacements, imposed as the accelerations that reach them.

The stage velocity of a held node is the one with which the Runge-Kutta step lands exactly on
the prescribed displacement. The strains are advanced with the same velocity, so they stay
compatible with it even where the motion has a kink.
"""

from collections.abc import Callable
from functools import cached_property, partial

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.numbering import Numbering
from fdsolid._body.sliding import Sliding
from fdsolid._body.supports import Supports, require_agreement, require_closed_axis
from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid.kernels import Assemble, Update
from fdsolid.kinematics import embed
from fdsolid.meshes._geometry import ON_AXIS
from fdsolid.meshes._marking import common
from fdsolid.solvers._links import times
from fdsolid.solvers._spaces import Space


class NodalSupports(Supports):
    """Sliding faces and the axis of a body of revolution count among them."""

    def __init__(self, nodes: Nodes) -> None:
        super().__init__(nodes.solid, Space(nodes.space(nodes.vector)))
        self._nodes, problem = nodes, nodes.problem
        self._given_u, self._given_v = nodes.field(nodes.vector), nodes.field(nodes.vector)
        self._moved = [self._nodes.on(motion.faces) for motion in self.motions]
        self._axis = np.empty(0, int)
        if problem._axisymmetric:
            self._hold_axis()
        self._flags = self._as_field(self.held)
        self._walls = sum(problem._slides, ())
        self._sliding: Sliding | None = None
        self._final_u, self._final_v = self._given_u, self._given_v
        if self._walls:
            self._slide()

    def _hold_axis(self) -> None:
        radii = self._nodes.mesh.coordinates.dat.data_ro_with_halos[:, 0]
        axis = np.flatnonzero(radii <= ON_AXIS * self._solid.size).astype(np.int32)
        self._axis, self.held = axis[2 * axis < len(self.held)], self.held.copy()
        self.held[2 * self._axis] = True
        self.motions.insert(0, self.motion((), {0: Constant(0.0)}))
        self._moved.insert(0, axis)

    def _slide(self) -> None:
        """At each node, `_across` projects on to all the directions in which it cannot move.

        `_lift` gives the displacement that the supports' values bring about on the walls.
        """
        self._sliding = sliding = Sliding(self._walls, Numbering(self._space), self.held)
        self._lift = self._matrices(lambda x: times(sliding.matrix, x * self.held))
        along = self._matrices(lambda x: times(sliding.matrix, x * ~self.held)).dat.data_ro
        self._across = self._nodes.field(self._nodes.vector * 2)
        self._across.dat.data[...] = np.eye(self._solid.dimension) - along @ np.linalg.pinv(along)
        self._final_u, self._final_v = self._lift * self._given_u, self._lift * self._given_v

    def _matrices(self, of_each_node: Callable[[np.ndarray], np.ndarray]) -> fd.Function:
        """Those of a linear map of the coefficients that does not couple the nodes."""
        d, field = self._solid.dimension, self._nodes.field(self._nodes.vector * 2)
        columns = [of_each_node(np.tile(unit, len(self.held) // d)) for unit in np.eye(d)]
        field.dat.data[...] = np.stack(columns, axis=1).reshape(-1, d, d)
        return field

    def require_agreement(self) -> None:
        """The supports must not have moved a node off the axis, or through a wall."""
        problem = self._nodes.problem
        if problem._axisymmetric:
            X, u = problem.mesh.coordinates.dat.data_ro, self._nodes.u.dat.data_ro
            require_closed_axis(self._solid, u[self._axis, 0], X[self._axis])
        if self._sliding:
            u = self._nodes.u.dat.data_ro.ravel()
            require_agreement(problem, "a sliding face", *self._sliding.misfits(u), u)

    def find_targets(self) -> Steps:
        """Evaluate the prescribed displacement and velocity at the end of the step."""
        return self._evaluate({self._given_u: 0, self._given_v: 1}, self._nodes.arrival)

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
        steps = self._evaluate({a: 2}, self._nodes.problem.time)
        return steps + self._overrule(a, self._lift * a) if self._sliding else steps

    def measure_power(self, reactions: Expr, power: Constant) -> Steps:
        held = self.held_part(reactions)
        return self._on_held_nodes({}, {power: ufl.inner(held, self._nodes.v)})

    def add_up(
        self, faces: tuple[int, ...], reactions: Expr, total: Constant, arm: Expr | None = None
    ) -> Update:
        """Sum the nodal reactions of the supports on `faces`, or their moments on an `arm`."""
        if self._sliding:
            force = embed(self._matrices(partial(self._through, faces)) * reactions)
        else:
            force = embed(ufl.elem_mult(self._as_field(self.held_on(faces)), reactions))
        summed = force if arm is None else ufl.cross(arm, force)
        return Update(sums={total: summed}, nodes=self._nodes.on(faces))

    def _through(self, faces: tuple[int, ...], reactions: np.ndarray) -> np.ndarray:
        assert self._sliding is not None
        held, of_walls = self._sliding.parted(reactions)
        walls = common(self._solid.mesh, faces, self._walls)
        return held * self.held_on(faces) + (self._sliding.on(walls, of_walls) if walls else 0)

    def held_part(self, vector: Expr) -> Expr:
        return self._across * vector if self._sliding else ufl.elem_mult(self._flags, vector)

    def where(self, held: Expr, free: Expr) -> Expr:
        """Each component from `held` where it is prescribed, and from `free` elsewhere."""
        if self._sliding:
            return free + self._across * (held - free)
        flags = enumerate(self._flags)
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

    def _as_field(self, mask: np.ndarray) -> fd.Function:
        self._space.expand(mask, field := self._nodes.field(self._nodes.vector))
        return field

    def _overrule(self, field: fd.Function, value: Expr) -> Steps:
        return self._on_held_nodes({field: self.where(value, field)})

    def _on_held_nodes(self, values: dict, sums: dict | None = None) -> Steps:
        held = self._moved + ([self._nodes.on(self._walls)] if self._walls else [])
        return [Update(values, sums or {}, nodes=np.unique(np.concatenate(held)))] if held else []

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
