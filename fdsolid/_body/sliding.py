"""u · n = 0 at each node of a sliding face, solved for one component of u.

The normal n is the mean of those of the node's facets, weighted by their areas. A uniform pressure
on a faceted wall is then in equilibrium. On a sharp edge a node has a normal for each side.
"""

from typing import NamedTuple

import numpy as np

from fdsolid._body.facets import Facets

# Facets whose normals differ by more than this meet in a sharp edge.
_CREASE = np.radians(40)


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
