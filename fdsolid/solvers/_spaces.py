"""Discrete spaces, as coefficients that a Firedrake space expands.

Coefficients are flat arrays of this rank's own entries. Most spaces are Firedrake's own. Any
other is a subspace of one, given by an extraction matrix E: its residual is EᵀR, its tangent EᵀKE.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from pyop2 import op2
from scipy.sparse import csr_array, eye_array, kron
from ufl import SpatialCoordinate
from ufl.core.expr import Expr

from fdsolid.meshes._surface import owned_items


class Space:
    """The whole of the Firedrake space `V`. `unity` has the coefficients of the field 1."""

    unity: Any = 1.0
    suits_multigrid = True

    def __init__(self, V: Any) -> None:
        self.V, self.mesh, self.block = V, V.mesh(), V.block_size
        self.size: int = V.node_set.size * self.block
        self._interpolators: dict[Expr, Any] = {}

    def expand(self, coefficients: np.ndarray, function: fd.Function) -> None:
        function.dat.data.reshape(-1)[:] = coefficients

    def restrict(self, assembled: fd.Function) -> np.ndarray:
        """The values of a linear form at the basis, from those at Firedrake's."""
        return assembled.dat.data_ro.flatten()

    def recover(self, function: fd.Function) -> np.ndarray:
        """The coefficients that `expand` made this Function of."""
        return function.dat.data_ro.flatten()

    def rows(self, matrix: Any) -> Any:
        """As `restrict`, for the test functions of a bilinear form."""
        return matrix

    def columns(self, matrix: Any) -> Any:
        return matrix

    def fit(self, value: Expr) -> np.ndarray:
        """The coefficients that stand for an expression."""
        if (
            isinstance(value, SpatialCoordinate)
            and self.mesh.coordinates.function_space() == self.V
        ):
            return self.mesh.coordinates.dat.data_ro.flatten()
        if value not in self._interpolators:
            self._interpolators[value] = fd.get_interpolator(fd.interpolate(value, self.V))
        self._interpolators[value].assemble(tensor=self._scratch)
        return self._scratch.dat.data_ro.flatten()

    def fit_on(self, faces: tuple[int, ...], value: Expr) -> np.ndarray:
        """As `fit`, but only the nodes on `faces` count."""
        return self.fit(value)

    def nodes_on(self, faces: tuple[int, ...]) -> np.ndarray:
        nodes = fd.DirichletBC(self.V, 0, faces).nodes
        return nodes[nodes < self.V.node_set.size]

    def lump(self, per_cell: np.ndarray) -> np.ndarray:
        """Amounts in this rank's cells, shared out evenly among their nodes."""
        return self.restrict(shared_out(self._scratch, per_cell))

    @cached_property
    def coarsening(self) -> tuple["Space", Any] | None:
        """The linear space on the same cells and the interpolation from it, if that is smaller."""
        if self.V.ufl_element().degree() == 1:
            return None
        linear = fd.VectorFunctionSpace(self.mesh, "CG", 1)
        interpolation = fd.assemble(
            fd.interpolate(fd.TrialFunction(linear), self.V), mat_type="aij"
        )
        matrix = interpolation.petscmat
        matrix.chop(1e-12)
        return Space(linear), from_rows(
            local_rows(matrix), matrix.comm, matrix.getLocalSize()[1], self.block
        )

    @cached_property
    def _scratch(self) -> fd.Function:
        return fd.Function(self.V)


class Subspace(Space):
    """The range of `extraction`, a scalar matrix that acts on each component alike."""

    def __init__(self, V: Any, extraction: Any) -> None:
        super().__init__(V)
        self.extraction = for_each_component(extraction, self.block)
        self.size = self.extraction.getLocalSize()[1]
        self._vector = self.extraction.createVecRight()

    def expand(self, coefficients: np.ndarray, function: fd.Function) -> None:
        self._vector.array[:] = coefficients
        with function.dat.vec_wo as values:
            self.extraction.mult(self._vector, values)

    def restrict(self, assembled: fd.Function) -> np.ndarray:
        with assembled.dat.vec_ro as values:
            self.extraction.multTranspose(values, self._vector)
        return self._vector.array_r.copy()

    def recover(self, function: fd.Function) -> np.ndarray:
        moments, x = self._vector.duplicate(), self._vector.duplicate()
        moments.array[:] = self.restrict(function)
        self._normal_equations.solve(moments, x)
        return x.array_r.copy()

    @cached_property
    def _normal_equations(self) -> Any:
        return exact_solver(self.extraction.transposeMatMult(self.extraction))

    def rows(self, matrix: Any) -> Any:
        return self.extraction.transposeMatMult(matrix)

    def columns(self, matrix: Any) -> Any:
        return matrix.matMult(self.extraction)


