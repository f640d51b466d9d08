"""FIAT's basis functions at the quadrature points of the reference cell."""

from functools import cache
from typing import Any

import finat.quadrature
import firedrake as fd
import numpy as np
from finat.element_factory import as_fiat_cell, create_element
from pyop2 import op2

from fdsolid.kernels._quadrature import point_element

# How many derivatives are taken along each axis of the reference cell.
Derivative = tuple[int, ...]

_POLYNOMIALS = {"Lagrange", "Q", "Discontinuous Lagrange", "DQ"}
# Entries of a table that differ by less than this are equal but for rounding.
_ROUNDING = 1e-12


def has_tables(terminal: Any, mesh: Any) -> bool:
    """Whether it is a field on `mesh` whose components are each a sum over the scalar basis."""
    return (
        isinstance(terminal, fd.Function)
        and terminal.ufl_element().family() in _POLYNOMIALS
        and terminal.ufl_function_space().ufl_domain() is mesh
        and terminal.ufl_element().reference_value_size == np.prod(terminal.ufl_shape)
        and not isinstance(terminal.dat, op2.DatView)
    )


@cache
def rule(cell: Any, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of `dx(degree=degree)`, in the order of a `point_space`'s nodes."""
    if cell.is_simplex:
        scheme = finat.quadrature.make_quadrature(as_fiat_cell(cell), degree)
        return np.array(scheme.point_set.points), np.array(scheme.weights)
    line, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    axes = np.array(list(np.ndindex(*[len(line)] * cell.topological_dimension)))
    points = (line[axes] + 1) / 2
    (values,) = tabulated(point_element(cell, degree), points).values()
    order = values.argmax(axis=1)
    return points[order], (weights[axes] / 2).prod(axis=1)[order]


@cache
def table(element: Any, degree: int, derivative: Derivative) -> np.ndarray:
    """A row for each point, or one for all if it is the same, and a column for each node."""
    values = _at_rule(element, degree, sum(derivative))[derivative].T
    values = np.where(np.abs(values) < _ROUNDING, 0.0, values)
    return values[:1] if np.ptp(values, axis=0).max() < _ROUNDING else values


@cache
def _at_rule(element: Any, degree: int, order: int) -> dict[Derivative, np.ndarray]:
    return tabulated(element, rule(element.cell, degree)[0], order)


def tabulated(element: Any, points: np.ndarray, order: int = 0) -> dict[Derivative, np.ndarray]:
    """The scalar basis and its derivatives, with a row for each node."""
    scalar = element.sub_elements[0] if element.sub_elements else element
    return _tabulated(create_element(scalar), points, order)


def _tabulated(element: Any, points: np.ndarray, order: int) -> dict[Derivative, np.ndarray]:
    """FInAT has no FIAT element for a product of three."""
    if isinstance(element, finat.FlattenedDimensions):
        return _tabulated(element.product, points, order)
    if isinstance(element, finat.DiscontinuousElement):
        return _tabulated(element.element, points, order)
    if not isinstance(element, finat.TensorProductElement):
        return element.fiat_equivalent.tabulate(order, points)
    tables: dict[Derivative, np.ndarray] = {(): np.ones((1, len(points)))}
    for factor in element.factors:
        own, points = np.hsplit(points, [factor.cell.get_spatial_dimension()])
        more = _tabulated(factor, own, order)
        tables = {
            a + b: (tables[a][:, None] * more[b]).reshape(-1, len(own))
            for a in tables
            for b in more
            if sum(a + b) <= order
        }
    return tables
