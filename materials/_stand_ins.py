"""Copies of a material in which something else stands for each constant."""

import copy
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fdsolid.errors import InputError
from fdsolid.materials._directions import DirectionField
from fdsolid.materials._fields import Field, Pending, WithFields


@dataclass(frozen=True)
class WithConstants(WithFields):
    """Kernels take Constants in place of its numbers, and its moduli the means of its fields."""

    # The keys whose lists of lists are constants too. Those of other keys are left as they are.
    _lists_of_directions: ClassVar[tuple[str, ...]] = ()
    # In a copy with other constants, the material that has the numbers.
    _original: ClassVar[Any] = None

    def _leaves(self) -> Iterator[Any]:
        """Each constant, in a list or not, in the order in which `_with_each` meets them."""
        return leaves(self._table_of_constants())

    def _table_of_constants(self) -> dict[str, Any]:
        def is_flat(x: Any) -> bool:
            nested = isinstance(x, tuple) and any(isinstance(y, Mapping | tuple) for y in x)
            return not (nested or isinstance(x, Mapping))

        return {
            k: x for k, x in self._table().items() if is_flat(x) or k in self._lists_of_directions
        }

    @property
    def _fields(self) -> list[Any]:
        return [x for x in self._leaves() if isinstance(x, Field | DirectionField | Pending)]

    @property
    def _in_numbers(self) -> Any:
        """The material whose moduli and traits stand for this one's."""
        return self._original or (self._averaged if self._fields else self)

    @cached_property
    def _averaged(self) -> Self:
        """With the mean of each field, and the axes in turn for the directions that vary."""
        axes = itertools.cycle(map(tuple, np.eye(3).tolist()))

        def uniform(x: Any) -> Any:
            if isinstance(x, Pending):
                raise InputError(f"{x.name} varies in space, so it needs the mesh of a Problem")
            if isinstance(x, DirectionField):
                return next(axes)
            return float(x) if isinstance(x, Field) else x

        return self._with_each(uniform)

    def _with_each(self, change: Callable[[Any], Any]) -> Self:
        """A copy in which each constant, in a list or not, is changed."""
        clone = copy.copy(self)
        vars(clone).update(changed(self._table_of_constants(), change))
        return clone

    def _remade(self, change: Callable[[Any], Any]) -> Self:
        """The same, but checked again."""
        return replace(self, **changed(self._table_of_constants(), change))


def leaves(value: Any) -> Iterator[Any]:
    """What is in tables and tuples, however deep."""
    if isinstance(value, Mapping | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from leaves(entry)
    else:
        yield value


def changed(value: Any, change: Callable[[Any], Any]) -> Any:
    """The same tables and tuples, with each of their `leaves` changed."""
    if isinstance(value, Mapping):
        return {key: changed(entry, change) for key, entry in value.items()}
    return tuple(changed(x, change) for x in value) if isinstance(value, tuple) else change(value)
