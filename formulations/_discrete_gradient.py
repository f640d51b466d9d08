"""Stresses whose work over a step is exactly the change of energy. Guan et al., section 3.2."""

from typing import Literal

import ufl
from ufl.core.expr import Expr

from fdsolid.kinematics import minors
from fdsolid.materials import Material

Formula = Literal["gonzalez", "scaled", "coaxial", "midpoint"]


def algorithmic_stress(
    material: Material, F: Expr, dF: Expr, formula: Formula, tolerance: Expr, mu: Expr
) -> tuple[Expr, Expr]:
    """S at the mean C of a step from F to F + dF, and its enhancement. Eqs. 3.22 to 3.24.

    The enhancement is zero where its denominator, which has no units, is under `tolerance`.
    """
    middle = F + dF / 2
    Z = ufl.sym(middle.T * dF)
    C = ufl.variable(middle.T * middle + dF.T * dF / 4)
    S = 2 * ufl.sym(ufl.diff(material.energy(*minors(_cholesky(C))), C))
    if formula == "midpoint":
        return S, ufl.zero(3, 3)
    change = material.energy(*minors(F + dF)) - material.energy(*minors(F))
    direction = {"gonzalez": Z, "scaled": S / mu, "coaxial": C}[formula]
    denominator = ufl.inner(direction, Z)
    usable = abs(denominator) > tolerance
    factor = (change - ufl.inner(S, Z)) / ufl.conditional(usable, denominator, 1.0)
    return S, ufl.conditional(usable, factor, 0.0) * direction


def _cholesky(C: Expr) -> Expr:
    """A deformation gradient that has this C. An objective energy takes any one alike."""
    a = ufl.sqrt(C[0, 0])
    b, c = C[0, 1] / a, C[0, 2] / a
    d = ufl.sqrt(C[1, 1] - b * b)
    e = (C[1, 2] - b * c) / d
    return ufl.as_matrix([[a, b, c], [0, d, e], [0, 0, ufl.sqrt(C[2, 2] - c * c - e * e)]])
