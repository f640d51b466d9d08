"""The balance of energy since the start of a run, by which an unstable step is known.

A stable scheme only loses energy. So E - W, the energy less the work of the loads and supports,
must never be above its first value, nor rise far above the least that it has had since. A small
motion can blow up in this way for long before it inverts a cell.
"""

from functools import cached_property
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get
from fdsolid._stepping.explicit.monitor import Monitor
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid.errors import RunError
from fdsolid.kernels import Program, Update

# Those two rises, over the most energy that the body has been given. With two cells across, the
# measured E of a stable run wavers by up to half of each.
_ABOVE_FIRST, _ABOVE_LEAST = 0.02, 0.1
# The most that is put down to the Verlet method, in case the estimate of its step is wrong.
_MOST_WAVERING = 0.25
_ROUNDING = 1e-14  # Of μ times the volume.


class Unstable(RunError):
    """The run has made energy."""


class Account(NamedTuple):
    """`given` is the most energy that the body has rightly held.

    `lost` is how far E - W has ever fallen, and `made` how far it has risen again from there.

    `slack` is the error of W itself, which matters only while loads rise from nothing.
    Checkpoints hold these under their names.
    """

    given: float
    lost: float = 0.0
    made: float = 0.0
    slack: float = 0.0

    @property
    def excess(self) -> float:
        """How much more has been made than is allowed."""
        allowed = min(self.lost + _ABOVE_FIRST * self.given, _ABOVE_LEAST * self.given)
        return self.made - allowed - self.slack


class Balance:
    """`uncounted` is the most energy that a step's loads can give a node beyond their work.

    `wavering` is what the energy of a node has above that which the Verlet method conserves.
    """

    def __init__(self, nodes: Nodes, monitor: Monitor, uncounted: Expr, wavering: Expr) -> None:
        self._nodes, self._monitor = nodes, monitor
        self._uncounted, self._wavering = Constant(0.0), Constant(0.0)
        self._sums = Update(sums={self._uncounted: uncounted, self._wavering: wavering})
        self.account = Account(monitor.energy)

    def enter(self, before: float, work: float, wavers: bool) -> None:
        """Count a step that started with the energy `before`, or raise Unstable.

        It `wavers` if it is a Verlet step within its limit. Beyond that, the wavering itself grows.
        """
        energy, (given, lost, made, slack) = self._monitor.energy, self.account
        rise = made + energy - before - work
        given = max(given, before - made, energy - max(rise, 0))
        account = Account(given, lost + max(-rise, 0), max(rise, 0), slack)
        if account.excess > 0:
            self._measure()
            account = account._replace(slack=max(slack, self._error_of_work(work)))
        if account.excess > (min(get(self._wavering), _MOST_WAVERING * given) if wavers else 0):
            place = self._monitor.lowest(-ufl.inner(self._nodes.v, self._nodes.v))
            raise Unstable(
                f"the step is unstable, and the motion diverges near {place}. It has made "
                f"{account.made:.3g} of energy that no load supplies, beside {account.given:.3g} "
                "that was supplied"
            )
        self.account = account

    def _error_of_work(self, work: float) -> float:
        """A part of the last step's `work`, rounding, and what a load does as it sets in."""
        mu = max(part.body.material.shear_modulus for part in self._nodes.parts)
        rounding = _ROUNDING * mu * self._monitor.volume
        return abs(work) / 4 + rounding + get(self._uncounted)

    @cached_property
    def _measure(self) -> Program:
        return self._nodes.compile(self._sums)
