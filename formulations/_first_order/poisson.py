"""The pressure Poisson problem. Gil et al. 2016, eqs. 70 and 71.

Let B take nodal velocities to rates of volume, so that Bᵀ takes pressures to forces. The exact
operator is B M⁻¹ Bᵀ over the free components of the velocity. Inside, the Laplacian K stands in
for it. On the boundary a uniform pressure moves whatever nodes are free to move along their
normal, and the diagonal B M⁻¹ Bᵀ 1 is added to say so. This Robin term is large on free and
loaded faces and zero on fixed, roller and moving ones, and it is exact for a uniform pressure.
If it is zero everywhere the body is enclosed, and K has the constants as its null space.
"""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get
from fdsolid.formulations._first_order.body import Body
from fdsolid.formulations._first_order.supports import Supports
from fdsolid.kernels import Assemble, Update
from fdsolid.kinematics import gradient
from fdsolid.solvers import Options
from fdsolid.solvers._linear import LinearSolver

_STALE = 0.02  # The relative change of HᵀH, at any node, at which K is assembled again.


class Poisson:
    """Solves (K + diag(`compliance`)) x = b, where K includes the term `robin`.

    K is kept while `H`, the cofactor that it was made with, is near the present one.
    """

    def __init__(
        self,
        body: Body,
        supports: Supports,
        H: fd.Function,
        compliance: Expr,
        singular: bool,
        preset: Mapping[str, Any],
        options: Options,
    ) -> None:
        q, p = body.test(), fd.TrialFunction(body.space())
        self.H = body.field((3, 3))
        self.form = ufl.dot(ufl.dot(self.H, gradient(p)), ufl.dot(self.H, gradient(q))) * body.dx
        self._assembler = get_assembler(self.form, mat_type="aij")
        self._matrix = self._assembler.allocate()
        self._laplacian, self.robin, self._diagonal = body.field(), body.field(), body.field()

        push, slopes = body.field(body.vector), body.field((3, 3))
        moved = supports.where(ufl.zero(*body.vector), push)
        current, metric = ufl.dot(H.T, H), ufl.dot(self.H.T, self.H)
        self._boundary = body.compile(
            Assemble({push: body.tested(body.area(), body.ds())}),
            Update({push: moved / body.volume, self.H: H}),
            Assemble({slopes: body.tested(gradient(push))}),
            Update({self.robin: ufl.max_value(ufl.inner(H, slopes), 0)}),
        )
        self._drift = Constant(0.0)
        change = current - metric
        drift = -ufl.inner(change, change) / ufl.inner(metric, metric)
        self._update = body.compile(
            Update(
                {self._diagonal: self._laplacian + self.robin + compliance},
                minima={self._drift: drift},
            )
        )
        self._boundary()
        self.assemble()
        matrix = self._matrix.petscmat
        if singular:
            constants = PETSc.NullSpace().create(constant=True, comm=matrix.comm)
            matrix.setNullSpace(constants)
            matrix.setTransposeNullSpace(constants)
        self.solver = LinearSolver(matrix, "pressure_", preset, options)

    def assemble(self) -> None:
        self._assembler.assemble(tensor=self._matrix)
        with self._laplacian.dat.vec_wo as diagonal:
            self._matrix.petscmat.getDiagonal(diagonal)

    def solve(self, b: fd.Function, x: fd.Function) -> None:
        self._update()
        if -get(self._drift) > _STALE**2:
            self._boundary()
            self.assemble()
            self._update()
        with self._diagonal.dat.vec_ro as diagonal:
            self._matrix.petscmat.setDiagonal(diagonal)
        self.solver.solve(b, x)
