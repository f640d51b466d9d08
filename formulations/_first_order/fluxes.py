"""The stabilised right-hand sides that the Petrov-Galerkin schemes share.

With nodal fluxes, the rates of H and J and the stress P are formed at the nodes, which is the
quadrature that also lumps the mass. The unstabilised equations then conserve energy exactly and
commute with a rigid rotation. With integrated fluxes they are formed at Gauss points.
"""

import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant
from fdsolid.formulations._first_order.body import Body, Steps
from fdsolid.formulations._first_order.confinement import Confinement
from fdsolid.formulations._first_order.mass import LumpedMass
from fdsolid.formulations._first_order.scheme import PetrovGalerkin
from fdsolid.formulations._first_order.subscales import Subscales
from fdsolid.formulations._first_order.variables import Variables
from fdsolid.kernels import Assemble, Update
from fdsolid.kinematics import Triple, cross, embed, gradient
from fdsolid.materials._base import cauchy_from, piola_from


class Fluxes:
    """`forms` are those of Gil et al. 2016, eqs. 59 and 60. `stresses` are the whole stresses."""

    def __init__(
        self,
        scheme: PetrovGalerkin,
        body: Body,
        mass: LumpedMass,
        variables: Variables,
        stresses: Triple,
        subscales: Subscales,
        confinement: Confinement,
    ) -> None:
        self._scheme, self._body, self._mass, self._variables = scheme, body, mass, variables
        F, H, J = variables.strains
        self._nodal = scheme.fluxes == "nodal"
        self._subscales = subscales
        self._dx = body.dx if self._nodal else body.fine_dx
        self._find_level, level = confinement.level(ufl.tr(cauchy_from(stresses, F, H, J)) / 3)
        self._piola = piola_from(stresses, F, H) - level * H
        self.confining_stress = level * body.H_x
        self.stress, self.dF = body.field((3, 3)), body.field((3, 3))
        self.dH = cross(F, self.dF) if self._nodal else body.field((3, 3))
        self.internal, self.external = body.field(body.vector), body.field(body.vector)
        self.volume_source = body.field()

        L = gradient(body.v)
        # The velocity is not stabilised in the laws of F and H, to keep their involutions.
        self.forms = {"F": body.tested(L, self._dx), "external_force": body.loads()}
        self.forms["internal_force"] = self._internal_force()
        self.forms["J_stabilisation"] = self._volume_stabilisation()
        if not self._nodal:
            self.forms["H"] = body.tested(cross(F, L), self._dx)
            self.forms["J"] = body.tested(ufl.inner(H, L), self._dx)

    def forces(self) -> Steps:
        """Find the rates of F and H, then the `internal` and `external` nodal forces."""
        rates = {self.dF: self.forms["F"]} | ({} if self._nodal else {self.dH: self.forms["H"]})
        steps: Steps = [Assemble(rates), *self._find_level]
        values = {self.stress: self._piola}
        for rate in rates:
            solve, values[rate] = self._mass.divide(rate)
            steps += solve
        forces = {self.internal: "internal_force", self.external: "external_force"}
        return [*steps, Update(values), Assemble({f: self.forms[k] for f, k in forces.items()})]

    def volume_rate(self) -> tuple[Steps, Expr]:
        """What to run once the acceleration is known, and then the rate of J."""
        galerkin = ufl.inner(self._variables.strains[1], self.dF)
        if not self._variables.has_volume_law:
            return [], galerkin
        form = self.forms["J_stabilisation"]
        solve, rate = self._mass.divide(self.volume_source)
        steps = [
            Assemble({self.volume_source: form if self._nodal else form + self.forms["J"]}),
            *solve,
        ]
        return steps, rate + galerkin if self._nodal else rate

    def _internal_force(self) -> ufl.Form:
        P = self.stress if self._nodal else self._piola
        return self._body.stressed(P + self.confining_stress + self._subscale_stress(), self._dx)

    def _subscale_stress(self) -> Expr:
        F, L = self._variables.strains[0], gradient(self._body.v)
        R_H = cross(F, L - self.dF) if self._nodal else cross(F, L) - self.dH
        return self._subscales.stress(L - self.dF, R_H)

    def _subscale_velocity(self, residual: Expr) -> Expr:
        return Constant(self._scheme.tau_p) * self._body.usual_step * residual

    def _volume_stabilisation(self) -> ufl.Form:
        body, H = self._body, self._variables.strains[1]
        residual = body.divergence(self.stress) / body.density - self._mass.acceleration
        if body.body_force is not None:
            residual += body.body_force
        subscale = embed(self._subscale_velocity(residual))
        return -ufl.dot(subscale, ufl.dot(H, gradient(body.test()))) * self._dx
