"""A region's material on the mesh: text and arrays become fields, and those are checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError, _located
from fdsolid.kinematics import embed
from fdsolid.materials._active import Timed
from fdsolid.materials._directions import PARALLEL, DirectionField, PendingDirection, along
from fdsolid.materials._fields import Field, Pending, Samples
from fdsolid.meshes import mesh_field
from fdsolid.problem._axes import Axes, cylindrical_axes, wall_axes
from fdsolid.problem._conditions import Region
from fdsolid.problem._values import Values


def on_the_mesh(region: Region, mesh: Any, cells: np.ndarray, values: Values) -> Region:
    """Collective. `cells` has the numbers of this rank's cells in the region."""
    axes: dict[tuple[str, str], Axes] = {}

    def scalar(source: Any) -> Expr:
        if not isinstance(source, Mapping):
            return values.scalar(source)
        if (array := mesh_field(mesh, source["field"])).ufl_shape:
            raise InputError(f"the array {source['field']!r} is a vector, and not a number")
        return array.assign(source["scale"] * array) if "scale" in source else array

    def vector(source: Any) -> Expr:
        if not isinstance(source, Mapping):
            return ufl.as_vector([values.scalar(entry) for entry in source])
        if "field" not in source:
            return at_an_angle(source)
        if (array := mesh_field(mesh, source["field"])).ufl_shape not in ((2,), (3,)):
            raise InputError(f"the array {source['field']!r} is not a vector, so is no direction")
        return _aligned(array)

    def at_an_angle(source: Mapping[str, Any]) -> Expr:
        kind, angle = "wall" if "wall" in source else "cylinder", source["angle"]
        if (key := (kind, repr(source[kind]))) not in axes:
            axes[key] = (wall_axes if kind == "wall" else cylindrical_axes)(mesh, **source[kind])
        if isinstance(angle, str) and angle.strip().lower() == "normal":
            return axes[key].normal
        return axes[key].fibre(scalar(angle) if isinstance(angle, str | Mapping) else angle)

    def resolved(value: Any) -> Any:
        if isinstance(value, Pending | Timed):
            with _located(value.name):
                given = (vector if isinstance(value, PendingDirection) else scalar)(value.source)
                values.require_outright([given])
        if isinstance(value, Timed):
            _require_finite(value.name, given, mesh, cells)
            return replace(value, value=given)
        if isinstance(value, PendingDirection):
            return DirectionField(value.name, given, value.source)
        return (
            Field(value.name, given, cells, value.source) if isinstance(value, Pending) else value
        )

    if any(isinstance(x, Pending | Timed) for x in (*region.material._leaves(), region.density)):
        region = Region(region.name, region.material._remade(resolved), resolved(region.density))
    material = region.material
    if any(x.mesh is not mesh for x in (*material._fields, region.density) if hasattr(x, "mesh")):
        raise InputError("a constant of the material is a field on another mesh")
    for direction in (x for x in material._fields if isinstance(x, DirectionField)):
        _require_length(direction, mesh, cells)
    for (name, first), (other, second) in material._apart:
        if isinstance(first, DirectionField) or isinstance(second, DirectionField):
            samples = _inside(ufl.cross(along(first), along(second)), mesh, cells)
            sines = np.linalg.norm(samples.values, axis=1)
            _require(sines > PARALLEL, samples, f"{name} is parallel to {other}", mesh)
    return region


def _aligned(array: Any) -> Any:
    """A fibre has no sense, so the corners of a cell may disagree in sign. They are given one."""
    nodes = array.cell_node_map().values
    corners = array.dat.data_ro[nodes]
    finite = np.nan_to_num(corners, posinf=0, neginf=0)
    mean = np.linalg.eigh(np.einsum("cni,cnj->cij", finite, finite))[1][:, None, :, -1]
    array.dat.data[nodes] = (
        np.where((finite * mean).sum(axis=2, keepdims=True) < 0, -1, 1) * corners
    )
    return array


def _require_finite(name: str, value: Expr, mesh: Any, cells: np.ndarray) -> None:
    """At t = 0."""
    samples = _inside(value, mesh, cells)
    _require(np.isfinite(samples.values), samples, f"{name} is not finite", mesh)
    if name == "swelling":
        _require(samples.values > 0, samples, "swelling is not positive", mesh)


def _require_length(direction: DirectionField, mesh: Any, cells: np.ndarray) -> None:
    samples = _inside(embed(direction.given), mesh, cells)
    lengths = np.linalg.norm(samples.values, axis=1)
    _require(np.isfinite(lengths), samples, f"{direction.name} is not finite", mesh)
    longest = mesh.comm.allreduce(lengths.max(initial=0.0), max)
    _require(lengths > 1e-10 * longest, samples, f"{direction.name} has zero length", mesh)


def _inside(value: Expr, mesh: Any, cells: np.ndarray) -> Samples:
    """At Gauss points, since a direction may well be singular at a node, such as an apex."""
    import finat.ufl
    import firedrake as fd

    family, variant = ("DG", "gl") if mesh.ufl_cell().is_simplex else ("DQ", "spectral")
    element = finat.ufl.FiniteElement(family, mesh.ufl_cell(), 1, variant=variant)
    shaped = finat.ufl.VectorElement(element, dim=3) if value.ufl_shape else element
    return Samples(fd.Function(fd.FunctionSpace(mesh, shaped)).interpolate(value), cells)


def _require(holds: np.ndarray, samples: Samples, fault: str, mesh: Any) -> None:
    if mesh.comm.allreduce(not holds.all()):
        raise InputError(f"{fault} near {samples.lowest(holds.astype(float))}")
