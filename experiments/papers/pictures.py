"""The pictures of the gallery, and the curves of the verification page. They are kept small."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fdsolid.results import Skin, draw_body
from fdsolid.results._pictures import new_figure
from papers.example import Example
from papers.records import Records, read_films

WIDTH, DPI, COLOURS = 8, 100, 96  # In inches, in dots an inch, and of the palette.


def gallery_picture(example: Example, output: Path, path: Path) -> None:
    """Draw the example's picture from the `output` of its job."""
    if example.picture.words is None:
        own = sorted(output.glob("*.png")) or sorted(output.glob("*/*.png"))
        _save_small(Image.open(own[0]), path)
        return
    (frames,) = (x["frames"] for k, x in read_films(output).items() if example.picture.words in k)
    frames |= {key: frames[key][example.picture.frames] for key in ("time", "corners", "values")}
    bodies = [Skin(*pair) for pair in zip(frames["corners"], frames["values"], strict=True)]
    low, high = np.quantile(frames["values"], [0.005, 0.995])
    if low < 0 < high and min(-low, high) > 0.1 * max(-low, high):  # Zero is then in the middle.
        low, high = min(low, -high), max(high, -low)
    figure = new_figure(min(WIDTH, 3 + 3 * len(bodies)), 3.2)
    grid = figure.subplots(1, len(bodies), squeeze=False, sharex=True, sharey=True)[0]
    for axes, time, body in zip(grid, frames["time"], bodies, strict=True):
        colours = draw_body(axes, body, (low, high))
        axes.set_title(f"t = {time:.3g}", fontsize="small")
    figure.colorbar(colours, ax=grid, label=str(frames["field"]), shrink=0.8)
    _save_small(_image(figure), path)


def curves(example: Example, records: Records, path: Path) -> None:
    assert example.curves is not None
    figure = new_figure(WIDTH, 3.2)
    example.curves(figure, records)
    # One legend for all the panels, beside them, where it covers no curve.
    entries = {
        label: line
        for axes in figure.axes
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right upper", fontsize="small")
    _save_small(_image(figure), path)


def _image(figure: Any) -> Image.Image:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI)
    return Image.open(buffer)


def _save_small(image: Image.Image, path: Path) -> None:
    image = image.convert("RGB")
    image.thumbnail((1000, 1000))
    path.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
