"""What drives a material from within: the tension of a muscle, and swelling."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from ufl import inner
from ufl.core.expr import Expr

from fdsolid._parameters import Parameters, checked
from fdsolid.errors import InputError
from fdsolid.materials._directions import Direction, along
from fdsolid.materials._fields import array_of_the_mesh, variables_of


@dataclass(frozen=True, eq=False)
class Timed:
    """A value that may change in time, as the user gave it. A Problem adds its UFL `value`."""

    name: str
    source: Any
    value: Any = None


def read_timed(name: str, value: Any) -> Any:
    """A number stays one. Anything else that a load may be becomes Timed."""
    if isinstance(value, Timed):
        return value
    if isinstance(value, numbers.Real):
        return checked(name, value, float)
    if isinstance(value, str):
        variables_of(name, value, "xyzt")
    elif isinstance(value, Mapping):
        value = array_of_the_mesh(name, value).source
    elif not (callable(value) or hasattr(value, "points")):
        raise InputError(f"{name} must be a number, an expression or a curve, not {value!r}")
    return Timed(name, value)


TimedValue = Annotated[Any, read_timed]


def now(value: Any) -> Expr:
    """In UFL, at the present time."""
    if isinstance(value, Timed) and value.value is None:
        raise InputError(f"{value.name} has no value until the material is in a Problem")
    return value.value if isinstance(value, Timed) else value


@dataclass(frozen=True)
class Active(Parameters):
    """A muscle: the second Piola stress gains `tension` f ⊗ f.

    Args:
        tension: A number, or any value that a load may have, such as "60*t" or a Curve.
        fibre: The direction f.
    """

    tension: TimedValue
    fibre: Direction

    def _strain(self, F: Expr) -> Expr:
        """The Green strain of the fibre, on which the tension works."""
        f = F * along(self.fibre)
        return (inner(f, f) - 1) / 2
