"""The volume that some faces enclose, with the planes that their rim lies in.

By the divergence theorem V = -∫ g(x) · H N dA, for any affine g with div g = 1 that is tangent to
those planes. The normal N points out of the solid, and so into the volume.
"""

from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.facets import Facets, gathered_facets
from fdsolid._body.geometry import Geometry
from fdsolid._constant import Constant
from fdsolid._text import lowest_point, point_text
from fdsolid.errors import InputError, RunError
from fdsolid.problem import Problem

# A point lies in a plane if it is off it by no more than this part of the size of the faces.
_FLAT = 1e-5
_MOST_PLANES = 8


class Plane(NamedTuple):
    normal: np.ndarray
    point: np.ndarray

    def holds(self, points: np.ndarray) -> np.ndarray:
        return np.abs((points - self.point) @ self.normal) < _FLAT


class Enclosure:
    """Within the class, positions are from the centre of the faces, and over their size."""

    def __init__(self, problem: Problem, faces: tuple[int, ...]) -> None:
        self._problem, self.faces = problem, faces
        if problem.dimension == 1:
            raise InputError("faces enclose no volume in one dimension")
        if problem._plane_stress:
            raise InputError("the edges of a sheet in plane stress enclose no volume")
        self._linear = fd.VectorFunctionSpace(problem.mesh, "CG", 1)
        facets = gathered_facets(self._linear, faces)
        low, high = facets.X.min(axis=(0, 1)), facets.X.max(axis=(0, 1))
        self._centre, self.size = (low + high) / 2, float((high - low).max())
        self._rim = rim = self._scaled(_rim(facets))
        self._fixed: list[Plane] = []  # Those planes along whose normals g varies.
        if problem._axisymmetric:  # Any rim is a circle, and a disc closes it.
            self._G, self._c = np.diag([0.5, 0.0]), np.zeros(2)
            return
        planes = self._mirrors()
        for plane in planes:
            rim = rim[~plane.holds(rim).all(axis=1)]
        planes += self._caps(rim) if problem.dimension == 3 else _lines(rim[:, 0], planes)
        self._G, c = self._tangent_field(planes, facets)
        self._c = self.size * c - self._G @ self._centre

    def volume(self, geometry: Geometry, u: Expr, degree: int) -> ufl.Form:
        """At the displacement `u`, whose polynomials have this `degree`."""
        G = ufl.as_matrix([list(map(Constant, row)) for row in self._G])
        g = G * (geometry.X + u) + ufl.as_vector(list(map(Constant, self._c)))
        area = geometry.in_plane(ufl.cofac(geometry.deformation_gradient(u)) * geometry.N)
        return -ufl.inner(g, area) * geometry.ds(3 * degree, self.faces)

    def require_positive(self, volume: float) -> None:
        least = 1e-9 * self.size ** (3 if self._problem._axisymmetric else self._problem.dimension)
        if volume < -least:
            raise InputError("the faces enclose the solid, and not a space beside it")
        if volume < least:
            raise self._open(self._rim[0, 0] if len(self._rim) else np.zeros(len(self._c)))

    def require_in_planes(self, X: np.ndarray, u: np.ndarray) -> None:
        """From this rank's nodes on the faces. A rim that has left its plane is open."""
        comm = self._problem.mesh.comm
        for plane in self._fixed:
            heights = np.where(plane.holds(self._scaled(X)), np.abs(u @ plane.normal), 0)
            if comm.allreduce(heights.max(initial=0), max) > 1e2 * _FLAT * self.size:
                raise RunError(
                    "the rim of an enclosed volume has left the plane that closes it, near "
                    f"{lowest_point(comm, -heights, X)}. Hold it there with rollers"
                )

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        return (X - self._centre) / self.size

    def _mirrors(self) -> list[Plane]:
        """The planes of those faces along the rim that are on rollers, or slide."""
        problem, planes = self._problem, list[Plane]()
        rollers = [support.faces for support in problem.supports if len(support.components) == 1]
        for faces in (*rollers, *problem._slides):
            facets = gathered_facets(self._linear, faces)
            X, normals = self._scaled(facets.X), facets.normals()
            for side in self._rim:
                if not any(plane.holds(side).all() for plane in planes):
                    shared = np.abs(X[:, :, None] - side).max(axis=3) < _FLAT
                    beside = shared.any(axis=1).all(axis=1)
                    planes += [Plane(normal, side[0]) for normal in normals[beside]]
        return planes

    def _caps(self, rim: np.ndarray) -> list[Plane]:
        """Each is the plane through the longest edge that is left which holds most of the rest."""
        caps: list[Plane] = []
        while len(rim):
            start, end = rim[np.linalg.norm(rim[:, 1] - rim[:, 0], axis=1).argmax()]
            normals = np.cross(end - start, rim.reshape(-1, 3) - start)
            lengths = np.linalg.norm(normals, axis=1)
            some = lengths > 1e-3 * np.linalg.norm(end - start)
            planes = [Plane(normal, start) for normal in normals[some] / lengths[some, None]]
            counts = [plane.holds(rim).all(axis=1).sum() for plane in planes]
            if max(counts, default=0) < 2 or len(caps) == _MOST_PLANES:
                raise self._open((start + end) / 2)
            caps.append(planes[int(np.argmax(counts))])
            rim = rim[~caps[-1].holds(rim).all(axis=1)]
        return caps

    def _tangent_field(self, planes: list[Plane], facets: Facets) -> tuple[np.ndarray, np.ndarray]:
        """G and c of g = G x + c. If it can, g is across all normals, so planes may shift."""
        d = self._problem.dimension
        normals = np.reshape([plane.normal for plane in planes], (-1, d))
        along = np.eye(d) - np.linalg.pinv(normals, 1e3 * _FLAT) @ normals
        opening = along @ (facets.areas @ facets.normals())
        if np.linalg.norm(opening) > 1e3 * _FLAT * facets.areas.sum():
            raise self._open(self._rim[0, 0])
        if np.trace(along) > 0.5:
            return along / np.trace(along), np.zeros(d)
        # On each plane n · g = 0 at d points. The unknowns are the entries of the matrix (G c).
        conditions = [
            np.outer(normal, [*(point + shift), 1]).ravel()
            for normal, point in planes
            for shift in (0, *np.linalg.svd(normal[None])[2][1:])
        ]
        _, values, vectors = np.linalg.svd(np.array(conditions))
        allowed = vectors[np.sum(values > 1e2 * _FLAT) :]
        field = (np.eye(d, d + 1).ravel() @ allowed.T @ allowed).reshape(d, d + 1)
        if np.trace(field) < 1e-3:
            raise self._open(planes[-1].point)
        field /= np.trace(field)
        self._fixed = [x for x in planes if np.abs(x.normal @ field[:, :d]).max() > 1e2 * _FLAT]
        return field[:, :d], field[:, d]

    def _open(self, point: np.ndarray) -> InputError:
        return InputError(
            f"the faces are not closed near {point_text(self._centre + self.size * point)}. With "
            "planes of symmetry and flat caps they must enclose a volume"
        )


def _lines(ends: np.ndarray, mirrors: list[Plane]) -> list[Plane]:
    """The caps of a plane body: each joins an end to the nearest other, or to its mirror image."""
    lines, loose = [], list(ends)
    while loose:
        end = loose.pop()
        if loose:
            along = loose.pop(int(np.linalg.norm(np.array(loose) - end, axis=1).argmin())) - end
        else:
            along = mirrors[0].normal
        lines.append(Plane(along[::-1] * [1, -1] / np.linalg.norm(along), end))
    return lines


def _rim(facets: Facets) -> np.ndarray:
    """The corners of those edges, or in a plane those vertices, that only one facet has."""
    corners = facets.shape.corners
    sides = np.c_[corners, np.roll(corners, 1)] if len(corners) > 2 else corners[:, None]
    nodes = facets.nodes[:, sides].reshape(-1, sides.shape[1])
    _, first, counts = np.unique(np.sort(nodes), axis=0, return_index=True, return_counts=True)
    return facets.X[:, sides].reshape(*nodes.shape, -1)[np.sort(first[counts == 1])]
