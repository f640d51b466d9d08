"""Reads a snapshot as Firedrake writes it: an XML header, and then the arrays as raw bytes.

VTK's reader loads every array whole. Here the file is mapped into memory, so that a report reads
only the values on the surface, however large the mesh and however many the snapshots.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from fdsolid.errors import InputError

_RAW = b'<AppendedData encoding="raw">'
_CELL_ARRAYS = "connectivity", "offsets", "types"


class Cells(NamedTuple):
    """`nodes[k]` are the rows of `points` that belong to one cell, in the order of a VTK `kind`."""

    kind: int
    nodes: np.ndarray
    points: np.ndarray


def read_cells(path: Path) -> Cells:
    """The cells of all ranks. The nodes are numbered rank after rank."""
    kinds, nodes, points = set(), [], []
    with _reading(path):
        for first, piece in _pieces(path):
            if count := len(piece["types"]):
                nodes.append(piece["connectivity"].reshape(count, -1) + np.int64(first))
                kinds.add(int(piece["types"][0, 0]))
            points.append(piece["points"].copy())
        (kind,) = kinds
        cells = Cells(kind, np.concatenate(nodes), np.concatenate(points))
        if not 0 <= cells.nodes.min() <= cells.nodes.max() < len(cells.points):
            raise ValueError
        return cells


def read_values(path: Path, nodes: np.ndarray) -> dict[str, np.ndarray]:
    """The "points" and each field, with a row for each node. One that the file lacks has NaN."""
    found: dict[str, np.ndarray] = {}
    with _reading(path):
        for first, piece in _pieces(path):
            rows = np.flatnonzero((first <= nodes) & (nodes < first + len(piece["points"])))
            own = nodes[rows] - first
            for name, array in piece.items():
                if name not in _CELL_ARRAYS:
                    if name not in found:
                        found[name] = np.full((len(nodes), array.shape[1]), np.nan)
                    found[name][rows] = array.take(own, axis=0)
        if not {"points", "displacement", "pressure"} <= set(found):
            raise ValueError
    return found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, ElementTree.ParseError):
        raise InputError(f"the snapshot {path} is damaged") from None


def _pieces(path: Path) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """The arrays that each rank wrote, after the number of its first node."""
    files, first = [path], 0
    if path.suffix == ".pvtu":
        files = [path.parent / x.attrib["Source"] for x in ElementTree.parse(path).iter("Piece")]
    for file in files:
        piece = _arrays(file)
        yield first, piece
        first += len(piece["points"])


def _arrays(path: Path) -> dict[str, np.ndarray]:
    """Each has a column for each component. The file stays mapped while any of them is in use."""
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if (end := content.find(_RAW)) < 0:
        raise ValueError
    header = ElementTree.fromstring(content[:end] + b"</VTKFile>")
    if "compressor" in header.attrib:
        raise ValueError
    start = content.find(b"_", end) + 1
    little = header.get("byte_order") == "LittleEndian"

    def numbers(kind: str, offset: int, size: int) -> np.ndarray:
        dtype = np.dtype(kind.lower()).newbyteorder("<" if little else ">")
        return np.frombuffer(content, dtype, size // dtype.itemsize, offset)

    arrays, points = {}, header.find(".//Points/DataArray")
    for entry in header.iter("DataArray"):
        offset = start + int(entry.attrib["offset"])
        size = numbers(header.get("header_type", "UInt32"), offset, 8)[:1]
        values = numbers(entry.attrib["type"], offset + size.nbytes, int(size[0]))
        name = "points" if entry is points else entry.attrib["Name"]
        arrays[name] = values.reshape(-1, int(entry.get("NumberOfComponents") or 1))
    return arrays
