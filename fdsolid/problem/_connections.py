"""Faces that are bound to something else: a wall, another face, a rigid body or a fluid."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import Positive, PositiveOrInfinite
from fdsolid.errors import InputError, _located
from fdsolid.meshes._names import Place, entries
from fdsolid.problem._conditions import Boundary, is_free, require_heading
from fdsolid.problem._values import Values

# Of the three translations and the three rotations, those that a body has in each dimension.
FREEDOMS = {2: [0, 1, 5], 3: [0, 1, 2, 3, 4, 5]}


@dataclass(frozen=True)
class Slide(Boundary):
    """The faces `on` slide without friction: they do not move along their reference normal."""


@dataclass(frozen=True)
class Tie(Boundary):
    """The faces `on` are bonded to others that they touch. The two meshes need not match.

    Args:
        to: The other faces. One of the two sets must lie wholly on the other.
    """

    to: Place

    def __post_init__(self) -> None:
        super().__post_init__()
        entries(self.to)


@dataclass(frozen=True)
class Rigid(Boundary):
    """The faces `on` move as one rigid body, which has no mass. Its values may depend on time.

    Args:
        name: The start of the headings of its columns in the history.
        about: Its reference point, which moves with it. By default that is the faces' centroid.
        displacement: That of the reference point. Each component is held, by default at zero,
            unless it is "free".
        rotation: The rotation vector, in radians, likewise. In a plane it is one angle.
        force, moment: Dead loads on the components that are free. The force acts at the reference
            point.
    """

    name: str
    about: tuple[float, ...] | None = None
    displacement: Any = None
    rotation: Any = None
    force: Any = None
    moment: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_heading(self.name)


@dataclass(frozen=True)
class Cavity(Boundary):
    """The faces `on` hold a fluid, whose uniform pressure is an unknown.

    Planes of symmetry and flat caps close the cavity where the faces do not.

    Args:
        name: The start of the headings of its columns in the history.
        volume: The volume that the fluid would take at zero pressure, over the first volume of the
            cavity. It may depend on time. By default the cavity is sealed.
        bulk_modulus: That of a liquid. By default the fluid is incompressible.
        ambient_pressure: If this is given the fluid is an ideal gas, and this is the absolute
            pressure from which the cavity's own is counted.
        exponent: The n of that gas's law p Vⁿ = constant: 1 if it is isothermal, and 1.4 for air
            that has no time to cool.
    """

    name: str
    volume: Any = 1.0
    bulk_modulus: PositiveOrInfinite = math.inf
    ambient_pressure: Positive | None = None
    exponent: Positive = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_heading(self.name)
        if self.ambient_pressure is not None and math.isfinite(self.bulk_modulus):
            raise InputError(
                "give bulk_modulus for a liquid or ambient_pressure for a gas, not both"
            )
        if self.ambient_pressure is None and float(self.exponent) != 1:
            raise InputError("exponent is that of a gas, which needs ambient_pressure")

    @property
    def _is_incompressible(self) -> bool:
        return self.ambient_pressure is None and math.isinf(self.bulk_modulus)


class PosedRigid(NamedTuple):
    """`held` and `loads` are by the number of the freedom, and depend on time alone."""

    faces: tuple[int, ...]
    name: str
    about: tuple[float, ...] | None
    held: dict[int, Expr]
    loads: dict[int, Expr]


class PosedTie(NamedTuple):
    faces: tuple[tuple[int, ...], tuple[int, ...]]
    place: str  # Where the user has asked for it.


class PosedCavity(NamedTuple):
    faces: tuple[int, ...]
    given: Cavity
    volume: Expr


def posed_rigid(
    rigid: Rigid, faces: tuple[int, ...], values: Values, dimension: int, axisymmetric: bool
) -> PosedRigid:
    if rigid.about is not None and len(rigid.about) != dimension:
        raise InputError(f"about needs {dimension} coordinates, not {len(rigid.about)}")
    held: dict[int, Expr] = {}
    loads: dict[int, Expr] = {}
    translations, rotations = FREEDOMS[dimension][:dimension], FREEDOMS[dimension][dimension:]
    for motion, load, freedoms in (
        ("displacement", "force", translations),
        ("rotation", "moment", rotations),
    ):
        with _located(motion):
            given = _by_freedom(getattr(rigid, motion), freedoms, values)
            held |= {k: values.of_time(x) for k, x in given.items() if not is_free(x)}
            if axisymmetric and any(k != 1 and not _is_zero(x) for k, x in given.items()):
                raise InputError("in axisymmetry a rigid face only moves along y; the rest is 0")
        with _located(load):
            for k, x in _by_freedom(getattr(rigid, load), freedoms, values).items():
                if _is_zero(x):
                    continue
                if k in held:
                    raise InputError(
                        f"its {'xyz'[k % 3]} component would do nothing, since that of {motion} "
                        'is held. Set that to "free"'
                    )
                loads[k] = values.of_time(x)
    return PosedRigid(faces, rigid.name, rigid.about, held, loads)


def _by_freedom(value: Any, freedoms: list[int], values: Values) -> dict[int, Any]:
    if value is None:
        return dict.fromkeys(freedoms, 0.0)
    if len(freedoms) == 1 and not isinstance(value, list | tuple):
        value = [value]
    elif len(freedoms) == 1 and len(value) == 3 and all(map(_is_zero, value[:2])):
        value = value[2:]
    return dict(zip(freedoms, values.entries(value, len(freedoms), "components"), strict=True))


def _is_zero(value: Any) -> bool:
    return isinstance(value, ufl.classes.Zero) or (isinstance(value, int | float) and value == 0)
