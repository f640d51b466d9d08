"""Each section of a case file, checked and turned into the object that it describes."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from fdsolid._expressions import check
from fdsolid._parameters import Parameters, Positive, PositiveCount, Range, checked, choose, keyed
from fdsolid._stepping.formulation import FORMULATIONS
from fdsolid._text import toml_value
from fdsolid._timeline import read_step
from fdsolid.errors import InputError, _located
from fdsolid.formulations import Formulation, named
from fdsolid.materials import Active
from fdsolid.materials._additions import ADDITIONS, with_additions
from fdsolid.materials._base import MATERIALS
from fdsolid.materials._fields import Pending, with_fields
from fdsolid.meshes._box import Box
from fdsolid.meshes._files import MeshFile
from fdsolid.meshes._geometry import read_geometry
from fdsolid.meshes._nurbs import Patches
from fdsolid.meshes._patch import Patch
from fdsolid.meshes._suspension import Suspension
from fdsolid.problem import (
    Affine,
    Cavity,
    Curve,
    Dashpot,
    Displacement,
    Periodic,
    Pressure,
    Probe,
    Region,
    Rigid,
    Slide,
    Spring,
    Tie,
    Traction,
)
from fdsolid.problem._conditions import FIELDS, Boundary, is_free
from fdsolid.problem._contact import SHAPES, Contact, Distance, Obstacle, Surface

_Poisson = Annotated[float, Range("above -1 and at most 0.5", -1, 0.5, closed_high=True)]
# Each kind of boundary, with the rank of its value.
_BOUNDARIES: dict[str, tuple[Any, int]] = {
    "displacement": (Displacement, 1),
    "traction": (Traction, 1),
    "pressure": (Pressure, 0),
    "affine": (Affine, 2),
    "periodic": (Periodic, 2),
}
_RESTRAINTS = {"spring": Spring, "dashpot": Dashpot}
_CONNECTIONS = "slide", "tie", "rigid", "cavity"


@dataclass(frozen=True)
class Time(Parameters):
    end: Positive
    step: Any = None
    most_steps: PositiveCount | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "step", read_step(self.step))


class Files:
    """The files that a case names, which lie relative to its `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.used: list[Path] = []

    def find(self, name: str) -> Path:
        """Also as Windows would, whatever the slashes and the letter case."""
        with suppress(OSError, ValueError, RuntimeError):
            for spelling in (name, name.replace("\\", "/")):
                path = self.folder / Path(spelling).expanduser()
                if not path.is_file() and path.parent.is_dir():
                    alike = [
                        x for x in path.parent.iterdir() if x.name.lower() == path.name.lower()
                    ]
                    path = alike[0] if len(alike) == 1 else path
                if path.is_file():
                    self.used.append(path)
                    return path
        raise InputError(
            f"there is no file {self.folder / name}; a path is relative to the case file"
        )


def read_mesh_section(
    table: Any, files: Files
) -> tuple[Box | Patches | Suspension | MeshFile, str | None]:
    """The mesh, and its geometry if that is given."""
    keys = "box", "file", "patch", "suspension", "size", "scale", "refine", "geometry"
    table = keyed(table, keys)
    times, geometry = table.pop("refine", 0), read_geometry(table.pop("geometry", None))
    return _read_source(table, files).refined(times), geometry


def _read_source(table: dict[str, Any], files: Files) -> Box | Patches | Suspension | MeshFile:
    options = {key: table.pop(key) for key in ("size", "scale") if key in table and "file" in table}
    if len(table) != 1 or {"size", "scale"} & table.keys():
        raise InputError(
            "give either box or file, or else suspension or [[mesh.patch]] tables; "
            "size and scale go with file"
        )
    ((key, value),) = table.items()
    if key == "file":
        return MeshFile(files.find(checked("file", value, str)), **options)
    if key == "patch":
        tables = value if isinstance(value, list) else [value]
        return Patches([_read_patch(number, entry) for number, entry in enumerate(tables, start=1)])
    with _located(key):
        return Box._from_table(value) if key == "box" else Suspension._from_table(value)


def mesh_table(mesh: Box | Patches | Suspension | MeshFile) -> dict[str, Any]:
    refine: dict[str, Any] = {"refine": mesh.refine} if mesh.refine else {}
    if isinstance(mesh, Patches):
        return {"patch": [patch._table() for patch in mesh.patches]} | refine
    if isinstance(mesh, MeshFile):
        return mesh._table() | refine
    return {"box" if isinstance(mesh, Box) else "suspension": mesh._table()} | refine


def _read_patch(number: int, table: Any) -> Patch:
    with _located(f"patch {number}"):
        if not (isinstance(table, dict) and "radii" in map(str.lower, table)):
            return Patch._from_table(table)
        keys = "radii", "cells", "angles", "heights", "region", "faces"
        return Patch.ring(**keyed(table, keys, keys[:2]))


def read_material(table: Any, files: Files) -> Region:
    kind = MATERIALS[choose("model", _selector(table, "model", MATERIALS), MATERIALS)]
    keys = list(kind._keys())
    has_moduli = kind._mu_is_shear_modulus and {"mu", "kappa"} <= set(keys)
    engineering = ["young", "poisson"] if has_moduli else []
    others = ["model", "region", "density"] + ["constants"] * bool(kind._named_constants)
    additions = [key for key in ADDITIONS if key not in keys]
    table = keyed(table, [*others, *keys, *engineering, *additions], ["density"])
    constants = {key: table[key] for key in keys if key in table}
    if any(key in table for key in engineering):
        if "mu" in table or "kappa" in table or not all(key in table for key in engineering):
            raise InputError("give either mu and kappa, or young and poisson")
        constants |= _moduli(table["young"], table["poisson"])
    if isinstance(constants.get("kappa"), str) and constants["kappa"].lower() == "inf":
        constants["kappa"] = math.inf  # As summary.json spells it.
    if "constants" in table:
        material = kind.named(table["constants"], **constants)
    else:
        material = kind._from_table(constants)
    added = {key: _read_addition(key, table[key], files) for key in additions if key in table}
    return Region(table.get("region"), with_additions(material, added), table["density"])


def _moduli(young: Any, poisson: Any) -> dict[str, Any]:
    """`mu` and `kappa`. Young's modulus may vary in space."""
    nu, E = checked("poisson", poisson, _Poisson), with_fields("young", young, reads_text=True)

    def over(divisor: float) -> Any:
        if not isinstance(E, Pending):
            return checked("young", E, Positive) / divisor
        if isinstance(E.source, str):
            return f"({E.source})/{divisor!r}"
        return E.source | {"scale": E.source.get("scale", 1) / divisor}

    return {"mu": over(2 * (1 + nu)), "kappa": over(3 * (1 - 2 * nu)) if nu < 0.5 else math.inf}


def _read_addition(key: str, value: Any, files: Files) -> Any:
    """`value` as it is, but with a Curve for a swelling or a tension that is given as one."""

    def timed(value: Any) -> Any:
        is_curve = isinstance(value, dict) and "curve" in map(str.lower, value)
        return _read_value(value, 0, files) if is_curve else value

    with _located(key):
        if key == "active":
            value = keyed(value, Active._keys())
            return {name: timed(x) if name == "tension" else x for name, x in value.items()}
        return timed(value) if key == "swelling" else value


def read_formulation(table: Any) -> Formulation:
    kind = named(_selector(table, "name", FORMULATIONS))
    options = keyed(table, ["name", *kind._keys()])
    del options["name"]
    return kind._from_table(options)


def read_boundary(table: Any, files: Files) -> Boundary | Periodic:
    kinds = [*_BOUNDARIES, *_RESTRAINTS, *_CONNECTIONS]
    table = keyed(table, ["on", *kinds])
    if "periodic" in table and "on" in table:
        raise InputError("a periodic boundary is the whole box, and takes no on")
    on = [] if "periodic" in table else [keyed(table, table, ["on"])["on"]]
    table.pop("on", None)
    if len(table) != 1:
        advice = ". To put several on one face, write a [[boundary]] for each" * bool(table)
        raise InputError(f"give exactly one of {', '.join(kinds)}{advice}")
    ((key, value),) = table.items()
    if key in _RESTRAINTS:
        with _located(key):
            return _RESTRAINTS[key](*on, **keyed(value, ("normal", "tangential")))
    if key in _CONNECTIONS:
        with _located(key):
            return _read_connection(key, on[0], value, files)
    kind, rank = _BOUNDARIES[key]
    with _located(key):
        value = _read_value(value, rank, files, key == "displacement")
    return kind(*on, value)


def _read_connection(key: str, on: Any, value: Any, files: Files) -> Boundary:
    if key == "slide":
        if value is not True:
            raise InputError(f"it must be true, not {toml_value(value)}; or leave the boundary out")
        return Slide(on)
    if key == "tie":
        return Tie(on, value)
    kind = Rigid if key == "rigid" else Cavity
    table = keyed(value, list(kind._keys())[1:], ["name"])
    for name in table.keys() & {"volume", "displacement", "rotation", "force", "moment"}:
        listed = isinstance(table[name], list | tuple)
        rank = name in ("displacement", "force") or (name != "volume" and listed)
        with _located(name):
            table[name] = _read_value(
                table[name], rank, files, name in ("displacement", "rotation")
            )
    if table.get("bulk_modulus") == "inf":  # As summary.json spells it.
        del table["bulk_modulus"]
    return kind(on, **table)


def read_contact(table: Any, files: Files) -> Contact:
    table = keyed(table, Contact._keys(), ("name", "on", "against"))
    if isinstance(table["against"], dict):
        with _located("against"):
            table["against"] = _read_obstacle(keyed(table["against"], [*SHAPES, "move"]), files)
    return Contact(**table)


def _read_obstacle(table: dict[str, Any], files: Files) -> Obstacle:
    with _located("move"):
        move = _read_value(table.pop("move"), 1, files) if "move" in table else None
    if len(table) != 1:
        raise InputError(f"give one of {', '.join(SHAPES)}")
    ((key, value),) = table.items()
    with _located(key):
        if key == "distance":
            return Distance(checked(key, value, str), move=move)
        if key == "surface":
            return Surface(files.find(checked(key, value, str)), move=move)
        keys = [name for name in SHAPES[key]._keys() if name != "move"]
        return SHAPES[key](**keyed(value, keys, keys), move=move)


def read_probe(table: Any, files: Files) -> Probe:
    probe = Probe._from_table(table)
    if probe.exact is None:
        return probe
    with _located("exact"):
        return replace(probe, exact=_read_value(probe.exact, FIELDS[probe.field], files))


def read_vectors(table: Any, keys: tuple[str, ...], files: Files) -> dict[str, Any]:
    found = dict.fromkeys(keys)
    for key, value in keyed(table, keys).items():
        with _located(key):
            found[key] = _read_value(value, 1, files)
    return found


def read_petsc(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"expected a table of options, not {table!r}")
    for key, value in table.items():
        if not isinstance(value, str | int | float):
            raise InputError(f"{key} must be a number, text, or true or false, not {value!r}")
    return {key.lstrip("-"): value for key, value in table.items()}


def _selector(table: Any, key: str, known: dict[str, Any]) -> Any:
    """The value of the key that decides which other keys a table has."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys and values, not {table!r}")
    for name, value in table.items():
        if name.strip().lower() == key:
            return checked(key, value, str)
    raise InputError(
        f"missing: {key}, one of {', '.join(known)}. Found: {', '.join(table) or 'no keys'}"
    )


def _read_value(value: Any, rank: int, files: Files, may_be_free: bool = False) -> Any:
    """`value` as it is, but with a Curve for each table that stands for one."""
    if rank:
        if not isinstance(value, list | tuple):
            part = "row" if rank > 1 else "component"
            raise InputError(f"expected a list with a value for each {part}, not {value!r}")
        return [_read_value(entry, rank - 1, files, may_be_free) for entry in value]
    if is_free(value):
        if not may_be_free:
            raise InputError('only a boundary displacement can be "free"; write 0')
    elif isinstance(value, dict):
        return _read_curve(keyed(value, ("curve", "column", "scale"), ["curve"]), files)
    elif isinstance(value, str):
        check(value)
    elif not isinstance(value, Curve):
        checked("a value", value, float)
    return value


def _read_curve(table: dict[str, Any], files: Files) -> Curve:
    if isinstance(table.get("scale"), dict):
        raise InputError("the scale of a curve must be a number or an expression")
    scale = _read_value(table.get("scale", 1.0), 0, files)
    if isinstance(table["curve"], str):
        return Curve.read(files.find(table["curve"]), table.get("column", 2), scale)
    if "column" in table:
        raise InputError("column is for a curve in a file")
    return Curve(table["curve"], scale)
