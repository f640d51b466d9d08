"""A smooth rigid obstacle acts on the nodes, with the least forces that keep them out of it.

As in the RATTLE method, the first stage keeps each node outside at the end of the step, and the
second takes away its velocity into the obstacle. There is no stiffness to shorten the step. To the
pressure of a fractional step, a node that is pressed is on a sliding wall.
"""

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.contact.interface import Interface
from fdsolid._body.contact.law import friction
from fdsolid._body.contact.obstacles import gap_and_normal
from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid.kernels import Assemble, Update

# The part of an overlap that one step takes back. All at once would shoot the node out.
RECOVERY = 0.1
# The supports may leave a node so little of its motion along the normal, and no less.
_LEAST_FREEDOM = 0.01


class OnNodes:
    def __init__(self, nodes: Nodes, supports: NodalSupports, interface: Interface) -> None:
        self._nodes, self._supports, self.interface = nodes, supports, interface
        posed, zero = interface.posed, ufl.zero(*nodes.vector)
        self._on_faces = nodes.on(posed.faces)
        move, time = zero if posed.move is None else posed.move, nodes.problem.time
        self._moved = ufl.replace(move, {time: nodes.arrival})
        self._moved -= ufl.replace(move, {time: nodes.arrival - nodes.step})
        x = nodes.solid.geometry.X + nodes.u - move
        self._gap, self._normal = gap_and_normal(posed.given.against, x)
        # The forces of the two stages, and the normal part of their mean.
        self._first, self._second = nodes.field(nodes.vector), nodes.field(nodes.vector)
        self._pressing, self._areas, self._first_overlap = (nodes.field() for _ in range(3))
        self._wall = nodes.field(nodes.vector)  # The normal at those that are pressed.
        self._force, self._work = Constant(np.zeros(nodes.vector)), Constant(0.0)
        nodes.run(Update({self._first_overlap: ufl.min_value(self._gap, 0)}, nodes=self._on_faces))

        self._area, self._least_gap = Constant(0.0), Constant(0.0)
        area = nodes.mesh_strains[1] * nodes.body.N
        self._measure = nodes.compile(
            Assemble(
                {
                    self._areas: nodes.tested(ufl.sqrt(ufl.inner(area, area)))
                    * nodes.body.ds(posed.faces)
                }
            ),
            Update(
                sums={self._area: ufl.conditional(self._pressing > 0, self._areas, 0)},
                minima={self._least_gap: self._gap},
                nodes=self._on_faces,
            ),
        )

    def in_first_stage(self, a: fd.Function, total: fd.Function) -> Steps:
        nodes, gap = self._nodes, self._gap - self._first_overlap
        motion = nodes.step * nodes.v + nodes.step**2 / 2 * a
        force = self._resisting(motion, ufl.max_value(gap, RECOVERY * gap))
        values = {self._first: force, self._pressing: ufl.inner(force, self._normal)}
        return [Update(values | self._acting(force, a, total), nodes=self._on_faces)]

    def in_second_stage(self, old_velocity: Expr, a: fd.Function, total: fd.Function) -> Steps:
        nodes = self._nodes
        force = self._resisting(nodes.step * (old_velocity + nodes.v + nodes.step * a) / 2, 0)
        force = ufl.conditional(self._pressing > 0, force, 0 * force)
        values = {
            self._pressing: (self._pressing + ufl.inner(force, self._normal)) / 2,
            self._wall: ufl.conditional(self._pressing > 0, self._normal, ufl.zero(*nodes.vector)),
        }
        return self._concluding((self._first + force) / 2, values | self._acting(force, a, total))

    def in_correction(self, a: fd.Function, total: fd.Function) -> Steps:
        """After both stages, an increment of the pressure gives the further acceleration `a`."""
        force = self._nodes.mass * self._against_wall(a)
        values = {self._pressing: self._pressing + ufl.inner(force, self._wall)}
        return self._concluding(self._second + force, values | self._acting(force, a, total))

    def along_wall(self, a: Expr) -> Expr:
        """What `in_correction` leaves of an acceleration."""
        change = self._against_wall(a)
        return a + change - self._supports.held_part(change)

    def between_steps(self, a: fd.Function, total: fd.Function) -> Steps:
        """The mean force of the last step goes on."""
        return [Update(self._acting(self._second, a, total), nodes=self._on_faces)]

    @property
    def work(self) -> float:
        """That of the obstacle, in the last step."""
        return get(self._work)

    def row(self) -> list[float]:
        self._measure()
        return [*self._force.values().tolist(), get(self._area), max(0.0, -get(self._least_gap))]

    def pressures(self) -> np.ndarray:
        """At the nodes of the interface."""
        self._measure()
        areas = self._areas.dat.data_ro
        own = np.maximum(self._pressing.dat.data_ro, 0) / np.where(areas > 0, areas, 1)
        return self.interface.gathered(np.repeat(own, self.interface.d))[:, 0]

    def _resisting(self, motion: Expr, gap: Expr) -> Expr:
        """The force that takes from a node's `motion` what the `gap` and the friction forbid."""
        n, motion = self._normal, motion - self._moved
        change = self._pushing(ufl.max_value(-gap - ufl.inner(n, motion), 0), n)
        if self.interface.friction:
            slip = motion - ufl.inner(n, motion) * n
            change -= friction(slip, Constant(self.interface.friction) * ufl.inner(change, n))
        return 2 * self._nodes.mass / self._nodes.step**2 * change

    def _against_wall(self, a: Expr) -> Expr:
        return self._pushing(-ufl.inner(self._wall, a), self._wall)

    def _pushing(self, amount: Expr, n: Expr) -> Expr:
        """The multiple of `n` of which the supports leave this `amount` along n."""
        freedom = 1 - ufl.inner(n, self._supports.held_part(n))
        needed = amount / ufl.max_value(freedom, _LEAST_FREEDOM)
        return ufl.conditional(freedom > _LEAST_FREEDOM, needed, 0) * n

    def _concluding(self, mean: Expr, values: dict[Expr, Expr]) -> Steps:
        """Set these `values`, and keep the `mean` force of the step, its sum and its work."""
        sums = {self._force: mean, self._work: ufl.inner(mean, self._moved)}
        return [Update(values | {self._second: mean}, sums, nodes=self._on_faces)]

    def _acting(self, force: Expr, a: fd.Function, total: fd.Function) -> dict[Expr, Expr]:
        free = force - self._supports.held_part(force)
        return {a: a + free / self._nodes.mass, total: total + force}
