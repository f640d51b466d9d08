import math
from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from helpers import at, deformations

import fdsolid
from fdsolid import CompressibleMooneyRivlin, MooneyRivlin, NeoHookean, PolyconvexMooneyRivlin, Yeoh
from fdsolid._numeric import evaluate, symbol
from fdsolid.kinematics import minors
from fdsolid.materials._reverse import reverse_step

# Each with its small-strain shear and bulk modulus.
MATERIALS = [
    (NeoHookean(mu=2, kappa=7), 2, 7),
    (CompressibleMooneyRivlin(alpha=0.3, beta=0.7, lam=4), 2, 4 + 4 / 3),
    (PolyconvexMooneyRivlin(varsigma=0.5, xi=0.2, kappa=9), 1 + 0.6 * 3**0.5, 9),
    (MooneyRivlin(c10=0.4, c01=0.1, kappa=5), 1, 5),
    (Yeoh(c10=0.5, c20=0.1, c30=0.02, kappa=5), 1, 5),
    (fdsolid.Gent(mu=2, jm=9, kappa=5), 2, 5),
    (
        fdsolid.ArrudaBoyce(mu=2, lambda_m=1, kappa=5),
        2 * (1 + 3 / 5 + 99 / 175 + 513 / 875 + 42039 / 67375),
        5,
    ),
    (fdsolid.LopezPamies(mu=[2, 0.5], alpha=[0.8, -2.5], kappa=5), 2.5, 5),
    (fdsolid.Ogden(mu=[3, -0.2], alpha=[1.3, -2.5], kappa=5), 2.2, 5),
]
every_material = pytest.mark.parametrize(
    "material", [m for m, *_ in MATERIALS], ids=lambda m: m.name
)


@pytest.mark.parametrize(("material", "mu", "kappa"), MATERIALS)
def test_small_strain_moduli(material, mu, kappa):
    assert (material.shear_modulus, material.bulk_modulus) == pytest.approx((mu, kappa), rel=1e-13)


@every_material
def test_a_rotated_body_has_no_energy_and_no_stress(material):
    rotations = deformations(5, spread=0)
    np.testing.assert_allclose(at(material.strain_energy, rotations), 0, atol=1e-13)
    np.testing.assert_allclose(at(material.piola_stress, rotations), 0, atol=1e-13)


@every_material
def test_stress_is_the_slope_of_the_energy(material):
    F, direction, h = deformations(10), deformations(10, seed=2), 1e-6
    above, below = (at(material.energy, F + s * direction) for s in (h, -h))
    power = np.einsum("pij,pij->p", at(material.piola_stress, F), direction)
    np.testing.assert_allclose(power, (above - below) / (2 * h), atol=1e-7)


@every_material
def test_cauchy_stress_is_the_pushed_piola_stress_and_objective(material):
    F, Q = deformations(10), deformations(10, spread=0, seed=3)
    stress = at(material.cauchy_stress, F)
    pushed = at(material.piola_stress, F) @ F.transpose(0, 2, 1) / np.linalg.det(F)[:, None, None]
    np.testing.assert_allclose(stress, pushed, atol=1e-12)
    turned = Q @ stress @ Q.transpose(0, 2, 1)
    np.testing.assert_allclose(at(material.cauchy_stress, Q @ F), turned, atol=1e-12)


@every_material
def test_the_tangent_is_symmetric_and_the_slope_of_the_stress(material):
    F, direction, h, unknown = deformations(10), deformations(10, seed=2), 1e-6, symbol((3, 3))
    A = evaluate(ufl.diff(material.piola_stress(*minors(unknown)), unknown), {unknown: F})
    above, below = (at(material.piola_stress, F + s * direction) for s in (h, -h))
    change = np.einsum("pijkl,pkl->pij", A, direction)
    np.testing.assert_allclose(change, (above - below) / (2 * h), atol=1e-6)
    np.testing.assert_allclose(A, A.transpose(0, 3, 4, 1, 2), atol=1e-10)