def exact_solver(normal: Any) -> Any:
    """A KSP that solves well-conditioned normal equations to rounding."""
    ksp = PETSc.KSP().create(normal.comm)
    ksp.setOptionsPrefix("fit_")
    ksp.setOperators(normal)
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    ksp.setTolerances(rtol=1e-16, atol=0)
    return ksp


def lagrange(
    mesh: Any, degree: int, shape: tuple[int, ...] = (), regions: Sequence[Any] = ()
) -> Space:
    """Polynomials that are continuous within each of `regions`, or throughout if there are none."""

    if degree == 0 or len(regions) < 2:
        return Space(polynomials(mesh, "CG" if degree else "DG", degree, shape))
    broken, whole = (
        polynomials(mesh, family, degree, variant="equispaced") for family in ("DG", "CG")
    )
    return Subspace(
        polynomials(mesh, "DG", degree, shape, "equispaced"), _joined(broken, whole, regions)
    )


def polynomials(
    mesh: Any,
    family: Any,
    degree: int | None = None,
    shape: tuple[int, ...] = (),
    variant: str | None = None,
) -> Any:
    """Fields of a `shape`. `family` is a name, or a scalar element, which needs no `degree`."""
    family = "DQ" if family == "DG" and not mesh.ufl_cell().is_simplex else family
    if len(shape) > 1:
        return fd.TensorFunctionSpace(mesh, family, degree, shape=shape, variant=variant)
    if shape:
        return fd.VectorFunctionSpace(mesh, family, degree, dim=shape[0], variant=variant)
    return fd.FunctionSpace(mesh, family, degree, variant=variant)


def _joined(broken: Any, whole: Any, regions: Sequence[Any]) -> Any:
    """The matrix that gives the nodes of `broken` one coefficient for each place and region."""
    mesh, numbers = whole.mesh(), fd.Function(whole)
    cells = [owned_items(mesh, "cell", region) for region in regions]
    everywhere = np.arange(mesh.cell_set.size)
    touched = [shared_out(numbers, np.isin(everywhere, part)).dat.data_ro > 0 for part in cells]
    count = int(np.sum(touched))
    start = mesh.comm.exscan(count) or 0
    columns = np.empty(broken.node_set.size, dtype=PETSc.IntType)
    for part, present in zip(cells, touched, strict=True):
        numbers.dat.data[:] = start + np.cumsum(present)
        start += int(present.sum())
        nodes = broken.cell_node_map().values[part]
        columns[nodes] = np.rint(fd.Function(broken).interpolate(numbers).dat.data_ro[nodes]) - 1
    entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
    return from_rows(
        csr_array(entries, (len(columns), mesh.comm.allreduce(count))), mesh.comm, count
    )


def from_rows(rows: csr_array, comm: Any, width: int, block: int = 1) -> Any:
    """A PETSc matrix from this rank's rows, without their zeros. It owns `width` columns."""
    rows.eliminate_zeros()
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    matrix = PETSc.Mat().createAIJ(((rows.shape[0], None), (width, None)), csr=csr, comm=comm)
    matrix.setBlockSizes(block, block)
    return matrix


def local_rows(matrix: Any) -> Any:
    shape = matrix.getLocalSize()[0], matrix.getSize()[1]
    return csr_array(matrix.getValuesCSR()[::-1], shape=shape)


def for_each_component(matrix: Any, block: int) -> Any:
    rows = kron(local_rows(matrix), eye_array(block), format="csr")
    return from_rows(rows, matrix.comm, matrix.getLocalSize()[1] * block, block)


def shared_out(total: fd.Function, per_cell: np.ndarray) -> fd.Function:
    nodes, dat = total.function_space().cell_node_map().values, total.dat
    data = dat.data_wo_with_halos
    shares = np.repeat(per_cell / nodes.shape[1], nodes.shape[1])
    data.T[...] = np.bincount(nodes.ravel(), shares, len(data))
    if halo := dat.dataset.halo:
        halo.local_to_global_begin(dat, op2.INC)
        halo.local_to_global_end(dat, op2.INC)
    dat.halo_valid = False
    return total
