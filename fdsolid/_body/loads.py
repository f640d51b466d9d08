"""The boundary terms and the body force, for any scheme's displacement u and test function w."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid.problem import Problem
from fdsolid.problem._problem import Load


class BoundaryTerm(Protocol):
    @property
    def faces(self) -> tuple[int, ...]: ...

    def traction(self, body: Body, u: Expr) -> Expr:
        """The force on the faces, per reference area."""


@dataclass(frozen=True)
class DeadLoad:
    faces: tuple[int, ...]
    value: Expr

    def traction(self, body: Body, u: Expr) -> Expr:
        return self.value


@dataclass(frozen=True)
class FollowerPressure:
    faces: tuple[int, ...]
    value: Expr

    def traction(self, body: Body, u: Expr) -> Expr:
        """t = -p H N, by Nanson's formula."""
        H = ufl.cofac(body.deformation_gradient(u))
        return -self.value * body.in_plane(H * body.N)


def resistance(body: Body, moduli: Expr, motion: Expr) -> Expr:
    """(k_n N ⊗ N + k_t (I - N ⊗ N)) u of a spring. A dashpot has the velocity for u."""
    (normal, tangential), N = moduli, body.in_plane(body.N)
    return tangential * motion + (normal - tangential) * ufl.inner(motion, N) * N


class Loads:
    def __init__(self, problem: Problem, bodies: Sequence[Body]) -> None:
        self._problem, self._bodies = problem, bodies
        exact = bodies[0]._geometry.exact
        self._terms: list[BoundaryTerm] = [
            *(DeadLoad(faces, exact(t)) for faces, t in problem.tractions),
            *(FollowerPressure(faces, exact(p)) for faces, p in problem.pressures),
        ]
        b = problem.body_force
        self._body_force = ufl.zero(problem.dimension) if b is None else exact(b)

    def body_force(self, u: Expr) -> Expr:
        """Per unit mass."""
        return self._problem.displaced(self._body_force, u)

    def tractions(self, u: Expr) -> list[Load]:
        body, displaced = self._bodies[0], self._problem.displaced
        return [Load(term.faces, displaced(term.traction(body, u), u)) for term in self._terms]

    def form(self, u: Expr, w: Expr) -> ufl.Form:
        """∫ ρ₀ b · w dV + ∫ t · w dA."""
        b, ds = self.body_force(u), self._bodies[0].ds
        inside = [body.density * ufl.inner(b, w) * body.fine_dx for body in self._bodies]
        on_faces = [ufl.inner(t, w) * ds(faces) for faces, t in self.tractions(u)]
        return sum([*inside, *on_faces], ufl.Form([]))

    def restraints(self, u: Expr, v: Expr, w: Expr) -> ufl.Form:
        """∫ (K u + C v) · w dA, of the springs K and the dashpots C."""
        body, problem = self._bodies[0], self._problem
        terms = [
            ufl.inner(resistance(body, moduli, motion), w) * body.ds(faces)
            for restraints, motion in ((problem._springs, u), (problem._dashpots, v))
            for faces, moduli in restraints
        ]
        return sum(terms, ufl.Form([]))
