import math

import numpy as np
import pytest
from helpers import at, deformations
from scipy.linalg import eigvalsh
from test_materials import MATERIALS, Fibred

import fdsolid
from fdsolid.hyperbolic import flux_jacobian, symmetrised_system, wave_speeds
from fdsolid.materials import fastest_wave_speed

DENSITY = 1.3
polyconvex = pytest.mark.parametrize(
    "material", [m for m, *_ in MATERIALS if m.name != "mooney-rivlin"], ids=lambda m: m.name
)


def directions(count, seed=4):
    N = np.random.default_rng(seed).normal(size=(count, 3))
    return N / np.linalg.norm(N, axis=1)[:, None]


def acoustic_tensors(material, F, N):
    """For each direction, by central differences of P(F)."""
    steps = 1e-5 * np.eye(3).reshape(1, 3, 3, 1) * N.reshape(-1, 1, 1, 3)
    above, below = (at(material.piola_stress, (F + s * steps).reshape(-1, 3, 3)) for s in (1, -1))
    return np.einsum("nkiI,nI->nik", (above - below).reshape(-1, 3, 3, 3), N) / 2e-5


@polyconvex
def test_speeds_and_flux_jacobian_agree_with_the_acoustic_tensor(material):
    for F, N in zip(deformations(3), directions(3), strict=True):
        speeds = np.sqrt(np.linalg.eigvalsh(acoustic_tensors(material, F, N[None])[0]) / DENSITY)
        np.testing.assert_allclose(wave_speeds(material, DENSITY, F, N), speeds, rtol=1e-7)
        spectrum = np.sort(np.linalg.eigvals(flux_jacobian(material, DENSITY, F, N)).real)
        np.testing.assert_allclose(spectrum, [*-speeds[::-1], *[0] * 16, *speeds], atol=1e-6)


@pytest.mark.parametrize(  # With its exponents under 1, lopez-pamies is not convex in F.
    "material",
    [m for m, *_ in MATERIALS if m.name not in ("mooney-rivlin", "lopez-pamies")],
    ids=lambda m: m.name,
)
def test_symmetrised_system(material):
    F, N = deformations(1)[0], directions(1)[0]
    A0, A = symmetrised_system(material, DENSITY, F, N)
    np.testing.assert_allclose(A0, A0.T, atol=1e-12)
    assert np.linalg.eigvalsh(A0).min() > 0
    kept = np.arange(22) if len(A0) == 22 else np.r_[0:12, 21]
    product = flux_jacobian(material, DENSITY, F, N)[np.ix_(kept, kept)] @ A0
    np.testing.assert_allclose(product, product.T, atol=1e-11)
    np.testing.assert_allclose(product, A, atol=1e-11)
    np.testing.assert_allclose(eigvalsh(A, A0)[-3:], wave_speeds(material, DENSITY, F, N))


def test_an_incompressible_neo_hookean_body_has_one_shear_speed():
    F = deformations(1)[0]
    F /= np.cbrt(np.linalg.det(F))
    material = fdsolid.NeoHookean(mu=2, kappa=math.inf)
    speeds = wave_speeds(material, DENSITY, F, [1, 2, 3])
    np.testing.assert_allclose(speeds, [(2 / DENSITY) ** 0.5] * 2 + [math.inf])
    with pytest.raises(fdsolid.InputError, match="not hyperbolic"):
        flux_jacobian(material, DENSITY, F, [1, 0, 0])


def fastest_by_search(material, F):
    N = np.vstack([directions(300), np.linalg.svd(F).Vh])
    return np.sqrt(np.linalg.eigvalsh(acoustic_tensors(material, F, N)).max() / DENSITY)


@polyconvex
def test_the_step_follows_the_fastest_wave_in_any_direction(material):
    F = deformations(6, spread=0.7)
    found = at(lambda *U: fastest_wave_speed(material, DENSITY, *U), F)
    np.testing.assert_allclose(found, [fastest_by_search(material, A) for A in F], rtol=1e-4)


def test_an_anisotropic_material_gets_a_bound():
    material, F = Fibred(kappa=3), deformations(6, spread=0.7)
    found = at(lambda *U: fastest_wave_speed(material, DENSITY, *U), F)
    ratios = found / [fastest_by_search(material, A) for A in F]
    assert 1 <= ratios.min() <= ratios.max() <= 3**0.5


@pytest.mark.parametrize(
    "material",
    [
        fdsolid.Ogden([1.49, 0.003, -0.024], [1.3, 5, -2], kappa=1),
        fdsolid.Hyperfoam([1, 0.2], [4, -2], [0.1, 0.3]),
    ],
    ids=lambda m: m.name,
)
def test_the_closed_form_of_the_stiffness_of_powers_of_the_stretches(material):
    """It is the greatest along the principal axes, without the volumetric term."""
    rest = material._split_with(1.0).rest
    for stretches in ([1, 1, 1], [2, 0.7, 0.7], [3, 1.1, 0.3], [0.9, 0.8, 0.5], [2, 2, 0.3]):
        F = np.diag(stretches).astype(float)
        expected = np.linalg.eigvalsh(acoustic_tensors(rest, F, np.eye(3))).max()
        (found,) = at(lambda F, H, J: material._wave_stiffness(F), F[None])
        # Cardano's formula is kept a little off a repeated stretch.
        assert found == pytest.approx(expected, rel=1e-4 if len(set(stretches)) == 3 else 5e-3)
