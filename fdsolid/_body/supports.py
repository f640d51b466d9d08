"""Which coefficients of a displacement the supports hold, and how those move."""

from typing import NamedTuple

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid._body.solid import Solid
from fdsolid._text import lowest_point
from fdsolid.errors import _Refused
from fdsolid.meshes._geometry import ON_AXIS
from fdsolid.meshes._marking import common
from fdsolid.problem import Problem
from fdsolid.solvers._spaces import Space

# Two prescribed displacements agree to this part of the largest one.
AGREEMENT = 1e-6


class Motion(NamedTuple):
    """`vector` is zero in the `components` that it does not prescribe."""

    faces: tuple[int, ...]
    components: list[int]
    vector: Expr


class Supports:
    """`held` marks the prescribed ones among this rank's coefficients of `space`."""

    def __init__(self, solid: Solid, space: Space) -> None:
        self._solid, self._space = solid, space
        self._masks: dict[tuple[int, ...], np.ndarray] = {}
        supports = solid.problem.supports
        self.held = self.held_on(tuple(face for support in supports for face in support.faces))
        self.motions = [self.motion(faces, given) for faces, given in supports if given]

    def motion(self, faces: tuple[int, ...], given: dict[int, Expr]) -> Motion:
        vector = ufl.as_vector([given.get(i, 0) for i in range(self._solid.dimension)])
        return Motion(faces, list(given), self._solid.geometry.exact(vector))

    def derivative(self, motion: Motion, order: int, time: Expr) -> Expr:
        """The displacement, the velocity or the acceleration at `time`."""
        t = ufl.variable(time)
        value = ufl.replace(motion.vector, {self._solid.problem.time: t})
        for _ in range(order):
            value = ufl.diff(value, t)
        return expand_derivatives(value)

    def held_on(self, faces: tuple[int, ...]) -> np.ndarray:
        """As `held`, for the supports on `faces` alone."""
        if faces not in self._masks:
            mask = self._masks[faces] = np.zeros(self._space.size, dtype=bool)
            for support in self._solid.problem.supports:
                if shared := common(self._solid.mesh, faces, support.faces):
                    mask[self.entries(self._space.nodes_on(shared), [*support.components])] = True
        return self._masks[faces]

    def entries(self, nodes: np.ndarray, components: list[int]) -> np.ndarray:
        """Where some components of some nodes are among the coefficients."""
        return (nodes[:, None] * self._solid.dimension + np.array(components, dtype=int)).ravel()


def require_closed_axis(solid: Solid, radial: np.ndarray, X: np.ndarray) -> None:
    """From the radial displacements of this rank's nodes on the axis, which are at `X`."""
    if solid.comm.allreduce(np.abs(radial).max(initial=0), max) > 1e3 * ON_AXIS * solid.size:
        raise _Refused(
            f"at t = {float(solid.problem.time):.6g} a support moves the point "
            f"{lowest_point(solid.comm, -np.abs(radial), X)} off the axis. There the radial "
            'displacement must be 0 or "free"'
        )


def require_agreement(
    problem: Problem, what: str, misfits: np.ndarray, X: np.ndarray, u: np.ndarray
) -> None:
    """At the points `X`, the displacement `u` has these `misfits` with what a face asks."""
    comm = problem.mesh.comm
    largest = comm.allreduce(np.abs(u).max(initial=0), max)
    if comm.allreduce(misfits.max(initial=0), max) > AGREEMENT * largest:
        raise _Refused(
            f"at t = {float(problem.time):.6g} another support contradicts {what} at "
            f"{lowest_point(comm, -misfits, X)}"
        )
