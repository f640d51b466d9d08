"""The charts and shapes of a run, read back from their pixels."""

import io

import numpy as np
import pytest
from PIL import Image

from fdsolid.results import Skin, _charts, _shapes
from fdsolid.results._canvas import scale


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
