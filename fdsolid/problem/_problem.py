"""A body, its material, supports and loads, with every name and value turned into UFL."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._parameters import checked
from fdsolid.errors import InputError, _located
from fdsolid.materials import Material
from fdsolid.meshes import _names
from fdsolid.meshes._surface import owned_items
from fdsolid.problem._conditions import (
    Boundary,
    Displacement,
    Fixed,
    Pressure,
    Probe,
    Region,
    Traction,
    is_free,
)
from fdsolid.problem._expressions import VARIABLES, parse


class Support(NamedTuple):
    """Numbered faces, and the displacement of each component that is held on them."""

    faces: tuple[int, ...]
    components: dict[int, Expr]


class Load(NamedTuple):
    faces: tuple[int, ...]
    value: Expr


class Problem:
    """The physics of a run, for any formulation. Two dimensions are plane strain.

    `material` is a Material with a `density`, or a list of Regions. `body_force` is per unit
    mass. `time` is the Constant that stands for t; pass your own to use it in UFL values.
    Where supports overlap, the later one holds. Loads add up.
    """

    def __init__(
        self,
        mesh: Any,
        material: Material | Sequence[Region],
        density: float | None = None,
        *,
        boundaries: Iterable[Boundary] = (),
        body_force: Any = None,
        initial_displacement: Any = None,
        initial_velocity: Any = None,
        probes: Iterable[Probe] = (),
        time: Any = None,
    ) -> None:
        import firedrake as fd

        from fdsolid._constant import Constant

        if not isinstance(mesh, fd.MeshGeometry):
            raise InputError(f"mesh must be a Firedrake mesh, not {mesh!r}; see fdsolid.read_mesh")
        if mesh.extruded or mesh.topological_dimension != mesh.geometric_dimension:
            raise InputError("the mesh must fill its space, and not be a surface or be extruded")
        if time is not None and not (isinstance(time, fd.Constant) and not time.ufl_shape):
            raise InputError(f"time must be a scalar Firedrake Constant, not {time!r}")
        self.mesh = mesh
        self.dimension: int = mesh.geometric_dimension
        self.time = Constant(0.0) if time is None else time
        self._constant = Constant
        # It is NaN so that a scheme which does not replace it cannot take it for zero.
        self._moved = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1), name="displacement")
        self._moved.dat.data_with_halos[...] = np.nan
        self._faces = _names.boundary_names(mesh), _names.markers(mesh, "exterior_facet")
        self.regions = self._regions(material, density)

        self.boundaries = tuple(boundaries)
        self.supports: list[Support] = []
        self.tractions: list[Load] = []
        self.pressures: list[Load] = []
        for number, boundary in enumerate(self.boundaries, start=1):
            with _located(f"boundary {number}"):
                self._add(boundary)

        self._given: dict[str, Any] = {}
        self.body_force = self._optional("body_force", body_force)
        self.initial_displacement = self._optional("initial displacement", initial_displacement)
        self.initial_velocity = self._optional("initial velocity", initial_velocity)
        with _located("initial state"):
            self._given_outright([self.initial_displacement, self.initial_velocity])
        self.probes = tuple(probes)

    def faces(self, on: _names.Place) -> tuple[int, ...]:
        """The numbers of the outer faces that a name, a number or a list stands for."""
        return _names.resolve("boundary", on, *self._faces)

    def displaced(self, load: Expr, displacement: Expr) -> Expr:
        """A load, with a scheme's own `displacement` where it depends on the current position."""
        return ufl.replace(load, {self._moved: displacement}) if self._follows(load) else load

    def _follows(self, value: Expr) -> bool:
        return self._moved in extract_coefficients(value)

    def _given_outright(self, values: Iterable[Expr | None]) -> None:
        if any(value is not None and self._follows(value) for value in values):
            raise InputError("only a load can depend on the displacement or the current position")

    def _loaded(self, on: _names.Place) -> tuple[int, ...]:
        return _names.disjoint(self.mesh, self.faces(on))

    def _regions(self, material: Any, density: Any) -> tuple[Region, ...]:
        self._cells: list[Any] = ["everywhere"]  # The markers of each region.
        if not isinstance(material, list | tuple):
            return (Region(None, material, density),)
        self._cells = []
        if density is not None or not material or not all(isinstance(r, Region) for r in material):
            raise InputError("give one material and a density, or a list of Regions and no density")
        known = _names.region_names(self.mesh), _names.markers(self.mesh, "cell")
        covered = np.zeros(self.mesh.cell_set.size, dtype=int)
        for number, region in enumerate(material, start=1):
            with _located(f"material {number}"):
                part = (
                    "everywhere"
                    if region.name is None
                    else _names.resolve("region", region.name, *known)
                )
            self._cells.append(part if len(material) > 1 else "everywhere")
            covered[owned_items(self.mesh, "cell", part)] += 1
        for wrong, what in ((covered == 0, "no material"), (covered > 1, "more than one material")):
            if count := self.mesh.comm.allreduce(int(wrong.sum())):
                regions = ", ".join(map(str, [*known[0], *known[1]])) or "none"
                raise InputError(f"{count} cells have {what}. Give each region one: {regions}")
        return tuple(material)

    def _add(self, boundary: Boundary) -> None:
        match boundary:
            case Fixed(on):
                self._add(Displacement(on, [0.0] * self.dimension))
            case Displacement(on, value):
                self.supports.append(Support(self.faces(on), self._components(value)))
                self._given_outright(self.supports[-1].components.values())
            case Traction(on, value):
                self.tractions.append(Load(self._loaded(on), self._vector(value)))
            case Pressure(on, value):
                self.pressures.append(Load(self._loaded(on), self._scalar(value)))
            case _:
                raise InputError(
                    f"expected Fixed, Displacement, Traction or Pressure: {boundary!r}"
                )

    def _optional(self, name: str, value: Any) -> Expr | None:
        self._given[name] = value
        with _located(name):
            return None if value is None else self._vector(value)

    def _called(self, value: Any) -> Any:
        if callable(value) and not isinstance(value, Expr):
            X = ufl.SpatialCoordinate(self.mesh)
            return (
                value(X, self.time, X + self._moved) if _needs_three(value) else value(X, self.time)
            )
        return value

    def _scalar(self, value: Any) -> Expr:
        value = self._called(value)
        if isinstance(value, str):
            padding = [self._constant(0.0)] * (3 - self.dimension)
            entries = *ufl.SpatialCoordinate(self.mesh), *padding, self.time, *self._moved, *padding
            return parse(value, dict(zip(VARIABLES, entries, strict=True)), self._constant)
        if not isinstance(value, Expr):
            return self._constant(checked("a value", value, float))
        if value.ufl_shape:
            raise InputError(f"expected a scalar, not an expression of shape {value.ufl_shape}")
        if any(domain is not self.mesh for domain in extract_domains(value)):
            raise InputError("an expression belongs to another mesh; interpolate it to this one")
        return value

    def _components(self, value: Any) -> dict[int, Expr]:
        value = self._called(value)
        vector = isinstance(value, list | tuple | np.ndarray) or (
            isinstance(value, Expr) and len(value.ufl_shape) == 1
        )
        if not vector or len(value) != self.dimension:
            given = f"{len(value)}" if vector else repr(value)
            raise InputError(f"expected a list of {self.dimension} components, not {given}")
        return {i: self._scalar(value[i]) for i in range(self.dimension) if not is_free(value[i])}

    def _vector(self, value: Any) -> Expr:
        components = self._components(value)
        if len(components) < self.dimension:
            raise InputError('only a boundary displacement can be "free"; write 0')
        return ufl.as_vector(list(components.values()))


def _needs_three(function: Any) -> bool:
    try:
        inspect.signature(function).bind(0, 0)
    except TypeError:
        return True
    except ValueError:  # It does not say.
        pass
    return False
