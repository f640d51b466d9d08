"""From integrals against the shape functions to nodal values."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid._stepping.explicit.formulation import Assignment
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.parts import Part
from fdsolid._stepping.explicit.state import AtNodes, Integral, NodalSum, Solved, defined
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid._stepping.totals import densities_of_motion
from fdsolid.kernels import Assemble, Update
from fdsolid.solvers import Options
from fdsolid.solvers._linear import MASS, LinearSolver


class LumpedMass:
    """Its subclasses override what lumping makes trivial."""

    # What a given `cfl` is multiplied by.
    step_ratio = 1.0
    # The most by which the square of a frequency exceeds that of the lumped matrix.
    quickening = 1.0

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._part = nodes, nodes.parts[0]
        self.solvers: dict[tuple[int, ...], LinearSolver] = {}

    def of(self, part: Part) -> Self:
        """The same for the motion, but with the matrix of one region for its strains."""
        own = copy.copy(self)
        own._part = part
        return own

    def solved(self, form: ufl.Form, name: str | None = None) -> Expr:
        """The quantity whose product with the mass matrix is `form`."""
        field = self._nodes.field(form.arguments()[0].ufl_shape)
        return defined(field, Solved(form, name, self._part.divisor))

    def solved_at_free_nodes(self, form: ufl.Form, free_part: Callable[[Expr], Expr]) -> Expr:
        """The same for a force, of which the supports take what acts on them."""
        return self._nodal(free_part(LumpedMass.solved(self, form)))

    def completed(self, value: Expr) -> Expr:
        """A nodal strain or stress, with the part of the correction that `solved` left to it."""
        return value

    def correct_initial_strain(self, F: fd.Function, averaged: fd.Function) -> None:
        """`F` is exact at the nodes, but for the part that was `averaged` with the lumped mass."""

    def divide(self, moments: fd.Function) -> tuple[Steps, Expr]:
        """What to run, and then the nodal values of the field whose integrals are `moments`."""
        return [], moments / moments.definition.divisor

    def refine(self, a: fd.Function, force: fd.Function) -> Steps:
        """Turn the lumped acceleration of the nodes that are free into the true one."""
        return []

    def inertia(self, a: fd.Function) -> Expr:
        """The mass matrix times the acceleration, once that is refined."""
        return self._nodes.mass * a

    def total(self, density: Expr) -> Integral | NodalSum:
        """The integral of a density over the region, in the quadrature of the mass matrix."""
        return NodalSum(self._part.volume * self._part.masked(density))

    def totals_of_motion(self) -> Mapping[str, Integral | NodalSum]:
        """The kinetic energy and both momenta."""
        nodes = self._nodes
        densities = densities_of_motion(nodes.problem, nodes.body.density, nodes.x, nodes.v)
        return {name: self._over_the_body(density) for name, density in densities.items()}

    def _over_the_body(self, density: Expr) -> Integral | NodalSum:
        return NodalSum(self._nodes.volume * density)

    def with_momentum(self, values: Assignment) -> Assignment:
        """New values or rates, and those of the nodal momenta if these are stepped too."""
        return values

    def follow_velocity(self) -> None:
        """Find such momenta again, after the velocity or the density was set from outside."""

    def _nodal(self, value: Expr) -> Expr:
        """`value` as a field, which a form can read."""
        if isinstance(value, fd.Function):
            return value
        return defined(self._nodes.field(value.ufl_shape), AtNodes(value))

    @property
    def _lumped_over_consistent(self) -> int:
        """The greatest eigenvalue of M⁻¹M_L."""
        dimension = self._nodes.problem.dimension
        return dimension + 2 if self._nodes.solid.simplex else 3**dimension


class ConsistentMass(LumpedMass):
    def __init__(self, nodes: Nodes, supports: NodalSupports, options: Options) -> None:
        super().__init__(nodes)
        self._supports, self._options = supports, options
        self._inertia = nodes.field(nodes.vector)
        self.quickening = self._lumped_over_consistent
        self.step_ratio = self.quickening**-0.5

    def divide(self, moments: fd.Function) -> tuple[Steps, Expr]:
        values = self._nodes.field(moments.ufl_shape)
        return [partial(self._solver(moments.ufl_shape, False).solve, moments, values)], values

    def refine(self, a: fd.Function, force: fd.Function) -> Steps:
        nodes, body, zero = self._nodes, self._nodes.body, ufl.zero(*self._nodes.vector)
        residual, change = nodes.field(nodes.vector), nodes.field(nodes.vector)
        measure = Assemble({self._inertia: nodes.tested(body.density * a) * body.fine_dx})
        unbalanced = self._supports.where(zero, (force - self._inertia) / body.density)
        return [
            measure,
            Update({residual: unbalanced, change: zero}),
            partial(self._solver(nodes.vector, True).solve, residual, change),
            Update({a: a + change}),
            measure,
        ]

    def inertia(self, a: fd.Function) -> Expr:
        return self._inertia

    def total(self, density: Expr) -> Integral | NodalSum:
        return Integral(density * self._nodes.body.fine_dx)

    _over_the_body = total

    def _solver(self, shape: tuple[int, ...], supported: bool) -> LinearSolver:
        if (key := (*shape, supported)) not in self.solvers:
            nodes, space = self._nodes, self._nodes.space(shape)
            held = [
                fd.DirichletBC(space.sub(i) if shape != (1,) else space, 0, motion.faces)
                for motion in self._supports.motions * supported
                for i in motion.components
            ]
            form = nodes.tested(nodes.trial(shape)) * nodes.body.fine_dx
            matrix = _without_zeros(fd.assemble(form, bcs=held, mat_type="aij").petscmat)
            self.solvers[key] = LinearSolver(matrix, "mass_", MASS, self._options)
        return self.solvers[key]


def _without_zeros(matrix: Any) -> Any:
    """Firedrake stores full blocks, although a mass matrix does not couple the components."""
    starts, columns, values = matrix.getValuesCSR()
    kept = np.flatnonzero(values)
    csr = np.searchsorted(kept, starts).astype(starts.dtype), columns[kept], values[kept]
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
