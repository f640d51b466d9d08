"""A contact in one position of its nodes: its gaps and slips, its forces, and how those change.

Each point has the gap g to its nearest point on the other side, whose outward normal there is n.
At the start of the step the vector between the two was y. So the point has slipped by s = -P y,
where P = I - n ⊗ n. A node has the means of g, s and n · y, weighted by its polynomial B.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from fdsolid._body.contact.obstacles import Near
from fdsolid._body.contact.search import Partners, outside
from fdsolid._body.contact.side import Side

_MOST_ITERATIONS, _FARTHEST = 8, 0.3


class Quadrature(NamedTuple):
    """`basis` and `hats` have a row for each point. `means` gives the nodes' weighted means."""

    facets: np.ndarray
    weights: np.ndarray
    basis: csr_array
    hats: csr_array
    means: csr_array


class Change(NamedTuple):
    """Those of g, n and y, and of where the points lie on the other side."""

    gaps: np.ndarray
    normals: np.ndarray
    arms: np.ndarray
    xi: np.ndarray | None = None


class Touch(ABC):
    """`relative` gives the motion of each point, less that of its partner."""

    gaps: np.ndarray
    normals: np.ndarray
    arms: np.ndarray
    relative: csr_array

    def __init__(self, quadrature: Quadrature) -> None:
        self.quadrature = quadrature

    def measures(self) -> np.ndarray:
        """For each node: g, then s, and last n · y."""
        before = _dot(self.normals, self.arms)
        return self.quadrature.means @ np.c_[self.gaps, before * self.normals - self.arms, before]

    def forces(self, tractions: np.ndarray) -> np.ndarray:
        """On the nodes of both sides, from the pressure and the friction of each node."""
        return self.relative.T @ self.at_points(tractions)

    def at_points(self, tractions: np.ndarray) -> np.ndarray:
        """The force p n + P t on each point."""
        p, t = np.split(self.quadrature.hats @ tractions, [1], axis=1)
        return self.quadrature.weights[:, None] * (t + (p - _dot(self.normals, t)) * self.normals)

    def change_of_forces(
        self, tractions: np.ndarray, law: np.ndarray, dx: np.ndarray
    ) -> np.ndarray:
        """`law` has the derivatives of the `tractions` by the measures."""
        quadrature, n, (_, dn, _, dxi) = self.quadrature, self.normals, (change := self._change(dx))
        measures = self._of_measures(change)
        p, t = np.split(quadrature.hats @ tractions, [1], axis=1)
        turned = quadrature.weights[:, None] * ((p - _dot(n, t)) * dn - _dot(dn, t) * n)
        forces = self.relative.T @ (turned + self.at_points(_times(law, measures)))
        return forces if dxi is None else forces - self._shifted(dxi).T @ self.at_points(tractions)

    def change_of_measures(self, dx: np.ndarray) -> np.ndarray:
        return self._of_measures(self._change(dx))

    def _of_measures(self, change: Change) -> np.ndarray:
        n, y, (dg, dn, dy, _) = self.normals, self.arms, change
        before, its_change = _dot(n, y), _dot(dn, y) + _dot(n, dy)
        return self.quadrature.means @ np.c_[dg, its_change * n + before * dn - dy, its_change]

    def gradient(self, with_slip: bool) -> csr_array:
        """That of the nodes' g, and of their s, by the positions. It leaves out all turning.

        Its rows are those of each measure in turn, and its columns those of each component.
        """
        n, d = self.normals, self.normals.shape[1]
        rows = [n, *(np.eye(d)[k] - n[:, [k]] * n for k in range(d * with_slip))]
        means, relative = self.quadrature.means, self.relative
        blocks = [[means @ diags_array(x) @ relative for x in row.T] for row in rows]
        return block_array(blocks, format="csr")

    @abstractmethod
    def strayed(self) -> np.ndarray:
        """How far each point is beyond the rim of its partner, in that facet's coordinates."""

    @abstractmethod
    def _change(self, dx: np.ndarray) -> Change: ...

    def _shifted(self, dxi: np.ndarray) -> csr_array:
        """The change of the other side's basis at the points."""
        raise NotImplementedError


