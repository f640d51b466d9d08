"""Gmsh files, whose physical names and numbers label faces and regions."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Cells, Group
from fdsolid.meshes._formats import reading


def read(path: Path) -> Cells:
    with _entity_groups() as entities:
        data = _parse(path)
    names = {(int(d), int(tag)): name.strip() for name, (tag, d) in data.field_data.items()}
    members: dict[tuple[int, int], list[tuple[int, np.ndarray]]] = defaultdict(list)
    for b, physical in enumerate(data.cell_data.get("gmsh:physical", ())):
        dimension = data.cells[b].dim
        if entities and len(physical):
            for tag in entities[dimension][data.cell_data["gmsh:geometrical"][b][0]]:
                members[dimension, abs(int(tag))].append((b, np.arange(len(physical))))
        else:
            for tag in np.unique(physical):
                members[dimension, int(tag)].append((b, np.flatnonzero(physical == tag)))
    found = Cells.from_meshio(data, str(path))
    found.groups = [
        Group(dimension, tag, names.get((dimension, tag)), rows)
        for (dimension, tag), rows in members.items()
        if tag > 0
    ]
    return found


@contextmanager
def _entity_groups() -> Iterator[list[dict[int, list[int]]]]:
    """Yields a list that receives, for each dimension, the groups of each entity in format 4.1.

    meshio keeps only an entity's first group, and fails if some entities have none.
    """
    from meshio.gmsh import _gmsh41

    original = _gmsh41._read_entities
    groups: list[dict[int, list[int]]] = []

    def spy(*arguments: Any) -> Any:
        found, bounds = original(*arguments)
        groups.extend({entity: tags or [0] for entity, tags in of.items()} for of in found)
        return groups, bounds

    _gmsh41._read_entities = spy
    try:
        yield groups
    finally:
        _gmsh41._read_entities = original


def _parse(path: Path) -> Any:
    import meshio

    content = read_bytes(path, "mesh file")
    if not re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", content[:4096]):
        content = re.sub(r"(?m)^\s+|[ \t]+$", "", decode(content)).encode() + b"\n"
    if b"$MeshFormat" not in content[:4096]:
        raise InputError(f"{path} is not a Gmsh file of format 2.2 or 4.1; save the mesh as one")
    if b"$EndElements" not in content:
        raise InputError(f"{path} is cut short: it ends before its list of elements does")
    with TemporaryDirectory() as folder, reading(path, "a Gmsh mesh"):
        Path(folder, "clean.msh").write_bytes(content)
        return meshio.gmsh.read(Path(folder, "clean.msh"))
