"""The angular-momentum correction.

Over a step of the two-stage scheme, with nodal forces f⁰ and f¹ in its stages,

    Lⁿ⁺¹ - Lⁿ = Δt/2 Σ_a (xⁿ × f⁰ + xⁿ⁺¹ × f¹)

exactly, and xⁿ⁺¹ is known before f¹. So the internal forces must have no torque about xⁿ in the
first stage and about xⁿ⁺¹ in the second. The least change that removes it, in the norm of the
inverse mass, is a rigid angular acceleration about the centre of mass. The multipliers for the
net force vanish, since the shape functions add up to one.
"""

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant
from fdsolid.formulations._first_order.body import Body, Steps
from fdsolid.kernels import Update
from fdsolid.kinematics import embed


class TorqueCorrection:
    """Does nothing on a line, or on a periodic mesh, whose positions jump across its seam."""

    def __init__(self, body: Body, wanted: bool) -> None:
        periodic = body.mesh.coordinates.ufl_element().sobolev_space != ufl.H1
        self._body, self._active = body, wanted and body.problem.dimension > 1 and not periodic
        self._mass = Constant(0.0)
        self._first, self._torque = Constant(np.zeros(3)), Constant(np.zeros(3))
        self._second = Constant(np.zeros((3, 3)))
        body.run(Update(sums={self._mass: body.mass, self._first: body.mass * body.x}))
        # Moments about a point in the body lose no digits if it is far from the origin.
        self._origin = Constant(self._first.values() / float(self._mass))

    def balance(self, force: Expr, position: Expr) -> tuple[Steps, Expr]:
        """The sweeps that measure the torque of `force`, and then the force without it."""
        if not self._active:
            return [], force
        r, mass = position - self._origin, self._body.mass
        sums = {
            self._first: mass * r,
            self._second: mass * ufl.outer(r, r),
            self._torque: ufl.cross(r, embed(force)),
        }
        centre = self._first / self._mass
        spread = self._second - self._mass * ufl.outer(centre, centre)
        size = ufl.tr(spread)
        spin = ufl.dot(ufl.inv(ufl.Identity(3) - spread / size), self._torque) / size
        return [Update(sums=sums)], force - mass * self._body.in_plane(ufl.cross(spin, r - centre))
