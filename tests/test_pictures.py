"""The charts and shapes of a run, read back from their pixels."""

import io

import numpy as np
import pytest
from PIL import Image

from fdsolid.results import Skin, _charts, _shapes
from fdsolid.results._canvas import scale
from fdsolid.studies._sweep_report import Series, _convergence


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)), int)


@pytest.mark.parametrize(
    "low, high",
    [(0, 1), (-3e-17, 8e-18), (0.99998, 1), (6, 6 + 4e-12), (2e9, 7e11), (-5, -5), (0, 0)],
)
def test_the_labels_of_an_axis_give_its_ticks(low, high):
    axis = scale(low, high, margin=0.05)
    assert axis.low < low <= high < axis.high
    assert 2 <= len(set(axis.labels)) == len(axis.ticks) <= 8 and max(map(len, axis.labels)) < 8
    words = axis.note.split()
    factor = float(words[1]) if "×" in words else 1
    origin = float(words[-1]) if len(words) % 2 else 0
    read = [float(label) * factor + origin for label in axis.labels]
    np.testing.assert_allclose(read, axis.ticks, rtol=0, atol=2e-3 * (axis.high - axis.low))


def test_a_chart_draws_its_curve_and_passes_over_what_is_not_a_number():
    time = np.linspace(0, 1, 41)
    values = np.where(np.arange(41) == 7, np.nan, time**2)
    image = pixels(_charts.picture([_charts.Chart("a\nb", time, {"": values})]))
    rows, columns = np.nonzero(image[..., 2] - image[..., 0] > 100)
    x, y = ((k - k.min()) / np.ptp(k) for k in (columns, -rows))
    assert np.abs(y - x**2).max() < 0.02 and len(set(columns)) > 400


def test_pressure_is_red_and_tension_blue_where_they_are():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
    corners = np.array([square, square + [1, 1], square * np.nan])
    picture = _shapes.deformed_picture(Skin(corners, np.outer([5, -5, 0], np.ones(4))), 1.0)
    redness = (pixels(picture) @ [1, 0, -1])[:, :700]
    red, blue = np.argwhere(redness > 100), np.argwhere(redness < -100)
    side = np.sqrt(len(red))
    np.testing.assert_allclose(blue.mean(axis=0) - red.mean(axis=0), [-side, side], rtol=0.02)


def test_a_chart_has_its_legend_above_its_curves():
    time = np.linspace(0, 1, 3)
    lines = {i + j: time for i in "xyz" for j in "xyz"}
    one, many = (
        pixels(_charts.picture([_charts.Chart("stress", time, x)])) for x in ({"": time}, lines)
    )
    top_of_curve = np.nonzero(np.ptp(one, axis=2) > 50)[0].min()
    # The curves coincide, so the two pictures differ only along that line and in the legend.
    added = (many.min(axis=2) < 200) & (one.min(axis=2) == 255)
    assert added[:top_of_curve].sum() > 500 and not added[top_of_curve:].any()


def test_a_sweep_has_its_legends_clear_of_all_its_curves():
    series = [
        Series(measure, "cells", {"mu": mu}, [1, 0.5], [mu, mu / 4], [None, 2], 0, "exact")
        for measure in "ab"
        for mu in range(1, 15)
    ]
    figure = _convergence(series)
    figure.draw_without_rendering()
    for legend in (axes.get_legend().get_window_extent() for axes in figure.axes):
        assert not any(legend.overlaps(axes.bbox) for axes in figure.axes)
        assert figure.bbox.contains(*legend.min) and figure.bbox.contains(*legend.max)
    assert min(axes.bbox.height for axes in figure.axes) > 2 * figure.dpi
