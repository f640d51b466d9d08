"""Spline spaces on a mesh of patches, as subspaces of the Lagrange space of the same degree."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.meshes._nurbs import LAYOUTS, Layout, merged, node_parameters
from fdsolid.meshes._patch import Patch, basis, grid
from fdsolid.solvers._spaces import Space, Subspace, exact_solver, from_rows, polynomials


class Splines(Subspace):
    """B-splines over the weight `weight`, if there is one. Functions hold the numerators."""

    coarsening = None

    def __init__(self, V: Any, extraction: Any, weight: fd.Function | None) -> None:
        super().__init__(V, extraction)
        self._weight = weight
        # SOR hardly smooths B-splines of a higher degree, which overlap too much.
        self.suits_multigrid = np.max(V.ufl_element().degree()) <= 2
        self._fits: dict[tuple[int, ...] | None, Any] = {}
        self._whole = Space(V)
        if weight is not None:
            self.unity = self.fit(
                ufl.as_tensor(np.ones(V.value_shape).tolist()) if V.value_shape else 1
            )

    def fit(self, value: Expr) -> np.ndarray:
        return self._least_squares(None, value)

    def fit_on(self, faces: tuple[int, ...], value: Expr) -> np.ndarray:
        return self._least_squares(faces, value)

    def nodes_on(self, faces: tuple[int, ...]) -> np.ndarray:
        return np.flatnonzero(self.restrict(self._marked(faces))[:: self.block] > 1e-9)

    def _marked(self, faces: tuple[int, ...] | None) -> fd.Function:
        marks = fd.Function(self.V)
        marks.dat.data[slice(None) if faces is None else self._whole.nodes_on(faces)] = 1
        return marks

    def _least_squares(self, faces: tuple[int, ...] | None, value: Expr) -> np.ndarray:
        """The spline that is nearest to `value` at the Lagrange nodes, on `faces` or everywhere."""
        if faces not in self._fits:
            chosen = self.extraction.copy()
            with self._marked(faces).dat.vec_ro as marks:
                chosen.diagonalScale(marks)
            normal = self.extraction.transposeMatMult(chosen)
            unused = normal.getDiagonal()
            unused.array[:] = unused.array < 1e-18
            normal.setDiagonal(unused, PETSc.InsertMode.ADD_VALUES)
            self._fits[faces] = chosen, exact_solver(normal)
        chosen, ksp = self._fits[faces]
        (x, values), b = chosen.createVecs(), chosen.createVecRight()
        values.array[:] = self._whole.fit(value if self._weight is None else self._weight * value)
        if faces is not None:  # Elsewhere it need not even be finite.
            values.array[self._marked(faces).dat.data_ro.ravel() == 0] = 0
        chosen.multTranspose(values, b)
        ksp.solve(b, x)
        return x.array_r.copy()


def layout_of(mesh: Any) -> Layout:
    if mesh not in LAYOUTS:
        raise InputError(
            "spline elements need a box of hexahedra or quadrilaterals, or a mesh of patches"
        )
    return LAYOUTS[mesh]


def exact_shape(mesh: Any, degree: int) -> tuple[fd.Function, fd.Function] | None:
    """The numerator and the denominator of the position, unless the cells have that shape."""
    layout = layout_of(mesh)
    if not layout.exact or mesh.coordinates.ufl_element().degree() == 1:
        return None
    if (needed := max(max(patch._degrees) for patch in layout.patches)) > degree:
        raise InputError(
            f"a patch has the degree {needed} and the velocity only {degree}, so that it could not "
            "turn rigidly; raise degree or elevation"
        )
    d = mesh.geometric_dimension
    position, weight = (fd.Function(polynomials(mesh, "CG", degree, s)) for s in ((d,), ()))
    pieces = [
        (n, patch._homogeneous(x))
        for _, patch, n, x in node_parameters(layout, weight.function_space())
    ]
    table = np.empty((len(weight.dat._data), d + 1))
    _set_conforming(mesh, table, pieces)
    position.dat._data[:], weight.dat._data[:] = table[:, :-1], table[:, -1]
    return position, weight


def splines(
    mesh: Any,
    degree: int,
    regularity: int,
    shape: tuple[int, ...] = (),
    weight: fd.Function | None = None,
    parts: list[int] | None = None,
) -> Splines:
    """Splines with `regularity` continuous derivatives, or as many as the patch's own knots leave.

    They are continuous from patch to patch, unless those have different numbers in `parts`.
    """
    layout, comm = layout_of(mesh), mesh.comm
    V = polynomials(mesh, "DG" if parts else "CG", degree, shape)
    knots = [_refined(patch, degree, regularity) for patch in layout.patches]
    centres = [
        p._at(grid([_greville(t, degree) for t in k]))
        for p, k in zip(layout.patches, knots, strict=True)
    ]
    sizes = [len(points) for points in centres]
    same = merged(np.concatenate(centres), np.repeat(parts or [0] * len(sizes), sizes))
    numbers = np.split(np.unique(same, return_inverse=True)[1], np.cumsum(sizes))
    count = len(np.unique(same))

    size = V.node_set.total_size, (degree + 1) ** mesh.geometric_dimension
    columns, values, samples = np.zeros(size, dtype=int), np.zeros(size), []
    trial = np.random.default_rng(0).random(count)
    for k, _, nodes, parameters in node_parameters(layout, V):
        local, found = basis(knots[k], [degree] * len(knots[k]), parameters)
        columns[nodes], values[nodes] = numbers[k][local], np.where(found < 1e-14, 0, found)
        samples.append((nodes, np.sum(found * trial[numbers[k][local]], axis=1)))
    _set_conforming(mesh, np.empty(size[0]), samples)
    columns, values = columns[: V.node_set.size], values[: V.node_set.size]

    # A coefficient belongs to the first rank that has its largest value.
    largest = np.zeros(count)
    np.maximum.at(largest, columns, values)
    owners = np.where(largest == comm.allreduce(largest, np.maximum), comm.rank, comm.size)
    comm.Allreduce(MPI.IN_PLACE, owners, MPI.MIN)
    renumbered = np.argsort(np.argsort(owners, kind="stable"))
    rows = np.repeat(np.arange(len(values)), size[1])
    matrix = csr_array((values.ravel(), (rows, renumbered[columns].ravel())), (len(values), count))
    return Splines(V, from_rows(matrix, comm, int(np.sum(owners == comm.rank))), weight)


def _refined(patch: Patch, degree: int, regularity: int) -> list[np.ndarray]:
    """k-refinement: the degree is raised first, and the knots of the cells then put in."""
    lines = []
    for own, own_degree, breaks in zip(patch.knots, patch._degrees, patch._breaks, strict=True):
        present = np.isclose(breaks[:, None], own, rtol=0, atol=1e-12 * np.ptp(own)).sum(axis=1)
        smoothness = np.where(present, np.minimum(own_degree - present, regularity), regularity)
        lines.append(np.repeat(breaks, degree - smoothness))
    return lines


def _greville(knots: np.ndarray, degree: int) -> np.ndarray:
    return np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")


def _set_conforming(
    mesh: Any, table: np.ndarray, pieces: list[tuple[np.ndarray, np.ndarray]]
) -> None:
    """Give the nodes their values, on which all the cells around a node must agree."""
    for nodes, values in pieces:
        table[nodes] = values
    differ = any(np.abs(table[n] - x).max() > 1e-8 * np.abs(x).max() for n, x in pieces)
    if mesh.comm.allreduce(differ):
        raise InputError(
            "the patches do not conform: they must meet along whole sides, with the same knots, "
            "control points and weights there"
        )
