"""The directions of fibres and sheets in the reference body. They are kept at unit length.

One that is the same everywhere is a tuple of three numbers, and any other a DirectionField.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._expressions import parse
from fdsolid._numeric import evaluate
from fdsolid._parameters import checked, keyed
from fdsolid.errors import InputError, _located
from fdsolid.kinematics import embed
from fdsolid.materials._fields import Pending, variables_of

# Under this sine of their angle, two directions count as parallel.
PARALLEL = 1e-6
# The keys of each kind of axes, and those that are required.
_AXES = {
    "cylinder": (("axis", "centre"), ()),
    "wall": (("inner", "outer", "axis"), ("inner", "outer")),
}


class PendingDirection(Pending):
    """A direction that needs a mesh. Its `source` is a list with text in it, or a table."""


class DirectionField(ufl.classes.Variable):
    """The unit vector along `given`. A Problem checks that this has a length in its region."""

    def __init__(self, name: str, given: Expr, source: Any = None) -> None:
        if given.ufl_shape not in ((2,), (3,)) or len(meshes := extract_domains(given)) != 1:
            raise InputError(f"{name} must be a vector with 2 or 3 components, on one mesh")
        super().__init__(normalised(embed(given)))
        self.name, self.given, self.source, (self.mesh,) = name, given, source, meshes


def read_direction(name: str, value: Any) -> Any:
    if isinstance(value, DirectionField | Pending):
        return value
    if isinstance(value, Mapping):
        with _located(name):
            return PendingDirection(name, _table(value))
    if isinstance(value, Expr):
        if extract_domains(value):
            return DirectionField(name, value)
        value = evaluate(value)[0].tolist()
    listed = isinstance(value, Iterable) and not isinstance(value, str)
    if not listed or len(entries := list(value)) not in (2, 3):
        raise InputError(f"{name} must be a direction, such as [1, 0, 0], not {value!r}")
    if {letter for x in entries if isinstance(x, str) for letter in variables_of(name, x)}:
        return PendingDirection(name, entries)
    if any(isinstance(x, Expr) and extract_domains(x) for x in entries):
        return DirectionField(name, ufl.as_vector(entries))
    numbers = [_number(f"each component of {name}", x) for x in entries]
    if not any(numbers):
        raise InputError(f"{name} has zero length, so it gives no direction")
    vector = np.pad(numbers, (0, 3 - len(numbers))) / np.abs(numbers).max()
    return tuple((vector / np.linalg.norm(vector)).tolist())


def read_directions(name: str, value: Any) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple | np.ndarray) or not len(value):
        raise InputError(f"{name} must be a list of directions, such as [[1, 0, 0]], not {value!r}")
    return tuple(read_direction(f"entry {k} of {name}", x) for k, x in enumerate(value, start=1))


Direction = Annotated[Any, read_direction]
Directions = Annotated[Any, read_directions]


def along(direction: Any) -> Expr:
    """A direction as a vector in UFL."""
    return direction if isinstance(direction, Expr) else ufl.as_vector(direction)


def normalised(vector: Expr) -> Expr:
    return vector / ufl.sqrt(ufl.dot(vector, vector))


def _table(value: Mapping[str, Any]) -> dict[str, Any]:
    """An array of the mesh, or an angle in the axes of a cylinder or of a wall."""
    table = keyed(value, ["field", *_AXES, "angle"])
    kinds = [kind for kind in ("field", *_AXES) if kind in table]
    if len(kinds) != 1 or ("angle" in table) == ("field" in table):
        raise InputError("give field alone, or else angle with either cylinder or wall")
    if kinds == ["field"]:
        return {"field": checked("field", table["field"], str)}
    with _located(kinds[0]):
        return table | {kinds[0]: keyed(table[kinds[0]], *_AXES[kinds[0]])}


def _number(name: str, value: Any) -> float:
    if isinstance(value, str):
        value = evaluate(parse(value, {}, ufl.as_ufl)).item()
    return float(checked(name, value, float))
