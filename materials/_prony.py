"""Relaxation by a Prony series: Simo's convolution, as in Simo and Hughes 1998, section 10.4.

C is the isochoric right Cauchy-Green tensor, and S the isochoric second Piola stress of the model
times J^(2/3). For a model that is not decoupled, they are the whole C and the stress of all but
its volumetric term. Each term has the stress Q(t) = ∫ g exp(-(t - s)/τ) dS/ds ds. A step is exact
if S changes at a steady rate.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from ufl import exp, inner, max_value, zero
from ufl.core.expr import Expr

from fdsolid._parameters import NonNegative, Positive
from fdsolid.errors import InputError
from fdsolid.materials._fields import WithFields
from fdsolid.materials._stretches import mean_of_exp


class Term(NamedTuple):
    """Its stress `Q` and its `energy` at the start of a step, which is `x` times its τ."""

    g: Expr
    x: Expr
    Q: Expr
    energy: Expr

    @property
    def kept(self) -> Expr:
        """The part of a stress from before the step that is left at its end."""
        return exp(-self.x)

    @property
    def gained(self) -> Expr:
        """The same, of a stress that builds up during it."""
        return mean_of_exp(-self.x)


@dataclass(frozen=True)
class Prony(WithFields):
    """After a sudden deformation, the isochoric stress relaxes by 1 - Σ g (1 - exp(-t/tau)).

    Args:
        g: The part of the stress that each term relaxes, as a list. The sum is at most 1.
        tau: The time of each term.
    """

    g: tuple[NonNegative, ...]
    tau: tuple[Positive, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.g or len(self.g) != len(self.tau):
            raise InputError(
                f"g and tau need one entry for each term, but have {len(self.g)} and "
                f"{len(self.tau)}"
            )
        if (total := sum(map(float, self.g))) > 1 + 1e-12:
            raise InputError(
                f"the entries of g sum to {total:g}, but no more than all of the stress can relax"
            )

    @property
    def _lasting(self) -> Expr:
        """g∞."""
        return 1 - sum(self.g)

    @property
    def _variables(self) -> dict[str, Any]:
        found: dict[str, Any] = {"_S": np.zeros((3, 3)), "_C": np.eye(3), "_work": 0.0}
        for k in range(len(self.g)):
            found |= {f"_Q{k}": np.zeros((3, 3)), f"_energy{k}": 0.0}
        return found

    def _terms(self, state: Any, dt: Any = 0) -> list[Term]:
        return [
            Term(g, dt / tau, getattr(state, f"_Q{k}"), getattr(state, f"_energy{k}"))
            for k, (g, tau) in enumerate(zip(self.g, self.tau, strict=True))
        ]

    def _frozen(self, W: Expr, C: Expr, state: Any) -> Expr:
        """The energy whose stress is g∞ S + Σ Q, from that of the model."""
        Q = sum((term.Q for term in self._terms(state)), zero(3, 3))
        return self._lasting * W + inner(Q, C) / 2

    def _stored(self, W: Expr, state: Any) -> Expr:
        return self._lasting * W + sum(term.energy for term in self._terms(state))

    def _potential(self, W: Expr, C: Expr, old: Any, dt: Expr) -> Expr:
        terms = self._terms(old, dt)
        share = sum(term.g * term.gained for term in terms)
        past = sum((term.kept * term.Q for term in terms), -share * old._S)
        return (self._lasting + share) * W + inner(past, C) / 2

    def _evolved(self, S: Expr, C: Expr, work: Expr, old: Any, dt: Expr) -> dict[str, Expr]:
        """`work` is all that S has done.

        The energy of a term gains the work of its stress, and decays at the rate 2/τ, as that of
        a spring in series with a dashpot does.
        """
        new, (dC, curved) = {"_S": S, "_C": C, "_work": work}, _changes(C, work, old)
        for k, term in enumerate(self._terms(old, dt)):
            a, b = term.kept, term.gained
            new[f"_Q{k}"] = a * term.Q + term.g * b * (S - old._S)
            new[f"_energy{k}"] = (
                a * a * term.energy + a * b * inner(term.Q, dC) / 2 + b * b * term.g * curved
            )
        return new

    def _dissipated(self, old: Any, new: Any, dt: Expr) -> Expr:
        """The work of each term's stress over the step, less what it stores."""
        total, (dC, curved) = 0, _changes(new._C, new._work, old)
        for term, after in zip(self._terms(old, dt), self._terms(new), strict=True):
            mean_gained = mean_of_exp(-term.x, times=2)
            work = term.gained * inner(term.Q, dC) / 2 + 2 * mean_gained * term.g * curved
            total += max_value(work - (after.energy - term.energy), 0)
        return total


def _changes(C: Expr, work: Expr, old: Any) -> tuple[Expr, Expr]:
    """That of C over a step, and the work that S does in it beyond that of its first value."""
    return C - old._C, work - old._work - inner(old._S, C - old._C) / 2
