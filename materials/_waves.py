"""Plane waves in a deformed material, by differentiation of its energy."""

from functools import reduce

import ufl
from ufl.core.expr import Expr

from fdsolid.kinematics import cross, largest_eigenvalue
from fdsolid.materials._base import Material


def _along(material: Material, F: Expr, H: Expr, J: Expr, dF: Expr) -> Expr:
    """W after a change dF of rank one, in which H and J are exactly linear."""
    return material.energy(F + dF, H + cross(F, dF), J + ufl.inner(H, dF))


def acoustic_tensor(material: Material, F: Expr, H: Expr, J: Expr, N: Expr) -> Expr:
    """Q, whose eigenvalues are ρ₀c² for the waves with the unit reference normal N."""
    a = ufl.variable(ufl.zero(3))
    return ufl.diff(ufl.diff(_along(material, F, H, J, ufl.outer(a, N)), a), a)


def fastest_wave_speed(material: Material, density: Expr, F: Expr, H: Expr, J: Expr) -> Expr:
    """The speed, in the reference body, of the fastest wave in any direction.

    In an isotropic material this is the fastest of the waves along the principal axes. In any
    other it is a bound, at most √3 too high: the acoustic tensors of three perpendicular
    normals add up to the same tensor whichever they are, and that exceeds each of them.
    """
    if material._traits.isotropic:
        stiffness = reduce(ufl.max_value, _principal_stiffnesses(material, F, H, J))
    else:
        Q = [acoustic_tensor(material, F, H, J, ufl.unit_vector(I, 3)) for I in range(3)]
        stiffness = largest_eigenvalue(Q[0] + Q[1] + Q[2])
    return ufl.sqrt(stiffness / density)


def _principal_stiffnesses(material: Material, F: Expr, H: Expr, J: Expr) -> list[Expr]:
    # The largest stretch and area ratio give all three stretches without cancellation.
    stretch = ufl.sqrt(largest_eigenvalue(ufl.dot(F.T, F)))
    area = ufl.sqrt(largest_eigenvalue(ufl.dot(H.T, H)))
    F = ufl.diag(ufl.as_vector([stretch, area / stretch, J / area]))
    H = ufl.diag(ufl.as_vector([J / stretch, J * stretch / area, area]))
    Q = [acoustic_tensor(material, F, H, J, ufl.unit_vector(I, 3)) for I in range(3)]
    return [Q[I][i, i] for I in range(3) for i in range(3)]
