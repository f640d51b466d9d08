"""Users' text files, however their editor saved them."""

import codecs
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, kind: str, largest: float = math.inf) -> bytes:
    try:
        if path.stat().st_size > largest:
            raise InputError(f"the {kind} {path} is over the limit of {largest:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror}") from None


def decode(content: bytes) -> str:
    """`content` with plain line ends. What is not Unicode is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def point_text(point: Iterable[float]) -> str:
    return "({})".format(", ".join(f"{x + 0.0:.4g}" for x in point))


def toml_value(value: Any) -> str:
    """A value as it is written in a case file, on one line."""
    import tomli_w

    # Within two arrays a table is written inline. Only the arrays break lines, never a string.
    text = tomli_w.dumps({"v": [[_toml_data(value)]]}, indent=0)
    line = text.replace(",\n]", "]").replace(",\n", ", ").replace("\n", "")
    return line.removeprefix("v = [[").removesuffix("]]")


def toml_lines(table: Mapping[str, Any]) -> list[str]:
    """`key = value` for each value that is not None."""
    return [toml_value({key: value})[2:-2] for key, value in table.items() if value is not None]


def _toml_data(value: Any) -> Any:
    """`value` in the types that TOML has. Anything else becomes its text."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, Mapping):
        return {key: _toml_data(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_toml_data(entry) for entry in value]
    return value if isinstance(value, bool) else str(value)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def lowest_point(comm: Any, values: np.ndarray, points: np.ndarray) -> str:
    """The point whose value is not finite, or else is least. Rounding does not break a tie."""
    with np.errstate(over="ignore"):
        keys = np.where(np.isfinite(values), values.astype(np.float32), -np.inf)
    table = np.column_stack([keys, points])
    best = table[np.lexsort(table.T[::-1])[:1]].tolist()
    return point_text(min(row for rows in comm.allgather(best) for row in rows)[1:])
