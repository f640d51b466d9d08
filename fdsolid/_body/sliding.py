"""u · n = 0 at each node of a sliding face, solved for one component of u.

The normal n is the mean of those of the node's facets, weighted by their areas. A uniform pressure
on a faceted wall is then in equilibrium. On a sharp edge a node has a normal for each side.
"""

from typing import NamedTuple

import numpy as np

from fdsolid._body.facets import Facets, gathered_facets
from fdsolid._body.numbering import Numbering
from fdsolid.solvers._links import times

# Facets whose normals differ by more than this meet in a sharp edge.
_CREASE = np.radians(40)
# The part of the doubt in the normals of a faceted wall that a turn along it may meet.
_ROUND = 0.1


class Normals(NamedTuple):
    """A row for each normal of each node, sorted by the nodes, whose positions are `X`.

    `doubt` is the angle by which the facets leave a normal uncertain.
    """

    nodes: np.ndarray
    X: np.ndarray
    vectors: np.ndarray
    doubt: np.ndarray

    def by_node(self) -> list[np.ndarray]:
        return _runs(self.nodes)

    def among(self, other: "Normals") -> np.ndarray:
        """Which of these normals `other` has too."""
        first, last = (np.searchsorted(other.nodes, self.nodes, side) for side in ("left", "right"))
        cosines = (
            other.vectors[i:j] @ n for i, j, n in zip(first, last, self.vectors, strict=True)
        )
        return np.array([(x > np.cos(_CREASE)).any() for x in cosines], dtype=bool)


class Sliding:
    """All faces that slide. `given` marks the coefficients that something else prescribes."""

    def __init__(self, faces: tuple[int, ...], numbering: Numbering, given: np.ndarray) -> None:
        self._numbering, d = numbering, numbering.d
        self._among: dict[tuple[int, ...], np.ndarray] = {}
        self._normals = normals = self._on(faces)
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

    def parted(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the nodal `forces` that hold the body, those of the supports and of the walls."""
        held = times(self.matrix, forces, transposed=True)
        return held, forces - held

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
        return nodal_normals(gathered_facets(self._numbering.V, faces))


def nodal_normals(facets: Facets) -> Normals:
    count, d = facets.X.shape[1:]
    order = np.argsort(facets.nodes.ravel(), kind="stable")
    nodes, X = facets.nodes.ravel()[order], facets.X.reshape(-1, d)[order]
    own = np.stack([facets.normals(xi) for xi in facets.shape.xi], axis=1).reshape(-1, d)[order]
    areas = np.repeat(facets.areas, count)[order]

    sums, row_of = list[np.ndarray](), np.empty(len(nodes), dtype=int)
    for run in _runs(nodes):
        while len(run):
            smooth = own[run] @ own[run[0]] > np.cos(_CREASE)
            row_of[run[smooth]] = len(sums)
            sums.append(areas[run[smooth]] @ own[run[smooth]])
            run = run[~smooth]
    vectors = sums / np.linalg.norm(sums, axis=1, keepdims=True)

    # On the rim of a curved face the mean is one-sided, and only the nodes beside it show that.
    angles, of_facet = np.empty(len(nodes)), np.empty(len(nodes), dtype=int)
    angles[order], of_facet[order] = np.linalg.norm(own - vectors[row_of], axis=1), row_of
    doubt = np.zeros(len(vectors))
    np.maximum.at(doubt, of_facet, np.repeat(angles.reshape(-1, count).max(axis=1), count))
    first = np.unique(row_of, return_index=True)[1]
    return Normals(nodes[first], X[first], vectors, 2 * doubt + 1e-6)


def eliminated(normals: Normals, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the matrix that gives u from its independent components; and the rows unused.

    `given` says, for each row, which components of its node something else prescribes. A row is
    unused if the others have next to no part in it. Then the supports must keep it by themselves.
    """
    d, runs = normals.vectors.shape[1], normals.by_node()
    matrices, unused = np.tile(np.eye(d), (len(runs), 1, 1)), np.zeros(len(given), dtype=bool)
    for T, run in zip(matrices, runs, strict=True):
        for row in run:
            n = normals.vectors[row] @ T
            free = np.where(given[row], 0, np.abs(n))
            if free.max() <= normals.doubt[row]:
                unused[row] = True
                continue
            k = np.round(free, 9).argmax()
            T -= np.outer(T[:, k], n / n[k])
    return matrices, unused


def _runs(numbers: np.ndarray) -> list[np.ndarray]:
    """The places of each value among sorted `numbers`."""
    return np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers)) + 1)
