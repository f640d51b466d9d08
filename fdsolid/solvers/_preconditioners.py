"""The matrices that PETSc's preconditioners are built from, and what options cannot give them.

The first unknown is a displacement, and the rest make up the second block of a saddle point.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid.solvers._smoother import speed_up_smoother
from fdsolid.solvers._spaces import Space
from fdsolid.solvers._system import System

Blocks = Mapping[tuple[int, int], Any]


class Physics(Protocol):
    """What a preconditioner needs to know beyond the tangent."""

    dynamic: bool

    def regularised(self, blockwise: bool) -> AbstractContextManager[None]:
        """A context in which the tangent is that of the preconditioner."""

    def compliance(self, f: Expr) -> ufl.Form:
        """∫ f over the stiffness with which those displacements resist a pressure."""

    def positions(self, space: Space) -> np.ndarray:
        """Where the nodes of a vector space are now."""

    def rotations(self, held: np.ndarray) -> np.ndarray | None:
        """Those of the nodes since the matrices were made, with the node as the last index."""

    def inertia(self) -> np.ndarray:
        """The mass term of the tangent, lumped."""


class Monolithic:
    """The whole tangent as one matrix, with rows and columns scaled and supports eliminated."""

    blockwise = False
    # The type of matrix that PETSc gets, if it is not the one that Firedrake assembles.
    kind: str | None = None

    def __init__(self, system: System, physics: Physics) -> None:
        self._system, self._physics = system, physics
        self._kept: dict[object, Any] = {}

    def matrix(self, scale: np.ndarray) -> Any:
        """The same matrix at every call. `scale` is zero where a coefficient is held."""
        everything = range(len(self._system.blocks))
        matrix = self._merged(self._blocks(scale), everything, everything)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self._system.symmetric)
        return matrix

    def attach(self, pc: Any) -> None:
        """Give `pc`, which has its options and the new matrix, whatever else it needs."""

    def _blocks(self, scale: np.ndarray) -> Blocks:
        system = self._system
        with self._physics.regularised(self.blockwise):
            blocks = system.matrices()
        system.changed()
        scales = [self._vector(scale[part]) for part in system.blocks]
        for (i, j), block in blocks.items():
            block.diagonalScale(scales[i], scales[j])
        held = self._vector((scale[system.parts[0]] == 0).astype(float))
        blocks[0, 0].setDiagonal(held, PETSc.InsertMode.ADD_VALUES)
        if len(system.blocks) > (last := len(system.parts)):
            # A number's Schur complement is scaled to about -1. A factorisation finds it itself.
            shifts = np.full(system.size - system.numbers.start, -1.0 if self.blockwise else 0.0)
            shifts[len(shifts) - system._own_numbers :] = -1
            blocks[last, last].setDiagonal(self._vector(shifts), PETSc.InsertMode.ADD_VALUES)
        return blocks

    def _vector(self, values: np.ndarray) -> Any:
        return PETSc.Vec().createWithArray(np.array(values), comm=self._system.comm)

    def _merged(self, blocks: Blocks, rows: Sequence[int], columns: Sequence[int]) -> Any:
        table = [[blocks.get((i, j)) for j in columns] for i in rows]
        if len(rows) == len(columns) == 1:
            return self._keep((rows, columns), table[0][0])
        nest = PETSc.Mat().createNest(table, comm=self._system.comm)
        # On several ranks PETSc would allocate the matrix anew.
        if (rows, columns) in self._kept and not self.kind and self._system.comm.size == 1:
            return nest.convert("aij", self._kept[rows, columns])
        return self._keep((rows, columns), nest.convert("aij", PETSc.Mat()))

    def _keep(self, name: object, new: Any) -> Any:
        """`new` in the matrix that had this name before, so that PETSc sees a change of values."""
        if name not in self._kept:
            self._kept[name] = new.convert(self.kind, PETSc.Mat()) if self.kind else new
        elif self._kept[name] is not new:
            new.copy(self._kept[name], PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return self._kept[name]


class Blockwise(Monolithic):
    """Two by two blocks. The second diagonal one is an approximation of the Schur complement.

    That is the pressure mass matrix over a stiffness, with the terms of compressibility and
    stabilisation. In dynamics the inverse of B M⁻¹Bᵀ with those terms is added to its inverse,
    after Cahouet and Chabard. A pressure that is constant in each cell has checkerboard modes
    that the displacements hardly feel, and for those B diag(A)⁻¹Bᵀ stands in for the mass.
    """

    blockwise = True

    @property
    def cellwise(self) -> bool:
        return self._system.spaces[1].V.ufl_element().degree() == 0

    def matrix(self, scale: np.ndarray) -> Any:
        system, blocks = self._system, self._blocks(scale)
        first, rest = range(1), range(1, len(system.blocks))
        A, gradient = (self._merged(blocks, first, j) for j in (first, rest))
        divergence, own = (self._merged(blocks, rest, j) for j in (first, rest))
        self._scale = scale[system.parts[0]]

        def complement(inverse: np.ndarray) -> Any:
            """The Schur complement if the inverse of the first block were this diagonal."""
            scaled = gradient.copy()
            scaled.diagonalScale(self._vector(-inverse))
            product = divergence.matMult(scaled)
            product.axpy(1, own)
            return product

        if self._physics.dynamic:
            with np.errstate(divide="ignore"):
                inverse = np.where(
                    self._scale == 0, 0, 1 / (self._physics.inertia() * self._scale**2)
                )
            self._keep("poisson", complement(inverse))
        mass, factor = self._pressure_mass(), self._vector(scale[system.parts[1]])
        mass.diagonalScale(factor, factor)
        if self.cellwise:
            schur = complement(1 / A.getDiagonal().array)
            if len(rest) > 1:  # The numbers have no mass.
                padded = [[mass, None], [None, 0 * blocks[2, 2]]]
                mass = PETSc.Mat().createNest(padded, comm=system.comm).convert("aij", PETSc.Mat())
            schur.axpy(-1, mass)
        else:
            blocks[1, 1].axpy(-1, mass, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            schur = self._merged(blocks, rest, rest)
        self._table = [[A, gradient], [divergence, self._keep("schur", schur)]]
        if "nest" not in self._kept:
            self._kept["nest"] = PETSc.Mat().createNest(self._table, comm=system.comm)
        self._kept["nest"].assemble()
        return self._kept["nest"]

    def attach(self, pc: Any) -> None:
        first = "attached" not in self._kept
        self._kept["attached"] = True
        if first:
            pc.setFieldSplitIS(*zip("up", self._kept["nest"].getNestISs()[0], strict=True))
        space, A = self._system.spaces[0], self._table[0][0]
        scale = np.where(self._scale == 0, np.inf, self._scale)
        A.setNearNullSpace(self._rigid_modes(space, space.unity / scale))
        pc.setUp()
        u, p = (ksp.getPC() for ksp in pc.getFieldSplitSubKSP())
        if u.getType() == "mg" and space.coarsening:
            self._coarsen(u, A, *space.coarsening)
            if not self.kind:
                speed_up_smoother(u, space.block)
            u = u.getMGCoarseSolve().getPC()
        if u.getType() == "gamg" and not self.kind:
            speed_up_smoother(u, space.block)
        if p.getType() == "composite" and self._physics.dynamic:
            p.getCompositePC(1).setOperators(self._kept["poisson"], self._kept["poisson"])

    def _coarsen(self, pc: Any, A: Any, linear: Space, interpolation: Any) -> None:
        if "interpolation" not in self._kept:
            self._keep("interpolation", interpolation.copy())
        P = self._kept["interpolation"]
        interpolation.copy(P, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        # Held rows stay, as stiff as any other, so that the coarse matrix is regular.
        stiffest = self._system.comm.allreduce(
            self._scale[self._scale > 0].min(initial=np.inf), min
        )
        weights = stiffest / np.where(self._scale == 0, stiffest, self._scale)
        if links := self._system.links:  # A node that follows others does not hold them back.
            weights[links.dependent] = 1e-3
        P.diagonalScale(self._vector(weights))
        coarse = self._kept["coarse"] = A.ptap(P, result=self._kept.get("coarse"))
        coarse.setNearNullSpace(self._rigid_modes(linear, 1.0))
        pc.setMGInterpolation(1, P)
        pc.getMGCoarseSolve().setOperators(coarse, coarse)

    def _pressure_mass(self) -> Any:
        """Of pressures that are constant in each cell, only the means at the vertices count."""
        space = self._system.spaces[1]
        tests = fd.FunctionSpace(space.mesh, "CG", 1) if self.cellwise else space.V
        form = self._physics.compliance(fd.TrialFunction(space.V) * fd.TestFunction(tests))
        mass = fd.assemble(form, mat_type="aij").petscmat
        if not self.cellwise:
            return space.rows(space.columns(mass))
        mass.diagonalScale(self._vector(mass.getRowSum().array ** -0.5))
        return mass.transposeMatMult(mass)

    def _rigid_modes(self, space: Space, factor: Any) -> Any:
        modes = rigid_modes(self._physics.positions(space), self._system.comm) * np.c_[factor]
        values, vectors = np.linalg.eigh(self._system.comm.allreduce(modes.T @ modes))
        some = values > 1e-12 * values[-1]
        basis = modes @ vectors[:, some] / np.sqrt(values[some])
        return PETSc.NullSpace().create(
            vectors=list(map(self._vector, basis.T)), comm=self._system.comm
        )


def rigid_modes(x: np.ndarray, comm: Any) -> np.ndarray:
    """A column for each translation, then each rotation, of the nodes `x`, all of like size."""
    count, dimension = comm.allreduce(len(x)), x.shape[1]
    x = x - comm.allreduce(x.sum(axis=0)) / count
    x = np.pad(x / np.sqrt(comm.allreduce(np.sum(x**2)) / count), ((0, 0), (0, 3 - dimension)))
    axes = np.eye(3)
    modes = [np.broadcast_to(axis, x.shape) for axis in axes[:dimension]]
    modes += [np.cross(axis, x) for axis in axes[{1: 3, 2: 2, 3: 0}[dimension] :]]
    return np.column_stack([mode[:, :dimension].ravel() for mode in modes])
