import numpy as np
import pytest
from helpers import orders
from scipy.linalg import expm

import fdsolid
from fdsolid.unimodular import Tableau, integrate

D = np.array([[0.3, -1, -1], [1, -0.5, 0.2], [1, 0, 0.2]])
START = np.array([[2, 0.5, 0], [0, 1, 0.3], [0.1, 0, 1.5]])
GAUSS = Tableau([[1 / 4, 1 / 4 - 3**0.5 / 6], [1 / 4 + 3**0.5 / 6, 1 / 4]], [1 / 2, 1 / 2])


@pytest.mark.parametrize(
    ("tableau", "order", "count"),
    [("forward-euler", 1, 100), ("backward-euler", 1, 100), ("rk5", 5, 8), (GAUSS, 4, 8)],
)
def test_the_order_and_the_determinant_are_kept(tableau, order, count):
    paths = [
        integrate(lambda t, Y: 2 * t * D @ Y, START, np.linspace(0, 1, n + 1), tableau)
        for n in (count, 2 * count, 4 * count)
    ]
    errors = [np.abs(path[-1] - expm(D) @ START).max() for path in paths]
    assert orders(errors) == pytest.approx(order, abs=0.15)
    np.testing.assert_allclose(np.linalg.det(paths[0]), np.linalg.det(START), rtol=1e-14)


def test_plain_backward_euler_drifts_as_its_closed_form_says():
    Y = integrate(lambda t, Y: D @ Y, np.eye(3), np.linspace(0, 1, 11), "backward-euler", False)
    assert np.linalg.det(Y[-1]) == pytest.approx(np.linalg.det(np.eye(3) - D / 10) ** -10)


def test_refusals():
    with pytest.raises(fdsolid.RunError, match="too long"):
        integrate(lambda t, Y: np.diag([-2, 1, 1]) @ Y, np.eye(3), [0, 1], "forward-euler")
    with pytest.raises(fdsolid.InputError, match="add up to 1"):
        Tableau([[0]], [2])
