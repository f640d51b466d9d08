"""The geometry of one point and of its nearest point on the other side, in UFL, and its kernels.

The point has the gap g to its nearest point, where the outward normal is n. At the start of the
step the vector between the two was y. So the point has slipped by s = -P y, where P = I - n ⊗ n.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl import as_vector, diff, dot
from ufl.core.expr import Expr

from fdsolid._body.contact.obstacles import gap_and_normal
from fdsolid._body.facets import Shape
from fdsolid._numeric import symbol
from fdsolid.kernels._simd.arrays import RowKernel
from fdsolid.problem._contact import Obstacle


def measures(g: Expr, n: Expr, y: Expr) -> list[Expr]:
    """g, s and n · y, which the law of contact needs, and then n."""
    return [g, *(dot(n, y) * n - y), dot(n, y), *n]


def on_obstacle(obstacle: Obstacle, x: Expr, start: Expr) -> list[Expr]:
    """The `measures` of a point that has gone from `start` to `x`, as seen from the obstacle."""
    g, n = gap_and_normal(obstacle, x)
    return measures(g, n, g * n - (x - start))


def on_plane(x: Expr, start: Expr, point: Expr, n: Expr) -> list[Expr]:
    """The same for the plane of a rigid triangle, which goes through a `point`."""
    g = dot(n, x - point)
    return measures(g, n, g * n - (x - start))


def on_facet(
    shape: Shape, x: Expr, nodes: Expr, start: Expr, first_nodes: Expr, xi: Expr, outward: Expr
) -> list[Expr]:
    """The `measures`, and then the facet's basis N at the nearest point.

    That is taken as one Newton step from `xi`, where it already is. So it moves with x and with the
    facet's `nodes`, to first order, and the derivatives are the exact ones.
    """
    xi = ufl.variable(xi + projection(shape, x, nodes, xi)[0])
    N = shape.basis(xi)
    a = diff(dot(N, nodes), xi)
    area = as_vector([a[1, 0], -a[0, 0]]) if len(x) == 2 else ufl.cross(a[:, 0], a[:, 1])
    n = outward * area / ufl.sqrt(dot(area, area))
    return [*measures(dot(n, x - dot(N, nodes)), n, start - dot(N, first_nodes)), *N]


def projection(shape: Shape, x: Expr, nodes: Expr, xi: Expr) -> tuple[Expr, Expr]:
    """Newton's step from `xi` towards the point nearest to x, and 1 if there is one such point.

    Near a centre of curvature there is not. Then x is far from touching.
    """
    place = dot(shape.basis(xi), nodes)
    a, arm = diff(place, xi), x - place
    metric, bending = dot(a.T, a), dot(arm, diff(a, xi))
    axes = range(len(xi))
    bent = sum(abs(bending[i, j]) for i in axes for j in axes)
    mild = ufl.conditional(bent < ufl.min_value(metric[0, 0], metric[axes[-1], axes[-1]]) / 4, 1, 0)
    return dot(ufl.inv(metric - mild * bending), dot(arm, a)), mild


class Geometry:
    """Kernels for a `function` of arguments of these `shapes`, of which the first `moving` move.

    `values` takes an array for each argument. `changes` also takes the motions, before those.
    """

    def __init__(
        self, function: Callable[..., list[Expr]], shapes: Sequence[Any], moving: int, comm: Any
    ) -> None:
        self._function, self._moving, self._comm = function, moving, comm
        self._symbols = [symbol(shape) for shape in shapes]
        values = as_vector(function(*self._symbols))
        self.values = RowKernel(self._symbols, values, comm, "the gaps of a contact")

    @cached_property
    def changes(self) -> Callable[..., np.ndarray]:
        """Its first use is collective."""
        symbols, amount = self._symbols, ufl.variable(ufl.as_ufl(0.0))
        motions = [symbol(x.ufl_shape) for x in symbols[: self._moving]]
        moved = [x + amount * dx for x, dx in zip(symbols, motions, strict=False)]
        changes = diff(as_vector(self._function(*moved, *symbols[self._moving :])), amount)
        return RowKernel([*motions, *symbols], changes, self._comm, "the tangent of a contact")


class ObstacleGeometry(Geometry):
    def __init__(self, obstacle: Obstacle, d: int, comm: Any) -> None:
        super().__init__(lambda *x: on_obstacle(obstacle, *x), [(d,), (d,)], 1, comm)

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gaps and the normals of some points. Far away there may be no normal."""
        values = self.values(x, x)
        return values[:, 0], np.nan_to_num(values[:, -x.shape[1] :])


class PlaneGeometry(Geometry):
    def __init__(self, comm: Any) -> None:
        super().__init__(on_plane, [(3,)] * 4, 1, comm)


class FacetGeometry(Geometry):
    """`projection` takes x, the nodes and xi, and gives the step and then its 1 or 0."""

    def __init__(self, shape: Shape, d: int, comm: Any) -> None:
        point, nodes, xi = (d,), (len(shape.xi), d), (d - 1,)
        shapes = [point, nodes, point, nodes, xi, ()]
        super().__init__(lambda *x: on_facet(shape, *x), shapes, 2, comm)
        symbols = symbol(point), symbol(nodes), symbol(xi)
        step, mild = projection(shape, *symbols)
        self.projection = RowKernel(symbols, as_vector([*step, mild]), comm, "the nearest points")
