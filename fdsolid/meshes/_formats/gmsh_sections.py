"""The sections of a Gmsh file. meshio parses the nodes and the elements.

It is called on one section at a time, since its reader of whole files fails on partitions and
views, and loses the numbers of nodes and all but the first group of an entity.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import numpy as np

from fdsolid.meshes._cells import Block
from fdsolid.meshes._formats import Unsupported
from fdsolid.meshes._formats.meshio_types import block_of, more_types

# Gmsh's incomplete elements of orders 3 to 5.
_INCOMPLETE = {20: "triangle9", 22: "triangle12", 24: "triangle15", 39: "quad12", 40: "quad16"}
_INCOMPLETE |= {41: "quad20", 137: "tetra16", 32: "tetra22", 33: "tetra28", 99: "hexahedron32"}
_INCOMPLETE |= {100: "hexahedron44", 101: "hexahedron56"}
_HIGHEST_TYPE = 140
# In format 4, meshio makes an array as long as the highest number of a node.
_HIGHEST_NODE = 500_000_000


class Layout(NamedTuple):
    version: float
    text: bool
    size: int  # The bytes in a count.


class Entity(NamedTuple):
    groups: list[int]
    partitions: list[int]
    ghost: bool = False


class Elements(NamedTuple):
    """A block, the rows in each physical group, and its partitions, negative for ghosts."""

    block: Block
    groups: dict[int, np.ndarray]
    partitions: set[int]


@contextmanager
def _opened(body: bytes) -> Iterator[IO[bytes]]:
    """meshio reads only from real files."""
    with TemporaryFile() as file:
        file.write(body + b"\n$EndNodes\n$EndElements\n")
        file.seek(0)
        yield file


def _take(file: IO[bytes], layout: Layout, kind: str, count: int = 1) -> np.ndarray:
    """The next numbers, each an "int", a "count" or a "real"."""
    dtype = {"int": "i4", "count": f"i{layout.size}", "real": "f8"}[kind]
    return np.fromfile(file, dtype, count, " " * layout.text).reshape(count)


def entities(body: bytes, layout: Layout, partitioned: bool) -> dict[tuple[int, int], Entity]:
    """The groups and partitions of each point, curve, surface and volume, by dimension and tag."""
    found, ghosts = {}, []
    with _opened(body) as file:

        def listed() -> list[int]:
            return _take(file, layout, "int", _take(file, layout, "count")[0]).tolist()

        if partitioned:
            ghosts = _take(file, layout, "int", 2 * _take(file, layout, "count", 2)[1]).tolist()
        counts = _take(file, layout, "count", 4)
        for dimension in (d for d, count in enumerate(counts) for _ in range(count)):
            tag = int(_take(file, layout, "int")[0])
            parent_dimension = _take(file, layout, "int", 2)[0] if partitioned else dimension
            partitions = listed() if partitioned else []
            _take(file, layout, "real", 3 if dimension == 0 and layout.version >= 4.1 else 6)
            groups = [abs(number) for number in listed()]
            if dimension:
                listed()
            # The seam between two partitions may carry the groups of the entity that it cuts.
            seam = parent_dimension != dimension
            found[dimension, tag] = Entity([] if seam else groups, partitions)
    top = int(np.flatnonzero(counts).max(initial=0))
    return found | {(top, tag): Entity([], [], ghost=True) for tag in ghosts[::2]}


def nodes(body: bytes, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Their positions and their numbers."""
    from meshio import ReadError
    from meshio.gmsh import _gmsh22, _gmsh40, _gmsh41

    if layout.text and layout.version < 4.1:  # Any parameters follow a number, x, y and z.
        body = re.sub(rb"(?m)^((?:\S+[ \t]+){3}\S+)[ \t].*", rb"\1", body)
    with _opened(body) as file:
        try:
            if layout.version < 4.1:
                return (_gmsh22 if layout.version < 4 else _gmsh40)._read_nodes(file, layout.text)
            points, numbers, _ = _gmsh41._read_nodes(file, layout.text, layout.size)
            return points, numbers + 1
        except ReadError:
            file.seek(0)
            return _declined_nodes(file, layout)


