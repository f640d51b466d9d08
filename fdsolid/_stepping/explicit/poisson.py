"""The matrix of a fractional step's pressure problem, and its solver."""

from collections.abc import Callable, Sequence
from functools import partial

import firedrake as fd
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.formulation import Assignment, PressureProblem
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.schedule import Schedule
from fdsolid.kernels import Program, Update
from fdsolid.solvers import Options
from fdsolid.solvers._linear import POISSON, LinearSolver
from fdsolid.solvers._offload import POISSON_ON_DEVICE, on_device


class Poisson:
    """`assigning` compiles assignments. A `singular` matrix has the constants as null space."""

    def __init__(
        self,
        nodes: Nodes,
        problem: PressureProblem,
        assigning: Callable[[Sequence[Assignment]], Program],
        singular: bool,
        device: bool,
        options: Options,
    ) -> None:
        self._nodes, self._lags = nodes, problem.staleness is not None
        self._refresh, self._always = assigning(problem.refresh), assigning(problem.always)
        self._assembler = get_assembler(problem.laplacian, mat_type="aij")
        self._matrix = self._assembler.allocate()
        self._of_laplacian, self._diagonal, self._source = (nodes.field() for _ in range(3))
        self._freshness = Constant(0.0)
        minima = {} if problem.staleness is None else {self._freshness: 1 - problem.staleness}
        diagonal = {self._diagonal: self._of_laplacian + problem.diagonal}
        self._update = nodes.compile(Update(diagonal, minima=minima))
        self._always()
        self._refresh()
        self.assemble()
        matrix = self._matrix.petscmat
        if singular:
            constants = PETSc.NullSpace().create(constant=True, comm=matrix.comm)
            matrix.setNullSpace(constants)
            matrix.setTransposeNullSpace(constants)
        preset = POISSON | (on_device(POISSON_ON_DEVICE, nodes.mesh.comm) if device else {})
        self.solver = LinearSolver(matrix, "pressure_", preset, options)

    def add_solve(self, schedule: Schedule, x: fd.Function) -> None:
        source, guess = x.definition
        schedule.update({self._source: self._nodes.volume * source, x: guess})
        schedule.steps.append(partial(self._solve, x))

    def assemble(self) -> None:
        self._assembler.assemble(tensor=self._matrix)
        with self._of_laplacian.dat.vec_wo as diagonal:
            self._matrix.petscmat.getDiagonal(diagonal)

    def _solve(self, x: fd.Function) -> None:
        self._always()
        if self._lags:
            self._update()
        if not self._lags or get(self._freshness) < 0:
            self._refresh()
            self.assemble()
            self._update()
        with self._diagonal.dat.vec_ro as diagonal:
            self._matrix.petscmat.setDiagonal(diagonal)
        self.solver.solve(self._source, x)
