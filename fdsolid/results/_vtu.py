"""Reads a snapshot back, through VTK."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdsolid.errors import InputError


class Cells(NamedTuple):
    """`nodes[k]` are the rows of `points` that belong to one cell, in the order of a VTK `kind`."""

    kind: int
    nodes: np.ndarray
    points: np.ndarray


def read_cells(path: Path) -> Cells:
    """The cells of all ranks. The nodes are numbered rank after rank."""
    grid = _grid(path)
    nodes, points = _copy(grid.GetCells().GetConnectivityArray()), _points(grid)
    if not 0 <= nodes.min() <= nodes.max() < len(points):
        raise _damaged(path)
    return Cells(grid.GetCellType(0), nodes.reshape(grid.GetNumberOfCells(), -1), points)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Each field, with a row for each node."""
    return _fields(_grid(path))


def read_values(path: Path, nodes: np.ndarray) -> dict[str, np.ndarray]:
    """The "points" and each field at some nodes, by rows. A node that the file lacks has NaN."""
    grid, found = _grid(path), {}
    arrays = _fields(grid) | {"points": _points(grid)}
    if not {"displacement", "pressure"} <= set(arrays):
        raise _damaged(path)
    for name, array in arrays.items():
        rows = array.reshape(len(array), -1).take(nodes, axis=0, mode="clip")
        found[name] = np.where(nodes[:, None] < len(array), rows, np.nan)
    return found


def _grid(path: Path) -> Any:
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

    in_pieces, errors = path.suffix == ".pvtu", []
    reader = vtkXMLPUnstructuredGridReader() if in_pieces else vtkXMLUnstructuredGridReader()
    reader.GlobalWarningDisplayOff()
    reader.AddObserver("ErrorEvent", lambda *_: errors.append(True))
    reader.SetFileName(str(path))
    reader.Update()
    if errors or not reader.GetOutput().GetNumberOfCells():
        raise _damaged(path)
    return reader.GetOutput()


def _fields(grid: Any) -> dict[str, np.ndarray]:
    data = grid.GetPointData()
    arrays = (data.GetArray(k) for k in range(data.GetNumberOfArrays()))
    return {array.GetName(): _copy(array) for array in arrays}


def _points(grid: Any) -> np.ndarray:
    return _copy(grid.GetPoints().GetData())


def _copy(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(array).copy()


def _damaged(path: Path) -> InputError:
    return InputError(f"the snapshot {path} is damaged")
