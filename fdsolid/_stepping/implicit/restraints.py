"""What the springs on the faces store, and what the dashpots there dissipate."""

import firedrake as fd
import numpy as np

from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.kernels import Assemble


class Restraints:
    """Displacements and velocities are coefficients of the displacement's space."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._problem, self._space, self._comm = unknowns.problem, unknowns.V, unknowns.solid.comm
        if not (self._problem._springs or self._problem._dashpots):
            return
        self._u, self._v, self._forces = (fd.Function(unknowns.V.V) for _ in range(3))
        u, v, w = map(unknowns.vector, (self._u, self._v, fd.TestFunction(unknowns.V.V)))
        form = unknowns.solid.loads.restraints(u, v, w)
        self._assemble = unknowns.solid.backend.compile(Assemble({self._forces: form}))

    def energy(self, u: np.ndarray) -> float:
        """½ ∫ u · K u dA."""
        if not self._problem._springs:
            return 0.0
        return self._comm.allreduce(u @ self._resistance(u, 0 * u)) / 2

    def power(self, v: np.ndarray) -> float:
        """∫ v · C v dA."""
        if not self._problem._dashpots:
            return 0.0
        return self._comm.allreduce(v @ self._resistance(0 * v, v))

    def stiffness(self, modes: np.ndarray) -> np.ndarray:
        """The matrix of the springs between some displacements, which are the columns."""
        forces = np.column_stack([self._resistance(u, 0 * u) for u in modes.T])
        return self._comm.allreduce(modes.T @ forces)

    def _resistance(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        self._space.expand(u, self._u)
        self._space.expand(v, self._v)
        self._assemble()
        return self._space.restrict(self._forces)
