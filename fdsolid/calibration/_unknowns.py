"""The constants that a fit varies, as a vector of numbers of order one."""

import math
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolid._parameters import Range, keyed
from fdsolid.calibration._family import Family, flat
from fdsolid.errors import InputError
from fdsolid.materials import Material

# Moduli in lists, which may differ by orders of magnitude and may have either sign.
_SIGNED = ("mu", "m")


class Unknowns:
    """A positive constant is varied by its logarithm, and any other in units of its guess.

    With `keep_signs` the moduli in a list are varied by their logarithms too. Otherwise they are
    varied in units of the largest of them, and can pass through zero.
    """

    def __init__(
        self,
        family: Family,
        guess: Mapping[str, Any],
        fixed: Mapping[str, Any],
        keep_signs: bool = True,
    ) -> None:
        keys = family.keys
        defaults = {"kappa": math.inf} if "kappa" in keys and "kappa" not in guess else {}
        self.family, self._fixed = family, defaults | keyed(fixed, keys)
        first = flat(family.material({**guess, **self._fixed})._table())
        self._guess = {key: first[key] for key in guess if key not in self._fixed}
        if not self._guess:
            raise InputError("every constant is fixed, so there is nothing to fit")
        self.names: list[str] = []
        self.has_locked_signs = False
        signed: list[bool] = []
        scales: list[float] = []
        for key, value in self._guess.items():
            listed = isinstance(value, tuple)
            positive = _is_positive(family.hint(key))
            self.names += [f"{key}[{k}]" for k in range(len(value))] if listed else [key]
            moduli = listed and key in _SIGNED and not positive
            sizes = np.abs(np.atleast_1d(value))
            signed += [positive or (moduli and keep_signs)] * len(sizes)
            scales += [sizes.max()] * len(sizes) if moduli else sizes.tolist()
            self.has_locked_signs |= moduli and keep_signs and len(sizes) > 1
        self._first, self._signed = np.hstack(list(self._guess.values())), np.array(signed)
        if not np.isfinite(self._first).all() or (self._first[self._signed] == 0).any():
            raise InputError("a first guess must be finite, and that of a modulus not zero")
        self._scale = np.where(np.equal(scales, 0), 1, scales)
        # How far z may go from zero.
        self.limits = np.where(self._signed, 25.0, 1e4)

    def values(self, z: np.ndarray) -> np.ndarray:
        """At z = 0 they are the guess."""
        factors = np.exp(np.where(self._signed, z, 0))
        return np.where(self._signed, self._first * factors, self._first + self._scale * z)

    def relative(self, z: np.ndarray) -> np.ndarray:
        """The relative change of each constant for a unit change of z."""
        return np.where(self._signed, 1, self._scale / np.maximum(np.abs(self.values(z)), 1e-300))

    def table(self, z: np.ndarray) -> dict[str, Any]:
        """The constants that are varied."""
        values = iter(self.values(z).tolist())
        return {
            key: [next(values) for _ in like] if isinstance(like, tuple) else next(values)
            for key, like in self._guess.items()
        }

    def material(self, z: np.ndarray) -> Material:
        return self.family.material(self.table(z) | self._fixed)


def _is_positive(hint: Any) -> bool:
    """Whether a number with this annotation, or each in its list, may not be under 0."""
    return any(
        x.low == 0 if isinstance(x, Range) else _is_positive(x) for x in typing.get_args(hint)
    )
