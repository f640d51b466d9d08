"""Obstacles as an image of grey glass, to lay over the picture of a body.

They touch the body, so no order of whole triangles would put each of them on the right side of it.
Depths are therefore compared pixel by pixel. Corners are given as the column and the row of the
image, and the depth towards the viewer, all in pixels.
"""

from collections.abc import Sequence

import numpy as np

_GREY, _INK = 125, 70
# Of one surface of a solid obstacle, and of a plane one, which has no body behind it.
_CLEAR, _DENSE = 0.22, 0.5
# A greater change of the unit normal between two pixels is a sharp edge, which gets a line.
_SHARP = 0.5
# The part of the body's size by which it may overlap an obstacle that it touches.
_OVERLAP = 0.05


def overlay(
    size: tuple[int, int], obstacles: Sequence[np.ndarray], body: np.ndarray | None
) -> np.ndarray:
    """Rows of pixels, each with its red, green, blue and opacity.

    `body` has the corners of the polygons of a solid, and is None for a plane mesh.
    """
    share = _DENSE if body is None else _CLEAR
    # The grey is kept multiplied by the opacity, so that layers add.
    grey, opacity = np.zeros((2, size[1], size[0]), np.float32)
    lines = np.zeros(grey.shape, bool)
    if body is not None:
        fans = [body[:, [0, k, k + 1]] for k in range(1, body.shape[1] - 1)]
        body_depth = _depths(size, np.concatenate(fans))
        overlap = _OVERLAP * np.ptp(body, axis=(0, 1)).max() if len(body) else 0
    for corners in obstacles:
        # Rows go down, so the outside of a triangle faces the viewer if this is negative.
        facing = _normals(corners)[:, 2] < 0
        for layer, side in ((corners[~facing], -1), (corners[facing], 1)):
            if not len(layer):
                continue
            numbers = _numbers(size, layer)
            seen, normals = numbers >= 0, _normals(layer)
            if body is not None:  # It is outside the obstacle, which decides where the two touch.
                seen &= ~(_depths(size, layer, numbers) < body_depth + side * overlap)
            light = 0.55 + 0.45 * np.abs(normals @ [-0.3, -0.45, -0.84])
            grey[seen] += share * (_GREY * light[numbers[seen]] - grey[seen])
            opacity[seen] += share * (1 - opacity[seen])
            lines |= seen & _edges(numbers, normals)
    lines[1:] |= lines[:-1]  # Two pixels wide.
    lines[:, 1:] |= lines[:, :-1]
    grey[lines], opacity[lines] = 0.8 * _INK, 0.8
    grey /= np.maximum(opacity, 1e-6)
    return np.stack([grey, grey, grey, 255 * opacity], axis=2).round().astype(np.uint8)


def _normals(corners: np.ndarray) -> np.ndarray:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def _numbers(size: tuple[int, int], corners: np.ndarray) -> np.ndarray:
    """That of the nearest triangle at each pixel, or -1."""
    from PIL import Image, ImageDraw

    image = Image.new("I", size, -1)
    draw, flat = ImageDraw.Draw(image), corners[..., :2].reshape(-1, 6).tolist()
    for number in np.argsort(corners[..., 2].mean(axis=1)).tolist():
        draw.polygon(flat[number], number)
    return np.asarray(image)


def _depths(
    size: tuple[int, int], corners: np.ndarray, numbers: np.ndarray | None = None
) -> np.ndarray:
    """That of the nearest triangle at each pixel, or NaN."""
    numbers = _numbers(size, corners) if numbers is None else numbers
    rows, columns = np.nonzero(numbers >= 0)
    own, normals = numbers[rows, columns], _normals(corners)
    a, b = -normals[:, :2].T / np.where(normals[:, 2] == 0, np.inf, normals[:, 2])
    x, y, z = corners[:, 0].T
    found = (z - a * x - b * y)[own] + a[own] * columns + b[own] * rows
    depths = np.full(numbers.shape, np.nan, np.float32)
    ends = corners[..., 2].min(axis=1)[own], corners[..., 2].max(axis=1)[own]
    depths[rows, columns] = np.clip(found, *ends)
    return depths


def _edges(numbers: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The pixels on either side of an outline or a sharp edge."""
    normals, edges = np.r_[normals, [[0, 0, 0]]], np.zeros(numbers.shape, bool)
    for own, marks in ((numbers, edges), (numbers.T, edges.T)):
        i, j = np.nonzero(own[1:] != own[:-1])
        sharp = np.linalg.norm(normals[own[i, j]] - normals[own[i + 1, j]], axis=1) > _SHARP
        marks[i[sharp], j[sharp]] = marks[i[sharp] + 1, j[sharp]] = True
    return edges
