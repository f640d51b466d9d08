"""Linear fields on a solid: the motion, the nodal volumes, and the constants of a step."""

from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._body.geometry import as_posed
from fdsolid._body.solid import Solid, exact_quadrature
from fdsolid._constant import Constant
from fdsolid._stepping.explicit.parts import Part
from fdsolid.kernels import Assemble, Backend, Program, Sweep, Update
from fdsolid.kernels._sweeps import in_order
from fdsolid.kinematics import Triple, embed, minors
from fdsolid.problem import Problem
from fdsolid.solvers._spaces import polynomials

# Sweeps, with calls to PETSc in between.
Steps = list[Sweep | Program]


class Nodes:
    """`step` is the step being taken, which ends at `arrival`. `volume` is ∫N_a dV.

    `body` covers all the `parts`. Its material is that of the first.
    """

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self.problem, self.mesh, self.vector = problem, problem.mesh, (problem.dimension,)
        quadrature = exact_quadrature(self.mesh, 1)
        self.solid = Solid(problem, backend, as_posed(problem), quadrature, one_point=True)
        self.body = replace(self.solid.bodies[0], _cells="everywhere")
        self.body._require_straight_edges()
        self.step, self.usual_step, self.last_step = Constant(0.0), Constant(0.0), Constant(0.0)
        self.arrival, self.stage = Constant(0.0), Constant(0.0)

        self.u = self.field(self.vector, "displacement")
        self.v = self.field(self.vector, "velocity")
        self.x = embed(self.solid.geometry.X + self.u)
        self.volume = self.field()
        self.run(Assemble({self.volume: self.test() * self.body.dx}))
        self.parts = [Part(self, index) for index in range(len(self.solid.bodies))]
        self.uniform = len(self.parts) == 1 and isinstance(self.body.density, fd.Constant)
        self.mass = self.body.density * self.volume if self.uniform else self.field()
        self._weigh()
        if not self.uniform:
            self.body = replace(self.body, density=self.mass / self.volume)

    def follow_constants(self) -> None:
        self.solid.follow_constants()
        for part in self.parts:
            part.follow_constants()
        self._weigh()

    def _weigh(self) -> None:
        if not self.uniform:
            self.run(Assemble({self.mass: self.with_density(ufl.as_ufl(1.0))}))

    def with_density(self, value: Expr) -> ufl.Form:
        """∫ ρ₀ N_a `value` dV."""
        return self.solid.integral([self.tested(x.density * value) for x in self.solid.bodies])

    def field(self, shape: tuple[int, ...] = (), name: str | None = None) -> fd.Function:
        return fd.Function(self.space(shape), name=name)

    def space(self, shape: tuple[int, ...] = ()) -> Any:
        return polynomials(self.mesh, "CG", 1, shape)

    def on(self, faces: tuple[int, ...] | str) -> np.ndarray:
        """The nodes of the faces, with the ghosts."""
        return fd.DirichletBC(self.space(), 0, faces).nodes

    def test(self, shape: tuple[int, ...] = ()) -> Expr:
        return fd.TestFunction(self.space(shape))

    def trial(self, shape: tuple[int, ...] = ()) -> Expr:
        return fd.TrialFunction(self.space(shape))

    def tested(self, integrand: Expr) -> Expr:
        """N_a times `integrand`."""
        return ufl.inner(integrand, self.test(integrand.ufl_shape))

    def compile(self, *steps: Sweep | Program) -> Program:
        programs: list[Any] = []
        for is_call, group in groupby(steps, callable):
            run: list[Any] = list(group)
            programs += run if is_call else [self.solid.backend.compile(*run)]
        return in_order(programs)

    def run(self, *steps: Sweep | Program) -> None:
        self.compile(*steps)()

    @cached_property
    def mesh_strains(self) -> Triple:
        F, H, J = minors(self.body.deformation_gradient(self.u))
        return F, H, _volume_ratio(self.u) if self.mesh.ufl_cell().cellname == "tetrahedron" else J

    @cached_property
    def cell_heights(self) -> fd.Function:
        """At each vertex, the least height of the cells around it."""
        K = ufl.JacobianInverse(self.mesh)
        gradients = [K[i, :] for i in range(self.problem.dimension)]
        if self.solid.simplex:
            gradients.append(sum(gradients[1:], gradients[0]))
        steepest = ufl.zero()
        for gradient in gradients:
            steepest = ufl.max_value(steepest, ufl.inner(gradient, gradient))
        heights = self.field().assign(np.finfo(float).max)
        return heights.interpolate(1 / ufl.sqrt(steepest), access=fd.MIN)

    def start(self, supports: Steps) -> list[tuple[fd.Function, fd.Function]]:
        """Set the initial motion, which `supports` overrule.

        For each region it returns F, and the averaged part of F.

        A displacement given as a formula brings its exact gradient. What is left of the nodal
        displacement brings the averaged gradient that the scheme itself would produce.
        """
        problem, body, zero = self.problem, self.body, ufl.zero(*self.vector)
        u0, v0 = (
            zero if value is None else value
            for value in (problem.initial_displacement, problem.initial_velocity)
        )
        formula = u0 if extract_domains(u0) and not extract_coefficients(u0) else zero
        if problem._axisymmetric:  # On the axis its hoop strain would be 0/0.
            formula = zero
        exact = ufl.zero(3, 3) if formula is zero else expand_derivatives(body.grad(formula))
        smooth = self.field(self.vector)
        self.run(Update({self.u: u0, self.v: v0, smooth: formula}), *supports)
        strains = [(self.field((3, 3)), self.field((3, 3))) for _ in self.parts]
        for part, (F, averaged) in zip(self.parts, strains, strict=True):
            self.run(
                Assemble({F: self.tested(body.grad(self.u - smooth)) * part.body.dx}),
                Update(
                    {
                        F: ufl.Identity(3) + part.masked(exact) + F / part.divisor,
                        averaged: F / part.divisor,
                    }
                ),
            )
        return strains


def _volume_ratio(u: fd.Function) -> Expr:
    """det(I + ∇₀u) from the edges of the cell, moved one at a time, which needs no inverse."""
    edges = ufl.Jacobian(u.function_space().mesh())
    moves = ufl.dot(ufl.grad(u), edges)  # TSFC cancels the Jacobian with its inverse.
    (a, b, c), (da, db, dc) = ([A[:, k] for k in range(3)] for A in (edges, moves))
    terms = (da, b, c), (db, c, a + da), (dc, a + da, b + db)
    gain = sum(ufl.dot(x, ufl.cross(y, z)) for x, y, z in terms)
    return 1 + gain / ufl.JacobianDeterminant(u.function_space().mesh())
