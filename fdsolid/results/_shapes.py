"""Pictures of a deformed body, coloured by its pressure, and of the obstacles that it may touch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdsolid.results._canvas import FINER, Box, Canvas, scale
from fdsolid.results._obstacles import Obstacles, pieces, window
from fdsolid.results._overlay import overlay
from fdsolid.results._skin import Skin

_AZIMUTH, _ELEVATION = np.radians([-55, 20])
_MOST_TRIANGLES = 30_000
# From blue through grey to red, at equal steps.
PRESSURE_COLOURS = np.array(
    [[59, 76, 192], [141, 176, 254], [221] * 3, [244, 154, 123], [180, 4, 38]]
)
_BAR_ROOM, _TITLE_ROOM, _MARGIN = 130, 50, 16
_ALONE = 540, 450


class Frame(NamedTuple):
    time: float
    surface: Skin
    obstacles: Obstacles = Obstacles()


class _Scene(NamedTuple):
    """`shown` are the triangles of each obstacle. There must be room from `low` to `high`."""

    title: str
    surface: Skin
    shown: list[np.ndarray]
    low: np.ndarray
    high: np.ndarray


class View(NamedTuple):
    """The faces of a skin as the viewer sees them, z upwards, and the farthest first.

    Each face has an outline, a brightness, and small triangles that tile it, each with a value.
    """

    outlines: np.ndarray
    light: np.ndarray
    tiles: np.ndarray
    values: np.ndarray

    @property
    def ink(self) -> float:
        """The opacity of the outlines."""
        return 0.35 if len(self.outlines) < 5000 else 0.1


def view(surface: Skin, most_triangles: int = _MOST_TRIANGLES) -> View:
    screen, light = _project(surface.corners)
    order = np.argsort(screen[..., 2].mean(axis=1))
    outlines, weights = screen[order, :, :2], _pieces(len(screen), screen.shape[1], most_triangles)
    values = surface.values[order] @ weights.mean(axis=1).T
    return View(outlines, light[order], weights @ outlines[:, None], values)


def glass(surface: Skin, shown: Sequence[np.ndarray], zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """An image of the triangles `shown` that goes over the body, and the place of its top left.

    `zoom` is the number of its pixels in a unit of length.
    """
    scales = zoom * np.array([1, -1, 1])
    body, *parts = (scales * _project(x)[0] for x in (surface.corners, *shown))
    body = body[np.isfinite(body).all(axis=(1, 2))]
    points = np.concatenate(parts).reshape(-1, 3)
    spare = 3  # For the outlines.
    origin = np.append(np.floor(points[:, :2].min(axis=0)) - spare, 0)
    width, height = np.ceil(points.max(axis=0) - origin)[:2] + spare
    solid = body - origin if surface.corners.shape[2] == 3 else None
    image = overlay((int(width), int(height)), [x - origin for x in parts], solid)
    return image, (origin / scales)[:2]


def extent(polygons: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest that the viewer sees of some corners, rightwards and upwards."""
    points = np.concatenate([_project(x)[0].reshape(-1, 3)[:, :2] for x in polygons])
    low, high = np.array([[_finite(x).min(), _finite(x).max()] for x in points.T]).T
    return low, high


def deformed_picture(surface: Skin, time: float, obstacles: Obstacles | None = None) -> bytes:
    limit = _finite(np.abs(surface.values)).max()
    frames = [Frame(time, surface, obstacles or Obstacles())]
    return _side_by_side((840, 840), _staged(frames, 6), limit).png()


def shapes_picture(frames: Sequence[Frame]) -> Canvas:
    """Side by side, on the same scales of length and pressure."""
    size = (1050, 380) if frames[1:] else _ALONE
    return _side_by_side(size, _staged(frames, 4), _usual_limit(frames))


def animation_pictures(frames: Sequence[Frame]) -> Iterator[Canvas]:
    """One for each frame, on the same scales of length and pressure."""
    limit = _usual_limit(frames)
    return (_side_by_side(_ALONE, [scene], limit) for scene in _staged(frames, 4))


def _usual_limit(frames: Sequence[Frame]) -> float:
    return max(np.quantile(_finite(np.abs(x.surface.values)), 0.99) for x in frames)


def _staged(frames: Sequence[Frame], digits: int) -> list[_Scene]:
    """All have the same extent. The titles give the time to so many `digits`."""
    bodies = [frame.surface.corners for frame in frames]
    box = window(bodies, [frame.obstacles for frame in frames])
    shown = [[x for x in pieces(frame.obstacles, box) if len(x)] for frame in frames]
    ends = extent([*bodies, *(x for parts in shown for x in parts)])
    return [
        _Scene(f"t = {frame.time:.{digits}g}", frame.surface, parts, *ends)
        for frame, parts in zip(frames, shown, strict=True)
    ]


