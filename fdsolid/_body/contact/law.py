"""The pressure p and the friction t at a node, from its gap g and its slip s in a step, in UFL."""

from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl import conditional, max_value, min_value
from ufl.core.expr import Expr

from fdsolid._numeric import evaluate, symbol
from fdsolid.kernels._simd.arrays import RowKernel


def pressure(g: Expr, multiplier: Expr, penalty: Expr) -> Expr:
    """p = ⟨λ - ε g⟩, the augmented Lagrangian of Alart and Curnier."""
    trial = multiplier - penalty * g
    return conditional(trial >= 0, trial, 0)


def conserving_pressure(before: Expr, after: Expr, penalty: Expr) -> Expr:
    """Its work between two gaps is the change of the energy ε ⟨-g⟩²/2. Armero and Petőcz."""
    a, b = min_value(before, 0), min_value(after, 0)
    crosses = before * after < 0
    share = conditional(crosses, (b - a) / conditional(crosses, after - before, 1), 1)
    return -penalty * (a + b) / 2 * share


def friction(trial: Expr, limit: Expr) -> Expr:
    """The `trial` traction λ - ε s, or the nearest one within Coulomb's `limit` μ p."""
    size = ufl.sqrt(ufl.inner(trial, trial) + 1e-100)
    return conditional(size < limit, trial, limit / size * trial)


class Given(NamedTuple):
    """For each node. Under the mid-point rule `normal` is the gap that the last step left.

    Otherwise `normal` and `tangential` are the multipliers. A node that is `held` does not slip.
    """

    normal: np.ndarray
    tangential: np.ndarray
    penalty: np.ndarray
    shear_penalty: np.ndarray
    coefficient: np.ndarray
    held: np.ndarray


class Law:
    """The kernel of the law, in d dimensions. Making it is collective."""

    def __init__(self, d: int, midpoint: bool, rough: bool, comm: Any) -> None:
        z, symbols = symbol((d + 2,)), [symbol((d,) if k == 1 else ()) for k in range(6)]
        normal, tangential, penalty, shear_penalty, coefficient, held = symbols
        g, s = z[0], ufl.as_vector([z[1 + k] for k in range(d)])
        if midpoint:
            p, s = conserving_pressure(*gaps_of_step(g, z[d + 1], normal), penalty), 2 * s
        else:
            p = pressure(g, normal, penalty)
        trial = tangential - shear_penalty * s
        t = conditional(held > 0, trial, friction(trial, coefficient * p)) if rough else ufl.zero(d)
        rows = ufl.as_matrix([[x, *ufl.diff(x, z)] for x in (p, *t)])
        self._kernel = RowKernel([z, *symbols], rows, comm, "the law of a contact")

    def tractions(self, measures: np.ndarray, given: Given) -> tuple[np.ndarray, np.ndarray]:
        """(p, t) at each node, and their derivatives by its `measures`.

        Those are the gap, the slip, and last the gap at the start of the step.
        """
        both = self._kernel(measures, *given)
        return both[:, :, 0], both[:, :, 1:]


def gaps_of_step(g: Expr, at_start: Expr, carried: Expr) -> tuple[Expr, Expr]:
    """At its two ends, from the gap `g` in its middle. An overlap goes on from the last step's."""
    before = conditional(carried < 0, carried, max_value(at_start, 0))
    return before, before + 2 * (g - at_start)


def gap_after_step(measures: np.ndarray, carried: np.ndarray) -> np.ndarray:
    symbols = symbol(), symbol(), symbol()
    values = measures[:, 0], measures[:, -1], carried
    return evaluate(gaps_of_step(*symbols)[1], dict(zip(symbols, values, strict=True)))
