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
    def holds(self) -> bool:
        allowed = min(self.lost + _ABOVE_FIRST * self.given, _ABOVE_LEAST * self.given)
        return self.made <= allowed + self.slack


class Balance:
    """`uncounted` is the most energy that a step's loads can give a node beyond their work."""

    def __init__(self, nodes: Nodes, monitor: Monitor, uncounted: Expr) -> None:
        self._nodes, self._monitor = nodes, monitor
        self._uncounted, self._total_uncounted = uncounted, Constant(0.0)
        self.account = Account(monitor.energy)

    def enter(self, before: float, work: float) -> None:
        """Count a step that started with the energy `before`, or raise Unstable."""
        energy, (given, lost, made, slack) = self._monitor.energy, self.account
        rise = made + energy - before - work
        given = max(given, before - made, energy - max(rise, 0))
        account = Account(given, lost + max(-rise, 0), max(rise, 0), slack)
        if not account.holds:
            account = account._replace(slack=max(slack, self._error_of_work(work)))
        if not account.holds:
            place = self._monitor.lowest(-ufl.inner(self._nodes.v, self._nodes.v))
            raise Unstable(
                f"the step is unstable, and the motion diverges near {place}. It has made "
                f"{account.made:.3g} of energy that no load supplies, beside {account.given:.3g} "
                "that was supplied"
            )
        self.account = account

    def _error_of_work(self, work: float) -> float:
        """A part of the last step's `work`, rounding, and what a load does as it sets in."""
        self._measure_uncounted()
        rounding = _ROUNDING * self._nodes.body.material.shear_modulus * self._monitor.volume
        return abs(work) / 4 + rounding + get(self._total_uncounted)

    @cached_property
    def _measure_uncounted(self) -> Program:
        return self._nodes.compile(Update(sums={self._total_uncounted: self._uncounted}))
