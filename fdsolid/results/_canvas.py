"""A picture drawn with Pillow, on which a run's charts and shapes go.

Matplotlib would take as long over them as a small run takes over its steps.
"""

import importlib.util
import io
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# Red, green, blue and perhaps opacity, each up to 255.
Colour = tuple[int, ...]
BLACK = 0, 0, 0
# It is drawn this many times as large and then shrunk, which smooths the edges.
FINER = 2


class Box(NamedTuple):
    """In pixels, from the top left corner."""

    left: float
    top: float
    right: float
    bottom: float

    def corners(self) -> np.ndarray:
        """Around it, and back to the first."""
        left, top, right, bottom = self
        return np.array([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]])


class Canvas:
    """Points are rows of x and y, in pixels from the top left corner."""

    def __init__(self, width: int, height: int) -> None:
        from PIL import Image, ImageDraw

        self._image = Image.new("RGB", (FINER * width, FINER * height), "white")
        self._draw = ImageDraw.Draw(self._image, "RGBA")

    def line(self, points: Any, colour: Colour = BLACK, width: float = 1) -> None:
        self._draw.line(_flat(points), colour, round(FINER * width))

    def polygon(self, points: Any, colour: Colour) -> None:
        self._draw.polygon(_flat(points), colour)

    def faces(
        self, tiles: np.ndarray, colours: np.ndarray, outlines: np.ndarray, ink: Colour
    ) -> None:
        """Each face in turn: its tiles in their colours, and then its outline."""
        closed = np.concatenate([outlines, outlines[:, :1]], axis=1)
        rows = FINER * tiles.reshape(*tiles.shape[:2], -1), colours, FINER * closed
        for corners, fills, outline in zip(*rows, strict=True):
            for points, fill in zip(corners.tolist(), fills.tolist(), strict=True):
                self._draw.polygon(points, tuple(fill))
            self._draw.line(outline.ravel().tolist(), ink)

    def paste(self, pixels: np.ndarray, left: int, top: int) -> None:
        """Rows of red, green, blue and opacity. These and their place are in the `FINER` pixels."""
        from PIL import Image

        image = Image.fromarray(pixels)
        self._image.paste(image, (left, top), image)

    def text(self, x: float, y: float, text: str, anchor: str = "mm", size: int = 15) -> None:
        """`anchor` is the place in the text that lies at x and y: l, m or r, then t, m or b."""
        self._draw.text((FINER * x, FINER * y), _one_line(text), BLACK, _font(size), anchor)

    def length(self, text: str, size: int = 15) -> float:
        return _font(size).getlength(_one_line(text)) / FINER

    def image(self) -> Any:
        return self._image.reduce(FINER)

    def png(self) -> bytes:
        self.image().save(buffer := io.BytesIO(), "PNG", compress_level=2)
        return buffer.getvalue()


class Scale(NamedTuple):
    """An axis from `low` to `high`. `note` says what to do to a label to get its value."""

    low: float
    high: float
    ticks: Sequence[float]
    labels: Sequence[str]
    note: str

    def place(self, values: Any, start: float, end: float) -> Any:
        return start + (end - start) * ((np.asarray(values) - self.low) / (self.high - self.low))


def scale(low: float, high: float, margin: float = 0.0) -> Scale:
    """Round ticks with short labels. `margin` is the part of the range to add at each end."""
    low, high = (float(np.clip(x, -1e300, 1e300)) for x in (low, high))
    size = max(abs(low), abs(high))
    if high - low <= 1e-13 * size + 1e-290:
        spare = 0.05 * size if size > 1e-280 else 0.05
    else:
        spare = margin * (high - low)
    low, high, size = low - spare, high + spare, size + spare
    decade = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(k * decade for k in (1, 2, 5, 10, 20) if (high - low) / (k * decade) <= 7)
    counts = np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    # Ticks that agree in their first digits are given from the roundest of them.
    roundest = min(counts, key=lambda count: len(f"{count * step:.15g}"))
    origin = int(roundest) if size > 1e3 * (high - low) else 0
    shown = (counts - origin) * step
    power = math.floor(math.log10(np.abs(shown).max()) + 1e-9)
    power *= not -3 <= power <= 4
    notes = [f"× 1e{power}"] * bool(power) + [f"{origin * step:+.15g}"] * bool(origin)
    labels = [f"{value / 10.0**power:.6g}" for value in shown]
    return Scale(low, high, (counts * step).tolist(), labels, "  ".join(notes))


def _flat(points: Any) -> list[float]:
    return (FINER * np.asarray(points, float)).ravel().tolist()


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


@cache
def _font(size: int) -> Any:
    """DejaVu has the letters of many languages. Matplotlib brings it, or else the system may."""
    from PIL import ImageFont

    package = importlib.util.find_spec("matplotlib")
    folder = Path(package and package.origin or "").parent
    try:
        path = str(folder / "mpl-data/fonts/ttf/DejaVuSans.ttf")
        return ImageFont.truetype(path, FINER * size, layout_engine=ImageFont.Layout.BASIC)
    except OSError:
        return ImageFont.load_default(FINER * size)
