"""The Firedrake Constants of a material, which their owner may assign to at any time."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

T = TypeVar("T")


def constants_in(values: Iterable[Any]) -> list[Any]:
    """The Firedrake Constants among numbers, UFL expressions and tuples of these."""
    found: list[Any] = []
    for value in values:
        if isinstance(value, tuple):
            found += constants_in(value)
        elif isinstance(value, Expr):
            terminals = traverse_unique_terminals(value)
            found += [x for x in terminals if hasattr(x, "dat") and hasattr(x, "values")]
    return list(dict.fromkeys(found))


def values_of(constants: Iterable[Any]) -> list[list[float]]:
    return [constant.dat.data_ro.tolist() for constant in constants]


class derived_property(Generic[T]):
    """A property of a material that is kept until one of its Constants has a new value."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self._key = compute, f"_kept {compute.__qualname__}"
        self.__doc__ = compute.__doc__

    def __get__(self, material: Any, owner: type | None = None) -> T:
        if material is None:
            return self  # type: ignore[return-value]
        material = material._in_numbers
        values, kept = values_of(material._constants), vars(material).get(self._key)
        if kept is None or kept[0] != values:
            kept = vars(material)[self._key] = values, self._compute(material)
        return kept[1]
