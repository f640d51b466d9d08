"""Nonlinear equations as arrays: their residual, and their tangent as an action or as matrices."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

from fdsolid.kernels import Assemble, Backend, Program
from fdsolid.kernels._sweeps import Equations, differentiate, in_order
from fdsolid.solvers._spaces import Space


class System:
    """`equations`, less the linear form `loads` in the first of them.

    An array holds this rank's coefficients of each unknown in turn, and `parts` cuts it up.
    """

    def __init__(
        self, backend: Backend, spaces: Sequence[Space], equations: Equations, loads: ufl.Form
    ) -> None:
        self.spaces, self.comm = spaces, backend.mesh.comm
        self._unknowns, self._mirrored = equations.unknowns, equations.symmetric
        ends = np.cumsum([0, *(space.size for space in spaces)])
        self.parts = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
        self.size = int(ends[-1])
        self._refresh = equations.refresh or in_order([])
        self._linear = backend.linearise(equations)
        self._tangent = dict(self._linear.tangent)
        self._results = [fd.Function(space.V) for space in spaces]
        self._loads, self._change = fd.Function(spaces[0].V), fd.Function(spaces[0].V)
        inside, self._act = (
            backend.compile(Assemble(dict(zip(self._results, forms, strict=True))))
            for forms in (self._linear.residual, self._linear.action)
        )
        self._assemble = in_order([inside, backend.compile(Assemble({self._loads: loads}))])
        self._follow: Program | None = None
        if follower := differentiate([loads], self._unknowns[:1]).get((0, 0)):
            self._tangent[0, 0] -= follower
            action = fd.action(follower, self._linear.directions[0])
            self._follow = backend.compile(Assemble({self._change: action}))
        self.symmetric = equations.symmetric and not self._follow
        self._assemblers: dict[tuple[int, int], tuple[Any, Any]] = {}
        self._current = False

    def set(self, values: np.ndarray) -> None:
        self._expand(values, self._unknowns)
        self.changed()

    def changed(self) -> None:
        """Take note that a field or constant of the equations has a new value."""
        self._current = False

    def residual(self, values: np.ndarray) -> np.ndarray:
        """It also leaves the unknowns at `values`, for the tangent and for `loads`."""
        self.set(values)
        self._refresh()
        self._linear.update_residual()
        self._assemble()
        residual = self._restricted()
        residual[self.parts[0]] -= self.loads()
        self.last_residual = residual
        return residual

    def loads(self) -> np.ndarray:
        return self.spaces[0].restrict(self._loads)

    def linearise(self) -> None:
        if not self._current:
            self._linear.update_tangent()
            self._current = True

    def apply(self, direction: np.ndarray) -> np.ndarray:
        self.linearise()
        self._expand(direction, self._linear.directions)
        self._linear.update_action()
        self._act()
        result = self._restricted()
        if self._follow:
            self._follow()
            result[self.parts[0]] -= self.spaces[0].restrict(self._change)
        return result

    def matrices(self) -> dict[tuple[int, int], Any]:
        """The blocks of the tangent. The next call may overwrite them."""
        self.linearise()
        blocks = {}
        for (i, j), form in self._tangent.items():
            if self._mirrored and i > j:
                continue
            if (i, j) not in self._assemblers:
                assembler = get_assembler(form, mat_type="aij")
                self._assemblers[i, j] = assembler, assembler.allocate()
            assembler, matrix = self._assemblers[i, j]
            assembler.assemble(tensor=matrix)
            blocks[i, j] = self.spaces[i].rows(self.spaces[j].columns(matrix.petscmat))
        if self._mirrored:
            blocks |= {(j, i): x.transpose(PETSc.Mat()) for (i, j), x in blocks.items() if i < j}
        return blocks

    def _expand(self, values: np.ndarray, functions: Sequence[fd.Function]) -> None:
        for space, part, function in zip(self.spaces, self.parts, functions, strict=True):
            space.expand(values[part], function)

    def _restricted(self) -> np.ndarray:
        pairs = zip(self.spaces, self._results, strict=True)
        return np.concatenate([space.restrict(result) for space, result in pairs])
