import itertools

import numpy as np
import pytest
import ufl
from helpers import at, deformations

from fdsolid._numeric import evaluate, symbol
from fdsolid.kinematics import cross, largest_eigenvalue, von_mises

EPSILON = np.zeros((3, 3, 3))
for order in itertools.permutations(range(3)):
    EPSILON[order] = np.linalg.det(np.eye(3)[list(order)])


def test_cross_product_is_its_index_formula():
    a, b = np.random.default_rng(0).normal(size=(2, 20, 3, 3))
    A, B = symbol((3, 3)), symbol((3, 3))
    expected = np.einsum("ijk,IJK,pjJ,pkK->piI", EPSILON, EPSILON, a, b)
    np.testing.assert_allclose(evaluate(cross(A, B), {A: a, B: b}), expected, atol=1e-14)


def test_half_the_cross_product_of_f_with_itself_is_its_cofactor():
    F = deformations(20)
    cofactor = np.linalg.det(F)[:, None, None] * np.linalg.inv(F).transpose(0, 2, 1)
    np.testing.assert_allclose(at(lambda F, H, J: cross(F, F) / 2, F), cofactor, atol=1e-14)
    np.testing.assert_allclose(at(lambda F, H, J: H, F), cofactor, atol=1e-14)


def test_von_mises_stress_of_tension_and_of_shear():
    S = symbol((3, 3))
    stresses = [np.diag([5.0, 2, 2]), [[0, 2, 0], [2, 0, 0], [0, 0, 0]]]
    np.testing.assert_allclose(evaluate(von_mises(S), {S: stresses}), [3, 2 * 3**0.5])


@pytest.mark.parametrize("values", [(1, 1, 1), (1, 1, 4), (1, 4, 4), (0.01, 2, 100)])
def test_largest_eigenvalue_is_close_and_steady_where_values_repeat(values):
    Q = np.linalg.qr(deformations(50)).Q
    C = symbol((3, 3))
    found = evaluate(largest_eigenvalue(C), {C: Q * values @ Q.transpose(0, 2, 1)})
    assert np.abs(found - max(values)).max() <= 3e-4 * np.ptp(values) + 1e-11
    assert np.ptp(found) < 1e-11 * max(values)


def test_numpy_evaluation_agrees_with_ufl():
    i, j, k = ufl.indices(3)

    def formula(A):
        B = ufl.as_tensor(A[i, k] * A[j, k] * ufl.exp(A[0, 1]), (j, i))
        pick = ufl.conditional(ufl.And(A[0, 0] > 0, ufl.Not(A[1, 1] > 0)), B, ufl.inv(A))
        return ufl.inner(pick, ufl.dev(A)) * abs(A[i, i]) ** 0.3 + ufl.max_value(A[2, 0], 0)

    F = deformations(8)
    expected = [formula(ufl.as_matrix(A.tolist()))((0, 0, 0)) for A in F]
    np.testing.assert_allclose(at(lambda F, H, J: formula(F), F), expected, rtol=1e-12)
