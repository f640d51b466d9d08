"""The parts of a problem as users write them, before a mesh gives the names a meaning.

A value is a number, an expression in `x y z t` as text, a UFL expression, a Curve, or a function of
the reference position and the time that returns one of these. A vector is a list of values. In a
load, text may use the displacement `ux uy uz`, and a function may take the current position too.
"""

from collections import ChainMap
from dataclasses import dataclass
from typing import Any, Literal

from fdsolid._parameters import NonNegative, Parameters, Positive, choose
from fdsolid.errors import InputError
from fdsolid.materials import Material
from fdsolid.materials._fields import WithFields
from fdsolid.materials._layout import INTERNAL_FIELDS, USUAL_FIELDS
from fdsolid.meshes._names import Place, entries

# The rank of each field. A law's own variable may have the name of a derived one, and hides it.
SPECTRAL_FIELDS = {f"principal_{x}_{k}": 0 for x in ("stretch", "stress") for k in (1, 2, 3)}
SPECTRAL_FIELDS["log_strain"] = 2
DERIVED_FIELDS = SPECTRAL_FIELDS | {"energy_density": 0}
FIELDS = ChainMap(INTERNAL_FIELDS, USUAL_FIELDS, DERIVED_FIELDS, {"contact_pressure": 0})
MEANS = ("mean_piola_stress", "mean_cauchy_stress")


@dataclass(frozen=True)
class Boundary(Parameters):
    """A condition on some of the outer faces.

    Args:
        on: The faces: a name, a number, a condition such as "z == 0", or a list of them.
    """

    on: Place

    def __post_init__(self) -> None:
        super().__post_init__()
        entries(self.on)


@dataclass(frozen=True)
class Fixed(Boundary):
    """The faces `on` stay where they are."""


@dataclass(frozen=True)
class Displacement(Boundary):
    """The faces `on` move as prescribed.

    Args:
        value: The displacement, as a vector. "free" or None leaves a component alone.
    """

    value: Any


@dataclass(frozen=True)
class Traction(Boundary):
    """A dead load on the faces `on`.

    Args:
        value: The force per reference area, as a vector.
    """

    value: Any


@dataclass(frozen=True)
class Pressure(Boundary):
    """A follower load, which acts along the normal of the deformed faces `on`.

    Args:
        value: The force per current area, positive when it pushes.
    """

    value: Any


@dataclass(frozen=True)
class _Restraint(Boundary):
    normal: NonNegative = 0.0
    tangential: NonNegative = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (float(self.normal) or float(self.tangential)):
            raise InputError("give a positive value for normal, tangential or both")


@dataclass(frozen=True)
class Spring(_Restraint):
    """A bed of linear springs, which draws the faces `on` back to where they were.

    Args:
        normal, tangential: The force per reference area and per displacement, along the reference
            normal and across it.
    """


@dataclass(frozen=True)
class Dashpot(_Restraint):
    """A bed of linear dampers on the faces `on`.

    Args:
        normal, tangential: The force per reference area and per velocity, along the reference
            normal and across it.
    """


@dataclass(frozen=True)
class Affine(Boundary):
    """The faces `on` move to x = F X.

    Args:
        F: A matrix, as a list of rows. Its entries may depend on time, but not on position.
    """

    F: Any


@dataclass(frozen=True)
class Periodic(Parameters):
    """The body is a box that repeats without end. It takes no other support.

    Args:
        F: The mean deformation gradient, as a list of rows. Its entries may depend on time.
    """

    F: Any


@dataclass(frozen=True)
class Region(WithFields):
    """A part of the body that is of one material.

    Args:
        name: Its cells: a name, a number, a condition, or a list of them. None is the whole body.
        material: The material of those cells.
        density: Their mass per reference volume. It may vary as a material's constant may.
    """

    name: Place | None
    material: Material
    density: Positive

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.material, Material):
            raise InputError(f"expected a material, such as NeoHookean(...), not {self.material!r}")
        if self.name is not None:
            entries(self.name)


@dataclass(frozen=True)
class Probe(Parameters):
    """A measurement that adds columns to the history.

    Args:
        name: The heading of its column. A vector or a tensor adds suffixes such as `_x`.
        field: A field such as "displacement", which needs `point`, `exact` or `reduce`; "reaction"
            or "enclosed_volume", which need `on`; "moment", which needs `on` and `about`; or
            "mean_piola_stress" or "mean_cauchy_stress", which need nothing more.
        point: The reference position at which the field is read.
        on: The faces whose supports exert the reaction or the moment, or that enclose the volume.
        exact: The exact value of the field. The probe is then the L2 norm of the error.
        reduce: "max", "min" or "mean" of each component, over the undeformed body.
        about: The fixed point about which the moment is taken.
    """

    name: str
    field: str
    point: tuple[float, ...] | None = None
    on: Any = None
    exact: Any = None
    reduce: Literal["max", "min", "mean"] | None = None
    about: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        fields = list(dict.fromkeys([*FIELDS, "reaction", "moment", "enclosed_volume", *MEANS]))
        object.__setattr__(self, "field", choose("field", self.field, fields))
        require_heading(self.name)
        keys = "point", "on", "exact", "reduce", "about"
        given = [key for key in keys if getattr(self, key) is not None]
        if self.field in MEANS:
            if given:
                raise InputError(f"a {self.field} probe takes no {given[0]!r}")
        elif self.field == "reaction" or self._is_volume:
            if given != ["on"]:
                kind = "an enclosed_volume" if self._is_volume else "a reaction"
                raise InputError(f"{kind} probe needs 'on', and takes nothing else")
        elif self._is_moment:
            if given != ["on", "about"]:
                raise InputError("a moment probe needs 'on' and 'about', and takes nothing else")
        elif given not in (["point"], ["exact"], ["reduce"]):
            raise InputError(
                f"a {self.field} probe needs 'point' or 'exact' or 'reduce', and takes nothing else"
            )
        if self.on is not None:
            entries(self.on)

    def columns(self, dimension: int) -> list[str]:
        """The headings that the probe adds to the history.

        Args:
            dimension: That of the mesh.
        """
        axes, rank = "xyz"[:dimension], FIELDS.get(self.field, 1 + (self.field in MEANS))
        if self.exact is not None or self._is_volume:
            return [self.name]
        if self._is_moment:
            return [f"{self.name}_{axis}" for axis in ("xyz" if dimension == 3 else "z")]
        suffixes = [[""], [f"_{i}" for i in axes], [f"_{i}{j}" for i in "xyz" for j in "xyz"]]
        return [self.name + suffix for suffix in suffixes[rank]]

    @property
    def _is_moment(self) -> bool:
        """A user's law may have a variable of that name, which a probe with no `on` reads."""
        return self.field == "moment" and (self.on is not None or "moment" not in FIELDS)

    @property
    def _is_volume(self) -> bool:
        return self.field == "enclosed_volume" and (self.on is not None or self.field not in FIELDS)


def require_heading(name: str) -> None:
    # A spreadsheet would take a heading that starts with one of these for a formula.
    if name.strip()[:1] in ("", *"=+-@") or not name.isprintable():
        raise InputError(f"name must be one line that does not start with = + - @: {name!r}")


def is_free(component: Any) -> bool:
    return component is None or (isinstance(component, str) and component.strip().lower() == "free")
