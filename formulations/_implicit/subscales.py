"""The displacement that the elements miss, kept at the quadrature points with its own inertia."""

from typing import NamedTuple

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid.formulations._implicit import integrators
from fdsolid.formulations._implicit.body import Body, Memory, OfPart, Part
from fdsolid.kernels._sweeps import Equations
from fdsolid.kinematics import embed, minors


class Past(NamedTuple):
    displacement: np.ndarray
    motion: integrators.Motion


class Subscales(Memory):
    """ũ of ρ ũ'' + ũ/τ = -r, where r is the `residual` of the balance of momentum.

    In a step that is ũ = `value`, which is linear in `forcing`, and ũ'' is `known` + c ũ.
    """

    name = "subscales"

    def __init__(self, body: Body, stiffness: OfPart, residual: OfPart) -> None:
        self._body, self._stiffness, self._residual = body, stiffness, residual
        self._u, self._v, self.known, self._new = (
            body.at_points((body.dimension,)) for _ in range(4)
        )
        self.space = self._u.function_space()
        self._solve = body.evaluate(self._new, self.value)
        body.stored.append(lambda part: ufl.inner(self._u, stiffness(part) * self._u) / 2)
        if body.dynamic:
            body.motion = body.motion[0] + self._u, body.motion[1] + self._v

    def value(self, part: Part) -> Expr:
        inertia = part.density * self._body.inertia * ufl.Identity(self._body.dimension)
        return -ufl.inv(self._stiffness(part) + inertia) * self.forcing(part)

    def forcing(self, part: Part) -> Expr:
        residual = self._residual(part)
        return residual + part.density * self.known if self._body.dynamic else residual

    def initial(self) -> Past:
        zero = np.zeros(self._u.dat.data_ro.shape)
        return Past(zero, integrators.starting(zero))

    def prepare(self, past: Past, step: float) -> None:
        if self._body.dynamic:
            _, (inertia, known) = self._body.integrator.rates(past.motion, step)
            self.known.dat.data[...] = known - inertia * past.displacement

    def after(self, past: Past, step: float) -> Past:
        self._solve()
        new = self._new.dat.data_ro.copy()
        return Past(new, self._body.integrator.after(past.motion, new - past.displacement, step))

    def restarted(self, past: Past) -> Past:
        return past._replace(motion=integrators.starting(past.motion.velocity))

    def show(self, past: Past) -> None:
        self._u.dat.data[...], self._v.dat.data[...] = past.displacement, past.motion.velocity


def stabilised(body: Body, potential: ufl.Form, stiffness: OfPart) -> Equations:
    """`potential` with algebraic subscales, for which τ is the inverse of the matrix `stiffness`.

    Without inertia of their own, they would make small steps unstable.
    """

    def residual(part: Part) -> Expr:
        return part.volume.slope * body.pressure_force - part.density * body.net_body_force

    quadratic = body.degrees.displacement > 1
    whole = (
        (lambda part: residual(part) - _stress_divergence(body, part)) if quadratic else residual
    )
    subscales = Subscales(body, stiffness, whole)
    body.memories.append(subscales)
    if body.dynamic:
        potential += body.over_parts(
            lambda part: part.density * ufl.inner(subscales.known, body.du)
        )
    if not quadratic:
        potential -= body.over_parts(
            lambda part: -ufl.inner(subscales.value(part), subscales.forcing(part)) / 2
        )
        return Equations(body.unknowns, potential)

    # As in the paper, the divergence of the stress is in the residual but not in its adjoint.
    def form(unknown: Expr, test: Expr) -> ufl.Form:
        def integrand(part: Part) -> Expr:
            adjoint = expand_derivatives(ufl.derivative(residual(part), unknown, test))
            return ufl.inner(subscales.value(part), adjoint)

        return body.over_parts(integrand)

    pairs = zip(body.unknowns, body.tests, strict=True)
    return Equations(body.unknowns, potential, {x: form(x, test) for x, test in pairs})


def _stress_divergence(body: Body, part: Part) -> Expr:
    """Div P, without the pressure: the change of P along each axis, by the chain rule."""
    slopes, terms = ufl.grad(ufl.grad(body.u)), []
    for I in range(body.dimension):
        s = ufl.variable(ufl.as_ufl(0.0))
        F = ufl.variable(body.F + s * embed(slopes[:, :, I]))
        terms.append(ufl.diff(ufl.diff(part.material.energy(*minors(F)), F)[:, I], s))
    return ufl.as_vector([sum(term[i] for term in terms) for i in range(body.dimension)])
