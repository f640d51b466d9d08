"""VTK's XML and legacy files, read by VTK itself."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid._text import decode
from fdsolid.meshes._cells import SHAPES, Block, Cells
from fdsolid.meshes._formats import Unsupported, reading, tagged, vtk_readers
from fdsolid.meshes._nurbs import merged

# VTK's numbers for the types of cell of each kind: linear, quadratic, Lagrange and Bezier.
_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 6, 22, 34, 69, 76),
    "quad": (9, 8, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (12, 11, 25, 29, 33, 72, 79),
    "polygon": (7, 36),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "prism": (15, 16),
    "polyhedron": (41, 42),
}
_KINDS = {code: kind for kind, codes in _TYPES.items() for code in codes}
_EMPTY, _POLYGON, _BEZIER = 0, 7, range(76, 80)
# Pixels and voxels list their corners row by row, and not around.
_CORNERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
# Chains of lines and strips of triangles, with the corners that each link has.
_CHAINS = {4: 2, 6: 3}
# Bits of the array vtkGhostType.
_COPIED_CELL, _ABSENT_CELL, _ABSENT_POINT = 1, 8 | 32, 2


class _Piece(NamedTuple):
    """Blocks, the row of each of their cells in the arrays on cells, and the arrays."""

    points: np.ndarray
    blocks: list[tuple[Block, np.ndarray]]
    on_cells: dict[str, np.ndarray]
    on_points: dict[str, np.ndarray]
    fields: dict[str, np.ndarray]
    doubts: list[str]


def read(path: Path) -> Cells:
    with reading(path, "a VTK file"):
        vtk_readers.require_no_crash(lambda: _pieces(path))
        return _assembled([piece for piece in _pieces(path) if piece.blocks], str(path))


def _pieces(path: Path) -> list[_Piece]:
    with vtk_readers.messages_as_errors():
        grids = vtk_readers.grids(path)
        return [_piece(grid, alone=len(grids) == 1) for grid in grids]


def _arrays(data: Any) -> dict[str, np.ndarray]:
    """One of text stands as an array that is never used."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    found = {}
    for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
        name, count = array.GetName() or "", array.GetNumberOfTuples()
        name = decode(name) if isinstance(name, bytes) else name
        if array.IsA("vtkBitArray"):
            found[name] = np.array([array.GetValue(k) for k in range(count)])
        else:
            numeric = array.IsNumeric() and count
            found[name] = vtk_to_numpy(array).copy() if numeric else np.full(count, np.nan)
    return found


def _piece(data: Any, alone: bool) -> _Piece:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not data.GetNumberOfCells():
        return _Piece(np.empty((0, 3)), [], {}, {}, {}, [])
    grid = data if data.IsA("vtkUnstructuredGrid") else _unstructured(data)
    points = vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).astype(int)
    starts = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(int)
    types = np.fromiter(map(grid.GetCellType, range(len(starts) - 1)), int)
    on_cells, on_points = _arrays(grid.GetCellData()), _arrays(grid.GetPointData())
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(points):
        raise ValueError("a cell uses a point which it does not list")
    ghosts = on_cells.get("vtkGhostType", np.zeros(len(types))).astype(int)
    kept = (types != _EMPTY) & (ghosts & (_COPIED_CELL | _ABSENT_CELL) == 0)
    hidden = on_points.get("vtkGhostType", np.zeros(len(points))).astype(int) & _ABSENT_POINT
    kept &= np.diff(np.append(0, np.cumsum(hidden[nodes]))[starts]) == 0
    doubts = []
    if alone and (ghosts & _COPIED_CELL).any():
        doubts.append("its ghost cells are left out. If it is one piece of a mesh, name the .pvtu")
    degrees = grid.GetCellData().GetHigherOrderDegrees()
    degrees = vtk_to_numpy(degrees) if degrees else np.ones((len(types), 3))
    blocks, keys = [], np.column_stack([types, np.diff(starts)])
    for first in np.sort(np.unique(keys[kept], axis=0, return_index=True)[1]):
        code, width = keys[kept][first].tolist()
        rows = np.flatnonzero(kept & (keys == (code, width)).all(axis=1))
        block, rows = _block(code, nodes[starts[rows, None] + np.arange(width)], rows)
        if (
            block.kind in ("quad", "hexahedron")
            and np.ptp(degrees[rows, : block.dimension], 1).any()
        ):
            doubts.append("only the corners of its cells are used, since their degrees differ")
            block = block._replace(nodes=block.corners)
        elif code in _BEZIER:
            _move_onto_cells(grid, rows, block.nodes, points)
        blocks.append((block, rows))
    return _Piece(points, blocks, on_cells, on_points, _arrays(data.GetFieldData()), doubts)


