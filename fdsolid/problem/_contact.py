"""Contact of some faces with a rigid obstacle, with other faces, or with themselves."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ufl.core.expr import Expr

from fdsolid._expressions import check
from fdsolid._numeric import evaluate
from fdsolid._parameters import NonNegative, Parameters, Positive
from fdsolid.errors import InputError
from fdsolid.meshes._names import Place, entries
from fdsolid.problem._conditions import require_heading

SELF = "self"


@dataclass(frozen=True)
class Obstacle(Parameters):
    """A rigid shape. In a plane its points and directions have two components.

    Args:
        move: Its displacement, as a vector that may depend on time. By default it is at rest.
    """

    move: Any = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Plane(Obstacle):
    """All that lies behind a plane.

    Args:
        point: A point of the plane.
        normal: Its normal, which points at the body.
    """

    point: tuple[float, ...]
    normal: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_direction("normal", self.normal)


@dataclass(frozen=True)
class Sphere(Obstacle):
    """A ball, which in a plane is a disc.

    Args:
        centre, radius: Where it is, and how large.
    """

    centre: tuple[float, ...]
    radius: Positive


@dataclass(frozen=True)
class Cylinder(Obstacle):
    """A solid cylinder that has no ends.

    Args:
        centre, axis: A point of its axis, and the direction of that.
        radius: How thick it is.
    """

    centre: tuple[float, ...]
    axis: tuple[float, ...]
    radius: Positive

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_direction("axis", self.axis)


@dataclass(frozen=True)
class Distance(Obstacle):
    """Any smooth shape.

    Args:
        expression: Text in the current position `x y z`, which is positive outside the obstacle
            and negative inside. It need not be the true distance.
    """

    expression: str

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.expression)


@dataclass(frozen=True)
class Surface(Obstacle):
    """The triangles of an STL file. Seen from outside, the corners of each go anticlockwise.

    Args:
        file: Its path.
    """

    file: str | os.PathLike[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "file", str(Path(self.file)))


@dataclass(frozen=True)
class Contact(Parameters):
    """The faces `on` may touch something, and cannot pass through it.

    Args:
        name: The start of the headings of its columns in the history.
        on: The faces, as a boundary names them.
        against: An Obstacle, other faces, or "self".
        friction: Coulomb's coefficient.
    """

    name: str
    on: Place
    against: Any
    friction: NonNegative = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_heading(self.name)
        entries(self.on)
        if not isinstance(self.against, Obstacle):
            entries(self.against)

    @property
    def _with_itself(self) -> bool:
        return isinstance(self.against, str) and self.against.strip().lower() == SELF

    @property
    def _has_facets(self) -> bool:
        """Whether it is against anything but a smooth shape."""
        return isinstance(self.against, Surface) or not isinstance(self.against, Obstacle)


# By their keys in a case file.
SHAPES: dict[str, type[Obstacle]] = {
    kind.__name__.lower(): kind for kind in (Plane, Sphere, Cylinder, Distance, Surface)
}


class PosedContact(NamedTuple):
    """`others` are the faces that it is against, if any. `move` is that of an obstacle."""

    given: Contact
    faces: tuple[int, ...]
    others: tuple[int, ...] | None
    move: Expr | None

    def offset(self, dimension: int) -> np.ndarray:
        """The displacement of the obstacle, at the problem's time."""
        return np.zeros(dimension) if self.move is None else evaluate(self.move)[0]


def contact_table(contact: Contact) -> dict[str, Any]:
    """As a case file has it."""
    if not isinstance(shape := contact.against, Obstacle):
        return contact._table()
    own = shape._table()
    move = {"move": own.pop("move")} if shape.move is not None else {}
    own.pop("move", None)
    value = own.popitem()[1] if isinstance(shape, Distance | Surface) else own
    return contact._table() | {"against": {type(shape).__name__.lower(): value, **move}}


def _require_direction(name: str, vector: tuple[float, ...]) -> None:
    if not any(vector):
        raise InputError(f"{name} must not be zero")
