"""The softening of filled rubber by its first loading, after Ogden and Roxburgh 1999."""

import math
from dataclasses import dataclass
from typing import Annotated

from ufl import conditional, erf, exp, lt
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Range
from fdsolid.errors import InputError
from fdsolid.materials._fields import WithFields


@dataclass(frozen=True)
class Mullins(WithFields):
    """The isochoric stress is multiplied by 1 - erf((W_max - W)/(m + beta W_max))/r.

    W is the isochoric energy of the model, and W_max the greatest that it has had.

    Args:
        r: The inverse of the most that the stress can lose.
        m, beta: They set how far below W_max the loss sets in. One of them must be positive.
    """

    r: Annotated[float, Range("1 or more", 1, closed_low=True)]
    m: NonNegative
    beta: NonNegative = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if float(self.m) + float(self.beta) == 0:
            raise InputError("m and beta are both zero; make one of them positive")

    def _factor(self, W: Expr, W_max: Expr) -> Expr:
        return 1 - erf(self._gap(W, W_max)) / self.r

    def _work(self, W: Expr, W_max: Expr) -> Expr:
        """All the work that was done on the rubber, if it is now taken to W."""
        z = self._gap(W, W_max)
        integral_of_erf = z * erf(z) + (exp(-z * z) - 1) / math.sqrt(math.pi)
        return W + self._width(W_max) / self.r * integral_of_erf

    def _lost(self, W_max: Expr) -> Expr:
        """The part of that work which unloading does not give back."""
        return self._work(0 * W_max, W_max)

    def _gap(self, W: Expr, W_max: Expr) -> Expr:
        return conditional(lt(W, W_max), (W_max - W) / self._width(W_max), 0)

    def _width(self, W_max: Expr) -> Expr:
        return self.m + self.beta * W_max + 1e-100
