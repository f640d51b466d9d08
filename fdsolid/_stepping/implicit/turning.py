"""How far each node has turned since a preconditioner was made, so that this can turn with it."""

import firedrake as fd
import numpy as np
import ufl

from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.kernels import Assemble


class Turning:
    """From the displacement `before` to the present one."""

    def __init__(self, unknowns: Unknowns, before: fd.Function) -> None:
        solid, self._V = unknowns.solid, unknowns.V
        G = unknowns.F * ufl.inv(solid.geometry.deformation_gradient(unknowns.vector(before)))
        # Up to a factor, the quaternion of G if that is a rotation. A stretch hardly alters it.
        quaternion = ufl.as_vector(
            [1 + ufl.tr(G), G[2, 1] - G[1, 2], G[0, 2] - G[2, 0], G[1, 0] - G[0, 1]]
        )
        self._in_cells = fd.Function(fd.VectorFunctionSpace(solid.mesh, "DG", 0, dim=4))
        integrand = ufl.inner(quaternion, fd.TestFunction(self._in_cells.function_space()))
        form = solid.integral([integrand] * len(solid.bodies))
        self._integrate = solid.backend.integrate(Assemble({self._in_cells: form}))

    def rotations(self, held: np.ndarray) -> np.ndarray:
        """A matrix for each node. None of them mixes a `held` component with another."""
        self._integrate()
        V, d = self._V, self._V.block
        in_cells = self._in_cells.dat.data_ro[self._in_cells.cell_node_map().values.ravel()]
        w, *axis = (V.lump(column)[::d] for column in in_cells.T)
        free = np.pad(~held.reshape(-1, d), ((0, 0), (0, 3 - d))).T
        x, y, z = (axis[k] * (free[k - 1] & free[k - 2]) for k in range(3))
        size, zero = w**2 + x**2 + y**2 + z**2, np.zeros_like(w)
        cross = np.array([[zero, -z, y], [z, zero, -x], [-y, x, zero]])
        change = w * cross + np.einsum("ikn,kjn->ijn", cross, cross)
        R = np.eye(3)[..., None] + 2 * change / np.where(size > 0, size, 1)
        return np.ascontiguousarray(R[:d, :d])
