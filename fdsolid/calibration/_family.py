"""What a fit chooses from: a model with some additions, whose constants are in one flat table."""

import typing
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Self

from fdsolid._parameters import NonNegative, choose, keyed
from fdsolid.errors import InputError
from fdsolid.materials import Material
from fdsolid.materials._additions import TABLES, with_additions
from fdsolid.materials._base import MATERIALS

_FITTED = ("prony", "mullins", "viscosity")


@dataclass(frozen=True)
class Family:
    """The key of an addition's constant is such as "prony.g"."""

    kind: type[Material]
    added: tuple[str, ...] = ()

    @classmethod
    def named(cls, model: str | type[Material]) -> Self:
        """From a class, or from text such as "ogden" or "yeoh+mullins+prony"."""
        if not isinstance(model, str):
            return cls(model)
        first, *others = model.split("+")
        kind = MATERIALS[choose("model", first, MATERIALS)]
        added = {choose("addition that can be fitted", name, _FITTED) for name in others}
        if added and kind._has_memory:
            raise InputError(f"{min(added)} adds to a hyperelastic model, which {kind.name} is not")
        return cls(kind, tuple(name for name in _FITTED if name in added))

    @property
    def name(self) -> str:
        return "+".join([self.kind.name or self.kind.__name__, *self.added])

    @property
    def timed(self) -> bool:
        return self.kind._rate_dependent or bool({"prony", "viscosity"} & {*self.added})

    @property
    def has_memory(self) -> bool:
        return self.kind._has_memory or bool(self.added)

    @property
    def keys(self) -> dict[str, Any]:
        """Each with its default."""
        found = self.kind._keys()
        for name in self.added:
            found |= _dotted(name, TABLES[name]._keys() if name in TABLES else MISSING)
        return found

    def hint(self, key: str) -> Any:
        """The annotation of a constant."""
        name, dot, own = key.partition(".")
        if key in self.added:
            return NonNegative
        return typing.get_type_hints(TABLES[name] if dot else self.kind, include_extras=True)[
            own or key
        ]

    def material(self, table: Mapping[str, Any]) -> Material:
        own, additions = dict[str, Any](), dict[str, Any]()
        for key, value in keyed(table, self.keys).items():
            name, dot, inner = key.partition(".")
            if dot:
                additions.setdefault(name, {})[inner] = value
            else:
                (additions if key in self.added else own)[key] = value
        return with_additions(self.kind._from_table(own), additions)


def flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """With the tables of the additions spread out."""
    found: dict[str, Any] = {}
    for name, value in table.items():
        found |= _dotted(name, value) if name in TABLES else {name: value}
    return found


def _dotted(name: str, value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return {f"{name}.{key}": entry for key, entry in value.items()}
    return {name: value}
