"""The reference body and its discrete spaces: Lagrange elements, or splines on an exact shape."""

from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.formulations._implicit.scheme import Degrees
from fdsolid.kinematics import embed
from fdsolid.meshes._names import markers
from fdsolid.problem import Problem
from fdsolid.solvers._periodic import PeriodicSpace
from fdsolid.solvers._spaces import Space, lagrange


class Geometry:
    """`V` is the displacement's space and `Q` the pressure's, which may jump between regions.

    A NURBS shape is rational, and no mesh has such coordinates. Then `X` is the exact position,
    `scale` the exact volume over that of the mesh, and gradients are taken by `X`.
    """

    def __init__(self, problem: Problem, degrees: Degrees) -> None:
        mesh, shape = problem.mesh, (problem.dimension,)
        self._mesh_X = self.X = ufl.SpatialCoordinate(mesh)
        self._normal = ufl.FacetNormal(mesh)
        self.rational, self.scale = False, 1
        self._weight: Any
        self.V: Space
        self.Q: Space
        if degrees.regularity is None:
            self.V = lagrange(mesh, degrees.displacement, shape)
            self.Q = lagrange(mesh, degrees.pressure, regions=problem._cells)
            if problem._periodic:
                self.V = PeriodicSpace(self.V.V)
            return
        if problem._periodic:
            raise InputError("a periodic boundary needs Lagrange elements")
        from fdsolid.solvers._splines import exact_shape, splines

        numerator, self._weight = exact_shape(mesh, degrees.displacement) or (None, None)
        self.V = splines(mesh, degrees.displacement, degrees.regularity, shape, self._weight)
        self.Q = splines(mesh, degrees.pressure, degrees.pressure - 1, parts=_parts(problem))
        if numerator is not None:
            self.rational, self.X = True, numerator / self._weight
            self._map = ufl.grad(self.X)
            self.scale = ufl.det(self._map)

    def vector(self, numerator: Expr) -> Expr:
        """The field that a function on the space of `V` stands for."""
        return numerator / self._weight if self.rational else numerator

    def at_nodes(self, numerator: Any) -> np.ndarray:
        """The same at this rank's Lagrange nodes."""
        values = numerator.dat.data_ro
        return values / self._weight.dat.data_ro[:, None] if self.rational else values

    def gradient(self, f: Expr) -> Expr:
        """The material gradient, in three dimensions."""
        return embed(ufl.dot(ufl.grad(f), ufl.inv(self._map)) if self.rational else ufl.grad(f))

    def area(self) -> tuple[Expr, Any]:
        """The outward normal times the area, and that area, each over the area in the mesh."""
        if not self.rational:
            return embed(self._normal), 1
        normal = ufl.cofac(self._map) * self._normal
        return embed(normal), ufl.sqrt(ufl.inner(normal, normal))

    def exact(self, value: Expr) -> Expr:
        """A user's expression, at the exact position."""
        return (
            ufl.replace(expand_derivatives(value), {self._mesh_X: self.X})
            if self.rational
            else value
        )


def _parts(problem: Problem) -> list[int] | None:
    """For each patch, the number of its material, if there are several."""
    if len(problem._cells) == 1:
        return None
    patches = markers(problem.mesh, "cell")
    return [int(np.argmax([patch in cells for cells in problem._cells])) for patch in patches]
