"""Values as users write them, turned into UFL on a mesh."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._expressions import VARIABLES, parse
from fdsolid._parameters import checked
from fdsolid.errors import InputError
from fdsolid.problem._conditions import is_free
from fdsolid.problem._curves import Curve, Window


class Values:
    """`moved` stands for the displacement, and `windows` has the curves that were met.

    `notice` is called with the text of each expression.
    """

    def __init__(self, mesh: Any, time: Any, notice: Callable[[str], None]) -> None:
        import firedrake as fd

        from fdsolid._constant import Constant

        self._mesh, self._dimension, self._constant = mesh, mesh.geometric_dimension, Constant
        self.time = Constant(0.0) if time is None else time
        # It is NaN so that a scheme which does not replace it cannot take it for zero.
        self.moved = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1), name="displacement")
        self.moved.dat.data_with_halos[...] = np.nan
        self.windows: list[Window] = []
        self._notice = notice

    def follows(self, value: Expr) -> bool:
        return self.moved in extract_coefficients(value)

    def require_outright(self, values: Iterable[Expr | None]) -> None:
        if any(value is not None and self.follows(value) for value in values):
            raise InputError("only a load can depend on the displacement or the current position")

    def scalar(self, value: Any) -> Expr:
        value = self._called(value)
        if isinstance(value, Curve):
            self.windows.append(Window(value, self.time, self._constant))
            return self.windows[-1].value * self.scalar(value.scale)
        if isinstance(value, str):
            self._notice(value)
            X, padding = ufl.SpatialCoordinate(self._mesh), range(3 - self._dimension)
            zeros = [self._constant(0.0)] * len(padding)
            entries = *X, *zeros, self.time, *self.moved, *zeros
            return parse(value, dict(zip(VARIABLES, entries, strict=True)), self._constant)
        if not isinstance(value, Expr):
            return self._constant(checked("a value", value, float))
        if value.ufl_shape:
            raise InputError(f"expected a scalar, not an expression of shape {value.ufl_shape}")
        if any(domain is not self._mesh for domain in extract_domains(value)):
            raise InputError("an expression belongs to another mesh; interpolate it to this one")
        return value

    def of_time(self, value: Any, shape: tuple[int, ...] = ()) -> Expr:
        """One that is the same everywhere."""
        if extract_domains(value := self.tensor(value, shape)):
            raise InputError("it may depend on t, but not on position")
        return value

    def components(self, value: Any) -> dict[int, Expr]:
        """Those of a vector that are not free."""
        entries = self.entries(value, self._dimension, "components")
        return {i: self.scalar(entry) for i, entry in enumerate(entries) if not is_free(entry)}

    def vector(self, value: Any) -> Expr:
        return self.tensor(value, (self._dimension,))

    def tensor(self, value: Any, shape: tuple[int, ...]) -> Expr:
        if not shape:
            if is_free(value):
                raise InputError('only a boundary displacement can be "free"; write 0')
            return self.scalar(value)
        entries = self.entries(value, shape[0], "rows" if shape[1:] else "components")
        return ufl.as_tensor([self.tensor(entry, shape[1:]) for entry in entries])

    def entries(self, value: Any, count: int, what: str) -> list[Any]:
        value = self._called(value)
        if isinstance(value, Expr) and len(value.ufl_shape) == 1 + (what == "rows"):
            value = [
                value[i, ...] if what == "rows" else value[i] for i in range(value.ufl_shape[0])
            ]
        listed = isinstance(value, list | tuple | np.ndarray)
        if not listed or len(value) != count:
            given = f"{len(value)}" if listed else repr(value)
            raise InputError(f"expected a list of {count} {what}, not {given}")
        return list(value)

    def _called(self, value: Any) -> Any:
        if not callable(value) or isinstance(value, Expr):
            return value
        X = ufl.SpatialCoordinate(self._mesh)
        return value(X, self.time, X + self.moved) if _needs_three(value) else value(X, self.time)


def _needs_three(function: Any) -> bool:
    try:
        inspect.signature(function).bind(0, 0)
    except TypeError:
        return True
    except ValueError:  # It does not say.
        pass
    return False
