"""From a file or a shipped name to its TOML tables, with the user's overrides."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from fdsolid._parameters import choose
from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._files import FORMATS, is_mesh_file

_SHIPPED = Path(__file__).parent.parent / "cases"
LARGEST = 1_000_000
# Sections that may occur several times.
REPEATED = ("contact", "material", "boundary", "probe")


def shipped_cases() -> dict[str, Path]:
    """The file of each case that `fdsolid run` knows by name."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def find(case: str | Path) -> Path:
    path = Path(case)
    with suppress(OSError):
        if path.exists() and not path.is_dir():
            return path
    try:
        return shipped_cases()[choose("case", str(case), shipped_cases())]
    except InputError as error:
        if os.path.isfile(f"{case}.toml"):
            raise InputError(f"there is no file {case}; did you mean {case}.toml?") from None
        raise InputError(f"there is no file {case}, and it is an {error}") from None


def read_tables(path: Path) -> dict[str, Any]:
    if path.stat().st_size > LARGEST:
        _refuse_other_kinds(path, "")
        raise InputError(f"{path} is not a case file: it is larger than {LARGEST:,} bytes")
    text = decode(read_bytes(path, "case file")).replace("\u00a0", " ")
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        _refuse_other_kinds(path, text)
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:200] if found else ""
        raise InputError(
            f"{path} is not valid TOML: {error}" + f": {line!r}" * bool(line)
        ) from None
    return {
        key: [value] if key.lower() in REPEATED and isinstance(value, dict) else value
        for key, value in tables.items()
    }


def _refuse_other_kinds(path: Path, text: str) -> None:
    """A file that cannot be read as a case is a faulty one only if its name or text says so."""
    section = r"(?im)^\s*\[+\s*(mesh|material|formulation|time|boundary)\s*\]"
    if path.suffix.lower() == ".toml" or re.search(section, text):
        return
    if is_mesh_file(path):
        raise InputError(
            f"{path} is a mesh, and not a case file; name it in a case, as the file under [mesh]"
        )
    raise InputError(
        f"{path} is not a case file, nor a mesh in a format that is read. If it is a mesh, convert "
        f"it to one of {FORMATS}"
    )


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A value that is not TOML is taken as text."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set needs KEY=VALUE, such as time.end=0.1, not {setting!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()


def override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A number picks from a list, from 0, and a list of one table needs none."""
    *parents, last = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if not parents and last.lower() in REPEATED and isinstance(value, dict):
        value = [value]
    node: Any = tables
    for part in parents:
        node, index = _enter(node, part)
        if isinstance(node, dict):
            node.setdefault(index, [] if node is tables and part.lower() in REPEATED else {})
        node = node[index]
    node, index = _enter(node, last)
    if value is None and isinstance(node, dict):
        node.pop(index, None)
    else:
        node[index] = value


def _enter(node: Any, part: str) -> tuple[Any, Any]:
    """The table or list that `part` is in, and its key or index there."""
    if isinstance(node, list) and part.isdecimal():
        if int(part) > len(node):
            raise InputError(f"there is no entry {part}: the list has {len(node)}, counted from 0")
        node += [{}] * (int(part) == len(node))
        return node, int(part)
    if isinstance(node, list):
        if len(node) > 1:
            raise InputError(f"put a number from 0 to {len(node) - 1} before {part!r} to say which")
        node += [{}] * (not node)
        node = node[0]
    if not isinstance(node, dict):
        raise InputError(f"{node!r} is not a table, so it has no key {part!r}")
    return node, next((key for key in node if key.lower() == part.lower()), part)
