"""The gradient, the divergence and the measures of the reference body.

Tensors are 3 by 3 in any dimension. Two dimensions are plane strain, a sheet or a revolved section.
"""

import math
from dataclasses import dataclass
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid.kinematics import embed
from fdsolid.problem import Problem


@dataclass(frozen=True)
class Measure:
    """As UFL's dx or ds. `weight` is the true size of a piece over its size in the mesh."""

    on_mesh: ufl.Measure
    weight: Any = 1

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        """A term that is zero is left out, where UFL would keep it and assemble it."""
        if isinstance(ufl.as_ufl(integrand), ufl.classes.Zero):
            return ufl.Form([])
        return self.weight * integrand * self.on_mesh


class Geometry:
    """A body that has the shape of its mesh. `X` is the position, and `N` the outward normal."""

    rational = False
    # The length of the line that a point of the mesh stands for.
    depth: Any = 1
    # In plane stress it is an unknown, from which the thickness follows.
    volume_ratio: Any = None

    def __init__(self, mesh: Any) -> None:
        self.mesh, self.dimension = mesh, mesh.geometric_dimension
        self.X = ufl.SpatialCoordinate(mesh)
        self.N = embed(ufl.FacetNormal(mesh))

    def dx(self, degree: int, cells: Any = "everywhere") -> Measure:
        return Measure(ufl.dx(cells, domain=self.mesh, degree=degree))

    def ds(self, degree: int, faces: Any = "everywhere") -> Measure:
        return Measure(ufl.ds(faces, domain=self.mesh, degree=degree))

    def grad(self, f: Expr) -> Expr:
        """∇₀ of a scalar or a vector, in three dimensions."""
        return embed(self._partials(f))

    def partial(self, f: Expr, axis: int) -> Expr:
        """∂f/∂X along one of the mesh's axes, for an `f` of any shape."""
        return self._partials(f)[..., axis]

    def div(self, P: Expr) -> Expr:
        """DIV of a tensor, with as many components as the mesh has dimensions."""
        partials, axes = self._partials(P), range(self.dimension)
        return ufl.as_vector([sum(partials[i, I, I] for I in axes) for i in axes])

    def div_of_uniform(self, P: Expr) -> Expr:
        """The part of DIV P that has no derivative. It comes from axes that turn."""
        return ufl.zero(self.dimension)

    def deformation_gradient(self, u: Expr) -> Expr:
        return ufl.Identity(3) + self.grad(u)

    def in_plane(self, A: Expr) -> Expr:
        """The components of a three-dimensional vector or tensor that the mesh has."""
        axes = range(self.dimension)
        if len(A.ufl_shape) == 1:
            return ufl.as_vector([A[i] for i in axes])
        return ufl.as_matrix([[A[i, j] for j in axes] for i in axes])

    def exact(self, value: Expr) -> Expr:
        """A user's expression, at the true position."""
        return value

    def _partials(self, f: Expr) -> Expr:
        return ufl.grad(f)


class RationalGeometry(Geometry):
    """The NURBS shape `numerator` / `weight`, which no mesh has. Its cells only come near it."""

    rational = True

    def __init__(self, mesh: Any, numerator: Expr, weight: Expr) -> None:
        super().__init__(mesh)
        self.X = numerator / weight
        self._from_mesh = ufl.grad(self.X)
        area = ufl.cofac(self._from_mesh) * ufl.FacetNormal(mesh)
        self._area_ratio = ufl.sqrt(ufl.inner(area, area))
        self.N = embed(area) / self._area_ratio

    def dx(self, degree: int, cells: Any = "everywhere") -> Measure:
        return Measure(super().dx(degree, cells).on_mesh, ufl.det(self._from_mesh))

    def ds(self, degree: int, faces: Any = "everywhere") -> Measure:
        return Measure(super().ds(degree, faces).on_mesh, self._area_ratio)

    def exact(self, value: Expr) -> Expr:
        return ufl.replace(expand_derivatives(value), {ufl.SpatialCoordinate(self.mesh): self.X})

    def _partials(self, f: Expr) -> Expr:
        return ufl.dot(ufl.grad(f), ufl.inv(self._from_mesh))


class Axisymmetry(Geometry):
    """The body that a plane `section` sweeps out about the y axis. The axes are R, Z and Θ."""

    def __init__(self, section: Geometry) -> None:
        super().__init__(section.mesh)
        self._section, self.rational = section, section.rational
        self.X, self.N = section.X, section.N
        self.depth = 2 * math.pi * self.X[0]
        # Only a face can have points on the axis, and there they have no weight.
        self._R = ufl.conditional(self.X[0] > 0, self.X[0], 1.0)

    def dx(self, degree: int, cells: Any = "everywhere") -> Measure:
        return self._revolved(self._section.dx(degree, cells))

    def ds(self, degree: int, faces: Any = "everywhere") -> Measure:
        return self._revolved(self._section.ds(degree, faces))

    def grad(self, f: Expr) -> Expr:
        """That of a vector has the hoop component f_R / R."""
        if not f.ufl_shape:
            return super().grad(f)
        A = self._partials(f)
        return ufl.as_matrix([[A[0, 0], A[0, 1], 0], [A[1, 0], A[1, 1], 0], [0, 0, f[0] / self._R]])

    def div(self, P: Expr) -> Expr:
        return super().div(P) + self.div_of_uniform(P)

    def div_of_uniform(self, P: Expr) -> Expr:
        return ufl.as_vector([P[0, 0] - P[2, 2], P[1, 0]]) / self._R

    def exact(self, value: Expr) -> Expr:
        return self._section.exact(value)

    def _partials(self, f: Expr) -> Expr:
        return self._section._partials(f)

    def _revolved(self, measure: Measure) -> Measure:
        return Measure(measure.on_mesh, self.depth * measure.weight)


class PlaneStress(Geometry):
    """A sheet, of thickness 1 at first, whose thickness gives it the `volume_ratio`."""

    def __init__(self, mesh: Any, volume_ratio: Expr) -> None:
        super().__init__(mesh)
        self.volume_ratio = volume_ratio

    def deformation_gradient(self, u: Expr) -> Expr:
        """Where the plane is turned over, det F is negative."""
        F = ufl.Identity(2) + ufl.grad(u)
        thickness = self.volume_ratio / abs(ufl.det(F))
        return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, thickness]])


def as_posed(problem: Problem, shape: Geometry | None = None) -> Geometry:
    """The problem's geometry. The `shape` is by default that of its mesh."""
    shape = shape or Geometry(problem.mesh)
    return Axisymmetry(shape) if problem._axisymmetric else shape