# ∂W/∂I₁ and ∂W/∂I₂ of the materials above, where no volume changes.
SLOPES = {
    "neo-hookean": lambda I1, I2: (1, 0),
    "compressible-mooney-rivlin": lambda I1, I2: (0.3, 0.7),
    "polyconvex-mooney-rivlin": lambda I1, I2: (0.5, 0.3 * I2**0.5),
    "mooney-rivlin": lambda I1, I2: (0.4, 0.1),
    "yeoh": lambda I1, I2: (0.5 + 0.2 * (I1 - 3) + 0.06 * (I1 - 3) ** 2, 0),
    "gent": lambda I1, I2: (9 / (12 - I1), 0),
    "arruda-boyce": lambda I1, I2: (np.polyval([519 / 67375, 19 / 875, 11 / 175, 1 / 5, 1], I1), 0),
    "lopez-pamies": lambda I1, I2: ((I1 / 3) ** -0.2 + 0.25 * (I1 / 3) ** -3.5, 0),
}


@every_material
@pytest.mark.parametrize(
    "F",
    [
        np.diag([1.7, 1.7**-0.5, 1.7**-0.5]),
        np.diag([1.4, 1.4, 1.4**-2]),
        np.eye(3) + np.diag([0.9, 0], 1),
    ],
    ids=["uniaxial", "biaxial", "shear"],
)
def test_stresses_in_closed_form(material, F):
    b = F @ F.T
    if material.name == "ogden":
        squares, n = np.linalg.eigh(b)
        expected = n * (3 * squares**0.65 - 0.2 * squares**-1.25) @ n.T
    else:
        W1, W2 = SLOPES[material.name](np.trace(b), np.trace(np.linalg.inv(b)))
        expected = 2 * W1 * b - 2 * W2 * np.linalg.inv(b)
    difference = at(material.cauchy_stress, [F])[0] - expected
    np.testing.assert_allclose(difference, difference[2, 2] * np.eye(3), atol=1e-12)


def test_gent_has_no_stress_past_its_limit():
    F = np.diag([3, 3**-0.5, 3**-0.5])
    assert np.isnan(at(fdsolid.Gent(1, 2, kappa=1).piola_stress, [F])[0, 0, 0])


def test_neo_hookean_is_the_polyconvex_material_without_xi():
    F = deformations(10)
    both = NeoHookean(mu=3, kappa=8), PolyconvexMooneyRivlin(varsigma=1.5, xi=0, kappa=8)
    np.testing.assert_allclose(*(at(m.piola_stress, F) for m in both), atol=1e-13)


@pytest.mark.parametrize(
    ("law", "slope"),
    [
        ("quadratic", lambda J: J - 1),
        ("simo", lambda J: np.log(J) / J),
        ("simo-taylor", lambda J: (J - 1 / J) / 2),
        ("miehe", lambda J: 1 - 1 / J),
        ("liu", np.log),
        ("ogden", lambda J: (1 - J**-3) / (3 * J)),
    ],
)
def test_volumetric_laws(law, slope):
    J = np.array([0.6, 1, 1.5])
    material = NeoHookean(mu=1, kappa=4, volumetric=law, volumetric_beta=3)
    stress = at(material.cauchy_stress, J[:, None, None] ** (1 / 3) * np.eye(3))
    np.testing.assert_allclose(stress[:, 0, 0], 4 * slope(J), atol=1e-13)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NeoHookean(mu=-1, kappa=1), "mu must be positive"),
        (lambda: NeoHookean(mu=math.inf, kappa=1), "mu must be positive and finite"),
        (lambda: NeoHookean(mu=1, kappa=math.nan), "kappa must be positive"),
        (lambda: NeoHookean(mu="1", kappa=1), "mu must be a number"),
        (lambda: NeoHookean(mu=True, kappa=1), "mu must be a number"),
        (lambda: NeoHookean(mu=1, kappa=1, volumetric="cubic"), "Known: quadratic"),
        (lambda: CompressibleMooneyRivlin(0, 0, 1), "both zero"),
        (lambda: PolyconvexMooneyRivlin(1, -1, kappa=1), "xi must be zero or positive"),
        (lambda: fdsolid.Ogden([1, 2], [2], kappa=1), "have 2 and 1"),
        (lambda: fdsolid.Ogden([1, 2], [2, 0], kappa=1), "alpha is zero"),
        (lambda: fdsolid.Ogden([1], [-2], kappa=1), "must be positive"),
        (lambda: fdsolid.LopezPamies(1, [1], kappa=1), "mu must be a list"),
        (lambda: MooneyRivlin(1, -2, kappa=1), "must be positive"),
    ],
)
def test_bad_constants(make, message):
    with pytest.raises(fdsolid.InputError, match=message):
        make()


