"""What a plane mesh stands for: a slice of a long body, or the section of a body of revolution."""

from typing import Any
from weakref import WeakSet

from fdsolid._parameters import choose
from fdsolid._text import lowest_point
from fdsolid.errors import InputError
from fdsolid.meshes._surface import bounds

PLANE_STRAIN, AXISYMMETRIC = "plane-strain", "axisymmetric"
# A node is on the axis if its radius is within this part of the size of the body.
ON_AXIS = 1e-9

# The meshes whose files say that they are axisymmetric.
REVOLVED: WeakSet[Any] = WeakSet()


def read_geometry(name: Any) -> str | None:
    return None if name is None else choose("geometry", name, (PLANE_STRAIN, AXISYMMETRIC))


def geometry_of(mesh: Any, name: Any) -> str | None:
    """The one that is named, or else that of the mesh's file. Only a plane mesh has one."""
    name, dimension = read_geometry(name), mesh.geometric_dimension
    if dimension != 2:
        if name:
            raise InputError(f"{name} is for a plane mesh, but this one is in {dimension}D")
        return None
    name = name or (AXISYMMETRIC if mesh in REVOLVED else PLANE_STRAIN)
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
