"""Equal-order elements, stabilised by variational multiscales. Castañar et al. 2020, section 3."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive, Range
from fdsolid.formulations._implicit.scheme import Degrees, Implicit
from fdsolid.kernels._sweeps import Equations
from fdsolid.kinematics import cross, embed, gradient, minors

if TYPE_CHECKING:
    from fdsolid.formulations._implicit.body import Body, Part


@dataclass(frozen=True, kw_only=True)
class VMS(Implicit):
    """Stabilised displacement and pressure of equal degree, for any kappa up to inf.

    τ_u is `c1` h²/(2μ) and τ_p is 2 `c2` μ. Castañar et al. 2020, eq. 56.
    """

    name = "vms"

    subscales: Literal["asgs", "oss", "none"] = "asgs"
    degree: Annotated[int, Range("1 or 2", 1, 2, True, True)] = 1
    c1: Positive = 1.0
    c2: NonNegative = 1.0

    @property
    def _degrees(self) -> Degrees:
        return Degrees(self.degree, self.degree)

    def _equations(self, body: "Body") -> Equations:
        galerkin = super()._equations(body)
        if self.subscales == "none":
            return galerkin
        c1, c2 = body.constant(self.c1), body.constant(self.c2)
        potential, (F, H, J) = galerkin.potential, minors(body.F)
        for part in body.parts:
            tau_p = 2 * c2 * part.mu
            # In series with the bulk stiffness, or the pressure's equation could change sign.
            tau_p *= part.volume.stiffening / (1 + tau_p * part.volume.compliance)
            potential += tau_p / 2 * (J - part.volume.ratio) ** 2 * part.dx

        def tau_u(part: "Part") -> Expr:
            return c1 * (body.h / self.degree**2) ** 2 / (2 * part.mu)

        force = H * gradient(body.p)
        if self.subscales == "oss":
            projection = embed(body.add_pressure_gradient())
            for part in body.parts:
                orthogonal = force - projection
                potential -= tau_u(part) / 2 * ufl.inner(orthogonal, orthogonal) * part.dx
            return Equations(body.unknowns, potential)

        v, q = body.tests
        adjoints = {body.du: cross(F, gradient(v)) * gradient(body.p), body.p: H * gradient(q)}
        forms = dict.fromkeys(adjoints, ufl.Form([]))
        for part in body.parts:
            residual = part.volume.slope * force - part.density * embed(body.net_body_force)
            if self.degree > 1:
                residual -= _stress_divergence(body, part)
            for unknown, adjoint in adjoints.items():
                forms[unknown] -= tau_u(part) * ufl.inner(residual, adjoint) * part.dx
        return Equations(body.unknowns, potential, forms)


def _stress_divergence(body: "Body", part: "Part") -> Expr:
    """Div P, without the pressure: the change of P along each axis, by the chain rule."""
    slopes, terms = ufl.grad(ufl.grad(body.u)), []
    for I in range(body.dimension):
        s = ufl.variable(ufl.as_ufl(0.0))
        F = ufl.variable(body.F + s * embed(slopes[:, :, I]))
        terms.append(ufl.diff(ufl.diff(part.material.energy(*minors(F)), F)[:, I], s))
    return sum(terms[1:], terms[0])
