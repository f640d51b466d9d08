"""Which coefficients of a displacement the supports hold, and how those move."""

from typing import NamedTuple

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid._body.solid import Solid
from fdsolid.meshes._marking import common
from fdsolid.solvers._spaces import Space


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
