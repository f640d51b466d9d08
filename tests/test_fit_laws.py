"""Fits of fibres, plasticity and the additions recover the constants that made the data."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import command
from pytest import approx

import fdsolid
from fdsolid.calibration import Measurement, read_moduli
from fdsolid.case._file import read_tables
from fdsolid.case._sections import read_material

RUBBER = fdsolid.NeoHookean(0.8, kappa=math.inf)


def measured(material, mode, deformation, time=None, **specimen):
    stress = fdsolid.material_point(material, mode, deformation, time, **specimen).nominal_stress
    return Measurement(mode, deformation, stress, time, **specimen)


def test_an_artery_from_biaxial_tests_along_and_across_its_fibres():
    fibres, x = [[1, 0.5, 0], [1, -0.5, 0]], np.linspace(1.02, 1.3, 12)
    artery = fdsolid.HolzapfelGasserOgden(7, 20, 4, fibres, kappa=math.inf)
    tests = [measured(artery, "biaxial", x, ratio=0.5, along=axis) for axis in "xy"]
    found = fdsolid.fit("holzapfel-gasser-ogden", tests, fixed={"fibres": fibres}).material
    assert (found.mu, found.k1, found.k2) == approx((7, 20, 4), rel=1e-4)


def test_the_mullins_effect_from_cycles_and_its_block_reads_back():
    x = np.interp(np.arange(61), [0, 10, 20, 40, 60], [1, 1.5, 1, 2, 1])
    test = measured(RUBBER.adding(mullins={"r": 2.5, "m": 0.4}), "uniaxial", x)
    fit = fdsolid.fit("neo-hookean+mullins", [test])
    fit.save("fit")
    found = read_material(read_tables(Path("fit/material.toml"))["material"][0], None).material
    assert (found.model.mu, found.mullins.r, found.mullins.m) == approx((0.8, 2.5, 0.4), rel=1e-4)


def test_a_prony_series_from_relaxation():
    t = np.append(0, np.geomspace(0.01, 100, 30))
    test = measured(
        RUBBER.adding(prony={"g": [0.3, 0.2], "tau": [0.1, 10]}), "uniaxial", 2 + 0 * t, t
    )
    found = fdsolid.fit("neo-hookean+prony", [test]).material
    assert (found.model.mu, *found.prony.g, *found.prony.tau) == approx(
        (0.8, 0.3, 0.2, 0.1, 10), rel=1e-3
    )


def test_a_metal_from_a_pull_and_a_push():
    x = np.concatenate([np.geomspace(1.0002, 1.1, 25), np.linspace(1.099, 1.05, 10)])
    test = measured(fdsolid.J2Plasticity(80e3, 450, 900, kappa=math.inf), "uniaxial", x)
    found = fdsolid.fit("j2-plasticity", [test]).material
    assert (found.mu, found.yield_stress, found.hardening) == approx((80e3, 450, 900), rel=1e-3)


def test_a_foam_from_its_compression():
    test = measured(fdsolid.Hyperfoam([0.2], [7], [0]), "uniaxial", np.linspace(0.3, 0.95, 12))
    found = fdsolid.fit("hyperfoam", [test], terms=1).material
    assert (*found.mu, *found.alpha) == approx((0.2, 7), rel=1e-4)


def sweep(heading="Temp (°C);Frequency (Hz);Storage modulus E′ (MPa);Loss modulus E″ (kPa)"):
    """That of a standard solid with mu = 2, g = 0.6 and tau = 0.05, in tension."""
    f = np.geomspace(0.1, 100, 16)
    E = 6 * (1 - 0.6 / (1 + 2j * math.pi * f * 0.05))
    rows = [f"23;{x:.6f};{y.real:.6f};{1000 * y.imag:.6f}" for x, y in zip(f, E, strict=True)]
    Path("dma.csv").write_text("\r\n".join([heading, *rows]).replace(".", ","), "utf-8-sig")
    return "dma.csv"


def test_a_prony_series_from_a_frequency_sweep():
    done = command(
        "fit", "neo-hookean+prony", "--prony-terms", 1, "--moduli", sweep(), "--out", "fit"
    )
    assert done.returncode == 0, done.stderr
    (table,) = read_tables(Path("fit/material.toml"))["material"]
    assert (table["mu"], *table["prony"]["g"], *table["prony"]["tau"]) == approx(
        (2, 0.6, 0.05), rel=1e-4
    )


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("T;Frequency;G' (Pa);G'' (Pa)", "in Hz or in rad/s"),
        ("T;f (Hz);Storage modulus (Pa);Loss modulus (Pa)", "for shear, or E'"),
        ("T;f (Hz);G' (10^3 Pa);G'' (Pa)", "must have one of Pa"),
        ("T;f (Hz);G' (mPa);G'' (Pa)", "must have one of Pa"),
        ("f (Hz);Temperature;G' (Pa);G'' (Pa)", "from 0.1 to 100, but a fit is for one temp"),
        ("T;f (Hz);G' (Pa);tan delta", "must name the loss modulus"),
    ],
)
def test_a_sweep_that_leaves_a_doubt_is_refused(heading, message):
    with pytest.raises(fdsolid.InputError, match=f"dma.csv: .*{message}"):
        read_moduli(sweep(heading))


@pytest.mark.parametrize(
    "heading", ["T;FREQUENCY (KHZ);G' (MPA);G'' (KPA)", "T;f (k Hz);G' (M Pa);G'' (K Pa)"]
)
def test_units_in_capitals_or_with_a_space(heading):
    storage, loss = read_moduli(sweep(heading))
    assert (storage.unit, loss.unit) == ("MPa", "kPa")
    assert storage.deformation[0] == approx(200 * math.pi)


def test_the_ranking_prefers_the_simplest_model_that_meets_the_data():
    x, rubber = np.linspace(1.1, 3, 20), fdsolid.MooneyRivlin(0.3, 0.1, kappa=math.inf)
    for mode in ("uniaxial", "biaxial"):
        table = np.column_stack([x, measured(rubber, mode, x).stress])
        np.savetxt(f"{mode}.csv", table, header="stretch stress", comments="")
    models = (
        "neo-hookean ogden mooney-rivlin gent+prony --uniaxial uniaxial.csv --biaxial biaxial.csv"
    )
    done = command("fit", *models.split(), "--out", "fits")
    assert done.returncode == 0, done.stderr
    _, *rows, failed = Path("fits/ranking.txt").read_text("utf-8").splitlines()
    assert [row.split()[1] for row in rows] == ["mooney-rivlin", "ogden", "neo-hookean"]
    assert "gent+prony was not fitted" in failed and Path("fits/ogden/fit.png").exists()
    assert command("fit", *models.split(), "--out", "fits").returncode == 2