@dataclass(frozen=True)
class Fibred(fdsolid.DecoupledMaterial):
    def isochoric_energy(self, F, H, J):
        return (
            J ** (-2 / 3) * ufl.inner(F, F) + ufl.max_value(ufl.inner(F[:, 0], F[:, 0]) - 1, 0) ** 2
        )


@pytest.mark.parametrize(
    ("material", "convex"),
    [
        *(
            (material, material.name not in ("mooney-rivlin", "lopez-pamies", "ogden"))
            for material, *_ in MATERIALS
        ),
        (MooneyRivlin(c10=1, c01=0, kappa=math.inf), True),
        (Yeoh(c10=0.5, c20=-0.05, c30=0.002, kappa=100), False),
        (Fibred(kappa=3), True),
    ],
)
def test_a_material_that_is_not_polyconvex_is_refused_only_on_request(material, convex):
    checked = fdsolid.ConservationFractionalStep(require_polyconvex=True)
    objection = checked.objection([material], "tetrahedron")
    assert objection is None if convex else "not convex" in objection
    for options in ({}, {"require_polyconvex": False}):
        scheme = fdsolid.ConservationFractionalStep(**options)
        assert scheme.objection([material], "tetrahedron") is None


def test_the_entropy_schemes_need_an_energy_of_the_invariants():
    assert "cannot recover the strains" in fdsolid.EntropyPG().objection([Fibred(kappa=3)], None)


def reversed_strains(material, F, volume_residual, dropped=None):
    """Newton steps from a guess that is 2 % off, for the stresses at F."""
    exact = [at(lambda *U, k=k: U[k], F) for k in range(3)]
    stresses = [at(lambda *U, k=k: material.conjugate_stresses(*U)[k], F) for k in range(3)]
    S, guess = ([symbol((3, 3)), symbol((3, 3)), symbol()] for _ in range(2))
    given = [None if k == dropped else S[k] for k in range(2)]
    step = reverse_step(material, *given, lambda slope, J: volume_residual(slope, J, S[2]), guess)
    found = [1.02 * exact[0], 0.98 * exact[1], 1.02 * exact[2]]
    for _ in range(4):
        values = dict(zip(S + guess, stresses + found, strict=True))
        found = [evaluate(strain, values) for strain in step]
    return found, exact, stresses


@pytest.mark.parametrize(
    ("material", "dropped"),
    [
        (MATERIALS[0][0], 1),
        (MATERIALS[1][0], None),
        (MATERIALS[2][0], None),
        (MATERIALS[4][0], 1),
        (CompressibleMooneyRivlin(alpha=0, beta=1, lam=2), 0),
    ],
)
def test_reverse_law_recovers_the_strains(material, dropped):
    found, exact, _ = reversed_strains(
        material, deformations(10), lambda S, J, S_J: S - S_J, dropped
    )
    for strain, expected in zip(found, exact, strict=True):
        np.testing.assert_allclose(strain, expected, atol=1e-12)


def test_reverse_law_has_gils_closed_form():
    material = PolyconvexMooneyRivlin(varsigma=0.5, xi=0.2, kappa=9)
    (F, H, J), _, (S_F, S_H, _) = reversed_strains(
        material, deformations(10), lambda S, J, S_J: S - S_J
    )
    J, size = J[:, None, None], np.linalg.norm(S_H, axis=(1, 2))[:, None, None]
    np.testing.assert_allclose(F, J ** (2 / 3) * S_F / (2 * 0.5), atol=1e-12)
    np.testing.assert_allclose(H, S_H / np.sqrt(3 * 0.2 * size / J**2), atol=1e-12)
