"""Prescribed displacements, as coefficients of the displacement's space."""

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.supports import Supports, require_closed_axis
from fdsolid._constant import Constant
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.meshes._geometry import ON_AXIS
from fdsolid.solvers._periodic import PeriodicSpace


class ImposedSupports(Supports):
    """A periodic cell is held by the nodes that control its mean deformation.

    In axisymmetry the nodes on the axis stay on it.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        super().__init__(unknowns.solid, V := unknowns.V)
        self._entries = [self.entries(V.nodes_on(x.faces), x.components) for x in self.motions]
        if isinstance(V, PeriodicSpace):
            self.motions.append(affine := self.motion((), unknowns.problem._affine_motion()))
            self._entries.append(self.entries(np.asarray(V.controls), affine.components))
            self.held[self._entries[-1]] = True
        self._axis: tuple[np.ndarray, np.ndarray] | None = None
        if unknowns.problem._axisymmetric:
            X = unknowns.positions(V)
            nodes = np.flatnonzero(X[:, 0] <= ON_AXIS * self._solid.size)
            self._axis = self.entries(nodes, [0]), X[nodes]
            self.held[self._axis[0]] = True

    def impose(self, values: np.ndarray, rate: bool = False) -> np.ndarray:
        """`values`, with the displacement or velocity that is prescribed at the problem's time."""
        values, time = values.copy(), self._solid.problem.time
        if self._axis:
            values[self._axis[0]] = 0
        for motion, entries in zip(self.motions, self._entries, strict=True):
            vector = self.derivative(motion, 1, time) if rate else motion.vector
            if all(map(_is_zero, vector.ufl_operands)):
                values[entries] = 0
            else:
                values[entries] = self._space.fit_on(motion.faces, vector)[entries]
        if self._axis and not rate:
            require_closed_axis(self._solid, values[self._axis[0]], self._axis[1])
        return values


def _is_zero(value: Expr) -> bool:
    return isinstance(value, ufl.classes.Zero) or (isinstance(value, Constant) and not float(value))
