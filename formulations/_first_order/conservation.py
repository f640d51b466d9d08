"""The conservation variables F, H and J, and their fluxes."""

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid.formulations._first_order.body import Body
from fdsolid.kernels import Update
from fdsolid.kinematics import cross, deformation_gradient, gradient, minors
from fdsolid.materials._base import piola_from


class ConservationVariables:
    """`rates` holds the nodal rate of each unknown."""

    def __init__(self, body: Body, initial: fd.Function) -> None:
        self._body = body
        self.strains = F, H, J = body.field((3, 3), "F"), body.field((3, 3), "H"), body.field((), "J")
        body.run(Update(dict(zip(self.strains, minors(initial), strict=True))))
        self.rates = {unknown: body.field(unknown.ufl_shape) for unknown in self.strains}
        self.dilatation = J
        L = gradient(body.v)
        # Gil et al. 2016, eq. 49. The velocity is not stabilised here, to keep the involutions.
        self.fluxes = {F: L, H: cross(F, L)}

    def stabilised_stress(self) -> Expr:
        """Gil et al. 2016, eqs. 53, 57 and 58."""
        body, (F, H, J) = self._body, self.strains
        F_x, H_x, J_x = minors(deformation_gradient(body.u))
        F_st = F + body.tau * (self.fluxes[F] - self.rates[F]) + body.zeta * (F_x - F)
        H_st = H + body.tau * (self.fluxes[H] - self.rates[H]) + body.zeta * (H_x - H)
        J_st = J + body.zeta_j * (J_x - J)
        stresses = body.material.conjugate_stresses
        stabilised = stresses(F_st, H, J)[0], stresses(F, H_st, J)[1], stresses(F, H, J_st)[2]
        return piola_from(stabilised, F, H)

    def strain_power(self, scaled: dict[Expr, Expr]) -> Expr:
        """The rate of the strain energy at a node. `scaled` stands in for some of the rates."""
        stresses = self._body.material.conjugate_stresses(*self.strains)
        rates = (scaled.get(rate, rate) for rate in self.rates.values())
        return sum(ufl.inner(S, rate) for S, rate in zip(stresses, rates, strict=True))
