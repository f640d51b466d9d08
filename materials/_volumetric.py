"""The volumetric functions G(J). Castañar et al. 2020, eqs. 16 to 21.

Each is scaled to G''(1) = 1, so that `kappa` is the bulk modulus. That doubles `simo`, which
as printed has the bulk modulus κ/2.
"""

from collections.abc import Callable
from typing import Literal

from ufl import ln
from ufl.core.expr import Expr

Law = Literal["quadratic", "simo", "simo-taylor", "miehe", "liu", "ogden"]

LAWS: dict[Law, Callable[[Expr, float], Expr]] = {
    "quadratic": lambda J, beta: (J - 1) ** 2 / 2,
    "simo": lambda J, beta: ln(J) ** 2 / 2,
    "simo-taylor": lambda J, beta: (J**2 - 1 - 2 * ln(J)) / 4,
    "miehe": lambda J, beta: J - ln(J) - 1,
    "liu": lambda J, beta: J * ln(J) - J + 1,
    "ogden": lambda J, beta: (beta * ln(J) + J**-beta - 1) / beta**2,
}
