"""Smooth rigid shapes: the gap and the normal at a point, in UFL."""

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from fdsolid._constant import Constant
from fdsolid._expressions import VARIABLES, parse
from fdsolid._numeric import symbol
from fdsolid.errors import InputError
from fdsolid.problem._contact import Cylinder, Distance, Obstacle, Plane, Sphere


def level(obstacle: Obstacle, x: Expr) -> Expr:
    """A function φ of the position that is positive outside the obstacle, before that has moved."""
    (d,) = x.ufl_shape

    def vector(name: str, unit: bool = False) -> Expr:
        value = np.array(getattr(obstacle, name), float)
        if len(value) != d:
            raise InputError(f"{name} needs {d} components, not {len(value)}")
        return ufl.as_vector(list(map(Constant, value / (np.linalg.norm(value) if unit else 1))))

    match obstacle:
        case Plane():
            return ufl.inner(x - vector("point"), vector("normal", unit=True))
        case Sphere():
            return _length(x - vector("centre")) - Constant(obstacle.radius)
        case Cylinder() if d == 3:
            arm = ufl.cross(x - vector("centre"), vector("axis", unit=True))
            return _length(arm) - Constant(obstacle.radius)
        case Distance():
            other = symbol()
            names = dict(zip("xyz", [*x, ufl.zero()], strict=False))
            phi = ufl.as_ufl(
                parse(obstacle.expression, dict.fromkeys(VARIABLES, other) | names, Constant)
            )
            if other.label() in set(unique_pre_traversal(phi)):
                raise InputError(
                    "a distance may depend on x, y and z alone; give its motion as move"
                )
            return phi
    raise InputError("a plane body takes a plane, a distance, or a sphere, which there is a disc")


def gap_and_normal(obstacle: Obstacle, x: Expr) -> tuple[Expr, Expr]:
    """φ/|∇φ| and ∇φ/|∇φ|."""
    phi = level(obstacle, x := ufl.variable(x))
    gradient = expand_derivatives(ufl.diff(phi, x))
    return phi / _length(gradient), gradient / _length(gradient)


def _length(vector: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(vector, vector) + 1e-100)
