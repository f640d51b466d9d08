"""A whole solid: a Body for each region, the loads on them, and the sizes of the cells."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._body.geometry import Geometry
from fdsolid._body.loads import Loads
from fdsolid._constant import Constant, Derived
from fdsolid.kernels import Assemble, Backend
from fdsolid.kernels._quadrature import symmetric
from fdsolid.materials._fields import Field
from fdsolid.meshes._surface import bounds, owned_items
from fdsolid.problem import Problem, Region


def exact_quadrature(mesh: Any, degree: int) -> int:
    """The rule that integrates the product of two fields of this degree."""
    return symmetric(mesh, 2 * degree + (not mesh.ufl_cell().is_simplex))


class Solid:
    """`quadrature` is the degree of the rule, or 1 on straight simplices if `one_point`."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        geometry: Geometry,
        quadrature: int,
        one_point: bool,
    ) -> None:
        self.problem, self.backend, self.geometry = problem, backend, geometry
        self.mesh, self.dimension, self.comm = problem.mesh, problem.dimension, problem.mesh.comm
        self.simplex = self.mesh.ufl_cell().is_simplex
        self.affine = self.simplex and self.mesh.coordinates.ufl_element().degree() == 1
        self.fine_quadrature = quadrature
        self.quadrature = 1 if one_point and self.affine else quadrature
        self._derived = Derived()
        self.bodies = [
            self._body(region, cells)
            for region, cells in zip(problem.regions, problem._cells, strict=True)
        ]
        self.loads = Loads(problem, self.bodies)

    def _body(self, region: Region, cells: Any) -> Body:
        material, follow = region.material._with_constants(Constant), self._derived.constant
        density: Any = region.density
        if not isinstance(density, Field):
            density = follow(lambda: float(region.density))
        elif self.quadrature == 1:  # The weight must see the density that the inertia sees.
            density = fd.Function(self._constants).interpolate(density)
        if material._fields:
            mu = material._local_shear_modulus()
        else:
            mu = follow(lambda: material.shear_modulus)
        return Body(material, density, mu, follow(lambda: material.bulk_modulus), cells, self)

    def follow_constants(self) -> None:
        """Take the present moduli and densities of the regions."""
        self._derived.update()

    def integral(self, integrands: Sequence[Expr], fine: bool = False) -> ufl.Form:
        """The sum of the integrals over the bodies, each of its own integrand."""
        pairs = zip(integrands, self.bodies, strict=True)
        return sum((f * (body.fine_dx if fine else body.dx) for f, body in pairs), ufl.Form([]))

    def per_cell(self, value: Callable[[Region], float]) -> np.ndarray:
        """A property of the regions in each of this rank's cells."""
        values = np.empty(self.mesh.cell_set.size)
        for region, cells in zip(self.problem.regions, self.problem._cells, strict=True):
            values[owned_items(self.mesh, "cell", cells)] = value(region)
        return values

    def cell_integrals(self, integrand: Expr | list[Expr]) -> np.ndarray:
        """Over each of this rank's cells, of one integrand or of one for each body."""
        result, test = fd.Function(self._constants), fd.TestFunction(self._constants)
        integrands = integrand if isinstance(integrand, list) else [integrand] * len(self.bodies)
        form = self.integral([f * test for f in integrands])
        self.backend.compile(Assemble({result: form}))()
        return result.dat.data_ro[self._node_of_cell]

    @cached_property
    def cell_volumes(self) -> np.ndarray:
        return self.cell_integrals(ufl.as_ufl(1.0))

    @cached_property
    def volume(self) -> float:
        return self.comm.allreduce(self.cell_volumes.sum())

    @cached_property
    def size(self) -> float:
        """The side of a cube, or in a plane of a square, that is as large as the mesh."""
        return self.comm.allreduce(self._cell_measures.sum()) ** (1 / self.dimension)

    @cached_property
    def extent(self) -> float:
        """The longest side of the box round the mesh."""
        low, high = bounds(self.mesh)
        return float((high - low).max())

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        cells_in_a_cube = math.factorial(self.dimension) if self.simplex else 1
        return (cells_in_a_cube * self._cell_measures) ** (1 / self.dimension)

    @cached_property
    def _cell_measures(self) -> np.ndarray:
        """The volumes of the cells, or in axisymmetry the areas of their sections."""
        if self.problem._axisymmetric:
            return self.cell_integrals(1 / self.geometry.depth)
        return self.cell_volumes

    @cached_property
    def cell_size(self) -> fd.Function:
        return self._cell_field(self.cell_sizes)

    @cached_property
    def cell_diameter(self) -> fd.Function:
        coordinates = self.mesh.coordinates
        nodes = coordinates.cell_node_map().values
        X = coordinates.dat.data_ro_with_halos.reshape(-1, self.dimension)[nodes]
        distances = [np.linalg.norm(X - X[:, [k]], axis=2).max(axis=1) for k in range(X.shape[1])]
        return self._cell_field(np.max(distances, axis=0))

    def _cell_field(self, values: np.ndarray) -> fd.Function:
        field = fd.Function(self._constants)
        field.dat.data[self._node_of_cell] = values
        return field

    @cached_property
    def _constants(self) -> Any:
        return fd.FunctionSpace(self.mesh, "DG", 0)

    @cached_property
    def _node_of_cell(self) -> np.ndarray:
        return self._constants.cell_node_map().values.ravel()
