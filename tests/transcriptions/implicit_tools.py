"""What the transcriptions of the three implicit papers share, and no paper prints.

Tensors are 3 × 3 in any dimension, so that two dimensions are plane strain. Vectors have as many
components as the mesh has dimensions. All of it is for small meshes, on one process.
"""

import numpy as np
from firedrake import Constant, as_matrix, as_vector, dot, ds, grad
from firedrake.assemble import get_assembler
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import approx_fprime


def Grad(v):
    """∂v_a/∂X_A, as a 3 × 3 tensor."""
    d = len(v)
    return as_matrix([[grad(v)[a, A] if max(a, A) < d else 0 for A in range(3)] for a in range(3)])


def Div(P, d):
    """∂P_aA/∂X_A in d dimensions."""
    return as_vector([sum(P[a, A].dx(A) for A in range(d)) for a in range(d)])


def traction_work(v, tractions, t, cell_degree):
    """The integral of v · (t × vector) over each face of `tractions`, which is {face: vector}."""
    degree = max(3, cell_degree)
    return sum(dot(v, t * Constant(H)) * ds(face, degree=degree) for face, H in tractions.items())


def assembler(form):
    """An assembler that analyses `form` only once, and spends no time on optimising its kernel."""
    return get_assembler(form, form_compiler_parameters={"mode": "vanilla"})


class Newton:
    """Makes the form `residual` vanish by changing the mixed Function `unknown`.

    The Jacobian is taken by finite differences, so that only the residual is compiled, and is kept
    for as long as it serves. The values that `clamp`, a condition on the first field, holds stay.
    """

    def __init__(self, residual, unknown, clamp, tolerance):
        self.assembler = assembler(residual)
        self.unknown, self.tolerance = unknown, tolerance
        self.vector = self.assembler.allocate()
        self.factors = None
        free = [np.ones(field.dat.data_ro.shape, dtype=bool) for field in unknown.subfunctions]
        if clamp.sub_domain:
            free[0][clamp.nodes] = False
        self.free = np.concatenate([mask.ravel() for mask in free])

    def values(self, function):
        """The free values of a mixed Function or Cofunction."""
        with function.dat.vec_ro as vector:
            return vector.array_r[self.free]

    def residual_at(self, x):
        """Give the unknown the free values x, and return the residual there."""
        with self.unknown.dat.vec as vector:
            vector.array[self.free] = x
        return self.values(self.assembler.assemble(tensor=self.vector))

    def solve(self):
        """Iterate until the residual's norm is below the tolerance; return how many times."""
        x = self.values(self.unknown)
        r = self.residual_at(x)
        for iteration in range(200):
            if np.linalg.norm(r) < self.tolerance:
                return iteration
            fresh = self.factors is None
            if fresh:
                self.factors = lu_factor(approx_fprime(x, self.residual_at))
            x_new = x - lu_solve(self.factors, r)
            r_new = self.residual_at(x_new)
            reduction = np.linalg.norm(r_new) / np.linalg.norm(r)
            if fresh or reduction < 1:
                x, r = x_new, r_new
            if not reduction < 0.5:
                self.factors = None
        raise RuntimeError(f"Newton's method stopped at a residual of {np.linalg.norm(r):.1e}")
