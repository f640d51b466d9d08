"""What a plane mesh stands for: a slice of a long body, a thin sheet, or a body of revolution."""

from typing import Any
from weakref import WeakKeyDictionary

from fdsolid._parameters import choose
from fdsolid._text import lowest_point
from fdsolid.errors import InputError
from fdsolid.meshes._surface import bounds

PLANE_STRAIN, PLANE_STRESS, AXISYMMETRIC = GEOMETRIES = (
    "plane-strain",
    "plane-stress",
    "axisymmetric",
)
# A node is on the axis if its radius is within this part of the size of the body.
ON_AXIS = 1e-9

# What the files of meshes say of them: the geometry, and the ties between faces that do not match.
# A tie is the names of its two faces, and its place in the file.
GEOMETRY_IN_FILE: WeakKeyDictionary[Any, str | None] = WeakKeyDictionary()
TIES_IN_FILE: WeakKeyDictionary[Any, list[tuple[str, str, str]]] = WeakKeyDictionary()


def read_geometry(name: Any) -> str | None:
    return None if name is None else choose("geometry", name, GEOMETRIES)


def geometry_of(mesh: Any, name: Any) -> str | None:
    """The one that is named, or else that of the mesh's file. Only a plane mesh has one."""
    name, dimension = read_geometry(name), mesh.geometric_dimension
    if dimension != 2:
        if name:
            raise InputError(f"{name} is for a plane mesh, but this one is in {dimension}D")
        return None
    name = name or GEOMETRY_IN_FILE.get(mesh) or PLANE_STRAIN
    if name == AXISYMMETRIC:
        _require_radii(mesh)
    return name


def _require_radii(mesh: Any) -> None:
    low, high = bounds(mesh)
    if low[0] < -ON_AXIS * (high - low).max():
        X = mesh.coordinates.dat.data_ro
        raise InputError(
            "in axisymmetry x is the radius, but it is negative at "
            f"{lowest_point(mesh.comm, X[:, 0], X)}. Mesh only the half with x ≥ 0"
        )