class OnShape(Touch):
    """Against a smooth obstacle. Each point has `moved` by so much, as seen from that."""

    def __init__(self, quadrature: Quadrature, near: Near, moved: np.ndarray) -> None:
        super().__init__(quadrature)
        self._near, self.relative = near, quadrature.basis
        self.gaps, self.normals = near.gaps, near.normals
        self.arms = near.gaps[:, None] * near.normals - moved

    def strayed(self) -> np.ndarray:
        return np.zeros(len(self.gaps))

    def _change(self, dx: np.ndarray) -> Change:
        dx = self.relative @ dx
        dg, dn = _dot(self._near.slopes, dx), _times(self._near.curvatures, dx)
        return Change(dg, dn, dg * self.normals + self.gaps[:, None] * dn - dx)


class OnFacets(Touch):
    """Against the `other` side. A point keeps its partner, whose polynomials go on past its rim."""

    def __init__(
        self,
        quadrature: Quadrature,
        other: Side,
        partners: Partners,
        start: np.ndarray,
        x: np.ndarray,
    ) -> None:
        super().__init__(quadrature)
        self._other, self.facets, self._size = other, partners.facets, len(x)
        self._cells, shape, self.xi = other.cells[partners.facets], other.shape, partners.xi
        points, nodes = quadrature.basis @ x, x[self._cells]
        for _ in range(_MOST_ITERATIONS):
            step = self._project(points, nodes)
            if np.abs(step).max(initial=0) < 1e-11:
                break
            self.xi = np.clip(self.xi + step, -2, 3)
        # In a tight fold a point may have no nearest point, or one far beyond its partner.
        self.sound = self._mild & (np.abs(step).max(axis=1) < 1e-6) & (self.strayed() < _FARTHEST)
        theirs = other.table(self.facets, shape.values(self.xi), len(x))
        self.relative = quadrature.basis - theirs
        self.arms, self._tangents_before = self.relative @ start, self._slopes @ start[self._cells]

    def strayed(self) -> np.ndarray:
        return outside(self._other.shape, self.xi)

    def _project(self, points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Find the geometry at `xi`, and return Newton's step towards the nearest point."""
        shape = self._other.shape
        self._slopes = shape.gradients(self.xi)
        self._tangents = a = self._slopes @ nodes
        areas = a[:, 0, ::-1] * [1, -1] if a.shape[1] == 1 else np.cross(a[:, 0], a[:, 1])
        outward = self._other.facets.outward[self.facets]
        self.normals = areas * (outward / np.linalg.norm(areas, axis=1))[:, None]
        arms = points - _combined(shape.values(self.xi), nodes)
        self.gaps = np.sum(arms * self.normals, axis=1)
        metric = a @ a.mT
        self._duals = _inverse(metric) @ a
        bends = shape.hessians(self.xi) @ nodes[:, None]
        self._curvature = np.einsum("qabd,qd->qab", bends, self.normals)
        # A point near a centre of curvature has no one nearest point, and is far from touching.
        bent = self.gaps[:, None, None] * self._curvature
        self._mild = np.abs(bent).sum(axis=(1, 2)) < 0.25 * np.einsum("qaa->qa", metric).min(axis=1)
        self._compliance = _inverse(metric - self._mild[:, None, None] * bent)
        return _times(self._compliance, _times(a, arms))

    def _change(self, dx: np.ndarray) -> Change:
        n, moved = self.normals, self.relative @ dx
        tilt = _times(self._slopes @ dx[self._cells], n)
        along = _times(self._tangents, moved) + self.gaps[:, None] * tilt
        dxi = _times(self._compliance, along)
        dn = -_combined(tilt + _times(self._curvature, dxi), self._duals)
        return Change(_dot(n, moved), dn, -_combined(dxi, self._tangents_before), dxi)

    def _shifted(self, dxi: np.ndarray) -> csr_array:
        return self._other.table(self.facets, _combined(dxi, self._slopes), self._size)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("qd,qd->q", a, b)[:, None]


def _inverse(A: np.ndarray) -> np.ndarray:
    """Of matrices with one row or two. It raises nothing where a facet has collapsed."""
    if A.shape[1] == 1:
        return 1 / A
    adjugate = np.einsum("qaa->q", A)[:, None, None] * np.eye(2) - A
    return adjugate / (A[:, 0, 0] * A[:, 1, 1] - A[:, 0, 1] * A[:, 1, 0])[:, None, None]


def _times(A: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", A, x)


def _combined(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.einsum("qi,qij->qj", weights, rows)
