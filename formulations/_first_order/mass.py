"""From integrals against the shape functions to nodal values."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid.formulations._first_order.body import Body, Steps
from fdsolid.formulations._first_order.supports import Supports
from fdsolid.kernels import Assemble, Update
from fdsolid.solvers import Options
from fdsolid.solvers._linear import MASS, LinearSolver


class LumpedMass:
    """`inertia` is the mass matrix times `acceleration`. `reach` scales the stable step."""

    reach = 1.0

    def __init__(self, body: Body) -> None:
        self._body = body
        self.solvers: dict[tuple[int, ...], LinearSolver] = {}
        self.acceleration = body.field(body.vector)
        self.inertia = body.mass * self.acceleration

    def divide(self, moments: fd.Function) -> tuple[Steps, Expr]:
        """What to run, and then the nodal values of the field whose integrals are `moments`."""
        return [], moments / self._body.volume

    def refine(self, force: fd.Function) -> Steps:
        """Turn the lumped acceleration of the nodes that are free into the true one."""
        return []

    def totals(self, densities: Mapping[str, Expr]) -> tuple[dict[str, Expr], dict[str, ufl.Form]]:
        """The integrals of `densities`, as sums over nodes or as functionals."""
        return {name: self._body.volume * value for name, value in densities.items()}, {}


class ConsistentMass(LumpedMass):
    def __init__(self, body: Body, supports: Supports, options: Options) -> None:
        super().__init__(body)
        self._supports, self._options = supports, options
        self.inertia = body.field(body.vector)
        # The square root of the least eigenvalue of the consistent over the lumped matrix.
        dimension = body.problem.dimension
        self.reach = (dimension + 2 if body.simplex else 3**dimension) ** -0.5

    def divide(self, moments: fd.Function) -> tuple[Steps, Expr]:
        values = self._body.field(moments.ufl_shape)
        return [partial(self._solver(moments.ufl_shape).solve, moments, values)], values

    def refine(self, force: fd.Function) -> Steps:
        body, a = self._body, self.acceleration
        residual, change = body.field(body.vector), body.field(body.vector)
        measure = Assemble({self.inertia: body.tested(body.density * a, body.fine_dx)})
        unbalanced = self._supports.where(
            ufl.zero(*body.vector), (force - self.inertia) / body.density
        )
        return [
            measure,
            Update({residual: unbalanced, change: ufl.zero(*body.vector)}),
            partial(self._solver(body.vector).solve, residual, change),
            Update({a: a + change}),
            measure,
        ]

    def totals(self, densities: Mapping[str, Expr]) -> tuple[dict[str, Expr], dict[str, ufl.Form]]:
        return {}, {name: value * self._body.fine_dx for name, value in densities.items()}

    def _solver(self, shape: tuple[int, ...]) -> LinearSolver:
        if shape not in self.solvers:
            body, space = self._body, self._body.space(shape)
            supports = body.problem.supports if shape == body.vector else []
            held = [
                fd.DirichletBC(space.sub(i) if shape != (1,) else space, 0, support.faces)
                for support in supports
                for i in support.components
            ]
            form = body.tested(fd.TrialFunction(space), body.fine_dx)
            matrix = _without_zeros(fd.assemble(form, bcs=held, mat_type="aij").petscmat)
            self.solvers[shape] = LinearSolver(matrix, "mass_", MASS, self._options)
        return self.solvers[shape]


def _without_zeros(matrix: Any) -> Any:
    """Firedrake stores full blocks, although a mass matrix does not couple the components."""
    starts, columns, values = matrix.getValuesCSR()
    kept = np.flatnonzero(values)
    csr = np.searchsorted(kept, starts).astype(starts.dtype), columns[kept], values[kept]
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
