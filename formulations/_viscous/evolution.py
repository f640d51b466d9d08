"""One step of dCᵛ/dt = k (C - I₁ᵉ/3 Cᵛ) at a point, in UFL. Wijaya et al. 2023, section 3.6.

A symmetric tensor is kept as the vector of its six entries.
"""

import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import Chain
from fdsolid.materials import TwoPotentialMaterial
from fdsolid.unimodular import Tableau

ENTRIES = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
# Changes of Cᵛ below this are too small to measure a slope by.
_NOISE = 1e-7


def packed(A: Expr) -> Expr:
    return ufl.as_vector([A[entry] for entry in ENTRIES])


def unpacked(a: Expr) -> Expr:
    return ufl.as_matrix([[a[0], a[3], a[4]], [a[3], a[1], a[5]], [a[4], a[5], a[2]]])


def right_cauchy_green(F: Expr) -> Expr:
    return packed(ufl.dot(F.T, F))


def unimodular(Y: Expr) -> Expr:
    """Eq. 28. It is NaN if the step has turned Y inside out."""
    return Y * ufl.exp(-ufl.ln(ufl.det(unpacked(Y))) / 3)


def decay_and_rate(material: TwoPotentialMaterial, C: Expr, Y: Expr) -> tuple[Expr, Expr]:
    """k I₁ᵉ/3, the inverse of the time of relaxation, and dY/dt."""
    k = material.relaxation_rate(unpacked(C), unpacked(Y))
    mean = ufl.inner(unpacked(C), ufl.inv(unpacked(Y))) / 3
    return k * mean, k * (C - mean * Y)


def explicit_step(
    chain: Chain,
    material: TwoPotentialMaterial,
    tableau: Tableau,
    C: tuple[Expr, Expr],
    Y: Expr,
    step: Expr,
    scaled: bool,
) -> tuple[Expr, Expr]:
    """Y after a step in which C goes straight from `C[0]` to `C[1]`, and the step's stiffness.

    That is the step times the fastest rate of relaxation met, or times the slope of dY/dt along
    the step, which a viscosity that thins makes larger.
    """
    slopes: list[Expr] = []

    def advanced(weights: list[float]) -> Expr:
        terms = (w * slope for w, slope in zip(weights, slopes, strict=False) if w)
        return chain.let(Y + step * sum(terms, ufl.zero(6)))

    decays = []
    for row, c in zip(tableau.a, tableau.c, strict=True):
        decay, rate = decay_and_rate(
            material, chain.let(C[0] + c * (C[1] - C[0])), advanced([*row])
        )
        decays.append(chain.let(decay))
        slopes.append(chain.let(rate))
    new = advanced([*tableau.b])
    new = chain.let(unimodular(new)) if scaled else new

    def size(change: Expr) -> Expr:
        relative = ufl.dot(ufl.inv(unpacked(Y)), unpacked(change))
        return ufl.sqrt(abs(ufl.tr(ufl.dot(relative, relative))))

    (first, before), (second, after) = (decay_and_rate(material, C[1], x) for x in (Y, new))
    fastest = size(after - before) / (size(new - Y) + _NOISE)
    for decay in (*decays, first, second):
        fastest = chain.let(ufl.max_value(fastest, decay))
    return new, step * fastest


def backward_euler(C: Expr, old: Expr, z: Expr, scaled: bool) -> Expr:
    """The solution is a multiple of `old` + s C, which leaves only z = ln s to be found."""
    Y = old + ufl.exp(z) * C
    return unimodular(Y) if scaled else Y * ufl.inner(unpacked(old), ufl.inv(unpacked(Y))) / 3


def mismatch(material: TwoPotentialMaterial, C: Expr, Y: Expr, z: Expr, step: Expr) -> Expr:
    """Zero where s is the step times the k of the new Y."""
    k = material.relaxation_rate(unpacked(C), unpacked(Y))
    return z - ufl.ln(ufl.max_value(step * k, 1e-100))


def newton_step(z: Expr, low: Expr, high: Expr, residual: Expr, slope: Expr) -> list[Expr]:
    """The next z and the bounds on it, which start as ±inf. Bisection catches an overshoot."""
    low, high = ufl.conditional(residual < 0, z, low), ufl.conditional(residual > 0, z, high)
    trial = z - residual / ufl.max_value(slope, 0.1)
    inside = ufl.Or(ufl.And(trial > low, trial < high), abs(trial - z) < 1e-9)
    return [ufl.conditional(inside, trial, (low + high) / 2), low, high]
