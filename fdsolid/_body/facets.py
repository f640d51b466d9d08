"""Some outer faces, as the nodes of a Lagrange space on them. Every rank knows them all."""

import math
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.meshes._surface import owned_items


class Shape:
    """The Lagrange polynomials of a facet, whose nodes have the reference coordinates `xi`.

    `corners` are those of the nodes that are vertices, in their order round the facet.
    """

    def __init__(self, xi: np.ndarray, degree: int, simplex: bool) -> None:
        self.xi, self.degree, dimension = xi, degree, xi.shape[1]
        powers = product(range(degree + 1), repeat=dimension)
        self._powers = np.array([p for p in powers if not simplex or sum(p) <= degree])
        self._coefficients = np.linalg.inv(self._monomials(xi, self._powers))
        triangle, square = [[0, 0], [1, 0], [0, 1]], [[0, 0], [1, 0], [1, 1], [0, 1]]
        vertices = np.array([[0], [1]] if dimension == 1 else triangle if simplex else square)
        self.corners = np.abs(xi - vertices[:, None]).sum(axis=2).argmin(axis=1)
        self.centre = vertices.mean(axis=0)

    def values(self, xi: np.ndarray) -> np.ndarray:
        """The node is the last index."""
        return self._monomials(xi, self._powers) @ self._coefficients

    def gradients(self, xi: np.ndarray) -> np.ndarray:
        """The last indices are the reference axis and the node."""
        return self._slopes(xi, self._powers) @ self._coefficients

    def basis(self, xi: Expr) -> Expr:
        """The values in UFL."""
        powers, table = self._powers.tolist(), ufl.as_matrix(self._coefficients.round(12).tolist())
        monomials = [math.prod(x**k for x, k in zip(xi, row, strict=True) if k) for row in powers]
        return ufl.dot(ufl.as_vector(monomials), table)

    def _slopes(self, xi: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """The gradients of some monomials."""
        lowered = (np.maximum(powers - axis, 0) for axis in np.eye(xi.shape[-1], dtype=int))
        return np.stack([powers[:, k] * self._monomials(xi, p) for k, p in enumerate(lowered)], -2)

    @staticmethod
    def _monomials(xi: np.ndarray, powers: np.ndarray) -> np.ndarray:
        table = np.ones((*xi.shape, powers.max() + 1))
        for k in range(powers.max()):
            table[..., k + 1] = table[..., k] * xi
        return math.prod(table[..., axis, own] for axis, own in enumerate(powers.T))  # type: ignore[return-value]


class Facets(NamedTuple):
    """For each facet, the global numbers of its nodes and their reference positions.

    `outward` is 1 or -1, whichever makes the normal of its reference axes point out of the body.
    """

    nodes: np.ndarray
    X: np.ndarray
    outward: np.ndarray
    shape: Shape
    depths: Any = None  # How far the middle of its cell is from each.

    @property
    def centres(self) -> np.ndarray:
        return self.shape.values(self.shape.centre) @ self.X

    @property
    def areas(self) -> np.ndarray:
        """Exact for flat facets."""
        triangles = len(self.shape.corners) == 3
        return np.linalg.norm(self.area_vectors(self.shape.centre), axis=-1) / (1 + triangles)

    @property
    def radii(self) -> np.ndarray:
        """How far the farthest node is from the centre."""
        return np.linalg.norm(self.X - self.centres[:, None], axis=2).max(axis=1)

    def normals(self, xi: np.ndarray | None = None) -> np.ndarray:
        """At the same reference point of each facet, by default its centre."""
        vectors = self.area_vectors(self.shape.centre if xi is None else xi)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def area_vectors(self, xi: np.ndarray) -> np.ndarray:
        tangents = self.shape.gradients(xi) @ self.X
        if self.X.shape[2] == 2:
            return self.outward[:, None] * tangents[:, 0, ::-1] * [1, -1]
        return self.outward[:, None] * np.cross(tangents[:, 0], tangents[:, 1])


def gathered_facets(V: Any, faces: tuple[int, ...]) -> Facets:
    """Those of the vector space `V`, in an order that does not depend on the ranks. Collective."""
    mesh = V.mesh()
    scalars = fd.FunctionSpace(mesh, "CG", V.ufl_element().degree())
    on_facet, shape = _reference_facets(scalars.finat_element, mesh.ufl_cell().is_simplex)
    mine = owned_items(mesh, "exterior_facet", faces)
    in_cell = scalars.exterior_facet_node_map().values_with_halo[mine]
    sides = mesh.exterior_facets.local_facet_dat.data_ro_with_halos.reshape(-1)[mine]
    nodes = np.take_along_axis(in_cell, on_facet[sides], axis=1)
    places = mesh.coordinates
    if places.function_space() != V:
        places = fd.Function(V).interpolate(fd.SpatialCoordinate(mesh))
    X = places.dat.data_ro_with_halos
    local = scalars.dof_dset.lgmap.indices[nodes], X[nodes], X[in_cell].mean(axis=1)
    nodes, X, inside = (np.concatenate(mesh.comm.allgather(array)) for array in local)

    facets = Facets(nodes, X, np.ones(len(nodes)), shape)
    heights = np.sum(facets.normals() * (facets.centres - inside), axis=1)
    order = np.lexsort(np.round(np.c_[inside, facets.centres] / facets.radii.max(), 6).T)
    return Facets(nodes[order], X[order], np.sign(heights)[order], shape, np.abs(heights)[order])


@cache
def _reference_facets(element: Any, simplex: bool) -> tuple[np.ndarray, Shape]:
    """For each facet of the reference cell its nodes, in the order of the Shape's."""
    points = np.asarray(element.dual_basis[1].points)
    dimension = points.shape[1]
    vertices = {node for nodes in element.entity_dofs()[0].values() for node in nodes}
    rows = []
    for _, nodes in sorted(element.entity_closure_dofs()[dimension - 1].items()):
        corners = np.array(sorted(points[sorted(vertices & {*nodes})].tolist()))
        axes = corners[1:dimension] - corners[0]
        xi = (points[nodes] - corners[0]) @ np.linalg.pinv(axes)
        order = np.lexsort(np.round(xi, 8).T)
        rows.append(np.array(nodes)[order])
    degree = len(element.entity_closure_dofs()[1][0]) - 1
    return np.array(rows), Shape(xi[order], degree, simplex)
