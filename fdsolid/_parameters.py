"""Frozen dataclasses whose annotations check their values and give the case file its keys."""

import dataclasses
import difflib
import inspect
import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, Union

from fdsolid.errors import InputError


class Range(NamedTuple):
    """The values that a number may take, and how to say so."""

    wording: str
    low: float = -math.inf
    high: float = math.inf
    closed_low: bool = False
    closed_high: bool = False

    def holds(self, x: float) -> bool:
        above = x >= self.low if self.closed_low else x > self.low
        return above and (x <= self.high if self.closed_high else x < self.high)


Positive = Annotated[float, Range("positive and finite", 0)]
NonNegative = Annotated[float, Range("zero or positive, and finite", 0, closed_low=True)]
PositiveOrInfinite = Annotated[float, Range("positive (inf is allowed)", 0, closed_high=True)]
Fraction = Annotated[float, Range("between 0 and 1", 0, 1, True, True)]
Count = Annotated[int, Range("0 or more", 0, closed_low=True)]
PositiveCount = Annotated[int, Range("1 or more", 0)]
Degree = Annotated[int, Range("1 or 2", 1, 2, True, True)]


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not one of `known`, with the nearest one as a hint."""
    choices = [str(choice) for choice in known]
    close = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else "."
    return InputError(f"unknown {kind} {name!r}{hint} Known: {', '.join(choices) or 'none'}")


def choose(kind: str, name: object, known: Iterable[str]) -> str:
    """The one of `known` that `name` means: letter case and outer spaces do not count."""
    choices = list(known)
    if name in choices:
        return str(name)
    matches = [c for c in choices if c.casefold() == str(name).strip().casefold()]
    if len(matches) != 1:
        raise unknown(kind, name, choices)
    return matches[0]


def checked(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the type that `annotation` names, or an InputError about `name`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated and isinstance(arguments[1], Range):
        return _number(name, value, *arguments[:2])
    if origin is Annotated and inspect.isfunction(arguments[1]):
        return arguments[1](name, value)
    if annotation in (float, int):
        return _number(name, value, annotation, Range("finite"))
    if origin is Literal:
        return choose(name, value, arguments)
    if origin in (Union, types.UnionType) and arguments[1:] == (type(None),):
        return None if value is None else checked(name, value, arguments[0])
    if origin is tuple and arguments[1:] == (...,):
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"{name} must be a list, not {value!r}")
        return tuple(checked(f"each entry of {name}", entry, arguments[0]) for entry in value)
    if annotation in (bool, str) and not isinstance(value, annotation):
        wanted = "true or false" if annotation is bool else "text in quotes"
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return value


def reads_itself(annotation: Any) -> bool:
    """Whether it brings a function of the name and the value, which `checked` calls."""
    return any(inspect.isfunction(x) or reads_itself(x) for x in typing.get_args(annotation))


def takes_numbers(annotation: Any) -> bool:
    """Whether it is that of a real number, or of a list of them."""
    first = typing.get_args(annotation)[:1]
    nested = all(typing.get_origin(x) is tuple for x in (annotation, *first))
    return annotation is float or (not nested and any(map(takes_numbers, first)))


def _number(name: str, value: Any, kind: type, allowed: Range) -> Any:
    if kind is float and hasattr(value, "extremes"):  # A field of a material.
        for extreme in value.extremes:
            if not allowed.holds(extreme):
                raise InputError(
                    f"every value of {name} must be {allowed.wording}, not {extreme:g} as near "
                    f"{value.place_of(extreme)}"
                )
        return value
    # A Firedrake Constant stays what it is, so that its owner can assign to it later.
    constant = kind is float and hasattr(value, "dat") and hasattr(value, "count")
    if not constant and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a number") from None
    if not allowed.holds(number):
        raise InputError(f"{name} must be {allowed.wording}, not {number:g}")
    if kind is int and not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}")
    return value if constant else kind(number)


def keyed(table: Any, known: Iterable[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """`table` under the spelling of `known`, with no other key and none of `required` missing."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {table!r}")
    names, result = list(known), {}
    for key, value in table.items():
        name = choose("key", key, names)
        if name in result:
            raise InputError(f"{name} is given twice")
        result[name] = value
    if missing := [name for name in required if name not in result]:
        raise InputError(f"missing: {', '.join(missing)}")
    return result


@dataclasses.dataclass(frozen=True)
class Parameters:
    """Checks each field against its annotation when an instance is made."""

    def __post_init__(self) -> None:
        hints = typing.get_type_hints(type(self), include_extras=True)
        for name in self._keys():
            object.__setattr__(self, name, self._checked(name, getattr(self, name), hints[name]))

    def _checked(self, name: str, value: Any, annotation: Any) -> Any:
        return checked(name, value, annotation)

    @classmethod
    def _keys(cls) -> dict[str, Any]:
        """Each key with its default, which is `dataclasses.MISSING` if it is required."""
        return {
            f.name: f.default if f.default_factory is dataclasses.MISSING else f.default_factory()
            for f in sorted(dataclasses.fields(cls), key=lambda f: bool(f.kw_only))
            if f.init and f.metadata.get("is_key", True)
        }

    @classmethod
    def _from_table(cls, table: Any) -> Self:
        keys = cls._keys()
        required = [name for name, default in keys.items() if default is dataclasses.MISSING]
        return cls(**keyed(table, keys, required))

    def _table(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._keys()}
