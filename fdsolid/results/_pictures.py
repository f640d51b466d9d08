"""Matplotlib figures, made without pyplot so that they need no display."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid.results import _folder
from fdsolid.results._obstacles import Obstacles, pieces, window
from fdsolid.results._shapes import extent, glass, view
from fdsolid.results._skin import Skin

DPI = 120
# Across the image of the obstacles.
_PIXELS = 800


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def render(figure: Any, target: Any, dpi: int = DPI) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In a name of the user's.
        figure.savefig(target, format="png", dpi=dpi)


def save(figure: Any, path: Path) -> None:
    with _folder.replacing(path) as scratch:
        render(figure, scratch)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def draw_body(
    axes: Any,
    surface: Skin,
    limits: tuple[float, float] | None = None,
    obstacles: Obstacles | None = None,
    others: Sequence[tuple[Skin, Obstacles]] = (),
) -> Any:
    """Draw a deformed body with z upwards, and return what a colour bar needs.

    Args:
        axes: Plane Matplotlib axes.
        surface: What `skin` gave.
        limits: The values at the two ends of the colour scale. By default they are plus and minus
            the largest magnitude.
        obstacles: What `obstacles` gave at the same time. Their parts near the body are drawn.
        others: The skin and the obstacles of each frame in the same row. With them, all the frames
            show the obstacles in the same part of space.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    if limits is None:
        largest = float(np.abs(surface.values).max()) or 1.0
        limits = -largest, largest
    colours = ScalarMappable(Normalize(*limits), "coolwarm")
    seen = view(surface)
    fills = colours.to_rgba(seen.values)
    fills[..., :3] *= seen.light[:, None, None]

    # Each face is followed by its outline, so that nearer ones hide both.
    extra = seen.outlines.shape[1] - 3
    tiles = np.pad(seen.tiles, ((0, 0), (0, 0), (0, extra), (0, 0)), mode="edge")
    polygons: Any = np.concatenate([tiles, seen.outlines[:, None]], axis=1)
    faces = np.pad(fills, ((0, 0), (0, 1), (0, 0)))
    edges = faces.copy()
    edges[:, -1, 3] = seen.ink
    body = PolyCollection(
        polygons.reshape(-1, *polygons.shape[2:]),
        facecolors=faces.reshape(-1, 4),
        edgecolors=edges.reshape(-1, 4),
        linewidths=0.3,
        in_layout=False,
    )
    axes.add_collection(body, autolim=False)
    axes.update_datalim(seen.outlines.reshape(-1, 2))
    if obstacles is not None:
        _draw_obstacles(axes, surface, obstacles, others)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return colours


def _draw_obstacles(
    axes: Any, surface: Skin, obstacles: Obstacles, others: Sequence[tuple[Skin, Obstacles]]
) -> None:
    from matplotlib.image import AxesImage

    frames = others or [(surface, obstacles)]
    box = window([x.corners for x, _ in frames], [x for _, x in frames])
    if not (shown := [x for x in pieces(obstacles, box) if len(x)]):
        return
    low, high = extent([surface.corners, *shown])
    pixels, (left, top) = glass(surface, shown, zoom := _PIXELS / (high - low).max())
    right, bottom = left + pixels.shape[1] / zoom, top - pixels.shape[0] / zoom
    # `imshow` would fix the limits of the axes, which other frames may share.
    image = AxesImage(axes, origin="upper", extent=(left, right, bottom, top), zorder=2)
    image.set_data(pixels)
    image.set_in_layout(False)
    axes.add_image(image)
    axes.update_datalim([low, high])
