"""A Level as Functions and JSON, and back.

The layout names each part by its path, such as "motion.slopes.0". Those names are in users'
checkpoints, so a part that is renamed needs a migration.
"""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from fdsolid._stepping.implicit.level import Level
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.solvers._spaces import Space


def flattened(
    unknowns: Unknowns, memories: Sequence[Memory], level: Level
) -> tuple[dict[str, Any], Any]:
    fields: dict[str, Any] = {}
    comm = unknowns.solid.comm

    def walk(path: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            start = 0
            for k, space in enumerate(_spaces(unknowns, memories, path)):
                fields[f"{path}/{k}"] = function = fd.Function(space.V)
                space.expand(value.ravel()[start : start + space.size], function)
                start += space.size
            numbers = comm.bcast(value.ravel()[start:].tolist())
            return {"array": value.shape[1:]} | ({"numbers": numbers} if numbers else {})
        if isinstance(value, tuple):
            names = _names(memories, path, value)
            pairs = zip(names, value, strict=True)
            return {"parts": {name: walk(f"{path}.{name}".lstrip("."), x) for name, x in pairs}}
        return {"value": value}

    return fields, walk("", level)


def rebuilt(
    unknowns: Unknowns,
    memories: Sequence[Memory],
    template: Level,
    fields: dict[str, Any],
    layout: Any,
) -> Level:
    """`template` is any state of the same scheme, and gives the tuples their types."""

    def walk(path: str, entry: Any, like: Any) -> Any:
        if "array" in entry:
            spaces = enumerate(_spaces(unknowns, memories, path))
            flat = np.concatenate([space.recover(fields[f"{path}/{k}"]) for k, space in spaces])
            if unknowns.solid.comm.rank == 0:
                flat = np.r_[flat, entry.get("numbers", [])]
            return flat.reshape(-1, *entry["array"])
        if "parts" not in entry:
            return entry["value"]
        models = dict(zip(_names(memories, path, like), like, strict=True))
        # The checkpoint of an elastic body may hold a Cᵛ, which is then I and which nothing reads.
        names = models if path == "memories" else entry["parts"]
        parts = {
            name: walk(f"{path}.{name}".lstrip("."), entry["parts"][name], models.get(name))
            for name in names
        }
        return type(like)(**parts) if hasattr(like, "_fields") else tuple(parts.values())

    return walk("", layout, template)


def _names(memories: Sequence[Memory], path: str, value: tuple[Any, ...]) -> list[str]:
    if path == "memories":
        return [memory.name for memory in memories]
    return list(getattr(value, "_fields", map(str, range(len(value)))))


def _spaces(unknowns: Unknowns, memories: Sequence[Memory], path: str) -> list[Space]:
    first, *rest = path.split(".")
    if first == "memories":
        return [Space(next(m for m in memories if m.name == rest[0]).space)]
    return unknowns.spaces if first in ("unknowns", "slopes") else [unknowns.V]
