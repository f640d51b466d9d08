"""A State as Functions and JSON, and back.

The layout names each part by its path, such as "motion.slopes.0". Those names are in users'
checkpoints, so a part that is renamed needs a migration.
"""

from typing import Any

import firedrake as fd
import numpy as np

from fdsolid.formulations._implicit.body import Body
from fdsolid.formulations._implicit.state import State
from fdsolid.solvers._spaces import Space


def flattened(body: Body, state: State) -> tuple[dict[str, Any], Any]:
    fields: dict[str, Any] = {}

    def walk(path: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            start = 0
            for k, space in enumerate(_spaces(body, path)):
                fields[f"{path}/{k}"] = function = fd.Function(space.V)
                space.expand(value.ravel()[start : start + space.size], function)
                start += space.size
            return {"array": value.shape[1:]}
        if isinstance(value, tuple):
            names = _names(body, path, value)
            pairs = zip(names, value, strict=True)
            return {"parts": {name: walk(f"{path}.{name}".lstrip("."), x) for name, x in pairs}}
        return {"value": value}

    return fields, walk("", state)


def rebuilt(body: Body, template: State, fields: dict[str, Any], layout: Any) -> State:
    """`template` is any state of the same scheme, and gives the tuples their types."""

    def walk(path: str, entry: Any, like: Any) -> Any:
        if "array" in entry:
            spaces = enumerate(_spaces(body, path))
            flat = np.concatenate([space.recover(fields[f"{path}/{k}"]) for k, space in spaces])
            return flat.reshape(-1, *entry["array"])
        if "parts" not in entry:
            return entry["value"]
        models = dict(zip(_names(body, path, like), like, strict=True))
        parts = {
            name: walk(f"{path}.{name}".lstrip("."), part, models.get(name))
            for name, part in entry["parts"].items()
        }
        return type(like)(**parts) if hasattr(like, "_fields") else tuple(parts.values())

    return walk("", layout, template)


def _names(body: Body, path: str, value: tuple[Any, ...]) -> list[str]:
    if path == "memories":
        return [memory.name for memory in body.memories]
    return list(getattr(value, "_fields", map(str, range(len(value)))))


def _spaces(body: Body, path: str) -> list[Space]:
    first, *rest = path.split(".")
    if first == "memories":
        return [Space(next(m for m in body.memories if m.name == rest[0]).space)]
    return body.spaces if first in ("unknowns", "slopes") else [body.V]
