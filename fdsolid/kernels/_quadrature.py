"""Fields that live at the quadrature points of the cells."""

from typing import Any

import numpy as np

from fdsolid.meshes._surface import owned_items


def symmetric(mesh: Any, degree: int) -> int:
    """The least degree from this one up whose rule is the same for any order of the vertices.

    That order depends on the number of ranks. FIAT has no such rule on tetrahedra beyond 5.
    """
    return 5 if mesh.ufl_cell().cellname == "tetrahedron" and degree in (3, 4) else degree


def point_element(cell: Any, degree: int) -> Any:
    """The scalar element whose nodes are the points of `dx(degree=degree)`."""
    import finat.ufl

    if cell.is_simplex and degree == 1:  # Unlike a Quadrature element, any rule can read it.
        return finat.ufl.FiniteElement("DG", cell, 0)
    if cell.is_simplex:
        return finat.ufl.FiniteElement("Quadrature", cell, degree, quad_scheme="default")
    # Hexahedra have no Quadrature element, but the nodes of this one are the Gauss points.
    return finat.ufl.FiniteElement("DQ", cell, degree // 2, variant="spectral")


def point_space(mesh: Any, degree: int, shape: tuple[int, ...] = ()) -> Any:
    """The space whose nodes are the points of `dx(degree=degree)`."""
    import finat.ufl
    import firedrake as fd

    element = point_element(mesh.ufl_cell(), degree)
    return fd.FunctionSpace(
        mesh, finat.ufl.TensorElement(element, shape=shape) if shape else element
    )


def own_points(mesh: Any, degree: int, marker: Any) -> np.ndarray:
    """The nodes of a `point_space` that lie in this rank's own cells of a region."""
    cells = owned_items(mesh, "cell", marker)
    return np.sort(point_space(mesh, degree).cell_node_map().values[cells].ravel())


def sampling(value: Any, field: Any) -> Any:
    """The integrand whose assembly gives `field`, in a `point_space`, the values of `value`."""
    import firedrake as fd
    import ufl

    mesh = field.function_space().mesh()
    weight = ufl.classes.QuadratureWeight(mesh) * abs(ufl.JacobianDeterminant(mesh))
    return ufl.inner(value, fd.TestFunction(field.function_space())) / weight
