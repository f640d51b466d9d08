"""One step of a material's internal variables y at a point, in UFL."""

import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import Chain
from fdsolid.materials._internal import InternalVariables
from fdsolid.unimodular import Tableau

# Changes of y below this are too small to measure a slope by.
_NOISE = 1e-7
# Far beyond any z that a step can have.
NO_BOUND = 1e3


def runge_kutta_step(
    chain: Chain,
    law: InternalVariables,
    tableau: Tableau,
    strains: tuple[Expr, Expr],
    y: Expr,
    step: Expr,
    constrained: bool,
) -> tuple[Expr, Expr]:
    """y after a step in which the strain goes straight between the two, and the step's stiffness.

    That is the step times the fastest decay met, or times the slope of dy/dt along the step, which
    a viscosity that thins makes larger.
    """
    first, last = strains
    rates: list[Expr] = []

    def advanced(weights: list[float]) -> Expr:
        terms = (weight * rate for weight, rate in zip(weights, rates, strict=False) if weight)
        return chain.let(y + step * sum(terms, ufl.zero(*y.ufl_shape)))

    decays = []
    for row, c in zip(tableau.a, tableau.c, strict=True):
        stage = chain.let(first + c * (last - first)), advanced([*row])
        decays.append(chain.let(law.decay(*stage)))
        rates.append(chain.let(law.rate(*stage)))
    new = advanced([*tableau.b])
    new = chain.let(law.constrained(new)) if constrained else new

    change_of_rate = law.relative_size(law.rate(last, new) - law.rate(last, y), y)
    fastest = change_of_rate / (law.relative_size(new - y, y) + _NOISE)
    for decay in (*decays, law.decay(last, y), law.decay(last, new)):
        fastest = chain.let(ufl.max_value(fastest, decay))
    return new, step * fastest


def newton_step(z: Expr, low: Expr, high: Expr, residual: Expr, slope: Expr) -> list[Expr]:
    """The next z, and the bounds on it. Bisection catches an overshoot."""
    low, high = ufl.conditional(residual < 0, z, low), ufl.conditional(residual > 0, z, high)
    trial = z - residual / ufl.max_value(slope, 0.1)
    inside = ufl.Or(ufl.And(trial > low, trial < high), abs(trial - z) < 1e-9)
    return [ufl.conditional(inside, trial, (low + high) / 2), low, high]
