from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import as_ufl, exp, inner, tanh
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive
from fdsolid.errors import InputError
from fdsolid.materials._base import DecoupledMaterial
from fdsolid.materials._directions import PARALLEL, Direction, along, normalised


@dataclass(frozen=True)
class HolzapfelOgden(DecoupledMaterial):
    """Orthotropic heart muscle, with fibres and sheets, as in Aróstica et al. 2025.

    W = a/(2b) (exp(b (I1 - 3)) - 1) + sum of a_i/(2 b_i) χ(I4i) (exp(b_i (I4i - 1)^2) - 1)
    + a_fs/(2 b_fs) (exp(b_fs I8^2) - 1) + kappa G(J), where i is f or s. Only I1 is isochoric.
    χ(x) = 1/(1 + exp(-100 (x - 1))) lets fibres and sheets go slack in compression.

    Args:
        a, b: The modulus of the matrix, and how fast it stiffens.
        a_f, b_f, a_s, b_s, a_fs, b_fs: The same of the fibres, the sheets, and their shear.
        fibre, sheet: Their directions. Of the second, the part across the first counts.
    """

    name = "holzapfel-ogden"
    _stiffens = True
    _ignores_volume = False

    a: Positive
    b: Positive
    a_f: NonNegative
    b_f: Positive
    a_s: NonNegative
    b_s: Positive
    a_fs: NonNegative
    b_fs: Positive
    fibre: Direction
    sheet: Direction

    def __post_init__(self) -> None:
        super().__post_init__()
        uniform = isinstance(self.fibre, tuple) and isinstance(self.sheet, tuple)
        if uniform and np.linalg.norm(np.cross(self.fibre, self.sheet)) < PARALLEL:
            raise InputError("sheet is parallel to fibre; it must have a part across it")

    def isochoric_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        f, sheet = along(self.fibre), along(self.sheet)
        s = normalised(sheet - inner(sheet, f) * f)
        I1, I8 = J ** (-2 / 3) * inner(F, F), inner(F * f, F * s)
        I4f, I4s = inner(F * f, F * f), inner(F * s, F * s)
        return (
            _exponential(self.a, self.b, I1 - 3)
            + _taut(I4f) * _exponential(self.a_f, self.b_f, (I4f - 1) ** 2)
            + _taut(I4s) * _exponential(self.a_s, self.b_s, (I4s - 1) ** 2)
            + _exponential(self.a_fs, self.b_fs, I8**2)
        )

    @property
    def _apart(self) -> list[tuple[Any, Any]]:
        return [(("sheet", self.sheet), ("fibre", self.fibre))]

    def _local_shear_modulus(self) -> Expr:
        """The mean over all directions, with the fibres and the sheets half taut."""
        return as_ufl(self.a + 2 / 15 * (self.a_f + self.a_s) + self.a_fs / 5)


def _exponential(a: Expr, b: Expr, strain: Expr) -> Expr:
    return a / (2 * b) * (exp(b * strain) - 1)


def _taut(I4: Expr) -> Expr:
    """χ, in a form that cannot overflow."""
    return (1 + tanh(50 * (I4 - 1))) / 2
