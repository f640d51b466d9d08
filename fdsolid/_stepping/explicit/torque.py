"""The angular-momentum correction.

Over a step of the two-stage scheme, with nodal forces f⁰ and f¹ in its stages,

    Lⁿ⁺¹ - Lⁿ = Δt/2 Σ_a (xⁿ × f⁰ + xⁿ⁺¹ × f¹)

exactly, and xⁿ⁺¹ is known before f¹. So the internal forces must have no torque about xⁿ in the
first stage and about xⁿ⁺¹ in the second. The least change that removes it, in the norm of the
inverse mass, is a rigid angular acceleration about the centre of mass. The multipliers for the
net force vanish, since the shape functions add up to one. Each piece of a mesh is a body of its
own.
"""

from collections.abc import Callable

import numpy as np
import ufl
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from fdsolid._constant import Constant
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid.kernels import Update
from fdsolid.kinematics import embed

# From nodal forces and positions to the sweeps that measure the torque, and the force without it.
TorqueCorrection = Callable[[Expr, Expr], tuple[Steps, Expr]]


def torque_correction(nodes: Nodes, wanted: bool) -> TorqueCorrection:
    """It does nothing on a line, in axisymmetry, or on a periodic mesh, whose positions jump."""
    periodic = nodes.mesh.coordinates.ufl_element().sobolev_space != ufl.H1
    if not wanted or nodes.problem.dimension == 1 or periodic or nodes.problem._axisymmetric:
        return lambda force, position: ([], force)
    return _OfPieces(nodes) if nodes.problem._pieces.several else _OfOneBody(nodes)


def _weights(nodes: Nodes) -> Expr:
    """The first nodal masses. A uniform density cancels, so that volumes can stand for them."""
    return nodes.volume if nodes.uniform else nodes.field().assign(nodes.mass)


class _OfOneBody:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._volume = nodes, Constant(0.0)
        self._first, self._torque = Constant(np.zeros(3)), Constant(np.zeros(3))
        self._second = Constant(np.zeros((3, 3)))
        self._weights = weights = _weights(nodes)
        nodes.run(Update(sums={self._volume: weights, self._first: weights * nodes.x}))
        # Moments about a point in the body lose no digits if it is far from the origin.
        self._origin = Constant(self._first.values() / float(self._volume))

    def __call__(self, force: Expr, position: Expr) -> tuple[Steps, Expr]:
        r, volume = position - self._origin, self._weights
        sums = {
            self._first: volume * r,
            self._second: volume * ufl.outer(r, r),
            self._torque: ufl.cross(r, embed(force)),
        }
        centre = self._first / self._volume
        spread = self._second - self._volume * ufl.outer(centre, centre)
        size = ufl.tr(spread)
        spin = ufl.dot(ufl.inv(ufl.Identity(3) - spread / size), self._torque) / size
        turning = self._nodes.body.in_plane(ufl.cross(spin, r - centre))
        return [Update(sums=sums)], force - volume * turning


class _OfPieces:
    """The same for each piece, on the host, since a sweep sums over the whole mesh."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._piece = nodes, nodes.problem._pieces.of_vertex
        count, numbers = len(nodes.problem._pieces.boxes), np.arange(len(self._piece))
        self._summation = csr_array(
            (np.ones(len(numbers)), (self._piece, numbers)), (count, len(numbers))
        )
        self._weights = _weights(nodes)
        self._volumes = self._weights.dat.data_ro[:, None].copy()
        self._piece_volumes = self._by_piece(self._volumes)
        self._x, self._force = nodes.field((3,)), nodes.field((3,))
        self._turning = nodes.field((3,))

    def __call__(self, force: Expr, position: Expr) -> tuple[Steps, Expr]:
        steps: Steps = [Update({self._x: position, self._force: embed(force)}), self._find_turning]
        return steps, force - self._weights * self._nodes.body.in_plane(self._turning)

    def _find_turning(self) -> None:
        x, volumes = self._x.dat.data_ro, self._volumes
        with np.errstate(all="ignore"):  # A state that is not finite is reported after the step.
            r = x - (self._by_piece(volumes * x) / self._piece_volumes)[self._piece]
            spread = self._by_piece(np.einsum("ni,nj->nij", volumes * r, r).reshape(-1, 9))
            inertia = spread[:, ::4].sum(axis=1)[:, None, None] * np.eye(3) - spread.reshape(
                -1, 3, 3
            )
            torque = self._by_piece(np.cross(r, self._force.dat.data_ro))
            # Cramer's rule, which raises nothing where a piece has collapsed.
            cofactors = np.cross(inertia[:, [1, 2, 0]], inertia[:, [2, 0, 1]])
            spin = np.einsum("pij,pj->pi", cofactors, torque) / np.linalg.det(inertia)[:, None]
            self._turning.dat.data[:] = np.cross(spin[self._piece], r)

    def _by_piece(self, nodal: np.ndarray) -> np.ndarray:
        return self._nodes.mesh.comm.allreduce(self._summation @ nodal)
