"""Tissue, foam, plasticity and the additions at a single point, against closed forms and SciPy."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from helpers import at, deformations
from laws import HEART, MULLINS, PRONY, SATURATION, STEEL, Maxwell, Wearing, tissues, with_memory
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm, logm, sqrtm
from scipy.optimize import brentq

import fdsolid
from fdsolid import material_point
from fdsolid._numeric import symbol
from fdsolid.calibration._general_law import GeneralLaw
from fdsolid.calibration._generated import functions
from fdsolid.calibration._law import Law
from fdsolid.kinematics import minors

RUBBER = fdsolid.NeoHookean(1, kappa=math.inf)
FOAM = fdsolid.Hyperfoam([0.8, 0.2], [6, -2], [0, 0.3])


def unit(vector):
    return np.array(vector) / np.linalg.norm(vector)


def artery(F):
    C = np.linalg.det(F) ** (-2 / 3) * F.T @ F
    strains = [
        0.1 * (np.trace(C) - 3) + 0.7 * (a @ C @ a - 1)
        for a in map(unit, ([1, 0.6, 0], [1, -0.6, 0.2]))
    ]
    return (np.trace(C) - 3) / 2 + 2 / 1.4 * sum(np.expm1(0.7 * max(E, 0) ** 2) for E in strains)


def guccione(F):
    axes = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) / 3
    E = axes @ (np.linalg.det(F) ** (-2 / 3) * F.T @ F - np.eye(3)) @ axes.T / 2
    return np.expm1(np.sum(np.array([[8, 4, 4], [4, 2, 2], [4, 2, 2]]) * E**2))


def heart(F):
    C, f, s = F.T @ F, unit([1, 1, 0]), unit([-1, 1, 2])

    def term(name, strain):
        a, b = HEART["a" + name], HEART["b" + name]
        return a / (2 * b) * np.expm1(b * strain)

    W = term("", np.linalg.det(F) ** (-2 / 3) * np.trace(C) - 3) + term("_fs", (f @ C @ s) ** 2)
    for name, I4 in (("_f", f @ C @ f), ("_s", s @ C @ s)):
        W += term(name, (I4 - 1) ** 2) / (1 + np.exp(-100 * (I4 - 1)))
    return W


def foam(F):
    stretches, J = np.linalg.svd(F)[1], np.linalg.det(F)
    first = 1.6 / 36 * (np.sum(stretches**6) - 3 - 6 * np.log(J))
    return first + 0.1 * (np.sum(stretches**-2) - 3 + (J**1.5 - 1) / 0.75)


@pytest.mark.parametrize("formula", [artery, guccione, heart, foam])
def test_the_energy_is_the_published_one_and_the_stress_its_slope(formula):
    material = FOAM if formula is foam else tissues(5)[formula.__name__]

    def W(F):
        return formula(F) + (formula is not foam) * 2.5 * (np.linalg.det(F) - 1) ** 2

    F, change = deformations(8, 0.2), np.random.default_rng(0).normal(size=(3, 3))
    assert at(material.strain_energy, F) == approx([W(A) for A in F], rel=1e-10)
    slopes = [(W(A + 1e-6 * change) - W(A - 1e-6 * change)) / 2e-6 for A in F]
    assert np.sum(at(material.piola_stress, F) * change, axis=(1, 2)) == approx(slopes, rel=1e-6)


def test_foam_has_its_moduli_and_its_poissons_ratio_at_any_strain():
    material = fdsolid.Hyperfoam([0.7, 0.3], [5, -1], [0.2, 0.2])
    assert (material.shear_modulus, material.bulk_modulus) == approx((1, 2 * (1 / 3 + 1 / 3)))
    stretch = np.array([0.3, 0.8, 1.5])
    assert approx(stretch**0.6) == material_point(material, "uniaxial", stretch).J


def test_guccione_has_the_mean_of_its_shear_moduli():
    material, random = tissues(5)["guccione"], np.random.default_rng(0)
    # Any five orthonormal deviators give the same mean.
    tensors = [x + x.T - 2 / 3 * np.trace(x) * np.eye(3) for x in random.normal(size=(5, 3, 3))]
    basis = np.linalg.qr(np.reshape(tensors, (5, 9)).T).Q.T.reshape(5, 3, 3)
    energies = [guccione(expm(1e-4 * x)) + guccione(expm(-1e-4 * x)) for x in basis]
    assert material.shear_modulus == approx(np.mean(energies) / 2e-8, rel=1e-5)


def test_fibres_stiffen_only_the_direction_that_they_have():
    material = fdsolid.HolzapfelGasserOgden(1, 2, 0.7, [[0, 1, 0]], kappa=math.inf)
    x = np.array([0.8, 1.2, 1.4])
    fibres = 4 * x * np.maximum(x * x - 1, 0) * np.exp(0.7 * (x * x - 1) ** 2)
    along = material_point(material, "uniaxial", x, along="y")
    assert along.nominal_stress == approx(x - x**-2 + fibres)
    across = material_point(material, "uniaxial", x[1:])
    assert across.nominal_stress == approx(x[1:] - x[1:] ** -2)


def test_a_biaxial_test_takes_any_ratio():
    x, y = np.array([1.2, 1.5]), np.array([1.1, 1.25])
    isotropic = material_point(RUBBER, "biaxial", x, ratio=0.5)
    assert isotropic.nominal_stress == approx(x - 1 / (x**3 * y**2))
    assert isotropic.second_stress == approx(y - 1 / (y**3 * x**2))
    material = fdsolid.HolzapfelGasserOgden(1, 2, 0.7, [[0, 1, 0]], kappa=math.inf)
    found = material_point(material, "biaxial", x, ratio=0.5)
    fibres = 4 * y * (y * y - 1) * np.exp(0.7 * (y * y - 1) ** 2)
    assert found.nominal_stress == approx(isotropic.nominal_stress)
    assert found.second_stress == approx(isotropic.second_stress + fibres)


def test_the_mullins_effect_unloads_as_published_and_loses_the_loop():
    rubber = RUBBER.adding(mullins={"r": 3, "m": 1})
    found = material_point(rubber, "uniaxial", [2, 1.75, 1.5, 1.25, 1, 1.5, 2.5])
    expected = [1.75, 1.221425, 0.815055, 0.446080, 0, 0.815055, 2.5 - 2.5**-2]
    assert found.nominal_stress == approx(expected, abs=1e-6)
    lost = quad(lambda x: (x - x**-2) * math.erf(1 - (x * x + 2 / x - 3) / 2) / 3, 1, 2)[0]
    assert found.dissipation[:6] == approx([lost] * 6)


def test_a_prony_series_relaxes_a_sudden_stretch_and_loses_its_energy():
    t = np.array([0, 0.05, 1, 30, 1000])
    found = material_point(RUBBER.adding(prony=PRONY), "uniaxial", [2] * 5, t)
    assert found.nominal_stress == approx(
        1.75 * (0.5 + 0.3 * np.exp(-10 * t) + 0.2 * np.exp(-t / 10))
    )
    assert found.dissipation == approx(0.5 - 0.3 * np.exp(-20 * t) - 0.2 * np.exp(-t / 5))


def test_a_prony_series_is_the_convolution_along_a_ramp():
    def history(t, axis):
        """The rate of a diagonal entry of the isochoric second Piola stress."""
        x = 1 + t + 1e-20j
        return (1 - (x * x + 2 / x) / 3 / [x * x, 1 / x][axis]).imag / 1e-20

    def convolved(axis):
        def kernel(t):
            return 0.5 + 0.3 * math.exp(-10 * t) + 0.2 * math.exp(-t / 10)

        return quad(lambda s: kernel(1 - s) * history(s, axis), 0, 1)[0]

    found = material_point(RUBBER.adding(prony=PRONY), "uniaxial", [1, 2], [0, 1])
    assert found.true_stress[-1] == approx(4 * convolved(0) - convolved(1) / 2, rel=2e-5)


def test_a_standard_solid_creeps_as_its_closed_form():
    material, t = RUBBER.adding(prony={"g": [0.6], "tau": [2]}), np.array([0, 1, 5, 20])
    found = material_point(material, "shear", stress=[1e-4] * 4, time=t)
    assert found.deformation / 1e-4 == approx(2.5 - 1.5 * np.exp(-t / 5), rel=1e-3)


def test_a_two_potential_material_creeps_as_its_closed_form():
    material = fdsolid.KumarLopezPamies([0.4], [1], [0.6], [1], 1.2, kappa=math.inf)
    t = np.array([0, 1, 5, 20])
    found = material_point(material, "shear", stress=[1e-4] * 4, time=t)
    assert found.deformation / 1e-4 == approx(2.5 - 1.5 * np.exp(-t / 5), rel=1e-3)


def test_the_dynamic_moduli_are_those_of_a_small_harmonic_shear():
    material = RUBBER.adding(prony={"g": [0.3, 0.2], "tau": [0.1, 0.5]}, viscosity=0.01)
    t = np.linspace(0, 8 * np.pi / 3, 801)
    found = material_point(material, "shear", 1e-4 * np.sin(3 * t), t)
    last = slice(-200, None)
    parts = [2e4 * np.mean(found.true_stress[last] * f(3 * t[last])) for f in (np.sin, np.cos)]
    assert parts == approx(np.ravel(fdsolid.dynamic_moduli(material, 3)), rel=1e-3)
    lost = found.dissipation[-1] - found.dissipation[-201]
    assert lost == approx(np.pi * 1e-8 * parts[1], rel=1e-3)


@pytest.mark.parametrize("model", [fdsolid.Ogden([1], [3], kappa=math.inf), tissues(4)["heart"]])
def test_a_closed_cycle_loses_the_work_that_is_done(model):
    material = model.adding(prony={"g": [0.3, 0.2], "tau": [0.1, 0.4]}, mullins=MULLINS)
    t = np.append(np.linspace(0, 1, 101), 20)
    x = 1 + 0.15 * np.sin(np.pi * np.minimum(t, 1)) ** 2
    found = material_point(material, "planar", x, t)
    # At the end it is held, and its free face moves under no stress.
    assert found.dissipation[-1] == approx(np.trapezoid(found.nominal_stress, x), rel=2e-3)
    assert np.diff(found.dissipation).min() >= 0


def test_a_crushed_foam_relaxes_the_deviator_of_its_stress():
    crushed = np.diag([0.3, 1, 1]).ravel().tolist()
    material = FOAM.adding(prony=PRONY)
    law, constants = GeneralLaw(material), Law.constants(material)
    sudden = law.evolved((), crushed, law.initial, 0, 0, constants)
    relaxed = law.evolved((), crushed, sudden, 1e3, 1e3, constants)
    first, last = (law.stress(crushed, y, constants)[0] for y in (sudden, relaxed))
    elastic = at(FOAM.cauchy_stress, np.reshape(crushed, (1, 3, 3)))[0]
    assert (first, 2 * last) == approx([elastic[0, 0] - elastic[2, 2]] * 2)


def test_tension_and_viscosity_add_their_stresses():
    material = RUBBER.adding(active={"tension": "60*t", "fibre": [1, 0, 0]}, viscosity=3)
    x, found = 1.5, material_point(material, "planar", [1, 1.5], [0, 2])
    viscous = 3 * 0.25 * (x**3 + x**-5)
    assert found.true_stress[-1] == approx(x * x - x**-2 + 120 * x * x + viscous, rel=1e-5)
    by_curve = {"tension": fdsolid.Curve([[0, 0], [1, 2], [2, 0]], 3), "fibre": [1, 0]}
    found = material_point(RUBBER.adding(active=by_curve), "uniaxial", stress=[0, 0], time=[0, 0.5])
    assert found.deformation[-1] == approx(4 ** (-1 / 3))


@pytest.mark.parametrize("model", [RUBBER, fdsolid.Gent(1, 5, kappa=3, volumetric="simo"), FOAM])
def test_a_swollen_material_is_the_dry_one_about_its_new_size(model):
    swollen, size = model.adding(swelling="1 + t"), 2 ** (1 / 3)
    found = material_point(swollen, "uniaxial", [1, size, 1.3 * size], [0, 1, 1])
    dry = material_point(model, "uniaxial", [1, 1.3])
    assert found.true_stress[1:] == approx(dry.true_stress, abs=1e-9)
    assert found.J[1:] == approx(2 * dry.J)


def test_a_metal_follows_its_yield_curve_and_reverses_on_it():
    def yields(e):
        return 0.45 + 0.265 * (1 - np.exp(-16.93 * e)) + 0.13 * e

    metal = fdsolid.J2Plasticity(**STEEL, **SATURATION, kappa=math.inf)
    first = brentq(lambda e: e + yields(e) / 240 - np.log(1.5), 0, 1)
    second = brentq(lambda e: 2 * first - e - yields(e) / 240, 0, 2)
    found = material_point(metal, "uniaxial", [1.001, 1.5, 1.499, 1])
    unloaded = yields(first) + 240 * np.log(1.499 / 1.5)
    expected = [240 * np.log(1.001), yields(first), unloaded, -yields(second)]
    assert found.true_stress == approx(expected, rel=1e-8)
    assert found.dissipation[-1] == approx(quad(yields, 0, second)[0], rel=1e-8)


def test_a_plastic_step_is_the_radial_return_of_the_logarithmic_strain():
    metal = fdsolid.J2Plasticity(1, 0.2, 0.3, kappa=2)
    law, constants = GeneralLaw(metal), Law.constants(metal)
    y, last, b, e = law.initial, np.eye(3), np.eye(3), 0.0
    for F in deformations(6, 0.5):
        step = F @ np.linalg.inv(last) * np.cbrt(np.linalg.det(last) / np.linalg.det(F))
        strain = logm(sqrtm(step @ b @ step.T)).real
        trial = math.sqrt(6 * np.sum(strain**2))
        flow = max(trial - 0.2 - 0.3 * e, 0) / 3.3
        strain, e = strain * (1 - 3 * flow / trial), e + flow
        y, last, b = law.evolved((), F.ravel().tolist(), y, 0, 0, constants), F, expm(2 * strain)
        stress = 2 * strain / np.linalg.det(F)
        expected = stress[0, 0] - stress[2, 2], stress[1, 1] - stress[2, 2], stress[0, 1]
        assert law.stress(F.ravel().tolist(), y, constants)[:3] == approx(expected, abs=1e-10)
        assert y[0] == approx(e)


def test_bergstrom_and_boyce_flow_as_their_scalar_equation():
    material = fdsolid.BergstromBoyce(0.6, 1.5, 3, 0.8, 4, -0.7, kappa=math.inf)

    def stress(mu, x):
        I1, series = x * x + 2 / x, (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)
        slope = sum(k * C * (I1 / 9) ** (k - 1) for k, C in enumerate(series, start=1))
        return 2 * mu * slope * (x * x - 1 / x)

    def rate(t, log):
        v, norm = math.exp(log[0]), math.sqrt(2 / 3)
        tau = norm * stress(1.5, np.interp(t, [0, 2, 4], [1, 2, 1.2]) / v)
        chain = math.sqrt((v * v + 2 / v) / 3)
        return [norm * np.sign(tau) * (chain - 0.99) ** -0.7 * abs(tau / 0.8) ** 4]

    v = np.exp(solve_ivp(rate, (0, 4), [0], "LSODA", [2, 4], rtol=1e-10, atol=1e-12).y[0])
    x = np.array([2, 1.2])
    found = material_point(material, "uniaxial", [1, *x], [0, 2, 4])
    assert found.true_stress[1:] == approx(stress(0.6, x) + stress(1.5, x / v), rel=1e-6)
    assert 0 < found.dissipation[1] < found.dissipation[2]


def test_a_users_laws_follow_their_own_equations():
    t = np.array([0, 0.5, 2])
    found = material_point(Wearing(1, kappa=math.inf), "uniaxial", [2] * 3, t)
    assert found.nominal_stress == approx(1.75 / (1 + t), rel=1e-3)
    assert found.dissipation == approx(t / (1 + t), rel=1e-3)
    found = material_point(Maxwell(1, 2, 0.5, kappa=math.inf), "shear", [1e-4] * 3, t)
    assert found.true_stress / 1e-4 == approx(1 + 2 * np.exp(-2 * t), rel=1e-3)


def random_history(law, constants, rotate=False):
    """The variables and the loss after each step of a rough path."""
    random, y, last = np.random.default_rng(3), law.initial, np.eye(3).ravel().tolist()
    turns = deformations(40, 0, seed=5) if rotate else [np.eye(3)] * 40
    for k, (F, Q) in enumerate(zip(deformations(40, 0.35), turns, strict=True)):
        F, dt = (Q @ F).ravel().tolist(), 10 ** random.uniform(-3, 1)
        new = law.evolved(last, F, y, k / 40, dt, constants)
        yield new, law.dissipated(last, F, y, new, dt, constants)
        y, last = new, F


@pytest.mark.parametrize("name", with_memory(20))
def test_a_law_is_objective_and_a_shipped_one_never_makes_energy(name):
    material = with_memory(20)[name]
    law, constants = GeneralLaw(material), Law.constants(material)
    plain, turned = (list(random_history(law, constants, rotate)) for rotate in (False, True))
    for (y, lost), (other, also_lost) in zip(plain, turned, strict=True):
        assert [*other, also_lost] == approx([*y, lost], abs=1e-9)
    losses = [lost for _, lost in plain]
    assert sum(losses) > 0 and (name == "maxwell" or min(losses) >= 0)


@pytest.mark.parametrize("name", ["prony", "mullins", "plastic", "fixed"])
def test_the_potential_of_a_step_has_the_stress_of_the_evolved_variables(name):
    fixed = tissues(5)["heart"].adding(
        prony=PRONY, active={"tension": 2, "fibre": [0, 1, 1]}, swelling=1.2, viscosity=0.3
    )
    material = (with_memory(20) | {"fixed": fixed})[name]
    law, constants = GeneralLaw(material), Law.constants(material)
    entries, y = [symbol() for _ in range(9)], [symbol() for _ in law.initial]
    F, dt = (
        ufl.variable(ufl.as_matrix(np.reshape(np.array(entries, object), (3, 3)).tolist())),
        ufl.as_ufl(0.3),
    )

    def stress(state):
        return ufl.diff(state._split_with(1.0).rest.energy(*minors(F)), F)

    frozen, in_step = (
        stress(x) for x in (material._at(ufl.as_vector(y)), material._in_step(ufl.as_vector(y), dt))
    )
    tangent = ufl.diff(in_step, F)[:, :, 0, 1]
    after, during, slope = (
        functions([*entries, *y], [A[i] for i in np.ndindex(3, 3)])[0]
        for A in (frozen, in_step, tangent)
    )
    old, nudge = law.initial, 1e-6 * np.eye(9)[1]
    for A in deformations(5, 0.15).reshape(-1, 9):
        new = law.evolved((), A.tolist(), old, 0, 0.3, constants)
        assert during(*A, *old) == approx(after(*A, *new), rel=1e-8, abs=1e-10)
        difference = np.subtract(during(*(A + nudge), *old), during(*(A - nudge), *old)) / 2e-6
        assert slope(*A, *old) == approx(difference, rel=1e-5, abs=1e-6)
        old = new


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RUBBER.adding(prony={"g": [0.7, 0.4], "tau": [1, 2]}), "prony: .* sum to 1.1"),
        (lambda: RUBBER.adding(prony={"g": [0.1], "tau": [1, 2]}), "one entry for each term"),
        (lambda: RUBBER.adding(mullins={"r": 0.5, "m": 1}), "mullins: r must be 1 or more"),
        (lambda: RUBBER.adding(swelling=-1), "swelling .* must be positive"),
        (lambda: RUBBER.adding(swelling="1 + ux"), "swelling may depend on .* not on ux"),
        (lambda: RUBBER.adding(active={"tension": 1}), "active: missing: fibre"),
        (lambda: with_memory(9)["plastic"].adding(prony=PRONY), "j2-plasticity has internal"),
        (lambda: fdsolid.Guccione(1, 1, 1, 1, [0, 0, 0], kappa=1), "fibre has zero length"),
        (lambda: fdsolid.Guccione(1, 1, 1, 1, 1, kappa=1), "fibre must be a direction"),
        (lambda: fdsolid.HolzapfelGasserOgden(1, 1, 1, [1, 0, 0], kappa=1), "entry 1 of fibres"),
        (lambda: fdsolid.HolzapfelOgden(**HEART, fibre=[1, 0], sheet=[-2, 0], kappa=1), "parallel"),
        (lambda: fdsolid.NeoHookean("1 + t", kappa=1), "mu may depend on x, y and z, but not on t"),
        (lambda: fdsolid.NeoHookean("1 + x", kappa=1).shear_modulus, "mu varies in space"),
        (lambda: fdsolid.J2Plasticity(1, 1, 0, 2, kappa=1), "both saturation_stress and"),
        (lambda: material_point(RUBBER, "planar", [2], ratio=2), "ratio is for a biaxial test"),
        (lambda: material_point(RUBBER, "biaxial", [3], ratio=-1), "second stretch"),
        (lambda: material_point(RUBBER, "shear", [1], along="x", across="x"), "parallel"),
    ],
)
def test_bad_constants_are_refused_by_name(make, message):
    with pytest.raises(fdsolid.InputError, match=message):
        make()


def test_a_stress_beyond_what_a_metal_can_bear_is_a_fault():
    with pytest.raises(fdsolid.RunError, match="cannot bear the stress 0.6, point 2"):
        material_point(
            fdsolid.J2Plasticity(80, 0.45, kappa=math.inf), "uniaxial", stress=[0.1, 0.6]
        )


def test_a_users_tables_and_lists_of_lists_stay_numbers():
    @dataclass(frozen=True)
    class Tabled(fdsolid.DecoupledMaterial):
        table: dict
        rows: tuple

        def isochoric_energy(self, F, H, J):
            mu = math.fsum([self.table["mu"], np.linalg.det(self.rows)])
            return mu / 2 * J ** (-2 / 3) * ufl.inner(F, F)

    material = Tabled({"mu": 1.0}, ((2.0, 0.0), (0.0, 3.0)), kappa=math.inf)
    assert material_point(material, "shear", [0.1]).true_stress == approx(0.7)


def test_a_users_law_that_is_not_whole_is_refused():
    @dataclass(frozen=True)
    class Idle(fdsolid.InelasticMaterial, fdsolid.NeoHookean):
        variables = {"damage": 0}

    class Misnamed(Idle):
        def evolution(self, F, old, dt):
            return {"d": old.damage}

    with pytest.raises(fdsolid.InputError, match="Idle needs evolution or residual"):
        Idle(1, kappa=1)
    with pytest.raises(fdsolid.InputError, match="evolution of Misnamed must give .* of damage"):
        material_point(Misnamed(1, kappa=1), "shear", [1], [0])
