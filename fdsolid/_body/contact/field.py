"""The pressures of all contacts, as one field."""

from collections.abc import Iterable, Sequence

import firedrake as fd
import numpy as np

from fdsolid._body.contact.interface import Interface
from fdsolid._body.numbering import Numbering

NAME = "contact_pressure"


class PressureField:
    """It has the nodes of the displacement, and is zero at those that touch nothing."""

    def __init__(self, numbering: Numbering, interfaces: Sequence[Interface]) -> None:
        space = fd.FunctionSpace(numbering.V.mesh(), "CG", numbering.V.ufl_element().degree())
        self._field, self._interfaces = fd.Function(space, name=NAME), interfaces

    def of(self, pressures: Iterable[Sequence[float]]) -> fd.Function:
        values = self._field.dat.data
        values[:] = 0
        for interface, own in zip(self._interfaces, pressures, strict=True):
            interface.add_to(values, np.asarray(own))
        return self._field


def gap_text(name: str, gap: float) -> str:
    """For `fdsolid check`."""
    if np.isinf(gap):
        return f"{name}: nothing faces it at first"
    return f"{name}: " + (f"overlaps by {-gap:.3g}" if gap < 0 else f"has a gap of {abs(gap):.3g}")
