"""Constants of a material that vary in space."""

from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid.errors import InputError


class Field(ufl.classes.Variable):
    """A Firedrake Function or an expression of position. Making one is collective.

    In an energy it is the field itself. As a number it is its mean, which is what the moduli of
    the material, and through them the scales of a solver, are found from.
    """

    def __init__(self, name: str, value: Expr) -> None:
        import firedrake as fd

        super().__init__(value)
        if value.ufl_shape or len(meshes := extract_domains(value)) != 1:
            raise InputError(f"{name} must be a number, or a scalar field on one mesh")
        (self.mesh,) = meshes
        if not isinstance(value, fd.Function):
            vertices = fd.FunctionSpace(self.mesh, "DG", 1, variant="equispaced")
            value = fd.Function(vertices).interpolate(value)
        samples, comm = value.dat.data_ro, self.mesh.comm
        self.mean = comm.allreduce(samples.sum()) / comm.allreduce(samples.size)
        least, greatest = samples.min(initial=np.inf), samples.max(initial=-np.inf)
        self.extremes = np.min(comm.allgather(least)), np.max(comm.allgather(greatest))
        if not np.isfinite(self.mean):
            raise InputError(f"the field {name} is not finite everywhere")

    def __float__(self) -> float:
        return float(self.mean)


def with_fields(name: str, value: Any) -> Any:
    """`value`, or a list of values, with a Field for each that varies in space."""
    if isinstance(value, list | tuple):
        return type(value)(with_fields(name, x) for x in value) if _varies(value) else value
    return Field(name, value) if _varies(value) else value


def fields_in(value: Any) -> list[Field]:
    entries = value if isinstance(value, tuple) else [value]
    return [entry for entry in entries if isinstance(entry, Field)]


def _varies(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_varies, value))
    if not isinstance(value, Expr) or isinstance(value, Field):
        return False
    is_real = hasattr(value, "ufl_element") and value.ufl_element().family() == "Real"
    return bool(extract_domains(value)) and not is_real
