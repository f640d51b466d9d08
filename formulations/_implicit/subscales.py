"""The displacement that the elements miss, kept at the quadrature points with its own inertia."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.formulations._implicit import integrators
from fdsolid.formulations._implicit.body import Body, Memory, Part


class Past(NamedTuple):
    displacement: np.ndarray
    motion: integrators.Motion


class Subscales(Memory):
    """ũ of ρ ũ'' + ũ/τ = -r, where r is the `residual` of the balance of momentum.

    In a step that is ũ = -`compliance` times `forcing`, and ũ'' is `known` + c ũ.
    """

    def __init__(
        self, body: Body, tau: Callable[[Part], Expr], residual: Callable[[Part], Expr]
    ) -> None:
        self._body, self._tau, self._residual = body, tau, residual
        self._u, self._v, self.known, self._new = (
            body.at_points((body.dimension,)) for _ in range(4)
        )
        self._solve = body.evaluate(
            self._new, lambda part: -self.compliance(part) * self.forcing(part)
        )
        body.stored.append(lambda part: ufl.inner(self._u, self._u) / (2 * tau(part)))
        if body.dynamic:
            body.motion = body.motion[0] + self._u, body.motion[1] + self._v

    def compliance(self, part: Part) -> Expr:
        return 1 / (1 / self._tau(part) + part.density * self._body.inertia)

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
