"""summary.json: what was run, how it ended and what it cost."""

import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from fdsolid._version import __version__
from fdsolid.formulations import Formulation, Settings
from fdsolid.materials._active import Timed
from fdsolid.materials._directions import DirectionField
from fdsolid.materials._fields import Field
from fdsolid.problem import (
    Affine,
    Cavity,
    Curve,
    Dashpot,
    Periodic,
    Problem,
    Region,
    Rigid,
    Slide,
    Spring,
    Tie,
)
from fdsolid.problem._conditions import Boundary
from fdsolid.problem._contact import contact_table

FORMAT = 1


def describe(problem: Problem, formulation: Formulation, settings: Settings) -> dict[str, Any]:
    """A problem that was posed in Python, in the layout of a case file."""
    mesh = {"name": problem.mesh.name, "cell": problem.mesh.ufl_cell().cellname}
    return {
        "mesh": mesh | geometry_table(problem),
        "material": [material_table(region) for region in problem.regions],
        "formulation": formulation_table(formulation),
        "time": {"step": settings.step},
        "initial": {key: problem._given[f"initial {key}"] for key in ("displacement", "velocity")},
        "load": {"body_force": problem._given["body_force"]},
        "boundary": [
            boundary_table(boundary, problem.dimension) for boundary in problem.boundaries
        ],
        **({"contact": list(map(contact_table, problem.contacts))} if problem.contacts else {}),
        "probe": [probe._table() for probe in problem.probes],
        "petsc": settings.petsc,
    }


def geometry_table(problem: Problem) -> dict[str, Any]:
    return {"geometry": problem.geometry} if problem.geometry else {}


def material_table(region: Region) -> dict[str, Any]:
    material = region.material
    model = material.name or type(material).__name__
    return {"model": model, "region": region.name, "density": region.density, **material._table()}


def formulation_table(formulation: Formulation) -> dict[str, Any]:
    return {"name": formulation.name or type(formulation).__name__, **formulation._table()}


def boundary_table(boundary: Boundary | Periodic, dimension: int) -> dict[str, Any]:
    if isinstance(boundary, Periodic):
        return {"periodic": boundary.F}
    if isinstance(boundary, Affine):
        return {"on": boundary.on, "affine": boundary.F}
    if isinstance(boundary, Spring | Dashpot):
        moduli = {"normal": boundary.normal, "tangential": boundary.tangential}
        return {"on": boundary.on, type(boundary).__name__.lower(): moduli}
    if isinstance(boundary, Slide):
        return {"on": boundary.on, "slide": True}
    if isinstance(boundary, Tie):
        return {"on": boundary.on, "tie": boundary.to}
    if isinstance(boundary, Rigid | Cavity):
        table = {key: x for key, x in boundary._table().items() if x is not None}
        return {"on": table.pop("on"), type(boundary).__name__.lower(): table}
    if not hasattr(boundary, "value"):
        return {"on": boundary.on, "displacement": [0] * dimension}
    return {"on": boundary.on, type(boundary).__name__.lower(): boundary.value}


def versions() -> dict[str, str]:
    found = {"fdsolid": __version__, "python": platform.python_version()}
    for name in ("firedrake", "fenics-ufl", "petsc4py", "mpi4py", "numpy"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "unknown"
    return found


def plain(value: Any) -> Any:
    """`value` as strict JSON can hold it. Infinity becomes "inf", and UFL its text."""
    if isinstance(value, Curve):
        return plain({"curve": value.points, "scale": value.scale})
    if isinstance(value, Field | DirectionField | Timed) and value.source is not None:
        return plain(value.source)
    if isinstance(value, Field):
        least, greatest = value.extremes
        return f"a field from {least:.8g} to {greatest:.8g}, with the mean {value.mean:.8g}"
    if isinstance(value, DirectionField):
        return "a field of directions"
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "dat") and hasattr(value, "values"):  # A Firedrake Constant.
        return plain(value.values().reshape(value.ufl_shape))
    return getattr(value, "__qualname__", None) or str(value)


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"