def _side_by_side(size: tuple[int, int], frames: Sequence[_Scene], limit: float) -> Canvas:
    """The colours end at ± `limit`."""
    canvas, (width, height), limit = Canvas(*size), size, float(limit) or 1.0
    low, high = frames[0].low, frames[0].high
    room = np.array([(width - _BAR_ROOM) / len(frames), height - _TITLE_ROOM])
    zoom = np.array([1, -1]) / (np.max((high - low) / (room - 2 * _MARGIN)) or 1.0)
    for number, (title, surface, shown, *_) in enumerate(frames):
        centre = room * [number + 0.5, 0.5] + [0, _TITLE_ROOM]
        # A tile of under some 50 pixels would show no more.
        seen = view(surface, int(room.prod() / 50))
        whole = np.isfinite(seen.outlines).all(axis=(1, 2))
        tiles, outlines = (
            centre + zoom * (x[whole] - (low + high) / 2) for x in (seen.tiles, seen.outlines)
        )
        colours = _colours(seen.values[whole] / limit) * seen.light[whole, None, None]
        canvas.faces(tiles, colours.astype(int), outlines, (0, 0, 0, int(255 * seen.ink)))
        if shown:
            image, corner = glass(surface, shown, FINER * zoom[0])
            left, top = np.rint(FINER * (centre + zoom * (corner - (low + high) / 2))).astype(int)
            canvas.paste(image, int(left), int(top))
        canvas.text(centre[0], _TITLE_ROOM / 2 + 6, title, size=18)
    left = width - _BAR_ROOM + 20
    _draw_bar(canvas, Box(left, 0.2 * height, left + 22, 0.85 * height), limit)
    return canvas


def _draw_bar(canvas: Canvas, box: Box, limit: float) -> None:
    edges, shades = np.linspace(box.bottom, box.top, 129), _colours(np.linspace(-1, 1, 128))
    for bottom, top, shade in zip(edges, edges[1:], shades.astype(int).tolist(), strict=False):
        canvas.polygon(box._replace(top=top, bottom=bottom).corners(), tuple(shade))
    canvas.line(box.corners())
    axis = scale(-limit, limit)
    for y, label in zip(axis.place(axis.ticks, box.bottom, box.top), axis.labels, strict=True):
        canvas.line([[box.right, y], [box.right + 5, y]])
        canvas.text(box.right + 9, y, label, "lm")
    canvas.text(box.left, box.top - (38 if axis.note else 20), "pressure", "lm")
    canvas.text(box.left, box.top - 18, axis.note, "lm", 13)


def _colours(values: np.ndarray) -> np.ndarray:
    """Of values from -1 to 1."""
    knots = np.linspace(-1, 1, len(PRESSURE_COLOURS))
    return np.stack(
        [np.interp(np.nan_to_num(values), knots, x) for x in PRESSURE_COLOURS.T], axis=-1
    )


def _finite(values: np.ndarray) -> np.ndarray:
    """Those that are, or else one zero."""
    kept = values[np.isfinite(values)]
    return kept if len(kept) else np.zeros(1)


def _project(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners as (right, up, towards the viewer), and how brightly each polygon is lit."""
    if corners.shape[2] < 3:
        return np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2]))), np.ones(len(corners))
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
    towards = np.append(np.cross(right, [0, 0, 1])[:2] * np.cos(_ELEVATION), np.sin(_ELEVATION))
    screen = corners @ np.array([right, np.cross(towards, right), towards]).T
    normals = np.cross(screen[:, 1] - screen[:, 0], screen[:, -1] - screen[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    return screen, 0.75 + 0.25 * np.abs(normals[:, 2]) / np.where(lengths > 0, lengths, 1)


def _pieces(count: int, corners: int, most: int) -> np.ndarray:
    """The weights of a polygon's corners at the corners of small triangles that tile it."""
    n = int(np.clip(np.sqrt(most / count / (corners - 2)), 1, 6))
    grid = [(i, j) for i in range(n) for j in range(n)]
    triangles = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in grid]
    triangles += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in grid]
    r, s = np.moveaxis(np.array(triangles) / n, 2, 0)
    if corners == 4:
        return np.stack([(1 - r) * (1 - s), r * (1 - s), r * s, (1 - r) * s], axis=2)
    return np.stack([1 - r - s, r, s], axis=2)[(r + s).mean(axis=1) < 1]
