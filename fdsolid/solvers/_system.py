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
from fdsolid.solvers._links import Border, Links, NodalForces, sparse
from fdsolid.solvers._spaces import Space


class System:
    """`equations`, plus the linear form `restraints` and less `loads` in the first of them.

    The restraints are on faces, and their tangent is symmetric.
    An array holds this rank's coefficients of each unknown in turn, and `parts` cuts it up.
    On rank 0 it ends in some single `numbers`, of which those of the `border` come first.
    The potential `regularisation` is zero, except while the matrices are made.
    """

    # How many numbers a subclass adds.
    _own_numbers = 0

    def __init__(
        self,
        backend: Backend,
        spaces: Sequence[Space],
        equations: Equations,
        loads: ufl.Form,
        regularisation: ufl.Form,
        restraints: ufl.Form,
        links: Links | None = None,
        border: Border | None = None,
        nodal_forces: NodalForces | None = None,
    ) -> None:
        self.links, self._border, self.nodal_forces = links, border, nodal_forces
        self.spaces, self.comm = spaces, backend.mesh.comm
        self._unknowns, self._mirrored = equations.unknowns, equations.symmetric
        ends = np.cumsum([0, *(space.size for space in spaces)])
        self.parts = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
        self._count = self._own_numbers + (border.count if border else 0)
        self.size = int(ends[-1]) + self._count * (self.comm.rank == 0)
        self.numbers = slice(int(ends[-1]), self.size)
        # Those of the rows and the columns of `matrices`.
        self.blocks = self.parts + [self.numbers] * bool(self._count)
        self._refresh = equations.refresh or in_order([])
        self._compiled = compile_equations(backend, equations, regularisation)
        self._loads, self._change = fd.Function(spaces[0].V), fd.Function(spaces[0].V)
        on_faces, self._restraints = {self._loads: loads}, None
        self._follow: Program | None = None
        self._follower = differentiate([loads], self._unknowns[:1]).get((0, 0))
        self.symmetric = equations.symmetric and not self._follower
        self.symmetric &= all(x.symmetric for x in (links, nodal_forces) if x)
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
        u = values[self.parts[0]]
        self.displacement = self.links.displacement(u) if self.links else u.copy()
        self._expand(self.displacement, values, self._unknowns)
        if self._border:
            self._border.set(self.numbers_of(values)[: self._border.count])
        self.changed()

    def numbers_of(self, values: np.ndarray) -> np.ndarray:
        """On every rank."""
        return self.comm.bcast(values[self.numbers])

    def put_numbers(self, numbers: np.ndarray, values: np.ndarray) -> None:
        """As the first of those in `values`."""
        if self.comm.rank == 0:
            values[self.numbers][: len(numbers)] = numbers

    def nodal(self, direction: np.ndarray) -> np.ndarray:
        """The change of the displacement of every node, in a direction of the unknowns."""
        u = direction[self.parts[0]]
        return self.links.change(u) if self.links else u

    def changed(self) -> None:
        """Take note that a field or constant of the equations has a new value."""
        self._current = False

    def residual(self, values: np.ndarray) -> np.ndarray:
        """It also leaves the unknowns at `values`, for the tangent, `loads` and `forces`."""
        self.set(values)
        self._refresh()
        self.linearise()
        self._assemble_loads()
        residual = self._restricted()
        residual[self.parts[0]] -= self.loads()
        if self._restraints is not None:
            residual[self.parts[0]] += self.spaces[0].restrict(self._restraints)
        if self.nodal_forces:
            residual[self.parts[0]] -= self.nodal_forces.forces(self.displacement)
        self.forces = residual[self.parts[0]].copy()  # What each node lacks.
        if self.links:
            residual[self.parts[0]] = self.links.unbalanced(self.forces)
        if self._border:
            self.put_numbers(self._border.residual(), residual)
        self.last_residual = residual
        return residual

    def loads_at(self, values: np.ndarray) -> np.ndarray:
        self.set(values)
        self._assemble_loads()
        return self.loads()

    def loads(self) -> np.ndarray:
        return self.spaces[0].restrict(self._loads)

    def linearise(self) -> None:
        if not self._current:
            self._compiled.residual()
            self._current = True

    def apply(self, direction: np.ndarray) -> np.ndarray:
        result, u = self.apply_at_nodes(direction), self.parts[0]
        if self.links:
            result[u] = self.links.change_of_unbalanced(result[u], direction[u])
        return result

    def apply_at_nodes(self, direction: np.ndarray) -> np.ndarray:
        """As `apply`, but with the change of the force at every node."""
        self.linearise()
        self._expand(du := self.nodal(direction), direction, self._compiled.directions)
        self._compiled.product()
        result = self._restricted()
        if self._follow:
            self._follow()
            result[self.parts[0]] -= self.spaces[0].restrict(self._change)
        if self.nodal_forces:
            result[self.parts[0]] -= self.nodal_forces.change(du)
        if self._border:
            columns, rows, corners = self._border.derivatives
            numbers = self.numbers_of(direction)[: self._border.count]
            result[self.parts[0]] += numbers @ columns
            self.put_numbers(self.comm.allreduce(rows @ du) + corners * numbers, result)
        return result

    def matrices(self) -> dict[tuple[int, int], Any]:
        """The blocks of the tangent. The next call may overwrite them."""
        blocks = {
            (i, j): self.spaces[i].rows(self.spaces[j].columns(matrix))
            for (i, j), matrix in self._assemble_blocks().items()
        }
        if self._mirrored:
            blocks |= {(j, i): x.transpose(PETSc.Mat()) for (i, j), x in blocks.items() if i < j}
        if self.nodal_forces:
            blocks[0, 0] = blocks[0, 0].copy()
            blocks[0, 0].axpy(1, self.nodal_forces.stiffness())
        if self._count:
            blocks |= self._bordering()
        return self._linked(blocks, self.links) if self.links else blocks

    def _bordering(self) -> dict[tuple[int, int], Any]:
        """The blocks of the numbers. Those that are not the border's stand apart, with zeros."""
        size, last, own = self.spaces[0].size, len(self.parts), self.size - self.numbers.start
        columns = rows = np.zeros((0, size))
        corners = np.zeros(self._count)
        if self._border:
            columns, rows, corners[: self._border.count] = self._border.derivatives
        number, entry = np.nonzero(self._border.pattern if self._border else columns)
        right, below = (
            sparse(entry, number, x[number, entry], (size, own), self.comm) for x in (columns, rows)
        )
        diagonal = np.arange(own)
        return {
            (0, last): right,
            (last, 0): below.transpose(PETSc.Mat()),
            (last, last): sparse(diagonal, diagonal, corners[:own], (own, own), self.comm),
        }

    def _linked(
        self, blocks: dict[tuple[int, int], Any], links: Links
    ) -> dict[tuple[int, int], Any]:
        P, stiffness = links.matrices()
        linked = dict(blocks)
        for (i, j), block in blocks.items():
            if i == j == 0:
                linked[0, 0] = block.ptap(P)
                linked[0, 0].axpy(1, stiffness, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            elif 0 in (i, j):
                linked[i, j] = P.transposeMatMult(block) if i == 0 else block.matMult(P)
        return linked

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

    def _expand(self, u: np.ndarray, values: np.ndarray, functions: Sequence[fd.Function]) -> None:
        parts = u, *(values[part] for part in self.parts[1:])
        for space, part, function in zip(self.spaces, parts, functions, strict=True):
            space.expand(part, function)

    def _restricted(self) -> np.ndarray:
        pairs = zip(self.spaces, self._compiled.results, strict=True)
        numbers = np.zeros(self.size - self.numbers.start)
        return np.concatenate([*(space.restrict(result) for space, result in pairs), numbers])
