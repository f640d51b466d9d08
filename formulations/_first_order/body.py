"""The discrete body: linear fields, lumped masses, loads, and the constants of a step."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.formulations._first_order.scheme import FirstOrderScheme
from fdsolid.kernels import Assemble, Backend, Sweep, Update
from fdsolid.kinematics import deformation_gradient, embed, gradient
from fdsolid.problem import Problem

Strains = tuple[Expr, Expr, Expr]


def put(constant: fd.Constant, value: float) -> None:
    """`constant.assign(value)` at a tenth of the cost, which small meshes notice."""
    constant.dat.data[0] = value


class Body:
    def __init__(self, scheme: FirstOrderScheme, problem: Problem, backend: Backend) -> None:
        mesh, (region,) = problem.mesh, problem.regions
        if mesh.coordinates.ufl_element().degree() != 1:
            raise InputError(f"{scheme.name} needs straight-sided cells; the mesh is curved")
        self.scheme, self.problem, self.backend, self.mesh = scheme, problem, backend, mesh
        self.material = region.material._with_constants(fd.Constant)
        self.density = fd.Constant(float(region.density))
        self.vector = (problem.dimension,)
        # One point integrates every flux against its adjoint exactly as it does the adjoint.
        self.dx = ufl.dx(mesh, degree=1)

        self.step, self.tau, self.tau_p = (fd.Constant(0.0) for _ in range(3))
        softness = self.material.shear_modulus / self.material.bulk_modulus
        self.zeta = fd.Constant(scheme.zeta)
        self.zeta_j = fd.Constant(scheme.zeta_j * min(softness, 1))

        self.u = self.field(self.vector, "displacement")
        self.v = self.field(self.vector, "velocity")
        self.x = embed(ufl.SpatialCoordinate(mesh) + self.u)
        self.volume = self.field()
        self.run(Assemble({self.volume: self.tested(ufl.as_ufl(1.0))}))
        self.mass = self.density * self.volume

    def field(self, shape: tuple[int, ...] = (), name: str | None = None) -> fd.Function:
        return fd.Function(self.space(shape), name=name)

    def space(self, shape: tuple[int, ...] = ()) -> Any:
        if len(shape) == 2:
            return fd.TensorFunctionSpace(self.mesh, "CG", 1, shape=shape)
        if shape:
            return fd.VectorFunctionSpace(self.mesh, "CG", 1, dim=shape[0])
        return fd.FunctionSpace(self.mesh, "CG", 1)

    def test(self, shape: tuple[int, ...] = ()) -> Expr:
        return fd.TestFunction(self.space(shape))

    def tested(self, integrand: Expr) -> ufl.Form:
        """∫ N_a `integrand` dV."""
        return ufl.inner(integrand, self.test(integrand.ufl_shape)) * self.dx

    def in_plane(self, vector: Expr) -> Expr:
        """The components of a three-dimensional vector that the mesh has."""
        return ufl.as_vector([vector[i] for i in range(self.problem.dimension)])

    def run(self, *sweeps: Sweep) -> None:
        self.backend.compile(*sweeps)()

    def set_stabilisation(self, step: float) -> None:
        put(self.tau, self.scheme.tau * step)
        put(self.tau_p, self.scheme.tau_p * step)

    def loads(self) -> ufl.Form:
        """The external forces on the nodes."""
        problem, w = self.problem, self.test(self.vector)
        form = ufl.Form([])
        if problem.body_force is not None:
            form += self.density * ufl.inner(problem.body_force, w) * ufl.dx(self.mesh, degree=2)
        for faces, traction in problem.tractions:
            form += ufl.inner(traction, w) * ufl.ds(faces, domain=self.mesh, degree=3)
        area = ufl.cofac(deformation_gradient(self.u)) * embed(ufl.FacetNormal(self.mesh))
        for faces, pressure in problem.pressures:
            form += -pressure * ufl.inner(area, embed(w)) * ufl.ds(faces, domain=self.mesh, degree=3)
        return form

    def cell_sizes(self) -> fd.Function:
        """At each vertex, the least height of the cells around it."""
        K = ufl.JacobianInverse(self.mesh)
        slopes = [K[i, :] for i in range(self.problem.dimension)]
        if self.mesh.ufl_cell().is_simplex:
            slopes.append(sum(slopes[1:], slopes[0]))
        steepest = ufl.zero()
        for slope in slopes:
            steepest = ufl.max_value(steepest, ufl.inner(slope, slope))
        sizes = self.field().assign(np.finfo(float).max)
        return sizes.interpolate(1 / ufl.sqrt(steepest), access=fd.MIN)

    def start(self, supports: list[Sweep]) -> fd.Function:
        """Set the initial motion, which `supports` overrule, and return the nodal F.

        A displacement given as a formula brings its exact gradient. What is left of the nodal
        displacement brings the averaged gradient that the scheme itself would produce.
        """
        problem, zero = self.problem, ufl.zero(*self.vector)
        u0, v0 = (
            zero if value is None else value
            for value in (problem.initial_displacement, problem.initial_velocity)
        )
        formula = u0 if ufl.domain.extract_domains(u0) and not extract_coefficients(u0) else zero
        exact = ufl.zero(3, 3) if formula is zero else expand_derivatives(gradient(formula))
        smooth, F = self.field(self.vector), self.field((3, 3))
        self.run(
            Update({self.u: u0, self.v: v0, smooth: formula}),
            *supports,
            Assemble({F: self.tested(gradient(self.u - smooth))}),
            Update({F: ufl.Identity(3) + exact + F / self.volume}),
        )
        return F
