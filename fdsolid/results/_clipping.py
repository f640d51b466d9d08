"""Triangles that VTK contours, cuts and thins. `corners[k]` are the positions around one."""

from typing import Any

import numpy as np


def contour(values: np.ndarray) -> np.ndarray:
    """Of a grid of values: in 3D the surface where they are zero, and in 2D where they are less.

    Positions are counted in steps of the grid. The corners go anticlockwise, seen from the side
    where the values are positive.
    """
    if values.ndim == 2:
        halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
        cells = np.indices(values[1:, 1:].shape).reshape(2, -1).T
        corners = (cells[:, None, None] + halves).reshape(-1, 3, 2)
        return _cut(corners.astype(float), -values[corners[..., 0], corners[..., 1]])
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    grid, surface = vtkImageData(), vtkFlyingEdges3D()
    grid.SetDimensions(*values.shape)
    grid.GetPointData().SetScalars(numpy_to_vtk(-values.ravel("F"), deep=True))
    surface.SetValue(0, 0.0)
    surface.ComputeNormalsOff()
    return _corners(_through(surface, grid), 3)


def clipped(corners: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """What lies in the box from `low` to `high`."""
    for axis in range(len(low)):
        corners = _cut(corners, corners[..., axis] - low[axis])
        corners = _cut(corners, high[axis] - corners[..., axis])
    return corners


def thinned(corners: np.ndarray, most: int) -> np.ndarray:
    """With as few as `most` triangles, if the shape allows it. No corner moves."""
    if len(corners) <= most:
        return corners
    from vtkmodules.vtkFiltersCore import vtkDecimatePro

    decimate = vtkDecimatePro()
    decimate.SetTargetReduction(1 - most / len(corners))
    decimate.PreserveTopologyOn()
    return _corners(_through(decimate, poly_data(*joined(corners))), corners.shape[2])


def nearest(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point of the triangles that is nearest to `point`."""
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

    locator, found = vtkStaticCellLocator(), [0.0] * 3
    locator.SetDataSet(_apart(corners))
    locator.BuildLocator()
    place = [*point, 0.0][:3]
    locator.FindClosestPoint(place, found, reference(0), reference(0), reference(0.0))
    return np.array(found[: len(point)])


def joined(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points, and the numbers of the three of each triangle."""
    points, numbers = np.unique(corners.reshape(-1, corners.shape[2]), axis=0, return_inverse=True)
    numbers = numbers.reshape(-1, 3)
    return points, numbers[(numbers != np.roll(numbers, 1, axis=1)).all(axis=1)]


def poly_data(points: np.ndarray, numbers: np.ndarray) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import VTK_ID_TYPE, vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData

    data, places, cells = vtkPolyData(), vtkPoints(), vtkCellArray()
    places.SetData(numpy_to_vtk(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), deep=True))
    cells.SetData(3, numpy_to_vtk(numbers.ravel(), True, VTK_ID_TYPE))
    data.SetPoints(places)
    data.SetPolys(cells)
    return data


def _cut(corners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The part where the values, which are given at the corners, are not negative."""
    kept = values.min(axis=1) >= 0
    if not (crossed := ~kept & (values.max(axis=1) > 0)).any():
        return corners[kept]
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkFiltersCore import vtkClipPolyData, vtkTriangleFilter

    data = _apart(corners[crossed])
    data.GetPointData().SetScalars(numpy_to_vtk(values[crossed].ravel(), deep=True))
    parts = _through(vtkTriangleFilter(), _through(vtkClipPolyData(), data))
    return np.concatenate([corners[kept], _corners(parts, corners.shape[2])])


def _apart(corners: np.ndarray) -> Any:
    """Each triangle has points of its own."""
    return poly_data(corners.reshape(-1, corners.shape[2]), np.arange(3 * len(corners)))


def _through(algorithm: Any, data: Any) -> Any:
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def _corners(data: Any, dimension: int) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not data.GetNumberOfPolys():
        return np.zeros((0, 3, dimension))
    points = vtk_to_numpy(data.GetPoints().GetData())[:, :dimension].astype(float)
    return points[vtk_to_numpy(data.GetPolys().GetConnectivityArray()).reshape(-1, 3)]
