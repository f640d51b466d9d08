"""The reverse constitutive law: strains from conjugate stresses. Gil et al. 2016, section 7.

In an invariant-based material Σ_F is a multiple of F and Σ_H of H. That leaves three numbers to
find, |F|, |H| and J, and Newton's method finds them for any energy.
"""

from collections.abc import Callable

import ufl
from ufl.core.expr import Expr

from fdsolid.kinematics import Triple
from fdsolid.materials._base import Material


def reverse_step(
    material: Material,
    S_F: Expr | None,
    S_H: Expr | None,
    volume_residual: Callable[[Expr, Expr], Expr],
    guess: Triple,
) -> Triple:
    """One Newton step from `guess` towards the strains that have the given stresses.

    `volume_residual(Σ_J, J)` is the equation for J. A stress is None if the energy does not
    depend on its strain, which then follows from the other strain.
    """
    sizes = ufl.variable(ufl.as_vector([_norm(guess[0]), _norm(guess[1]), guess[2]]))
    unit = ufl.Identity(3) / 3**0.5
    stresses = ufl.diff(material.energy(sizes[0] * unit, sizes[1] * unit, sizes[2]), sizes)
    residual = ufl.as_vector(
        [
            *(
                sizes[k] - 1 if S is None else stresses[k] - _norm(S)
                for k, S in enumerate((S_F, S_H))
            ),
            volume_residual(stresses[2], sizes[2]),
        ]
    )
    f, h, J = sizes - ufl.dot(ufl.inv(ufl.diff(residual, sizes)), residual)
    F, H = (None if S is None else size / _norm(S) * S for size, S in ((f, S_F), (h, S_H)))
    if F is None:
        F = ufl.cofac(H) / ufl.sqrt(ufl.det(H))
    return F, ufl.cofac(F) if H is None else H, J


def _norm(A: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(A, A))
