"""Sums of powers of the principal stretches, as smooth functions of the invariants.

A single stretch has no derivative where it meets another, but a symmetric sum is analytic.
Each branch below is one too, so UFL's derivatives of it are exact to rounding, with no
perturbation. A branch that is not taken is fed harmless values: TSFC may multiply it by zero.
"""

import math
from collections.abc import Sequence
from functools import reduce

import ufl
from ufl.core.expr import Expr

# Each series is used so far out that the closed form beyond it loses under five digits in the
# second derivative, and is long enough to be exact up to there.
_TRIPLE_RADIUS, _TRIPLE_TERMS = 0.05, 18
_PAIR_RADIUS, _PAIR_TERMS = 0.01, 8
_COSH_TERMS = 10


def power_sums(I1: Expr, I2: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    """c₁ᵃ + c₂ᵃ + c₃ᵃ for each exponent a, where the c are the roots of c³ - I₁c² + I₂c - 1."""
    mean, j2, j3 = _deviator(I1, I2)
    largest = reduce(ufl.max_value, (a * a for a in exponents))
    near = j2 < 3 * _TRIPLE_RADIUS**2 * ufl.min_value(1, 36 / largest)
    series = _about_the_mean(mean, j2, j3, exponents)
    first, second = (ufl.conditional(near, 3.5, I) for I in (I1, I2))
    closed = _one_and_a_pair(first, second, exponents)
    return [ufl.conditional(near, *branches) for branches in zip(series, closed, strict=True)]


def _deviator(I1: Expr, I2: Expr) -> tuple[Expr, Expr, Expr]:
    """The mean root m, and j₂ and j₃ of x³ = j₂x + j₃, which x = c/m - 1 solves."""
    mean = I1 / 3
    ratio = I2 / mean**2
    return mean, 3 - ratio, 1 / mean**3 - ratio + 2


def _about_the_mean(mean: Expr, j2: Expr, j3: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    """The binomial series. Newton's identities give the sums of the powers of x."""
    powers = [3, 0, 2 * j2]
    while len(powers) < _TRIPLE_TERMS:
        powers.append(j2 * powers[-2] + j3 * powers[-3])
    sums = []
    for a in exponents:
        binomials = [1]
        for k in range(1, _TRIPLE_TERMS):
            binomials.append(binomials[-1] * (a - k + 1) / k)
        terms = [b * p for b, p in zip(binomials, powers, strict=True)]
        sums.append(ufl.exp(a * ufl.ln(mean)) * sum(reversed(terms)))
    return sums


def _one_and_a_pair(I1: Expr, I2: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    """The root c farthest from the mean is simple. The others are e^(±t) / √c."""
    mean, j2, j3 = _deviator(I1, I2)
    radius = ufl.sqrt(j2 / 3)
    above = j3 > 0
    sign = ufl.conditional(above, 1.0, -1.0)
    cosine = sign * j3 / (2 * radius**3)
    # cos(acos(x) / 3) to 1e-3. Newton's method then mends the value and its derivatives.
    c = mean * (1 + 2 * sign * radius * (0.8663 + cosine * (0.16 - 0.0266 * cosine)))
    for _ in range(3):
        c = c - (((c - I1) * c + I2) * c - 1) / ((3 * c - 2 * I1) * c + I2)
    others = ufl.conditional(above, (I2 - 1 / c) / c, I1 - c)
    t2, log = _acosh_squared(others * ufl.sqrt(c) / 2), ufl.ln(c)
    return [
        ufl.exp(a * log) + 2 * ufl.exp(-a / 2 * log) * _cosh_sqrt(a * a * t2) for a in exponents
    ]


def _acosh_squared(y: Expr) -> Expr:
    near = y - 1 < _PAIR_RADIUS
    far = ufl.conditional(near, 2.0, y)
    coefficients = [
        -2 * (-2) ** n / (n * n * math.comb(2 * n, n)) for n in range(1, _PAIR_TERMS + 1)
    ]
    series = (y - 1) * _polynomial(coefficients, y - 1)
    return ufl.conditional(near, series, ufl.ln(far + ufl.sqrt((far - 1) * (far + 1))) ** 2)


def _cosh_sqrt(x: Expr) -> Expr:
    near = x < 1
    growth = ufl.exp(ufl.sqrt(ufl.conditional(near, 1.0, x)))
    series = _polynomial([1 / math.factorial(2 * k) for k in range(_COSH_TERMS)], x)
    return ufl.conditional(near, series, (growth + 1 / growth) / 2)


def _polynomial(coefficients: Sequence[float], x: Expr) -> Expr:
    return reduce(lambda rest, c: c + x * rest, reversed(coefficients))
