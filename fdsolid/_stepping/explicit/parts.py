"""A region as the nodal fields see it. Each has strains of its own, which jump where two meet."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._constant import Constant
from fdsolid.kernels import Assemble
from fdsolid.materials._directions import DirectionField
from fdsolid.materials._fields import Field


class Part:
    """`volume` is ∫N_a dV over the region. In its `body`, whatever varies has values at the nodes.

    The names of its fields end in `suffix`. They have values at all the nodes of the mesh, but only
    those of the region count.
    """

    def __init__(self, nodes: Any, index: int) -> None:
        self._nodes, self._true = nodes, nodes.solid.bodies[index]
        self.index, self.suffix = index, f" of material {index + 1}" * bool(index)
        self._alone = len(nodes.solid.bodies) == 1
        self.volume = self.divisor = nodes.volume
        if not self._alone:
            self.volume, self.divisor = nodes.field(), nodes.field()
            nodes.run(Assemble({self.volume: nodes.test() * self._true.dx}))
            self.divisor.dat.data[:] = np.where(self._inside, self.volume.dat.data_ro, 1)
        self._updates: list[Callable[[], None]] = []
        self.body = self._at_the_nodes(self._true)

    @cached_property
    def total_volume(self) -> Constant:
        return Constant(self._nodes.mesh.comm.allreduce(self.volume.dat.data_ro.sum()))

    def masked(self, value: Expr) -> Expr:
        """Zero at the nodes of other regions alone."""
        if self._alone or isinstance(value, ufl.classes.Zero):
            return value
        return ufl.conditional(self.volume > 0, value, 0 * value)

    def follow_constants(self) -> None:
        for update in self._updates:
            update()

    @property
    def _inside(self) -> np.ndarray:
        return self.volume.dat.data_ro > 0

    def _at_the_nodes(self, body: Body) -> Body:
        def nodal(x: Any) -> Any:
            if isinstance(x, DirectionField):
                return self._mean_direction(x)
            return self._mean(x) if isinstance(x, Field) else x

        if not isinstance(body.density, fd.Constant):
            body = replace(body, density=self._mean(body.density))
        if body.material._fields:
            body = replace(body, material=body.material._with_each(nodal), mu=self._mean(body.mu))
        return body

    def _mean(self, value: Expr) -> fd.Function:
        """Over the region's cells around each node, weighted by its shape function."""
        field, comm = self._nodes.field(value.ufl_shape), self._nodes.mesh.comm
        assemble = self._nodes.solid.backend.integrate(
            Assemble({field: self._nodes.tested(value) * self._true.fine_dx})
        )

        def update() -> None:
            assemble()
            moments, volumes, inside = field.dat.data, self.volume.dat.data_ro, self._inside
            overall = comm.allreduce(moments.sum(axis=0)) / comm.allreduce(volumes.sum())
            moments[inside] = (moments[inside].T / volumes[inside]).T
            moments[~inside] = overall

        self._updates.append(update)
        update()
        return field

    def _mean_direction(self, direction: Expr) -> fd.Function:
        """The principal axis of the mean of f ⊗ f, in which the sense of f does not count."""
        structure, field = self._mean(ufl.outer(direction, direction)), self._nodes.field((3,))

        def update() -> None:
            field.dat.data[:] = np.linalg.eigh(structure.dat.data_ro)[1][:, :, -1]

        self._updates.append(update)
        update()
        return field