def _unstructured(data: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    convert = vtkAppendFilter()
    convert.SetOutputPointsPrecision(convert.DOUBLE_PRECISION)
    convert.AddInputData(data)
    convert.Update()
    return convert.GetOutput()


def _block(code: int, nodes: np.ndarray, rows: np.ndarray) -> tuple[Block, np.ndarray]:
    """Cells of one of VTK's types, with the row that each comes from."""
    if code not in _KINDS:
        raise Unsupported(f"has cells of VTK's type {code}; use tetrahedra or hexahedra")
    kind, width = _KINDS[code], nodes.shape[1]
    if code == _POLYGON:
        kind = {3: "triangle", 4: "quad"}.get(width, kind)
    if width < (len(SHAPES[kind].order) if kind in SHAPES else 1 if kind == "vertex" else 3):
        raise ValueError(f"a {kind} cell has only {width} points")
    if code in _CHAINS:
        links = np.lib.stride_tricks.sliding_window_view(nodes, _CHAINS[code], axis=1)
        return Block(kind, links.reshape(-1, _CHAINS[code])), np.repeat(rows, links.shape[1])
    return Block(kind, nodes[:, _CORNERS.get(code, slice(None))]), rows


def _move_onto_cells(grid: Any, rows: np.ndarray, nodes: np.ndarray, points: np.ndarray) -> None:
    """Put the control points of Bezier cells where the nodes of Lagrange cells would be."""
    from vtkmodules.vtkCommonCore import reference

    place, weights = [0.0] * 3, [0.0] * nodes.shape[1]
    for row, numbers in zip(rows.tolist(), nodes.tolist(), strict=True):
        cell = grid.GetCell(row)
        parameters = np.reshape(cell.GetParametricCoords(), (-1, 3)).tolist()
        for number, at in zip(numbers, parameters, strict=True):
            cell.EvaluateLocation(reference(0), at, place, weights)
            points[number] = place


def _assembled(pieces: list[_Piece], source: str) -> Cells:
    """The pieces as one mesh, joined where they touch."""
    points = np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)])
    sizes = [len(piece.points) for piece in pieces]
    blocks: list[Block] = []
    on_cells: dict[str, tagged.OnCells] = {}
    for piece, start in zip(pieces, np.cumsum([0, *sizes]), strict=False):
        for block, rows in piece.blocks:
            for name, values in piece.on_cells.items():
                on_cells.setdefault(name, {})[len(blocks)] = values[rows]
            blocks.append(block._replace(nodes=block.nodes + start))
    on_points = {
        name: np.concatenate([piece.on_points[name] for piece in pieces])
        for name in (pieces[0].on_points if pieces else ())
        if all(name in piece.on_points for piece in pieces)
    }
    found = Cells(points, blocks, source)
    # A file of results gives each cell points of its own, so that a field may jump between cells.
    results = any(values.dtype.kind == "f" for values in on_points.values())
    apart = results and len(found.corners) > 1 and np.bincount(found.corners.ravel()).max() == 1
    if apart or len(pieces) > 1:
        first = (
            merged(points) if apart else tagged.joined(points, np.repeat(range(len(sizes)), sizes))
        )
        in_file = found.corners
        found = Cells(points, [x._replace(nodes=first[x.nodes]) for x in blocks], source)
        found.corners_in_file = in_file
        what = "cells each have their own points" if apart else f"{len(pieces)} pieces are apart"
        found.notes.append(f"its {what} in the file, and are joined where points coincide")
    for doubt in dict.fromkeys(doubt for piece in pieces for doubt in piece.doubts):
        found.warn(doubt)
    tagged.add_sets(found, on_cells, on_points, pieces[0].fields)
    return found
