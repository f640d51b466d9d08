"""The linear maps by which sliding and tied nodes follow others, as PETSc matrices."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from fdsolid._body.facets import gathered_facets
from fdsolid._body.sliding import Normals, eliminated, nodal_normals
from fdsolid._body.tying import mortar
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import _located
from fdsolid.solvers._links import replacing_rows

# The part of the doubt in the normals of a faceted wall that a turn along it may meet.
_ROUND = 0.1


class Numbering:
    """Between this rank's coefficients of the displacement, and global numbers of nodes."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.comm, self.d, self.size = (
            unknowns.solid.comm,
            unknowns.solid.dimension,
            unknowns.V.size,
        )
        self.first = self.comm.exscan(self.size) or 0

    def owns(self, nodes: np.ndarray) -> np.ndarray:
        return (self.d * nodes >= self.first) & (self.d * nodes < self.first + self.size)

    def own(self, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The rows of nodes that this rank owns."""
        return values.reshape(-1, self.d)[nodes - self.first // self.d]

    def everywhere(self, marks: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The rows of any nodes, on all ranks."""
        found, mine = np.zeros((len(nodes), self.d), dtype=bool), self.owns(nodes)
        found[mine] = self.own(marks, nodes[mine])
        return self.comm.allreduce(found, np.logical_or)

    def marking(self, entries: np.ndarray) -> np.ndarray:
        """A mask of this rank's coefficients, from global numbers of entries."""
        return np.isin(self.first + np.arange(self.size), entries)

    def matrix(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Any:
        return replacing_rows(rows, columns, values, self.size, self.d, self.comm)


class Sliding:
    """All faces that slide. `given` marks the coefficients that something else prescribes."""

    def __init__(self, unknowns: Unknowns, numbering: Numbering, given: np.ndarray) -> None:
        self._V, self._numbering, d = unknowns.V.V, numbering, numbering.d
        self._among: dict[tuple[int, ...], np.ndarray] = {}
        self._normals = normals = self._on(sum(unknowns.problem._slides, ()))
        self.nodes = np.unique(normals.nodes)
        matrices, unused = eliminated(normals, numbering.everywhere(given, normals.nodes))
        node, i = np.nonzero(np.diagonal(matrices, axis1=1, axis2=2) < 0.5)
        rows = d * self.nodes[node] + i
        self.dependent = numbering.marking(rows)
        columns = d * self.nodes[node, None] + np.arange(d)
        self.matrix = numbering.matrix(
            np.repeat(rows, d), columns.ravel(), matrices[node, i].ravel()
        )

        self.uncertainty = _ROUND * np.sum(normals.doubt**2)
        mine = numbering.owns(normals.nodes)
        self._unused, self._used = unused & mine, ~unused & mine
        # The force at a node is Σ λ n over its normals, and each λ is that force times its dual.
        self._duals = np.zeros_like(normals.vectors)
        for run in normals.by_node():
            if len(run := run[self._used[run]]):
                self._duals[run] = np.linalg.pinv(normals.vectors[run]).T

    def misfits(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far supports push nodes through the face, beyond doubt; and where those are."""
        nodes, X, n, doubt = (part[self._unused] for part in self._normals)
        u = self._numbering.own(u, nodes)
        return np.abs(np.sum(u * n, axis=1)) - doubt * np.linalg.norm(u, axis=1), X

    def on(self, faces: tuple[int, ...], forces: np.ndarray) -> np.ndarray:
        """The part of the nodal `forces` of all sliding faces that is due to these."""
        if faces not in self._among:
            self._among[faces] = self._used & self._normals.among(self._on(faces))
        rows, numbering = self._among[faces], self._numbering
        nodes, n = self._normals.nodes[rows], self._normals.vectors[rows]
        sizes = np.sum(numbering.own(forces, nodes) * self._duals[rows], axis=1, keepdims=True)
        part = np.zeros((len(forces) // numbering.d, numbering.d))
        np.add.at(part, nodes - numbering.first // numbering.d, sizes * n)
        return part.ravel()

    def _on(self, faces: tuple[int, ...]) -> Normals:
        return nodal_normals(gathered_facets(self._V, faces))


def tying(
    unknowns: Unknowns, numbering: Numbering, given: np.ndarray, taken: np.ndarray
) -> tuple[list[Any], np.ndarray]:
    """A matrix for each tie, to be applied in turn, and the coefficients that they make dependent.

    No `given` coefficient becomes dependent, nor a node that is `taken` or in an earlier tie.
    """
    matrices, dependent, d = [], np.zeros(numbering.size, dtype=bool), numbering.d
    for tie in unknowns.problem._ties:
        with _located(tie.place):
            facets = (gathered_facets(unknowns.V.V, faces) for faces in tie.faces)
            joint = mortar(next(facets), next(facets), unknowns.problem._axisymmetric)
        exempt = numbering.everywhere(given, joint.nodes) | np.isin(joint.nodes, taken)[:, None]
        parts = []
        for k in range(d):
            T, follows = coo_array(joint.matrix(exempt[:, k])), joint.dependent & ~exempt[:, k]
            some = follows[T.row] & (T.data != 0)
            rows, columns = (d * joint.nodes[index[some]] + k for index in (T.row, T.col))
            parts.append((rows, columns, T.data[some]))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        matrices.append(numbering.matrix(rows, columns, values))
        dependent |= numbering.marking(rows)
        taken = np.union1d(taken, joint.nodes)
    return matrices, dependent
