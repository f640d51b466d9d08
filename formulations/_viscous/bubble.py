"""The tensor τ of one bubble in each cell. Wijaya et al. 2023, section 3.2.

The paper's τ = b T⁻¹ ∫b, with T = ∫ ∇b · A ∇b, has the mean (∫b)² T⁻¹ over the volume of the
cell. A is the tangent at the start of the step. The pressure adds nothing to T, since J is linear
in a change of rank one.
"""

from math import factorial
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import Chain
from fdsolid.formulations._implicit.body import Body, Memory, Part
from fdsolid.kernels._sweeps import AtPoints, in_order
from fdsolid.kinematics import minors


class Bubble(Memory):
    """`stiffness` is the inverse of τ. It must come after the memories that the material reads."""

    name = "bubble"

    def __init__(self, body: Body) -> None:
        self._body = body
        self.stiffness = body.at_points((body.dimension,) * 2)
        self.space = self.stiffness.function_space()
        self._update = in_order([body.backend._at_points(self._sweep(p)) for p in body.parts])
        self._update()

    def _sweep(self, part: Part) -> AtPoints:
        body, chain, axes = self._body, Chain(), range(self._body.dimension)
        K = ufl.JacobianInverse(body.mesh)
        B = chain.let(K.T * ufl.as_matrix(slopes(body.mesh.ufl_cell()).tolist()) * K)
        F = chain.let(body.deformation(body.u_start))
        A = chain.let(ufl.diff(ufl.diff(part.material.energy(*minors(F)), F), F))
        T = [[sum(A[i, I, j, J] * B[I, J] for I in axes for J in axes) for j in axes] for i in axes]
        # Where the material has lost its ellipticity, that of the undeformed one stands in.
        I, T = ufl.Identity(body.dimension), chain.let(ufl.as_matrix(T))
        least, sound = 1e-3 * part.mu * ufl.tr(B) * I, T[0, 0] > 0
        for n in axes:
            sound = ufl.And(sound, _minor(T - least, n + 1) > 0)
        value = ufl.conditional(sound, T, part.mu * ufl.tr(B) * I)
        return AtPoints(body.quadrature, part.cells, {self.stiffness: value}, chain)

    def initial(self) -> np.ndarray:
        self._update()
        return self.stiffness.dat.data_ro.copy()

    def prepare(self, past: np.ndarray, step: float) -> None:
        self._update()

    def after(self, past: np.ndarray, step: float) -> np.ndarray:
        return self.stiffness.dat.data_ro.copy()

    def show(self, past: np.ndarray) -> None:
        self.stiffness.dat.data[...] = past


def slopes(cell: Any) -> np.ndarray:
    """The mean of ∇b ⊗ ∇b over the square of the mean of b, in the reference cell."""
    d = cell.topological_dimension
    if not cell.is_simplex:
        return 12 * 1.2 ** (d - 1) * np.eye(d)
    mean = factorial(d) / factorial(2 * d + 1)
    return factorial(d) * 2 ** (d - 1) / factorial(3 * d) / mean**2 * (np.eye(d) + 1)


def _minor(A: Expr, n: int) -> Expr:
    return ufl.det(ufl.as_matrix([[A[i, j] for j in range(n)] for i in range(n)]))
