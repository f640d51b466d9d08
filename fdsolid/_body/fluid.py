"""The fluid in a cavity. Its amount is the volume that it would take at zero pressure."""

import math
from typing import Any

import numpy as np

from fdsolid.problem import Cavity

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Liquid:
    """p = K (1 - φ), where φ is the volume over the amount."""

    def __init__(self, bulk_modulus: float) -> None:
        self._K = bulk_modulus
        self.incompressible = math.isinf(bulk_modulus)

    def ratio(self, p: float) -> float:
        """φ."""
        return 1 - p / self._K

    def compliance(self, p: float) -> float:
        """-dφ/dp."""
        return 1 / self._K

    def pressure(self, ratio: Any) -> Any:
        """Of a number or of UFL. The fluid must be compressible."""
        return self._K * (1 - ratio)

    def energy(self, p: float) -> float:
        """-∫ p dφ, per amount."""
        return p**2 / (2 * self._K)

    def mean_pressure(self, p_old: float, p: float) -> tuple[float, float]:
        """The one whose work is the change of that energy, and its derivative by p."""
        return (p_old + p) / 2, 0.5


class Gas:
    """(p₀ + p) φⁿ = p₀. Its methods are as those of a Liquid."""

    incompressible = False

    def __init__(self, ambient: float, exponent: float) -> None:
        self._p0, self._n = ambient, exponent

    def ratio(self, p: float) -> float:
        return (1 + p / self._p0) ** (-1 / self._n) if p > -self._p0 else math.nan

    def compliance(self, p: float) -> float:
        return self.ratio(p) / (self._n * (self._p0 + p))

    def pressure(self, ratio: Any) -> Any:
        return self._p0 * (ratio**-self._n - 1)

    def energy(self, p: float) -> float:
        strain, m = math.log(self.ratio(p)), 1 - self._n
        return self._p0 * (math.expm1(strain) - (math.expm1(m * strain) / m if m else strain))

    def mean_pressure(self, p_old: float, p: float) -> tuple[float, float]:
        shares, old = (1 + _POINTS) / 2, self.ratio(p_old)
        ratios = old + shares * (self.ratio(p) - old)
        absolute = self._p0 * ratios**-self._n
        slope = _WEIGHTS @ (shares * self._n * absolute / ratios) / 2 * self.compliance(p)
        return float(_WEIGHTS @ (absolute - self._p0) / 2), float(slope)


def fluid_of(cavity: Cavity) -> Liquid | Gas:
    if cavity.ambient_pressure is None:
        return Liquid(float(cavity.bulk_modulus))
    return Gas(float(cavity.ambient_pressure), float(cavity.exponent))
