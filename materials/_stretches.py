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
_EXP_RADIUS, _EXP_TERMS = 0.1, 11


def power_sums(I1: Expr, I2: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    """c₁ᵃ + c₂ᵃ + c₃ᵃ for each exponent a, where the c are the roots of c³ - I₁c² + I₂c - 1."""
    mean, j2, j3 = _deviator(I1, I2)
    largest = reduce(ufl.max_value, (a * a for a in exponents))
    near = j2 < 3 * _TRIPLE_RADIUS**2 * ufl.min_value(1, 36 / largest)
    series = _about_the_mean(mean, j2, j3, exponents)
    first, second = (ufl.conditional(near, 3.5, I) for I in (I1, I2))
    closed = _one_and_a_pair(first, second, exponents)
    return [ufl.conditional(near, *branches) for branches in zip(series, closed, strict=True)]


def log_squares(A: Expr) -> Expr:
    """|dev ln A|², for a matrix that is similar to a symmetric positive one.

    It comes from the deviator of A, so that it keeps its digits at small strains.
    """
    D = ufl.dev(A) / (ufl.tr(A) / 3)
    j2, j3 = ufl.tr(D * D) / 2, ufl.det(D)
    near = j2 < 3 * _TRIPLE_RADIUS**2
    # ln²(1 + x) is the sum of (-x)^k 2/k (1 + 1/2 + ... + 1/(k - 1)).
    terms = [
        (-1) ** k * 2 / k * sum(1 / n for n in range(1, k)) * power
        for k, power in enumerate(_sums_of_powers(j2, j3))
        if k > 1
    ]
    series = sum(reversed(terms)) - ufl.ln(1 - j2 + j3) ** 2 / 3
    mean = (1 - j2 + j3) ** (-1 / 3)
    log, t2 = _logarithms(*(ufl.conditional(near, 3.5, I) for I in (3 * mean, (3 - j2) * mean**2)))
    return ufl.conditional(near, series, 1.5 * log**2 + 2 * t2)


def matrix_power(A: Expr, a: Expr) -> Expr:
    """Aᵃ, for a matrix with positive eigenvalues whose product is 1. `a` must not be 0.

    It follows from the derivative of tr Aᵃ by A.
    """
    inverse = ufl.cofac(A).T
    I1, I2 = ufl.variable(ufl.tr(A)), ufl.variable(ufl.tr(inverse))
    (trace,) = power_sums(I1, I2, [a])
    deviator = ufl.diff(trace, I1) * ufl.dev(A) - ufl.diff(trace, I2) * ufl.dev(inverse)
    return trace / 3 * ufl.Identity(3) + deviator / a


def mean_of_exp(x: Expr, times: int = 1) -> Expr:
    """The mean of exp between 0 and x, which is (eˣ - 1)/x. Twice, it is (eˣ - 1 - x)/x²."""
    near = ufl.lt(abs(x), _EXP_RADIUS)
    far = ufl.conditional(near, 1.0, x)
    closed = reduce(lambda value, _: (value - 1) / far, range(times), ufl.exp(far))
    coefficients = [1 / math.factorial(k + times) for k in range(_EXP_TERMS)]
    return ufl.conditional(near, _polynomial(coefficients, ufl.conditional(near, x, 0.0)), closed)


def _deviator(I1: Expr, I2: Expr) -> tuple[Expr, Expr, Expr]:
    """The mean root m, and j₂ and j₃ of x³ = j₂x + j₃, which x = c/m - 1 solves."""
    mean = I1 / 3
    ratio = I2 / mean**2
    return mean, 3 - ratio, 1 / mean**3 - ratio + 2


def _sums_of_powers(j2: Expr, j3: Expr) -> list[Expr]:
    """x₁ᵏ + x₂ᵏ + x₃ᵏ from k = 0 on, by Newton's identities."""
    powers = [3, 0, 2 * j2]
    while len(powers) < _TRIPLE_TERMS:
        powers.append(j2 * powers[-2] + j3 * powers[-3])
    return powers


def _about_the_mean(mean: Expr, j2: Expr, j3: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    """The binomial series."""
    powers, sums = _sums_of_powers(j2, j3), []
    for a in exponents:
        binomials = [1]
        for k in range(1, _TRIPLE_TERMS):
            binomials.append(binomials[-1] * (a - k + 1) / k)
        terms = [b * p for b, p in zip(binomials, powers, strict=True)]
        sums.append(ufl.exp(a * ufl.ln(mean)) * sum(reversed(terms)))
    return sums


def _one_and_a_pair(I1: Expr, I2: Expr, exponents: Sequence[Expr]) -> list[Expr]:
    log, t2 = _logarithms(I1, I2)
    return [
        ufl.exp(a * log) + 2 * ufl.exp(-a / 2 * log) * _cosh_sqrt(a * a * t2) for a in exponents
    ]


def _logarithms(I1: Expr, I2: Expr) -> tuple[Expr, Expr]:
    """ln c and t². The root c farthest from the mean is simple. The others are e^(±t) / √c."""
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
    return ufl.ln(c), _acosh_squared(others * ufl.sqrt(c) / 2)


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
