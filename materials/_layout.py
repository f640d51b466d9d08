"""Named internal variables, as the one vector in which they are stored at each point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError

# The rank of each field that every run has.
USUAL_FIELDS = {
    "displacement": 1,
    "velocity": 1,
    "pressure": 0,
    "cauchy_stress": 2,
    "von_mises_stress": 0,
    "J": 0,
    "F": 2,
    "piola_stress": 2,
}
# Only a material that has these internal variables has their fields. Each new law adds its own.
INTERNAL_FIELDS = {"Cv": 2, "mullins_factor": 0}

_ALL = [(i, j) for i in range(3) for j in range(3)]
_UPPER = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


class Layout:
    """`initial` is the vector of the first values. A `symmetric` matrix has six entries in it."""

    def __init__(self, variables: Mapping[str, Any], symmetric: Sequence[str] = ()) -> None:
        self._entries: dict[str, list[Any]] = {}
        initial: list[float] = []
        for name, value in variables.items():
            first = _first_value(name, value)
            if name in symmetric and not (first.ndim and np.array_equal(first, first.T)):
                raise InputError(f"the variable {name} must start as a symmetric matrix")
            self._entries[name] = (_UPPER if name in symmetric else _ALL) if first.ndim else [()]
            initial += [first[entry].item() for entry in self._entries[name]]
        if others := set(symmetric) - set(variables):
            raise InputError(f"symmetric names {min(others)!r}, which is not among the variables")
        self.initial = tuple(initial)

    @property
    def fields(self) -> dict[str, int]:
        """The rank of each variable that is in the results: all but those that start with _."""
        return {name: len(x[0]) for name, x in self._entries.items() if not name.startswith("_")}

    def unpacked(self, vector: Expr) -> dict[str, Expr]:
        found, components = {}, iter(vector)
        for name, entries in self._entries.items():
            own = {entry: next(components) for entry in entries}
            whole = {entry[::-1]: x for entry, x in own.items()} | own
            rows = [[whole.get((i, j)) for j in range(3)] for i in range(3)]
            found[name] = own[()] if () in own else ufl.as_matrix(rows)
        return found

    def packed(self, values: Any, source: str) -> Expr:
        """`source` says what gave the `values`, in case they are not those of the variables."""
        if not isinstance(values, Mapping) or set(values) != set(self._entries):
            raise InputError(f"{source} must give a dictionary of {', '.join(self._entries)}")
        components = []
        for name, entries in self._entries.items():
            value, shape = ufl.as_ufl(values[name]), (3,) * len(entries[0])
            if value.ufl_shape != shape:
                raise InputError(f"{source} gives {name} the shape {value.ufl_shape}, not {shape}")
            components += [value[entry] if entry else value for entry in entries]
        return ufl.as_vector(components)


def register_fields(law: str, layout: Layout) -> None:
    """Let probes and `Simulation.field` know the names of a law's variables."""
    if taken := sorted(layout.fields.keys() & {*USUAL_FIELDS, "reaction"}):
        raise InputError(f"{law} cannot call a variable {taken[0]}, which every run has as a field")
    INTERNAL_FIELDS.update(layout.fields)


def _first_value(name: str, value: Any) -> np.ndarray:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"the name of a variable must be one word, not {name!r}")
    try:
        first = np.eye(3) if isinstance(value, ufl.Identity) else np.asarray(value, float)
    except (TypeError, ValueError):
        first = np.array(np.nan)
    if first.shape not in ((), (3, 3)) or not np.isfinite(first).all():
        raise InputError(
            f"the variable {name} must start as a number or a 3 by 3 matrix of numbers"
        )
    return first
