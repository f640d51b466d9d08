"""Axes that follow a body, for the directions of its fibres: around a line, or through a wall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import checked
from fdsolid.errors import InputError, RunError, _located
from fdsolid.kinematics import embed
from fdsolid.materials._directions import normalised, read_direction
from fdsolid.meshes._marking import common, disjoint
from fdsolid.meshes._names import Place
from fdsolid.problem._places import Places


@dataclass(frozen=True, eq=False)
class Axes:
    """Three unit vectors at each point, in UFL, that are right-handed in this order.

    Args:
        normal: Away from the axis, or through the wall from its inner face to its outer one.
        hoop: Around the axis, anticlockwise as seen from where it points.
        axial: Across those two, and as nearly along the axis as that allows.
        depth: In a wall, a Function that goes from 0 on the inner face to 1 on the outer one.
    """

    normal: Expr
    hoop: Expr
    axial: Expr
    depth: Any = None

    def fibre(self, angle: Any) -> Expr:
        """The direction that is turned from `hoop` towards `axial`.

        Args:
            angle: In degrees: a number, or any scalar in UFL. In a wall it may be a pair, for the
                inner and the outer face, between which it is linear in the depth.
        """
        from fdsolid._constant import Constant

        if isinstance(angle, list | tuple):
            if self.depth is None or len(angle) != 2:
                raise InputError("angle must be one number, or in a wall a pair of them")
            inner, outer = (Constant(checked("each angle", x, float)) for x in angle)
            angle = inner + self.depth * (outer - inner)
        elif not isinstance(angle, Expr):
            angle = Constant(checked("angle", angle, float))
        radians = math.pi / 180 * angle
        return ufl.cos(radians) * self.hoop + ufl.sin(radians) * self.axial


def cylindrical_axes(
    mesh: Any, axis: Sequence[float] = (0, 0, 1), centre: Sequence[float] = (0, 0, 0)
) -> Axes:
    """The Axes around a straight line.

    Args:
        mesh: The Firedrake mesh.
        axis: The direction of the line.
        centre: A point on it.
    """
    from fdsolid._constant import Constant

    if len(centre := checked("centre", centre, tuple[float, ...])) not in (2, 3):
        raise InputError(f"centre must be a point, such as [0, 0, 0], not {list(centre)}")
    along, X = _uniform(axis), embed(ufl.SpatialCoordinate(mesh)) - embed(Constant(centre))
    return _right_handed(X - ufl.dot(X, along) * along, along)


def wall_axes(mesh: Any, inner: Place, outer: Place, axis: Sequence[float] = (0, 0, 1)) -> Axes:
    """The Axes of a wall, such as a ventricle's, whose depth solves Laplace's equation. Collective.

    Args:
        mesh: The Firedrake mesh.
        inner, outer: The faces on the two sides of the wall, as a boundary's `on` names them.
        axis: The long axis, such as from the apex of a ventricle to its base.
    """
    import firedrake as fd

    along, places, sides = _uniform(axis), Places(mesh, "exterior_facet"), []
    for name, place in (("inner", inner), ("outer", outer)):
        with _located(name):
            sides.append(places.resolve(place))
    if common(mesh, *sides):
        raise InputError("inner and outer have faces in common")
    space = fd.FunctionSpace(mesh, "CG", 2)
    depth, (u, w) = (
        fd.Function(space, name="depth"),
        (fd.TrialFunction(space), fd.TestFunction(space)),
    )
    try:
        fd.solve(
            ufl.inner(ufl.grad(u), ufl.grad(w)) * ufl.dx(degree=5) == fd.Cofunction(space.dual()),
            depth,
            [fd.DirichletBC(space, k, disjoint(mesh, faces)) for k, faces in enumerate(sides)],
            solver_parameters={"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-13},
            options_prefix="wall_",
        )
    except fd.ConvergenceError as error:
        raise RunError(f"Laplace's equation for the depth in the wall fails: {error}") from None
    return _right_handed(embed(ufl.grad(depth)), along, depth)


def _uniform(axis: Any) -> Expr:
    from fdsolid._constant import Constant

    if not isinstance(direction := read_direction("axis", axis), tuple):
        raise InputError("axis must be the same everywhere, such as [0, 0, 1]")
    return Constant(direction)


def _right_handed(outwards: Expr, axis: Expr, depth: Any = None) -> Axes:
    normal, hoop = normalised(outwards), normalised(ufl.cross(axis, outwards))
    return Axes(normal, hoop, ufl.cross(normal, hoop), depth)
