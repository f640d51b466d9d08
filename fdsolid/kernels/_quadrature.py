"""Fields that live at the quadrature points of the cells."""

from typing import Any


def point_space(mesh: Any, degree: int, shape: tuple[int, ...] = ()) -> Any:
    """The space whose nodes are the points of `dx(degree=degree)`."""
    import finat.ufl
    import firedrake as fd

    cell = mesh.ufl_cell()
    if cell.is_simplex:
        element = finat.ufl.FiniteElement("Quadrature", cell, degree, quad_scheme="default")
    else:  # Hexahedra have no Quadrature element, but the nodes of this one are the Gauss points.
        element = finat.ufl.FiniteElement("DQ", cell, degree // 2, variant="spectral")
    return fd.FunctionSpace(
        mesh, finat.ufl.TensorElement(element, shape=shape) if shape else element
    )


def sampling(value: Any, field: Any) -> Any:
    """The integrand whose assembly gives `field`, in a `point_space`, the values of `value`."""
    import firedrake as fd
    import ufl

    mesh = field.function_space().mesh()
    weight = ufl.classes.QuadratureWeight(mesh) * abs(ufl.JacobianDeterminant(mesh))
    return ufl.inner(value, fd.TestFunction(field.function_space())) / weight