def _declined_nodes(file: IO[bytes], layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """meshio declines gaps in the numbers in binary format 2, and parameters in format 4.1."""
    if layout.version < 4:
        rows = np.fromfile(file, [("number", "i4"), ("x", "f8", 3)], int(file.readline()))
        return rows["x"], rows["number"]
    if layout.version < 4.1:
        raise Unsupported("has nodes that are not read in binary format 4.0; save format 4.1")
    points, numbers = [], []
    for _ in range(_take(file, layout, "count", 4)[0]):
        dimension, _, parametric = _take(file, layout, "int", 3)
        count, width = _take(file, layout, "count")[0], 3 + dimension * parametric
        numbers.append(_take(file, layout, "count", count))
        points.append(_take(file, layout, "real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(points), np.concatenate(numbers)


def node_data(body: bytes, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the nodes of a view, and a row of values for each."""
    with _opened(body) as file:
        for _ in ("text", "real", "whole"):
            tags = [file.readline() for _ in range(int(file.readline()))]
        width, count = int(tags[1]), int(tags[2])
        if layout.text:
            table = _take(file, layout, "real", count * (1 + width)).reshape(count, -1)
            return table[:, 0].astype(int), table[:, 1:]
        rows = np.fromfile(file, [("number", "i4"), ("values", "f8", (width,))], count)
        return rows["number"].reshape(count), rows["values"]


def elements(
    body: bytes, layout: Layout, numbers: np.ndarray, known: dict[tuple[int, int], Entity]
) -> list[Elements]:
    """With the `numbers` of their nodes. Copies of a neighbouring partition's are dropped."""
    from meshio.gmsh.common import _gmsh_to_meshio_type

    with more_types(_gmsh_to_meshio_type, _INCOMPLETE):
        try:
            if layout.version < 4:
                return list(_elements_of_format_2(body, layout))
            return list(_elements_of_format_4(body, layout, numbers, known))
        except KeyError as error:
            if not 0 < error.args[0] <= _HIGHEST_TYPE:
                raise ValueError(f"Gmsh has no element of the type {error.args[0]}") from None
            raise Unsupported(
                f"has elements of Gmsh's type {error.args[0]}; mesh it with one of triangles, "
                "quadrilaterals, tetrahedra or hexahedra, with Mesh.ElementOrder = 1 or 2"
            ) from None


def _elements_of_format_4(
    body: bytes, layout: Layout, numbers: np.ndarray, known: dict[tuple[int, int], Entity]
) -> Iterator[Elements]:
    from meshio._common import num_nodes_per_cell
    from meshio.gmsh import _gmsh40, _gmsh41

    if numbers.max() > _HIGHEST_NODE:
        raise Unsupported(f"numbers its nodes up to {numbers.max():,}; use RenumberMeshNodes")
    if layout.text:  # meshio fails on a block of no elements.
        count, rest = body.split(maxsplit=1)
        rest, empty = re.subn(rb"\n\d+ \d+ \d+ 0(?=\n)", b"", rest)
        body = b"%d %b" % (int(count) - empty, rest)
    # meshio would take the node 0, which no valid file has, for the highest.
    padded = np.append(numbers, numbers.max() + 1)
    with _opened(body) as file:
        if layout.version < 4.1:
            cells, data = _gmsh40._read_elements(file, padded, None, layout.text)
        else:
            cells, data, _ = _gmsh41._read_elements(
                file, padded - 1, None, None, layout.text, layout.size, {}
            )
    for one, tags in zip(cells, data.get("gmsh:geometrical", ()), strict=True):
        if one.data.shape[1] != num_nodes_per_cell[one.type]:
            raise ValueError("it has fewer elements than it declares")
        if one.data.min() < 0 or one.data.max() >= len(numbers):
            raise ValueError("an element uses a node which it does not list")
        entity = known.get((one.dim, tags[0]), Entity([], []))
        if not entity.ghost:
            groups = dict.fromkeys(entity.groups, np.arange(len(tags)))
            yield Elements(block_of(one.type, numbers[one.data]), groups, set(entity.partitions))


def _elements_of_format_2(body: bytes, layout: Layout) -> Iterator[Elements]:
    """The tags of an element are its group, its entity, a count of partitions and those."""
    from meshio.gmsh import _gmsh22

    rows: list[tuple[str, list[int], list[int]]] = []  # The type, the nodes and the tags.
    with _opened(body) as file:
        count = int(file.readline())
        # In binary, meshio gets one run at a time, or it fails where counts of tags differ.
        while len(rows) < count:
            cells: list[tuple[str, np.ndarray]] = []
            tags: dict[str, list[list[int]]] = {}
            if layout.text:
                _gmsh22._read_cells_ascii(file, cells, tags, count)
            else:
                _gmsh22._read_cells_binary(file, cells, tags, 1)
            left = {name: iter(of) for name, of in tags.items()}
            rows += [(name, x, next(left[name])) for name, of in cells for x in (of + 1).tolist()]
    if layout.text and len(body.split()) != 1 + sum(3 + len(x) + len(t) for _, x, t in rows):
        raise ValueError("its elements, or their nodes, are not as many as it declares")
    for name, same in groupby(rows, key=lambda row: row[0]):
        _, corners, labels = zip(*same, strict=True)
        physical = np.array([abs(x[0]) if len(x) else 0 for x in labels])
        groups = {int(n): np.flatnonzero(physical == n) for n in np.unique(physical)}
        yield Elements(block_of(name, corners), groups, {n for x in labels for n in x[3:] if n})
