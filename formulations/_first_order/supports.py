"""Prescribed displacements, imposed as the accelerations that reach them.

The stage velocity of a held node is the one with which the Runge-Kutta step lands exactly on
the prescribed displacement. The strains are advanced with the same velocity, so they stay
compatible with it even where the motion has a kink.
"""

from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid.formulations._first_order.body import Body
from fdsolid.kernels import Sweep, Update
from fdsolid.kinematics import embed


class Supports:
    def __init__(self, body: Body) -> None:
        self._body = body
        self.arrival = fd.Constant(0.0)
        self.power = fd.Constant(0.0)
        self.held, self.u, self.v = (body.field(body.vector) for _ in range(3))
        self._nodes = [self.nodes_on(support.faces) for support in body.problem.supports]
        held = self.held.dat.data_with_halos.reshape(-1, *body.vector)
        for support, nodes in zip(body.problem.supports, self._nodes, strict=True):
            held[np.ix_(nodes, list(support.components))] = 1

    def nodes_on(self, faces: tuple[int, ...]) -> np.ndarray:
        return fd.DirichletBC(self._body.space(), 0, faces).nodes

    def aim(self) -> list[Sweep]:
        """Evaluate the prescribed displacement and velocity at the time `arrival`."""
        return self._evaluate({self.u: 0, self.v: 1}, self.arrival)

    def start(self) -> list[Sweep]:
        body = self._body
        values = {body.u: self.where(self.u, body.u), body.v: self.where(self.v, body.v)}
        return [*self.aim(), *self._on_held_nodes(values)]

    def impose(self, acceleration: fd.Function, old_velocity: Expr | None) -> list[Sweep]:
        """Overrule the free acceleration of the first stage, or, given vⁿ, of the second."""
        body = self._body
        if old_velocity is None:
            needed = 2 * ((self.u - body.u) / body.step - body.v) / body.step
        else:
            needed = (2 * self.v - old_velocity - body.v) / body.step
        new = self.where(needed, acceleration)
        power = body.mass * ufl.inner(new - acceleration, body.v)
        return self._on_held_nodes({acceleration: new}, {self.power: power})

    def reaction(self, faces: tuple[int, ...], free: fd.Function) -> Callable[[], Sequence[float]]:
        """The force that turns the `free` acceleration of `faces` into the prescribed one."""
        body, total = self._body, fd.Constant(np.zeros(3))
        prescribed, counted = body.field(body.vector), body.field(body.vector)
        mask = counted.dat.data_with_halos.reshape(-1, *body.vector)
        for support in body.problem.supports:
            if shared := tuple(sorted(set(faces) & set(support.faces))):
                mask[np.ix_(self.nodes_on(shared), list(support.components))] = 1
        force = embed(body.mass * ufl.elem_mult(counted, prescribed - free))
        program = body.backend.compile(
            *self._evaluate({prescribed: 2}, body.problem.time),
            Update(sums={total: force}, nodes=self.nodes_on(faces)),
        )

        def measure() -> Sequence[float]:
            program()
            return total.values().tolist()

        return measure

    def where(self, held: Expr, free: Expr) -> Expr:
        """Each component from `held` where it is prescribed, and from `free` elsewhere."""
        flags = enumerate(self.held)
        return ufl.as_vector([ufl.conditional(flag > 0.5, held[i], free[i]) for i, flag in flags])

    def _on_held_nodes(self, values: dict, sums: dict | None = None) -> list[Sweep]:
        if not self._nodes:
            return []
        return [Update(values, sums or {}, nodes=np.unique(np.concatenate(self._nodes)))]

    def _evaluate(self, orders: dict[fd.Function, int], time: fd.Constant) -> list[Sweep]:
        """Set each field to the time derivative of the given order of what is prescribed."""
        problem, t = self._body.problem, ufl.variable(time)

        def derivative(value: Expr, order: int) -> Expr:
            value = ufl.replace(value, {problem.time: t})
            for _ in range(order):
                value = ufl.diff(value, t)
            return expand_derivatives(value)

        return [
            Update(
                {
                    field: ufl.as_vector(
                        [
                            derivative(given[i], order) if i in given else field[i]
                            for i in range(problem.dimension)
                        ]
                    )
                    for field, order in orders.items()
                },
                nodes=nodes,
            )
            for (_, given), nodes in zip(problem.supports, self._nodes, strict=True)
        ]
