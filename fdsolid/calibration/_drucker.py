"""Drucker's condition: the Kirchhoff stress rises with the logarithmic strain, dτ : dε > 0.

That is, the Hessian of the energy in the principal logarithmic strains is positive definite.
The strains are written (u + θ/3, v + θ/3, -u - v + θ/3), so θ = ln J, and an incompressible
material has only u and v. The stresses that go with them are τ₁ - τ₃, τ₂ - τ₃ and the mean of τ.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolid.calibration._law import Law
from fdsolid.calibration._point import RELAXED, free_volume
from fdsolid.calibration._specimen import Specimen

Stresses = Callable[[Any, Any, Any], Any]

_POINTS = 200
# Of the central differences, in logarithmic strain.
_STEP = 2e-5
# At large stretches the eigenvalues differ by more than the digits of a number. One that is under
# this share of the largest has no sign that can be trusted.
_ROUNDING = 1e-8


def first_unstable_stretch(
    law: Law, constants: Sequence[float], mode: str, farthest: float
) -> float | None:
    """The stretch nearest to 1 at which a test is unstable, to a logarithmic strain of ±`farthest`.

    A viscoelastic material is judged both when it is loaded at once and when it has relaxed.
    """
    states = [partial(_stresses, law, constants, x) for x in (False, True)[: 1 + law.viscous]]

    def fails(strains: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = [_fails(state, mode, np.exp(strains), law.incompressible) for state in states]
        return np.any(found, axis=0)

    steps = np.linspace(0, farthest, _POINTS)
    strains = np.column_stack([steps, -steps]).ravel()
    if not (coarse := fails(strains)).any():
        return None
    last = strains[coarse.argmax()]
    closer = np.linspace(last - np.sign(last) * steps[1], last, _POINTS)
    return float(np.exp(closer[fails(closer).argmax()]))


def _stresses(law: Law, constants: Sequence[float], relaxed: bool, a: Any, b: Any, c: Any) -> Any:
    """σ₁ - σ₃, σ₂ - σ₃ and σ₃ at the stretches a, b and c."""
    scale = (a * b * c) ** (-2 / 3)
    Cv = (scale * a**2, scale * b**2, scale * c**2, 0.0) if relaxed else RELAXED
    first, second, _, third = law.stresses(a, b, c, 0.0, *Cv, *constants)
    return first, second, third


def _fails(stresses: Stresses, mode: str, x: np.ndarray, incompressible: bool) -> np.ndarray:
    """At which stretches `x` of a test the Hessian surely has a negative eigenvalue."""
    path, J = Specimen(mode).stretches, np.ones(len(x))
    if not incompressible:
        J = free_volume(lambda J: stresses(*path(x, J)[:3])[2], J)
    a, b, *_ = path(x, J)
    theta = np.log(J)
    strains = np.array([np.log(a) - theta / 3, np.log(b) - theta / 3, theta])
    (fine, bulk), (coarse, _) = (
        _stiffness(stresses, strains, step, incompressible) for step in (_STEP, 2 * _STEP)
    )
    (p, q), (r, s) = fine
    least = (p + s) / 2 - np.hypot((p - s) / 2, (q + r) / 2)
    error = np.abs(fine - coarse).sum(axis=(0, 1)) + np.abs(q - r)
    return (bulk < 0) | (least < -4 * error - _ROUNDING * np.abs(fine).max(axis=(0, 1)))


def _stiffness(
    stresses: Stresses, strains: np.ndarray, step: float, incompressible: bool
) -> tuple[np.ndarray, Any]:
    """The Hessian in u and v with θ condensed out, and that in θ. Both must be positive.

    Apart, a large bulk modulus cannot drown the shear modulus in its rounding.
    """

    def kirchhoff(u: Any, v: Any, theta: Any) -> np.ndarray:
        first, second, third = stresses(*np.exp(np.array([u, v, -u - v]) + theta / 3))
        return np.exp(theta) * np.array([first, second, third + (first + second) / 3])

    changes = step * np.eye(3)[: 2 if incompressible else 3, :, None]
    hessian = np.array([kirchhoff(*(strains + d)) - kirchhoff(*(strains - d)) for d in changes])
    hessian /= 2 * step
    if incompressible:
        return hessian[:, :2], np.inf
    coupling, bulk = hessian[2, :2], hessian[2, 2]
    return hessian[:2, :2] - coupling[:, None] * coupling / bulk, bulk
