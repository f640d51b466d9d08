"""Nonlinear equations as arrays: their residual, and their tangent as an action or as matrices."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from fdsolid.kernels import Assemble, Backend, Program
from fdsolid.kernels._compiled import Assembler, compile_equations, matrix_assembler
from fdsolid.kernels._sweeps import Equations, differentiate, in_order
from fdsolid.solvers._spaces import Space


class System:
    """`equations`, plus the linear form `restraints` and less `loads` in the first of them.

    The restraints are on faces, and their tangent is symmetric.
    An array holds this rank's coefficients of each unknown in turn, and `parts` cuts it up.
    The potential `regularisation` is zero, except while the matrices are made.
    """

    def __init__(
        self,
        backend: Backend,
        spaces: Sequence[Space],
        equations: Equations,
        loads: ufl.Form,
        regularisation: ufl.Form,
        restraints: ufl.Form,
    ) -> None:
        self.spaces, self.comm = spaces, backend.mesh.comm
        self._unknowns, self._mirrored = equations.unknowns, equations.symmetric
        ends = np.cumsum([0, *(space.size for space in spaces)])
        self.parts = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
        self.size = int(ends[-1])
        self._refresh = equations.refresh or in_order([])
        self._compiled = compile_equations(backend, equations, regularisation)
        self._loads, self._change = fd.Function(spaces[0].V), fd.Function(spaces[0].V)
        on_faces, self._restraints = {self._loads: loads}, None
        self._follow: Program | None = None
        self._follower = differentiate([loads], self._unknowns[:1]).get((0, 0))
        self.symmetric = equations.symmetric and not self._follower
        if not restraints.empty():
            self._restraints = fd.Function(spaces[0].V)
            on_faces[self._restraints] = restraints
            self._follower = differentiate([loads - restraints], self._unknowns[:1])[0, 0]
        self._assemble_loads = backend.compile(Assemble(on_faces))
        if self._follower:
            action = fd.action(self._follower, self._compiled.directions[0])
            self._follow = backend.compile(Assemble({self._change: action}))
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
        self.linearise()
        self._assemble_loads()
        residual = self._restricted()
        residual[self.parts[0]] -= self.loads()
        if self._restraints is not None:
            residual[self.parts[0]] += self.spaces[0].restrict(self._restraints)
        self.last_residual = residual
        return residual

    def loads(self) -> np.ndarray:
        return self.spaces[0].restrict(self._loads)

    def linearise(self) -> None:
        if not self._current:
            self._compiled.residual()
            self._current = True

    def apply(self, direction: np.ndarray) -> np.ndarray:
        self.linearise()
        self._expand(direction, self._compiled.directions)
        self._compiled.product()
        result = self._restricted()
        if self._follow:
            self._follow()
            result[self.parts[0]] -= self.spaces[0].restrict(self._change)
        return result

    def matrices(self) -> dict[tuple[int, int], Any]:
        """The blocks of the tangent. The next call may overwrite them."""
        blocks = {
            (i, j): self.spaces[i].rows(self.spaces[j].columns(matrix))
            for (i, j), matrix in self._assemble_blocks().items()
        }
        if self._mirrored:
            blocks |= {(j, i): x.transpose(PETSc.Mat()) for (i, j), x in blocks.items() if i < j}
        return blocks

    @cached_property
    def _assemble_blocks(self) -> Assembler:
        inside = self._compiled.matrices()
        if not self._follower:
            return inside
        of_loads = matrix_assembler(self._follower)

        def assemble() -> dict[tuple[int, int], Any]:
            blocks = inside()
            blocks[0, 0].axpy(-1, of_loads(), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            return blocks

        return assemble

    def _expand(self, values: np.ndarray, functions: Sequence[fd.Function]) -> None:
        for space, part, function in zip(self.spaces, self.parts, functions, strict=True):
            space.expand(values[part], function)

    def _restricted(self) -> np.ndarray:
        pairs = zip(self.spaces, self._compiled.results, strict=True)
        return np.concatenate([space.restrict(result) for space, result in pairs])
