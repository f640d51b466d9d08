"""The discrete spaces on a solid, and the Functions in which a step is solved."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.geometry import Geometry, PlaneStress, RationalGeometry, as_posed
from fdsolid._body.solid import Solid, exact_quadrature
from fdsolid._constant import Constant
from fdsolid._stepping.implicit.formulation import Elements, MixedFormulation
from fdsolid.errors import InputError
from fdsolid.kernels import Backend
from fdsolid.meshes._names import markers
from fdsolid.problem import Problem
from fdsolid.solvers._periodic import PeriodicSpace
from fdsolid.solvers._spaces import Space, Subspace, lagrange


class Unknowns:
    """The change `du` of the displacement over a step, on `V`, and the pressure `p`, on `Q`.

    The pressure may jump between regions. On a NURBS shape a Function holds the numerator of the
    field that `vector` or `pressure` gives. When the forces balance, the velocity is `dv_du` du +
    `v_known`, and the acceleration likewise. `v` is the velocity at the end of the last step.
    """

    def __init__(self, scheme: MixedFormulation, problem: Problem, backend: Backend) -> None:
        mesh, self.problem = problem.mesh, problem
        self.elements = elements = scheme.elements()
        self.integrator = scheme._integrator
        self.dynamic = self.integrator.dynamic
        self._weight: Any = None
        if elements._regularity is None:
            geometry, self.V, self.Q = Geometry(mesh), *_lagrange_spaces(problem, elements)
        else:
            geometry, self.V, self.Q = self._spline_spaces(elements._regularity)
        self.spaces = [self.V, self.Q]
        if elements._projection:
            self.spaces += [lagrange(mesh, elements.pressure, (problem.dimension,), problem._cells)]
        self.functions = [fd.Function(space.V) for space in self.spaces]
        self.du, self.p = self.functions[:2]
        geometry = geometry_before = as_posed(problem, geometry)
        self._p_old = fd.Function(self.Q.V) if problem._plane_stress else None
        if problem._plane_stress:  # There p stands for μ (1 - θ), where θ is the volume ratio.
            mu = Constant(max(region.material.shear_modulus for region in problem.regions))
            geometry, geometry_before = (
                PlaneStress(mesh, 1 - p / mu) for p in (self.p, self._p_old)
            )
        exact = exact_quadrature(mesh, elements.displacement)
        quadrature = scheme._quadrature(mesh.ufl_cell().cellname, exact)
        one_point = elements.one_point and not problem._plane_stress
        self.solid = Solid(problem, backend, geometry, quadrature, one_point)

        self.u_old, self.v, self.v_known, self.a_known = (fd.Function(self.V.V) for _ in range(4))
        self.dv_du, self.da_du, self.load_factor = Constant(0.0), Constant(0.0), Constant(1.0)
        self.u = self.vector(self.u_old) + self.vector(self.du)
        self.u_balanced = self.vector(self.u_old) + self.integrator.balanced_at * self.vector(
            self.du
        )
        self.F = geometry.deformation_gradient(self.u)
        self.F_old = geometry_before.deformation_gradient(self.vector(self.u_old))

    def start_step(self) -> None:
        """Take the present unknowns as those at the start of a step."""
        if self._p_old is not None:
            self._p_old.dat.data[...] = self.p.dat.data_ro

    def vector(self, numerator: Expr) -> Expr:
        return numerator if self._weight is None else numerator / self._weight

    def pressure(self, numerator: Expr) -> Expr:
        return self.vector(numerator) if self.elements._rational_pressure else numerator

    def at_nodes(self, numerator: fd.Function) -> np.ndarray:
        """The values of `vector` at this rank's Lagrange nodes."""
        values = numerator.dat.data_ro
        return values if self._weight is None else values / self._weight.dat.data_ro[:, None]

    def positions(self, space: Space, displacement: Expr | None = None) -> np.ndarray:
        """Where this rank's nodes of a vector space are, by default in the undeformed body."""
        X = self.solid.geometry.X
        coefficients = space.fit(X if displacement is None else X + displacement)
        return (coefficients / space.unity).reshape(-1, self.problem.dimension)

    def present_positions(self, space: Space) -> np.ndarray:
        """At the end of the step. Lagrange elements need no kernel for it."""
        if space is not self.V or isinstance(space, Subspace):
            return self.positions(space, self.u)
        displacement = self.u_old.dat.data_ro + self.du.dat.data_ro
        return self.positions(space) + displacement.reshape(-1, self.problem.dimension)

    def _spline_spaces(self, regularity: int) -> tuple[Geometry, Space, Space]:
        from fdsolid.solvers._splines import exact_shape, splines

        problem, mesh, elements = self.problem, self.problem.mesh, self.elements
        if problem._periodic:
            raise InputError("a periodic boundary needs Lagrange elements")
        geometry, p = Geometry(mesh), elements.pressure
        if shape := exact_shape(mesh, elements.displacement):
            geometry, self._weight = RationalGeometry(mesh, *shape), shape[1]
        weight = self._weight if elements._rational_pressure else None
        V = splines(mesh, elements.displacement, regularity, (problem.dimension,), self._weight)
        Q = splines(mesh, p, p - 1, weight=weight, parts=_materials_of_patches(problem))
        if weight is not None:
            _require_constants(Q, weight)
        return geometry, V, Q


def _lagrange_spaces(problem: Problem, elements: Elements) -> tuple[Space, Space]:
    V = lagrange(problem.mesh, elements.displacement, (problem.dimension,))
    Q = lagrange(problem.mesh, elements.pressure, regions=problem._cells)
    return PeriodicSpace(V.V) if problem._periodic else V, Q


def _materials_of_patches(problem: Problem) -> list[int] | None:
    """For each patch, the number of its material, if there are several."""
    if len(problem._cells) == 1:
        return None
    patches = markers(problem.mesh, "cell")
    return [int(np.argmax([patch in cells for cells in problem._cells])) for patch in patches]


def _require_constants(Q: Space, weight: fd.Function) -> None:
    Q.expand(Q.unity, one := fd.Function(Q.V))
    gap = fd.assemble((one / weight - 1) ** 2 * ufl.dx(degree=4))
    if gap > 1e-16 * fd.assemble(ufl.as_ufl(1.0) * ufl.dx(Q.mesh)):
        raise InputError(
            "a rational pressure of this degree could not be uniform on these patches; raise "
            "degree to theirs, or set rational_pressure = false"
        )
