"""Fields at points and at other nodes, as probes, snapshots and pictures take them."""

import firedrake as fd
import numpy as np
import pytest

from fdsolid import InputError
from fdsolid.results._nodal import Resampler
from fdsolid.results._point import Point

MESHES = {
    "interval": lambda: fd.UnitIntervalMesh(3),
    "triangle": lambda: fd.UnitSquareMesh(3, 2),
    "quadrilateral": lambda: fd.UnitSquareMesh(3, 2, quadrilateral=True),
    "tetrahedron": lambda: fd.UnitCubeMesh(2, 3, 2),
    "hexahedron": lambda: fd.UnitCubeMesh(2, 3, 2, hexahedral=True),
}


def resampler(mesh, family, degree):
    family = "DQ" if family == "DG" and not mesh.ufl_cell().is_simplex else family
    return Resampler(fd.FunctionSpace(mesh, family, degree, variant="equispaced"))


def quadratic(X):
    return X * X[..., ::-1] - 2 * X


@pytest.mark.parametrize("cell", MESHES)
def test_a_quadratic_keeps_its_values_at_other_nodes_and_between_them(cell):
    mesh = MESHES[cell]()
    field = resampler(mesh, "CG", 2)(mesh.coordinates)
    field.dat.data[...] = quadratic(field.dat.data_ro.reshape(-1, field.dat.cdim)).squeeze()
    for resample in (resampler(mesh, *x) for x in (("CG", 1), ("CG", 3), ("DG", 2))):
        X, found = (
            resample(f).dat.data_ro.reshape(-1, f.dat.cdim) for f in (mesh.coordinates, field)
        )
        np.testing.assert_allclose(found, quadratic(X), atol=1e-13)
    point = np.array([0.31, 0.87, 0.55])[: mesh.geometric_dimension]
    np.testing.assert_allclose(Point(mesh, point).value(field), quadratic(point), atol=1e-13)


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron", "hexahedron"])
def test_a_point_is_found_in_a_curved_cell_and_refused_outside(cell):
    straight = MESHES[cell]()
    X = resampler(straight, "CG", 2)(straight.coordinates)
    X.dat.data[:, 1] += 1.5 * X.dat.data_ro[:, 0] * (1 - X.dat.data_ro[:, 0])
    mesh = fd.Mesh(X)
    d = mesh.geometric_dimension
    for point in ([0.45, 1.36, 0.3], [0.2, 0.25, 1], [1, 1, 1]):
        found = Point(mesh, point[:d]).value(mesh.coordinates)
        np.testing.assert_allclose(found, point[:d], atol=1e-12)
    for point in ([0.5, 0.2, 0.5], [0.5, 1.5, 0.5], [40, 0, 0]):
        with pytest.raises(InputError, match="outside"):
            Point(mesh, point[:d])
