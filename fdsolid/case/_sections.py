"""Each section of a case file, checked and turned into the object that it describes."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fdsolid._parameters import Parameters, Positive, Range, checked, choose, keyed
from fdsolid.errors import InputError, _located
from fdsolid.formulations import Formulation, named
from fdsolid.formulations._base import FORMULATIONS
from fdsolid.materials._base import MATERIALS
from fdsolid.meshes._box import Box
from fdsolid.meshes._nurbs import Patches
from fdsolid.meshes._patch import Patch
from fdsolid.problem import Displacement, Pressure, Region, Traction
from fdsolid.problem._conditions import Boundary, is_free
from fdsolid.problem._expressions import check

_Poisson = Annotated[float, Range("above -1 and at most 0.5", -1, 0.5, closed_high=True)]
_BOUNDARIES = {"displacement": Displacement, "traction": Traction, "pressure": Pressure}


@dataclass(frozen=True)
class Time(Parameters):
    end: Positive
    step: Positive | None = None


def read_mesh_section(table: Any, folder: Path) -> Box | Patches | Path:
    table = keyed(table, ("box", "file", "patch"))
    if len(table) != 1:
        raise InputError("give either box or file, or else [[mesh.patch]] tables")
    if "box" in table:
        with _located("box"):
            return Box._from_table(table["box"])
    if "patch" in table:
        tables = table["patch"] if isinstance(table["patch"], list) else [table["patch"]]
        return Patches([_read_patch(number, entry) for number, entry in enumerate(tables, start=1)])
    name = checked("file", table["file"], str)
    for spelling in (name, name.replace("\\", "/")):
        if (path := folder / Path(spelling).expanduser()).is_file():
            return path
    raise InputError(f"there is no file {folder / name}; a path is relative to the case file")


def _read_patch(number: int, table: Any) -> Patch:
    with _located(f"patch {number}"):
        if not (isinstance(table, dict) and "radii" in map(str.lower, table)):
            return Patch._from_table(table)
        keys = "radii", "cells", "angles", "heights", "region", "faces"
        return Patch.ring(**keyed(table, keys, keys[:2]))


def read_material(table: Any) -> Region:
    kind = MATERIALS[choose("model", _selector(table, "model", MATERIALS), MATERIALS)]
    keys = list(kind._keys())
    has_moduli = kind._mu_is_shear_modulus and {"mu", "kappa"} <= set(keys)
    engineering = ["young", "poisson"] if has_moduli else []
    table = keyed(table, ["model", "region", "density", *keys, *engineering], ["density"])
    constants = {key: table[key] for key in keys if key in table}
    if any(key in table for key in engineering):
        if "mu" in table or "kappa" in table or not all(key in table for key in engineering):
            raise InputError("give either mu and kappa, or young and poisson")
        E, nu = (
            checked("young", table["young"], Positive),
            checked("poisson", table["poisson"], _Poisson),
        )
        constants["mu"] = E / (2 * (1 + nu))
        constants["kappa"] = E / (3 * (1 - 2 * nu)) if nu < 0.5 else math.inf
    if isinstance(constants.get("kappa"), str) and constants["kappa"].lower() == "inf":
        constants["kappa"] = math.inf  # As summary.json spells it.
    return Region(table.get("region"), kind._from_table(constants), table["density"])


def read_formulation(table: Any) -> Formulation:
    kind = named(_selector(table, "name", FORMULATIONS))
    options = keyed(table, ["name", *kind._keys()])
    del options["name"]
    return kind._from_table(options)


def read_boundary(table: Any) -> Boundary:
    table = keyed(table, ["on", *_BOUNDARIES], ["on"])
    on = table.pop("on")
    if len(table) != 1:
        raise InputError(f"give exactly one of {', '.join(_BOUNDARIES)}")
    ((key, value),) = table.items()
    with _located(key):
        if key == "pressure":
            _check_scalar(value)
        else:
            _check_vector(value, key == "displacement")
    return _BOUNDARIES[key](on, value)


def read_vectors(table: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    table = keyed(table, keys)
    for key, value in table.items():
        with _located(key):
            _check_vector(value, False)
    return {key: table.get(key) for key in keys}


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


def _check_scalar(value: Any) -> None:
    if isinstance(value, str):
        check(value)
    else:
        checked("a value", value, float)


def _check_vector(value: Any, may_be_free: bool) -> None:
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list with a value for each component, not {value!r}")
    for component in value:
        if not is_free(component):
            _check_scalar(component)
        elif not may_be_free:
            raise InputError('only a boundary displacement can be "free"; write 0')
