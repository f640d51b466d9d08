"""The nodes of one face of a tie follow the other face, by a mortar method with dual multipliers.

On each facet of the dependent face, the displacement of the other is projected in L2. A node takes
the mean of those projections, weighted by ∫ φ dA over each of its facets. The jump across the tie
then has no mean, so that a uniform stress passes through it exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from fdsolid import _nearest
from fdsolid._body.facets import Facets, gathered_facets
from fdsolid._body.numbering import Numbering
from fdsolid._body.overlaps import Overlaps, overlaps
from fdsolid._text import point_text
from fdsolid.errors import InputError, _located
from fdsolid.problem import Problem

# The least part of a dependent facet that the other face must cover.
_COVERED = 0.3
# The vertices of a quadratic triangle have ∫ φ dA = 0, and get this part of its area as a weight.
_LEAST_WEIGHT = 1e-3


class Mortar(NamedTuple):
    """The matrices are between `nodes`, which are the sorted global numbers on both faces.

    `projection` gives the values of the `dependent` nodes, `areas` has their ∫ φ dA, and
    `neighbours` links those that share a facet.
    """

    nodes: np.ndarray
    dependent: np.ndarray
    projection: csr_array
    areas: np.ndarray
    neighbours: csr_array

    def matrix(self, exempt: np.ndarray) -> csr_array:
        """One component of u at all nodes, from that at the independent ones.

        Some dependent nodes are `exempt`, since something else holds them. Their neighbours make
        up for their part of the jump.
        """
        follows, identity = self.dependent & ~exempt, eye_array(len(self.nodes), format="csr")
        left_out = diags_array(1.0 * (self.dependent & exempt))
        jumps = left_out @ diags_array(self.areas) @ (self.projection - identity)
        takers = diags_array(1.0 * (follows & (self.areas > _LEAST_WEIGHT * self.areas.max())))
        near = takers @ self.neighbours @ left_out
        alone = diags_array(1.0 * (self.areas @ near == 0))
        near = 1.0 * ((near + takers @ self.neighbours @ self.neighbours @ left_out @ alone) > 0)
        shares = near @ diags_array(1 / np.where(self.areas @ near > 0, self.areas @ near, 1))
        own = diags_array(1.0 * ~follows)
        return csr_array(own + diags_array(1.0 * follows) @ self.projection + shares @ jumps)


def tying(
    problem: Problem, numbering: Numbering, given: np.ndarray, taken: np.ndarray
) -> tuple[list[Any], np.ndarray]:
    """A matrix for each tie, to be applied in turn, and the coefficients that they make dependent.

    No `given` coefficient becomes dependent, nor a node that is `taken` or in an earlier tie.
    """
    matrices, dependent, d = [], np.zeros(numbering.size, dtype=bool), numbering.d
    for tie in problem._ties:
        with _located(tie.place):
            facets = (gathered_facets(numbering.V, faces) for faces in tie.faces)
            joint = mortar(next(facets), next(facets), problem._axisymmetric)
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


def mortar(first: Facets, second: Facets, axisymmetric: bool) -> Mortar:
    """The finer face is the dependent one, unless only the other is wholly covered."""
    sides = sorted((first, second), key=lambda facets: float(f"{facets.areas.mean():.6g}"))
    gaps = []
    for dependent, other in (sides, sides[::-1]):
        pieces = overlaps(dependent, other, first.shape.xi.shape[1] * (2 * first.shape.degree + 1))
        covered = np.bincount(pieces.facets[0], pieces.weights.sum(axis=1), len(dependent.nodes))
        if (bare := covered < _COVERED * dependent.areas).any():
            gaps.append((bare.mean(), _gap(dependent.centres[bare], other)))
        else:
            return _projected(dependent, other, pieces, axisymmetric)
    raise InputError(min(gaps)[1])


def _gap(points: np.ndarray, other: Facets) -> str:
    _, nearest = _nearest.tree(other.centres).query(points)
    gaps = np.abs(np.sum((points - other.centres[nearest]) * other.normals()[nearest], axis=1))
    worst, size = np.round(gaps / other.radii.max(), 6).argmax(), gaps.max()
    what = f"has a gap of {size:.3g}" if size > 1e-6 * other.radii.max() else "has no other side"
    return (
        f"the tie {what} near {point_text(points[worst])}. One of its two faces must lie wholly on "
        "the other, and face it"
    )


def _projected(dependent: Facets, other: Facets, pieces: Overlaps, axisymmetric: bool) -> Mortar:
    (i, j), (count, width) = pieces.facets, dependent.nodes.shape
    phi, psi = map(dependent.shape.values, pieces.xi)
    weighted = (phi * (pieces.weights * (pieces.X[..., 0] if axisymmetric else 1))[..., None]).mT
    masses = np.zeros((count, width, width))
    np.add.at(masses, i, weighted @ phi)
    areas = masses.sum(axis=2)
    weights = np.maximum(areas, _LEAST_WEIGHT * areas.sum(axis=1, keepdims=True))
    blocks = weights[i, :, None] * np.linalg.solve(masses[i], weighted @ psi)

    nodes = np.union1d(dependent.nodes, other.nodes)
    own, others, size = *(np.searchsorted(nodes, x.nodes) for x in (dependent, other)), len(nodes)

    def assembled(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> csr_array:
        values, rows, columns = np.broadcast_arrays(values, rows[:, :, None], columns[:, None])
        return coo_array((values.ravel(), (rows.ravel(), columns.ravel())), (size, size)).tocsr()

    totals = np.bincount(own.ravel(), weights.ravel(), size)
    projection = diags_array(1 / np.where(totals > 0, totals, 1)) @ assembled(
        blocks, own[i], others[j]
    )
    projection.data[np.abs(projection.data) < 1e-13] = 0
    return Mortar(
        nodes,
        (totals > 0) & ~np.isin(nodes, other.nodes),
        projection,
        np.bincount(own.ravel(), areas.ravel(), size),
        assembled(np.ones(1), own, own),
    )
