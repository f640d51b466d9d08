"""Gmsh files, whose physical names and numbers label faces and regions."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Cells, Group, places_of
from fdsolid.meshes._formats import gmsh_sections as sections
from fdsolid.meshes._formats import reading

_VIEWS = ("NodeData", "ElementData", "ElementNodeData")


def read(path: Path) -> Cells:
    content = read_bytes(path, "mesh file")
    if not re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", content[:4096]):
        content = re.sub(r"(?m)^\s+|[ \t]+$", "", decode(content)).encode() + b"\n"
    header = re.search(rb"\$MeshFormat\s+([24](?:\.\d+)?)\s+([01])\s+(\d+)[^\n]*\n", content)
    if not header:
        raise InputError(
            f"{path} is not a Gmsh file of format 2.2, 4.0 or 4.1; save the mesh as one"
        )
    if b"$EndElements" not in content:
        raise InputError(f"{path} is cut short: it ends before its list of elements does")
    if content[header.end() :].startswith(b"\0\0\0\1"):
        raise InputError(f"{path} is binary and big-endian; save it with Mesh.Binary = 0")
    layout = sections.Layout(float(header[1]), header[2] == b"0", int(header[3]))
    with reading(path, "a Gmsh mesh"):
        return _cells(_split(content, path), layout, str(path))


def _split(content: bytes, path: Path) -> dict[str, list[bytes]]:
    """The bodies of the sections of each name."""
    found: dict[str, list[bytes]] = defaultdict(list)
    opening, at = re.compile(rb"(?m)^\$(\w+)\r?\n"), 0
    while start := opening.search(content, at):
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            raise InputError(f"{path} is cut short: its section ${start[1].decode()} does not end")
        found[start[1].decode()].append(content[start.end() : end])
        at = end + 1
    return found


def _cells(bodies: dict[str, list[bytes]], layout: sections.Layout, source: str) -> Cells:
    numbers, points = _nodes(bodies, layout, source)
    entities: dict[tuple[int, int], sections.Entity] = {}
    for name in ("Entities", "PartitionedEntities") if layout.version >= 4 else ():
        for body in bodies[name]:
            entities |= sections.entities(body, layout, partitioned=name != "Entities")
    lists = [
        x for body in bodies["Elements"] for x in sections.elements(body, layout, numbers, entities)
    ]
    nodes = [x.block.nodes for x in lists]
    used = np.concatenate([np.empty(0, int), *(x.ravel() for x in nodes)])
    places = np.split(places_of(used, numbers, source), np.cumsum([x.size for x in nodes]))
    blocks = [
        x.block._replace(nodes=mine.reshape(x.block.nodes.shape))
        for x, mine in zip(lists, places, strict=False)
    ]
    found = Cells(points, blocks, source)
    _add_groups(found, lists, _physical_names(bodies["PhysicalNames"]))
    if layout.version < 4:
        _check_partitions(found, lists, {abs(n) for x in lists for n in x.partitions})
    elif bodies["PartitionedEntities"]:
        solids = [x for (d, _), x in entities.items() if d == found.dimension and x.groups]
        _check_partitions(found, lists, {n for x in solids for n in x.partitions})
    if bodies["Periodic"]:
        found.notes.append("its $Periodic section ties no nodes; a periodic boundary does that")
    _add_views(found, bodies, layout, numbers)
    return found


def _add_views(
    found: Cells, bodies: dict[str, list[bytes]], layout: sections.Layout, numbers: np.ndarray
) -> None:
    """Of several steps of a view, the last counts. Nodes that it leaves out have NaN."""
    for kind in _VIEWS:
        for body in bodies[kind]:
            name = decode(body.split(b"\n", 2)[1]).strip().strip('"')
            if kind != "NodeData":
                found.unread[name] = "save it on the nodes, or save the mesh as VTK or XDMF"
                continue
            try:
                nodes, values = sections.node_data(body, layout)
                rows = places_of(nodes, numbers, found.source)
            except (ValueError, IndexError, InputError):  # The mesh is sound without it.
                found.unread[name] = "it is damaged, or is of another mesh"
                continue
            empty = np.full((len(numbers), values.shape[1]), np.nan)
            found.on_points.setdefault(name, empty)[rows] = values
    if any(bodies[name] for name in _VIEWS):
        found.notes.append("its post-processing views are not used, unless a material names them")


def _nodes(
    bodies: dict[str, list[bytes]], layout: sections.Layout, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and the positions. Gmsh lists the mesh again with each view that it appends."""
    if bodies["ParametricNodes"] and not layout.text:
        raise InputError(
            f"{source} has parametric nodes in binary format 2; save it with "
            "Mesh.SaveParametric = 0, or in format 4.1"
        )
    tables = [sections.nodes(body, layout) for body in bodies["Nodes"] + bodies["ParametricNodes"]]
    points = np.concatenate([np.empty((0, 3)), *(x for x, _ in tables)])
    numbers = np.concatenate([[], *(x for _, x in tables)]).astype(int)
    first = points[places_of(numbers, numbers, source)]
    if len(moved := numbers[~np.isclose(first, points, 0, 0, equal_nan=True).all(axis=1)]):
        raise InputError(f"{source} lists the node {moved[0]} at two places; save one mesh in it")
    return numbers, points


def _physical_names(bodies: list[bytes]) -> dict[tuple[int, int], str]:
    """By dimension and number."""
    text = "\n".join(map(decode, bodies))
    rows = re.findall(r"(?m)^\s*(\d)[ \t]+(-?\d+)[ \t]+(.*)$", text)
    return {(int(d), abs(int(n))): name.strip().strip('"').strip() for d, n, name in rows}


def _add_groups(
    found: Cells, lists: list[sections.Elements], names: dict[tuple[int, int], str]
) -> None:
    members: dict[tuple[int, int], list[tuple[int, np.ndarray]]] = defaultdict(list)
    for k, elements in enumerate(lists):
        for number, rows in sorted(elements.groups.items()):
            if number:
                members[found.blocks[k].dimension, number].append((k, rows))
    found.groups = [Group(*key, names.get(key), rows) for key, rows in members.items()]
    found.unplaced = [name for key, name in names.items() if key not in members]
    if names and not members:
        found.warn(
            "it names physical groups, but no element is in one. In format 2.2 Gmsh loses them "
            "with Mesh.SaveAll; turn that off, or save format 4.1"
        )


def _check_partitions(found: Cells, lists: list[sections.Elements], expected: set[int]) -> None:
    """A file that Gmsh wrote for one partition is not the whole body."""
    present = {n for k in found.solid for n in lists[k].partitions if n > 0}
    if expected - present:
        raise InputError(
            f"{found.source} holds one partition of a mesh, and lacks the partition "
            f"{min(expected - present)}; save it with Mesh.PartitionSplitMeshFiles = 0"
        )
    if len(present) == 1:
        found.warn(
            f"all its cells are in the partition {min(present)}. If the mesh has others, save it "
            "with Mesh.PartitionSplitMeshFiles = 0"
        )
