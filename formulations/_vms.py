"""Equal-order elements, stabilised by variational multiscales. Castañar et al. 2020, section 3."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive, Range
from fdsolid.formulations._implicit.scheme import Degrees, Implicit, Model
from fdsolid.kernels._sweeps import Equations
from fdsolid.kinematics import embed, gradient, minors

if TYPE_CHECKING:
    from fdsolid.formulations._implicit.body import Body, OfPart, Part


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

    def _model(self, body: "Body") -> Model:
        model = super()._model(body)
        if self.subscales == "none":
            return model
        c1, c2 = body.constant(self.c1), body.constant(self.c2)

        def tau_u(part: "Part") -> Expr:
            return c1 * (body.h / self.degree**2) ** 2 / (2 * part.mu)

        def dilatation(part: "Part") -> Expr:
            # In series with the bulk stiffness, or the pressure's equation could change sign.
            tau_p = 1 / (1 + 2 * c2 * part.mu * part.volume.compliance) * 2 * c2 * part.mu
            return tau_p / 2 * part.volume.stiffening * (ufl.det(body.F) - part.volume.ratio) ** 2

        body.stored.append(dilatation)
        if self.subscales == "asgs":
            body.conditioning.give = (
                self.c1 * (body.sizes / self.degree**2) ** 2 / (2 * body.moduli)
            )
        scales = _orthogonal if self.subscales == "oss" else _algebraic
        potential = model.equations.potential + body.over_parts(dilatation)
        return model._replace(equations=scales(body, potential, tau_u))


def _pressure_force(body: "Body") -> Expr:
    """Div(pH), which by Piola's identity is H ∇₀p."""
    force = ufl.cofac(body.F) * gradient(body.p)
    return ufl.as_vector([force[i] for i in range(body.dimension)])


def _orthogonal(body: "Body", potential: ufl.Form, tau: "OfPart") -> Equations:
    """The projection is one more unknown, so that it does not lag behind."""
    orthogonal = _pressure_force(body) - body.add_pressure_gradient()

    def energy(part: "Part") -> Expr:
        return tau(part) / 2 * ufl.inner(orthogonal, orthogonal)

    body.stored.append(energy)
    return Equations(body.unknowns, potential - body.over_parts(energy))


def _algebraic(body: "Body", potential: ufl.Form, tau: "OfPart") -> Equations:
    """Without inertia of their own, these subscales would make small steps unstable."""
    from fdsolid.formulations._implicit.subscales import Subscales

    def residual(part: "Part") -> Expr:
        return part.volume.slope * _pressure_force(body) - part.density * body.net_body_force

    quadratic = body.degrees.displacement > 1
    whole = (
        (lambda part: residual(part) - _stress_divergence(body, part)) if quadratic else residual
    )
    subscales = Subscales(body, tau, whole)
    body.memories.append(subscales)
    if body.dynamic:
        potential += body.over_parts(
            lambda part: part.density * ufl.inner(subscales.known, body.du)
        )
    if not quadratic:
        potential -= body.over_parts(
            lambda part: subscales.compliance(part) / 2 * subscales.forcing(part) ** 2
        )
        return Equations(body.unknowns, potential)

    # As in the paper, the divergence of the stress is in the residual but not in its adjoint.
    def form(unknown: Expr, test: Expr) -> ufl.Form:
        def integrand(part: "Part") -> Expr:
            adjoint = expand_derivatives(ufl.derivative(residual(part), unknown, test))
            return -subscales.compliance(part) * ufl.inner(subscales.forcing(part), adjoint)

        return body.over_parts(integrand)

    pairs = zip(body.unknowns, body.tests, strict=True)
    return Equations(body.unknowns, potential, {x: form(x, test) for x, test in pairs})


def _stress_divergence(body: "Body", part: "Part") -> Expr:
    """Div P, without the pressure: the change of P along each axis, by the chain rule."""
    slopes, terms = ufl.grad(ufl.grad(body.u)), []
    for I in range(body.dimension):
        s = ufl.variable(ufl.as_ufl(0.0))
        F = ufl.variable(body.F + s * embed(slopes[:, :, I]))
        terms.append(ufl.diff(ufl.diff(part.material.energy(*minors(F)), F)[:, I], s))
    return ufl.as_vector([sum(term[i] for term in terms) for i in range(body.dimension)])
