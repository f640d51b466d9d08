"""The exact tangent in variables that have no units, as the context of a PETSc shell matrix."""

from typing import Any

import numpy as np

from fdsolid.solvers._system import System


class Tangent:
    """`held` marks the coefficients that are prescribed, and `scale` is zero there."""

    def __init__(self, system: System, held: np.ndarray) -> None:
        self.system, self.held, self.scale = system, held, np.zeros(system.size)
        # A direction that the equations leave open, and weights whose sum with the solution is
        # to be zero. A source of that shape takes up any misfit of the equations.
        self.undetermined: tuple[np.ndarray, np.ndarray] | None = None
        # The unknowns to go back to before a product, if a trial has moved the equations on.
        self.return_to: np.ndarray | None = None
        # The preconditioner's matrix.
        self.approximation: Any = None
        # Within a linear solve, the displacement of each node may be in a frame of its own.
        self.frames: np.ndarray | None = None

    def consistent(self, residual: np.ndarray) -> np.ndarray:
        if self.undetermined is None:
            return residual
        direction, source = self.undetermined
        return residual - source * self.system.comm.allreduce(direction @ residual)

    def product(self, x: np.ndarray) -> np.ndarray:
        """With the tangent where the residual was last found."""
        forces = self.consistent(self.system.apply(self.scale * x))
        return np.where(self.held, x, self.scale * forces)

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        if self.return_to is not None:
            self.system.residual(self.return_to)
            self.return_to = None
        y.array[:] = self.into_frames(self.product(self.out_of_frames(x.array_r)))

    def into_frames(self, x: np.ndarray) -> np.ndarray:
        return self._turned("ijn,ni->nj", x)

    def out_of_frames(self, x: np.ndarray) -> np.ndarray:
        return self._turned("ijn,nj->ni", x)

    def _turned(self, product: str, x: np.ndarray) -> np.ndarray:
        if self.frames is None:
            return x
        u = self.system.parts[0]
        turned = np.einsum(product, self.frames, x[u].reshape(-1, len(self.frames)))
        return np.concatenate([turned.ravel(), x[u.stop :]])

    def multTranspose(self, matrix: Any, x: Any, y: Any) -> None:
        """For the steepest descent of `newtontr`, to which a near transpose is enough."""
        if self.system.symmetric:
            self.mult(matrix, x, y)
        else:
            self.approximation.multTranspose(x, y)
