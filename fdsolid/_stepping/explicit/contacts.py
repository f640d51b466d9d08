"""All the contacts of an explicit scheme."""

import math
from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from fdsolid._body.contact.field import PressureField, gap_text
from fdsolid._body.contact.interface import Interface
from fdsolid._body.numbering import Numbering
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.obstacles import OnNodes
from fdsolid._stepping.explicit.pairs import OnHost
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid.errors import InputError, RunError, _located
from fdsolid.solvers._spaces import Space

# The initial overlap that may be left as it is, over the distance between nodes.
_OVERLAP = 0.05
# The steps from one look between the nodes to the next.
_UNWATCHED = 50


class Contacts:
    """Each stage changes the acceleration `a`, and the `total` force on the nodes."""

    def __init__(self, nodes: Nodes, supports: NodalSupports) -> None:
        self._each: list[OnNodes | OnHost] = []
        self.gaps: list[str] = []
        self._u, self._steps = nodes.u, 0
        numbering = Numbering(Space(nodes.space(nodes.vector)))
        for posed in nodes.problem._contacts:
            with _located(f"contact {posed.given.name!r}"):
                interface = Interface(nodes.problem, numbering, posed, explicit=True)
                x = interface.positions(nodes.u.dat.data_ro, interface.offset())
                interface.begin_run(x)
                if (gap := interface.least_gap(x)) < -_OVERLAP * interface.side.spacings.max():
                    raise InputError(
                        f"it overlaps by {-gap:.3g} at first. An explicit scheme cannot start so; "
                        "move the obstacle in, or choose an implicit scheme"
                    )
            self.gaps.append(gap_text(interface.name, gap))
            self._each.append((OnNodes if interface.shape else OnHost)(nodes, supports, interface))
        interfaces = [contact.interface for contact in self._each]
        self.columns = [name for interface in interfaces for name in interface.columns]
        self._field = PressureField(numbering, interfaces) if interfaces else None

    def in_first_stage(self, a: fd.Function, total: fd.Function) -> Steps:
        return [step for contact in self._each for step in contact.in_first_stage(a, total)]

    def in_second_stage(self, old_velocity: Expr, a: fd.Function, total: fd.Function) -> Steps:
        return [step for x in self._each for step in x.in_second_stage(old_velocity, a, total)]

    def between_steps(self, a: fd.Function, total: fd.Function) -> Steps:
        return [step for contact in self._each for step in contact.between_steps(a, total)]

    def in_correction(self, a: fd.Function, total: fd.Function) -> Steps:
        return [step for contact in self._on_nodes for step in contact.in_correction(a, total)]

    def along_walls(self, a: Expr) -> Expr:
        """What `in_correction` leaves of an acceleration."""
        for contact in self._on_nodes:
            a = contact.along_wall(a)
        return a

    def doubt(self, last: bool) -> str | None:
        """After a step, which may be the `last`: a warning, if a mesh is too coarse."""
        self._steps += 1
        return self._misfit() if last or self._steps % _UNWATCHED == 0 else None

    def fault(self) -> str | None:
        """After a step: whether the move of an obstacle has ceased to be finite."""
        if not math.isnan(self.work):
            return None
        try:
            for contact in self._each:
                contact.interface.offset()
        except RunError as error:
            return str(error)
        return None

    def blame(self) -> str:
        """What to add to the message of a step that failed, once it has been taken back."""
        if not self._each:
            return ""
        return f"; {self._misfit() or 'no contact has a deep overlap'}"

    def _misfit(self) -> str | None:
        interfaces = (contact.interface for contact in self._each)
        found = (x.misfit(x.between_nodes(self._u.dat.data_ro)) for x in interfaces)
        return next(filter(None, found), None)

    @property
    def work(self) -> float:
        """That of the obstacles, in the last step."""
        return sum(contact.work for contact in self._each)

    def row(self) -> list[float]:
        return [value for contact in self._each for value in contact.row()]

    def pressure(self) -> fd.Function | None:
        return self._field and self._field.of(x.pressures().tolist() for x in self._each)

    def follow_constants(self) -> None:
        for contact in self._on_host:
            contact.follow_constants()

    def saved(self) -> dict[str, Any]:
        return {"contacts": [x.saved() for x in self._on_host]} if self._on_host else {}

    def restore(self, values: dict[str, Any]) -> None:
        for contact, saved in zip(self._on_host, values.get("contacts", ()), strict=True):
            contact.restore(saved)

    @property
    def _on_nodes(self) -> list[OnNodes]:
        return [contact for contact in self._each if isinstance(contact, OnNodes)]

    @property
    def _on_host(self) -> list[OnHost]:
        return [contact for contact in self._each if isinstance(contact, OnHost)]
