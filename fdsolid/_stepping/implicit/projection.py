"""L2 projections on to a discrete space, solved under the prefix `projection_`."""

from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid._body.solid import Solid
from fdsolid.kernels import Assemble, Program
from fdsolid.solvers import Options
from fdsolid.solvers._linear import MASS
from fdsolid.solvers._spaces import Space


class Projector:
    """For spaces whose components are each in `space`. `basis` gives what a Function stands for."""

    def __init__(
        self,
        solid: Solid,
        space: Space,
        options: Options,
        basis: Callable[[Expr], Expr] = lambda f: f,
    ) -> None:
        self._solid, self._space, self._basis = solid, space, basis
        product = ufl.inner(basis(fd.TrialFunction(space.V)), basis(fd.TestFunction(space.V)))
        form = product * solid.geometry.dx(solid.fine_quadrature)
        matrix = space.rows(space.columns(fd.assemble(form, mat_type="aij").petscmat))
        self._x, self._b = matrix.createVecs()
        self._ksp: Any = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix("projection_")
        self._ksp.setOperators(matrix)
        with options.applied("projection_", MASS):
            self._ksp.setFromOptions()

    def coefficients(self, values: Sequence[Expr]) -> np.ndarray:
        """Those in `space` itself, of a value that is given for each body."""
        self._moments(moments := fd.Function(self._space.V), values)()
        return self._solve(self._space.restrict(moments))

    def program(self, space: Space, field: fd.Function, values: Sequence[Expr]) -> Program:
        """What sets a field on `space`, one component at a time."""
        assemble = self._moments(moments := fd.Function(space.V), values)

        def project() -> None:
            assemble()
            columns = space.restrict(moments).reshape(-1, space.block).T
            space.expand(np.column_stack([self._solve(b) for b in columns]).ravel(), field)

        return project

    def _moments(self, moments: fd.Function, values: Sequence[Expr]) -> Program:
        test = self._basis(fd.TestFunction(moments.function_space()))
        form = self._solid.integral([ufl.inner(value, test) for value in values], fine=True)
        return self._solid.backend.integrate(Assemble({moments: form}))

    def _solve(self, moments: np.ndarray) -> np.ndarray:
        self._b.array[:] = moments
        self._ksp.solve(self._b, self._x)
        return self._x.array_r.copy()
