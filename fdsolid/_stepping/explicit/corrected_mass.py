"""The lumped mass matrix M_L, with one correction towards the consistent matrix M.

With δ = 1 - M_L⁻¹M, whose eigenvalues lie between 0 and 1, the inverse of M is the series
(1 + δ + δ² + ...) M_L⁻¹. Its first two terms remove the leading error of lumping.

The accelerations take both terms. That is the exact inverse of a symmetric matrix which is not
sparse, so the nodal momenta p are stepped beside the velocity. Σ p, Σ x × p and ½ Σ p · v are the
totals that the scheme conserves. Their M has the density in it, and that of the strains is over one
region.

With nodal fluxes the strains take half of the correction, 1 + δ/2, and the stress that they give
takes the other half on its way into the forces. The forces are then exactly the derivative of the
nodal strain energy, which they would not be if the strains took it all.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._stepping.explicit.formulation import Assignment
from fdsolid._stepping.explicit.mass import LumpedMass
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.schedule import quantities_in
from fdsolid._stepping.explicit.state import Acceleration, Correction, Integral, NodalSum
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid._stepping.totals import densities_of_motion
from fdsolid.kernels import Assemble, Program, Update
from fdsolid.kernels._sweeps import in_order

# Each pass of `_solving` divides the error by 3 or more, so that these reach rounding.
_PASSES = 35


class CorrectedMass(LumpedMass):
    """`shared` is whether the strains and the stress each take half of the correction."""

    def __init__(self, nodes: Nodes, supports: NodalSupports, shared: bool) -> None:
        super().__init__(nodes)
        self._supports, self._shared = supports, shared
        self._share = 0.5 if shared else 1.0
        self._inertias: dict[fd.Function, fd.Function] = {}
        self._moments, self._lumped_velocity = nodes.field(nodes.vector), nodes.field(nodes.vector)
        self.momentum = nodes.field(nodes.vector, "nodal_momentum")
        self.quickening = 2 - 1 / self._lumped_over_consistent
        # On a simplex M_L - M is this multiple of M_L less the matrix of the one-point rule.
        d = nodes.problem.dimension
        self._weight = (d + 1) / (d + 2) if nodes.solid.affine else 1.0

    def solved(self, form: ufl.Form, name: str | None = None) -> Expr:
        return self._nodal(self._corrected(super().solved(form, name), self._share))

    def solved_at_free_nodes(self, form: ufl.Form, free_part: Callable[[Expr], Expr]) -> Expr:
        lumped = super().solved_at_free_nodes(form, free_part)
        return self._nodal(free_part(self._corrected(lumped, 1.0)))

    def completed(self, value: Expr) -> Expr:
        return self._nodal(self._corrected(self._nodal(value), 0.5)) if self._shared else value

    def correct_initial_strain(self, F: fd.Function, averaged: fd.Function) -> None:
        nodes = self._nodes
        if not nodes.mesh.comm.allreduce(bool(nodes.u.dat.data_ro.any())):
            return
        exact, moments = nodes.field(F.ufl_shape), nodes.field(F.ufl_shape)
        nodes.run(Update({exact: F - averaged, F: F - averaged}))
        if self._shared:
            measure = {moments: self._mass_form(F)}
            self._solving(F + self._delta(F, moments) / 2, exact, F, measure, {})()
        corrected = averaged + self._share * self._delta(averaged, moments)
        nodes.run(Assemble({moments: self._mass_form(averaged)}), Update({F: F + corrected}))

    def refine(self, a: fd.Function, force: fd.Function) -> Steps:
        corrected, inertia = self._refined(a)
        return [
            Assemble({self._moments: self._inertia_form(a)}),
            Update({a: corrected, self.inertia(a): inertia}),
        ]

    def inertia(self, a: fd.Function) -> Expr:
        if a not in self._inertias:
            self._inertias[a] = self._nodes.field(a.ufl_shape)
        return self._inertias[a]

    def total(self, density: Expr) -> Integral | NodalSum:
        body = self._part.body
        return super().total(density) if self._shared else Integral(density * body.fine_dx)

    def totals_of_motion(self) -> Mapping[str, Integral | NodalSum]:
        nodes, p = self._nodes, self.momentum
        terms = densities_of_motion(nodes.problem, 1, nodes.x, p)
        terms["kinetic_energy"] = ufl.inner(p, nodes.v) / 2
        return {name: NodalSum(term) for name, term in terms.items()}

    def with_momentum(self, values: Assignment) -> Assignment:
        if (velocity := values.get(self._nodes.v)) is None:
            return values
        found = quantities_in([velocity])
        forces = [a for a in found if isinstance(a.definition, Acceleration | Correction)]
        twins = {self._nodes.v: self.momentum} | {a: self.inertia(a) for a in forces}
        return {**values, self.momentum: ufl.replace(velocity, twins)}

    def follow_velocity(self) -> None:
        self._lumped_velocity.dat.data[...] = self._nodes.v.dat.data_ro
        self._find_momentum()

    @cached_property
    def _find_momentum(self) -> Program:
        """`refine` backwards: the lumped velocity w that v is the correction of, and then p."""
        nodes, w = self._nodes, self._lumped_velocity
        v, p = self._refined(w)
        return self._solving(
            v, nodes.v, w, {self._moments: self._inertia_form(w)}, {self.momentum: p}
        )

    def _refined(self, lumped: fd.Function) -> tuple[Expr, Expr]:
        """The corrected velocity and its momenta, or their rates. What is held stays as it is."""
        nodes, where = self._nodes, self._supports.where
        change = self._weight * (
            lumped - self._moments / (nodes.volume if nodes.uniform else nodes.mass)
        )
        return where(lumped, lumped + change), nodes.mass * where(lumped - change, lumped)

    def _solving(
        self, corrected: Expr, given: Expr, x: fd.Function, measure: Assignment, also: Assignment
    ) -> Program:
        """Changes `x` until its `corrected` value is the `given` one, and sets `also` from it."""
        one_pass = self._nodes.compile(
            Assemble(measure),
            Update({x: x + 2 / 3 * (given - corrected), **also}),
        )
        return in_order([one_pass] * _PASSES)

    def _corrected(self, field: Expr, share: float) -> Expr:
        """(1 + `share` δ) times a field."""
        return field + share * self._weight * (field - super().solved(self._mass_form(field)))

    def _mass_form(self, field: Expr) -> ufl.Form:
        return self._nodes.tested(field) * self._part.body.dx

    def _inertia_form(self, field: Expr) -> ufl.Form:
        """A uniform density cancels."""
        return self._mass_form(field) if self._nodes.uniform else self._nodes.with_density(field)

    def _delta(self, field: Expr, moments: fd.Function) -> Expr:
        """δ times a field, from the `moments` that its `_mass_form` gave."""
        return self._weight * self._part.masked(field - moments / self._part.divisor)
