"""Charts of the history."""

import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from fdsolid.results._canvas import BLACK, Box, Canvas, Colour, scale
from fdsolid.results._history import ENERGIES, VECTORS

_WIDTH, _HEIGHT = 660, 350
_GRID = 230, 230, 230
_COLOURS = (
    *((31, 119, 180), (255, 127, 14), (44, 160, 44), (214, 39, 40), (148, 103, 189)),
    *((140, 86, 75), (227, 119, 194), (127, 127, 127), (188, 189, 34)),
)
_LEGEND_SIZE = 13


class Chart(NamedTuple):
    """`layers` are stacked as areas, under the `lines`. Both are given by their labels.

    All are drawn against `x`, whose name is `x_name`.
    """

    title: str
    x: np.ndarray
    lines: Mapping[str, np.ndarray]
    layers: Mapping[str, np.ndarray] = {}
    from_zero: bool = False
    x_name: str = "time"


def history_picture(history: Mapping[str, np.ndarray], probes: Sequence[tuple[str, str]]) -> bytes:
    """`probes` are pairs of a name and a field."""
    energies = {name.replace("_", " "): history[name] for name in ENERGIES}
    energies["kinetic + strain"] = history["kinetic_energy"] + history["strain_energy"]
    charts = [("energy", energies), ("volume", {"volume": history["volume"]})]
    charts += [(v.replace("_", " "), {i: history[f"{v}_{i}"] for i in "xyz"}) for v in VECTORS]
    for name, field in probes:
        own = [name] if name in history else [c for c in history if _is_component(c, name)]
        lines = {column[len(name) + 1 :]: history[column] for column in own}
        charts.append((f"{name}: {field.replace('_', ' ')}", lines))
    return picture([Chart(title, history["time"], lines) for title, lines in charts])


def _is_component(column: str, name: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(name)}_[xyz]{{1,2}}", column))


def picture(charts: Sequence[Chart]) -> bytes:
    """A PNG file with the charts in two columns."""
    rows = (len(charts) + 1) // 2
    sheet = Canvas(min(len(charts), 2) * _WIDTH, rows * _HEIGHT)
    for number, chart in enumerate(charts):
        left, top = number % 2 * _WIDTH, number // 2 * _HEIGHT
        _draw(sheet, Box(left + 80, top + 56, left + _WIDTH - 24, top + _HEIGHT - 54), chart)
    return sheet.png()


def _draw(canvas: Canvas, box: Box, chart: Chart) -> None:
    edges = np.cumsum([np.zeros(len(chart.x)), *chart.layers.values()], axis=0)
    zero = [0.0] if chart.from_zero or chart.layers else []
    across = scale(*_extremes([chart.x]), margin=0.03)
    upward = scale(*_extremes([zero, *edges[1:], *chart.lines.values()]), margin=0.05)

    def points(values: np.ndarray) -> np.ndarray:
        y = np.clip(upward.place(values, box.bottom, box.top), box.top, box.bottom)
        both = np.column_stack([across.place(chart.x, box.left, box.right), y])
        return both[np.isfinite(values) & np.isfinite(chart.x)]

    for x, label in zip(
        across.place(across.ticks, box.left, box.right), across.labels, strict=True
    ):
        canvas.line([[x, box.top], [x, box.bottom]], _GRID)
        canvas.text(x, box.bottom + 15, label)
    for y, label in zip(
        upward.place(upward.ticks, box.bottom, box.top), upward.labels, strict=True
    ):
        canvas.line([[box.left, y], [box.right, y]], _GRID)
        canvas.text(box.left - 8, y, label, "rm")
    middle = (box.left + box.right) / 2
    canvas.text(middle, box.bottom + 36, f"{chart.x_name}  {across.note}".strip())
    canvas.text(box.left - 60, box.top - 38, upward.note, "lm", _LEGEND_SIZE)
    canvas.text(middle, box.top - 38, chart.title, size=18)

    colours, legend = cycle(_COLOURS), dict[str, Colour]()
    for label, below, above in zip(chart.layers, edges, edges[1:], strict=False):
        legend[label] = (*next(colours), 180)
        if len(outline := np.concatenate([points(below), points(above)[::-1]])) > 2:
            canvas.polygon(outline, legend[label])
    for label, values in chart.lines.items():
        legend[label] = BLACK if chart.layers else next(colours)
        canvas.line(points(values), legend[label], 2)
    canvas.line(box.corners())
    if len(legend) > 1:
        _draw_legend(canvas, box.right, box.top - 14, legend)


def _draw_legend(canvas: Canvas, right: float, y: float, legend: Mapping[str, Colour]) -> None:
    for label, colour in reversed(list(legend.items())):
        canvas.text(right, y, label, "rm", _LEGEND_SIZE)
        right -= canvas.length(label, _LEGEND_SIZE) + 4
        canvas.line([[right - 14, y], [right, y]], colour, 4)
        right -= 26


def _extremes(series: Sequence[np.ndarray | list[float]]) -> tuple[float, float]:
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    return (values.min(), values.max()) if len(values) else (0.0, 0.0)
