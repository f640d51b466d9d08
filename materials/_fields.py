"""Constants of a material that vary in space."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._expressions import variables_in
from fdsolid._parameters import Parameters, checked, keyed, reads_itself, takes_numbers
from fdsolid._text import lowest_point
from fdsolid.errors import InputError


@dataclass(frozen=True)
class Pending:
    """A value that needs a mesh: text in x, y and z, or {"field": NAME} for an array of its file.

    A Problem puts a Field in its place. Until then it is NaN as a number, which passes any check.
    """

    name: str
    source: Any
    # It has no values yet for `checked` to look at.
    extremes = ()

    def __float__(self) -> float:
        return math.nan


class Field(ufl.classes.Variable):
    """A Firedrake Function or an expression of position. Making one is collective.

    In an energy it is the field itself. As a number it is its mean, which is what the moduli of
    the material, and through them the scales of a solver, are found from. If `cells` has the
    numbers of some of this rank's cells, only those count. `source` is what the user wrote.
    """

    def __init__(self, name: str, value: Expr, cells: Any = None, source: Any = None) -> None:
        import firedrake as fd

        super().__init__(value)
        if value.ufl_shape or len(meshes := extract_domains(value)) != 1:
            raise InputError(f"{name} must be a number, or a scalar field on one mesh")
        (self.mesh,), self.source = meshes, source
        if not isinstance(value, fd.Function):
            vertices = fd.FunctionSpace(self.mesh, "DG", 1, variant="equispaced")
            value = fd.Function(vertices).interpolate(value)
        self._samples = samples = Samples(value, cells)
        values, comm = samples.values, self.mesh.comm
        self.mean = comm.allreduce(values.sum()) / comm.allreduce(values.size)
        least, greatest = values.min(initial=np.inf), values.max(initial=-np.inf)
        self.extremes = np.min(comm.allgather(least)), np.max(comm.allgather(greatest))
        if not np.isfinite(self.mean):
            raise InputError(f"the field {name} is not finite near {samples.lowest(values)}")

    def __float__(self) -> float:
        return float(self.mean)

    def place_of(self, value: float) -> str:
        """Collective. Where the field comes nearest to a value."""
        return self._samples.lowest(np.abs(self._samples.values - value))


class Samples:
    """The `values` of a Function at this rank's own nodes, or at the nodes of some `cells`."""

    def __init__(self, function: Any, cells: Any = None) -> None:
        self._space = space = function.function_space()
        own = slice(space.node_set.size)
        self._nodes = own if cells is None else space.cell_node_map().values[cells].ravel()
        self.values = function.dat.data_ro_with_halos[self._nodes]

    def lowest(self, measure: np.ndarray) -> str:
        """Collective. The place of the sample whose `measure` is not finite, or else is least."""
        import firedrake as fd

        mesh, element = self._space.mesh(), self._space.ufl_element()
        scalar = element.sub_elements[0] if element.sub_elements else element
        points = fd.Function(fd.VectorFunctionSpace(mesh, scalar))
        points.interpolate(ufl.SpatialCoordinate(mesh))
        return lowest_point(mesh.comm, measure, points.dat.data_ro_with_halos[self._nodes])


@dataclass(frozen=True)
class WithFields(Parameters):
    """Parameters of which any number may vary in space."""

    def _checked(self, name: str, value: Any, annotation: Any) -> Any:
        if not reads_itself(annotation):
            value = with_fields(name, value, takes_numbers(annotation))
        return checked(name, value, annotation)


def with_fields(name: str, value: Any, reads_text: bool) -> Any:
    """`value`, or a list of values, with a Field or a Pending for each that varies in space."""
    if isinstance(value, list | tuple):
        entries = [with_fields(name, x, reads_text) for x in value]
        same = all(new is old for new, old in zip(entries, value, strict=True))
        return value if same else type(value)(entries)
    if reads_text and isinstance(value, Mapping):
        return array_of_the_mesh(name, value)
    if reads_text and isinstance(value, str):
        if not variables_of(name, value):
            raise InputError(f"{name} must be a number, not {value!r}")
        return Pending(name, value)
    return Field(name, value) if varies(value) else value


def array_of_the_mesh(name: str, table: Mapping[str, Any]) -> Pending:
    try:
        given = keyed(table, ["field", "scale"], ["field"])
        kinds = {"field": str, "scale": float}
        return Pending(name, {key: checked(key, x, kinds[key]) for key, x in given.items()})
    except InputError as error:
        raise InputError(f'{name} as a table must be {{ field = "NAME" }}: {error}') from None


def variables_of(name: str, text: str, allowed: str = "xyz") -> set[str]:
    """Those that an expression has, which must be among the `allowed` ones."""
    letters = f"{', '.join(allowed[:-1])} and {allowed[-1]}"
    try:
        found = variables_in(text)
    except InputError as error:
        raise InputError(
            f"{name} must be a number, not {text!r}, or else an expression in {letters}; {error}"
        ) from None
    if others := sorted(found - set(allowed)):
        raise InputError(f"{name} may depend on {letters}, but not on {others[0]}")
    return found


def varies(value: Any) -> bool:
    """Whether it is UFL that depends on position, and is not yet a Field."""
    if not isinstance(value, Expr) or isinstance(value, Field):
        return False
    is_real = hasattr(value, "ufl_element") and value.ufl_element().family() == "Real"
    return bool(extract_domains(value)) and not is_real
