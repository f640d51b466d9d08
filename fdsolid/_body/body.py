"""What a scheme sees of a solid: one material, and the part of the geometry that it fills."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import ufl
from ufl.core.expr import Expr

from fdsolid._body.geometry import Geometry, Measure
from fdsolid.errors import InputError
from fdsolid.materials import Material
from fdsolid.materials._base import Split


class Cells(Protocol):
    """What the bodies of one solid share."""

    geometry: Geometry
    quadrature: int
    fine_quadrature: int

    @property
    def cell_size(self) -> Expr: ...

    @property
    def cell_diameter(self) -> Expr: ...


@dataclass(frozen=True, eq=False)
class Body:
    """A solid of one material, or one region of a solid. All that it holds is UFL.

    Args:
        material: The material. If it has internal variables, this is the elastic material that it
            is at their present values.
        density: The mass per reference volume.
        mu, bulk_modulus: The shear and bulk moduli at small strain. Under an implicit scheme,
            the `mu` of a tissue follows its tangent, as that was at the start of the step.
    """

    material: Material
    density: Expr
    mu: Expr
    bulk_modulus: Expr
    _cells: Any
    _solid: Cells

    @property
    def dimension(self) -> int:
        """That of the mesh."""
        return self._geometry.dimension

    @property
    def dx(self) -> Measure:
        """The scheme's own rule of integration."""
        return self._geometry.dx(self._solid.quadrature, self._cells)

    @property
    def fine_dx(self) -> Measure:
        """A rule that is exact for the product of two fields, where `dx` may have one point."""
        return self._geometry.dx(self._solid.fine_quadrature, self._cells)

    def ds(self, faces: Any = "everywhere") -> Measure:
        """The rule of integration over outer faces.

        Args:
            faces: Their numbers, by default all of them.
        """
        return self._geometry.ds(max(self._solid.quadrature, 3), faces)

    @property
    def N(self) -> Expr:
        """The outward normal, in three dimensions."""
        return self._geometry.N

    @property
    def h(self) -> Expr:
        """The side of a cube that has a cell's volume, or that is cut into such simplices."""
        return self._solid.cell_size

    @property
    def diameter(self) -> Expr:
        """The greatest distance between two nodes of a cell."""
        return self._solid.cell_diameter

    def grad(self, f: Expr) -> Expr:
        """∇₀f, in three dimensions.

        Args:
            f: A scalar or a vector.
        """
        return self._geometry.grad(f)

    def partial(self, f: Expr, axis: int) -> Expr:
        """∂f/∂X along one of the mesh's axes.

        Args:
            f: A field of any shape.
            axis: The number of the axis, from 0.
        """
        return self._geometry.partial(f, axis)

    def div(self, P: Expr) -> Expr:
        """DIV P, with as many components as the mesh has dimensions.

        Args:
            P: A tensor.
        """
        return self._geometry.div(P)

    def deformation_gradient(self, u: Expr) -> Expr:
        """F = I + ∇₀u.

        Args:
            u: The displacement.
        """
        return self._geometry.deformation_gradient(u)

    def in_plane(self, A: Expr) -> Expr:
        """Only those components that the mesh has.

        Args:
            A: A vector or a tensor in three dimensions.
        """
        return self._geometry.in_plane(A)

    @staticmethod
    def constant(value: float) -> Expr:
        """A number in UFL that is not compiled into the kernels, so that another needs no new ones.

        Args:
            value: The number.
        """
        from fdsolid._constant import Constant

        return Constant(value)

    @cached_property
    def split(self) -> Split:
        """W = `rest` + `kappa` G(J), by the material's own volumetric term if it has one.

        In a material that swells to the volume ratio s = `swelling`, that term is s `kappa` G(J/s).
        """
        return self.material._split_with(self.bulk_modulus)

    @cached_property
    def compliance(self) -> Expr:
        """1/κ of that split, which is zero if the body is incompressible."""
        return self.constant(0.0) if self.material.incompressible else 1 / self.split.kappa

    @property
    def _geometry(self) -> Geometry:
        return self._solid.geometry

    @property
    def _is_sheet(self) -> bool:
        return self._geometry.volume_ratio is not None

    @property
    def _cell(self) -> ufl.Cell:
        return self._geometry.mesh.ufl_cell()

    def _at(self, internal_variables: Expr) -> "Body":
        return replace(self, material=self.material._at(internal_variables))

    def _require_straight_edges(self) -> None:
        if self._geometry.mesh.coordinates.ufl_element().degree() != 1:
            raise InputError("this scheme needs cells with straight edges, but the mesh is curved")
