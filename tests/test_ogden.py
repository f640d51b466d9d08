"""Ogden's stress and tangent against the spectral formulas in 80 digits."""

import itertools

import mpmath
import numpy as np
import pytest
import ufl
from helpers import at, deformations

import fdsolid
from fdsolid._numeric import evaluate, symbol
from fdsolid.kinematics import minors

CONSTANTS = {
    "rubber": ([6.3, 0.012, -0.1], [1.3, 5.0, -2.0]),
    "brain": ([-0.1], [-19.0]),
    "steep": ([0.1, 2.0], [12.5, 0.3]),
}
GAPS = [1, 0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.01, 1e-3, 1e-5, 1e-8, 1e-12, 0]


def states():
    """Three stretches that close up, and two that do, beside a larger or a smaller third."""
    stretches = [
        pattern
        for gap in GAPS
        for pattern in (
            [1, 1 + gap, 1 - 0.4 * gap],
            [1, 1, 1 + gap],
            [1, 1 + gap, 1 + gap],
            [2.5, 0.6, 0.6 + gap],
            [0.3, 1.8, 1.8 + gap],
        )
    ]
    left, right = (deformations(len(stretches), spread=0, seed=seed) for seed in (4, 5))
    turned = left * np.array(stretches)[:, None, :] @ right
    return np.concatenate([turned, [np.eye(3), np.diag([7, 7**-0.5, 7**-0.5]), 1.3 * np.eye(3)]])


def exact_stress(F, mu, alpha):
    squares, N = mpmath.eigsy(F.T * F)
    stretches = [mpmath.sqrt(c) / mpmath.cbrt(mpmath.det(F)) for c in squares]
    tau = [sum(m * s**a for m, a in zip(mu, alpha, strict=True)) for s in stretches]
    return F * N * mpmath.diag([(tau[k] - sum(tau) / 3) / squares[k] for k in range(3)]) * N.T


def reference(F, mu, alpha):
    with mpmath.workdps(80):
        F, h, A = mpmath.matrix(F.tolist()), mpmath.mpf("1e-30"), np.empty((3, 3, 3, 3))
        P = exact_stress(F, mu, alpha)
        for k, L in itertools.product(range(3), repeat=2):
            moved = F.copy()
            moved[k, L] += h
            A[..., k, L] = ((exact_stress(moved, mu, alpha) - P) / h).tolist()
        return np.array(P.tolist(), dtype=float), A


def assert_exact(name, F, stress, tangent):
    mu, alpha = CONSTANTS[name]
    shear = np.dot(mu, alpha) / 2
    for point, P, A in zip(F, stress, tangent, strict=True):
        exact_P, exact_A = reference(point, mu, alpha)
        assert np.abs(P - exact_P).max() < 1e-12 * max(shear, np.abs(exact_P).max())
        assert np.abs(A - exact_A).max() < 1e-9 * np.abs(exact_A).max()


@pytest.mark.parametrize("name", CONSTANTS)
def test_stress_and_tangent_are_exact_as_the_stretches_meet(name):
    unknown, F = symbol((3, 3)), states()
    P = ufl.diff(
        fdsolid.Ogden(*CONSTANTS[name], kappa=1).isochoric_energy(*minors(unknown)), unknown
    )
    assert_exact(name, F, *(evaluate(x, {unknown: F}) for x in (P, ufl.diff(P, unknown))))


def test_exponents_of_two_give_mooney_rivlin():
    F = deformations(20, spread=1)
    both = fdsolid.Ogden([0.8, -0.2], [2, -2], kappa=5), fdsolid.MooneyRivlin(0.4, 0.1, kappa=5)
    np.testing.assert_allclose(*(at(m.piola_stress, F) for m in both), rtol=1e-11)


@pytest.mark.parametrize("name", CONSTANTS)
def test_so_are_those_of_the_generated_kernels(name):
    from fdsolid._constant import Constant
    from fdsolid.kernels import make_backend
    from fdsolid.kernels._simd.points import Stage

    F = states()
    points = make_backend("simd", fdsolid.box_mesh([1], [len(F)])).points(1)
    given, stress, tangent = (points.field(shape) for shape in ((3, 3), (9,), (81,)))
    given.dat.data[:] = F
    stage, material = Stage(points, [given]), fdsolid.Ogden(*CONSTANTS[name], kappa=1)
    (P,) = stage.derivatives(
        stage.scalars(material._with_constants(Constant).isochoric_energy(*minors(given)))
    )
    keys = sorted(P)
    A = [row[key] for row in stage.derivatives([P[key] for key in keys]) for key in keys]
    stage.loop("everywhere", {stress: [P[key] for key in keys], tangent: A})()
    assert_exact(
        name, F, stress.dat.data_ro.reshape(-1, 3, 3), tangent.dat.data_ro.reshape(-1, 3, 3, 3, 3)
    )
