"""Each experiment of Bonet and Gil at a small size, with what it is there to show."""

import json
from pathlib import Path

import bending_column
import common
import firedrake as fd
import l_shaped_block
import low_dispersion_cube
import numpy as np
import pytest
import taylor_bar
import tensile_cube
import tensile_plate
import twisting_column
from helpers import EXPLICIT, FRACTIONAL, ROOT, exhaustive, python
from needs import needs_netgen

import fdsolid


def run(experiment, arguments):
    measures = experiment.main(arguments.split())
    assert list(Path("results").rglob("*.png"))
    return measures


def column(measures, key):
    return np.array([values[key] for values in measures.values() if isinstance(values, dict)])


def assert_smooth_to_the_end(measures):
    assert not any(column(measures, "stopped"))
    assert column(measures, "roughness").max() < 0.8


def test_roughness_tells_a_checkerboard_from_a_smooth_field():
    mesh = fdsolid.box_mesh([1, 1, 1], [6, 6, 6])
    (x, y, z), space = fd.SpatialCoordinate(mesh), fd.FunctionSpace(mesh, "CG", 1)
    fields = 1 + x - 2 * z, fd.sin(2 * x + y), fd.cos(6 * np.pi * (x + y + z))
    linear, smooth, checkerboard = (
        common.roughness(fd.Function(space).interpolate(p)) for p in fields
    )
    assert linear < 1e-13 and smooth < 0.05 and checkerboard > 2


@pytest.mark.parametrize("poisson", [0.3, 0.5])
def test_the_cube_converges_at_second_order(poisson):
    measures = run(low_dispersion_cube, f"--cells 8 16 --poisson {poisson}")
    assert len(measures) == (8 if poisson < 0.5 else 4)
    assert column(measures, "orders").min() >= 1.9


def test_the_cube_in_time():
    measures = run(low_dispersion_cube, "--cells 4 --steps 128 256 512 --end 6e-3")
    assert column(measures, "orders").min() >= 1.9


@needs_netgen
def test_the_block_keeps_its_momenta_and_gains_no_energy():
    measures = run(l_shaped_block, f"--cells 2 --scheme {' '.join(EXPLICIT + FRACTIONAL)}")
    assert column(measures, "momentum_drift").max() < 1e-10
    assert column(measures, "angular_momentum_drift").max() < 1e-10
    assert column(measures, "energy_growth").max() <= 0
    assert_smooth_to_the_end(measures)


@pytest.mark.exhaustive
def test_four_schemes_agree_on_the_bending_column():
    measures = run(bending_column, "--cells 2 3")
    assert measures["spread, 3 cells"] < measures["spread, 2 cells"] < 0.03
    assert_smooth_to_the_end(measures)


@pytest.mark.parametrize("poisson", [0.3, 0.5])
@pytest.mark.exhaustive
def test_the_other_bending_columns(poisson):
    assert_smooth_to_the_end(run(bending_column, f"--cells 2 --end 1 --poisson {poisson}"))


@pytest.mark.parametrize("poisson", [0.3, exhaustive(0.495)])
def test_twisting_column(poisson):
    assert_smooth_to_the_end(run(twisting_column, f"--cells 4 --poisson {poisson}"))


@pytest.mark.exhaustive
def test_twisting_column_without_alpha():
    measures = run(twisting_column, "--cells 4 --zeta-study")
    for zeta in (0, 0.1):
        stopped = measures.pop(f"conservation-pg\nintegrated fluxes, zeta {zeta}\n4 cells")[
            "stopped"
        ]
        assert "energy that no load supplies" in stopped
    assert_smooth_to_the_end(measures)


@pytest.mark.exhaustive
def test_the_incompressible_column_keeps_its_true_volume():
    coarse, fine = column(
        run(twisting_column, "--cells 3 4 --poisson 0.5"), "volume_change"
    ).reshape(2, 2)
    assert np.all(fine < coarse) and np.all(coarse < 0.01)


@pytest.mark.parametrize(
    "arguments", ["--poisson 0.3", exhaustive("--poisson 0.5"), exhaustive("--bonet")]
)
def test_tensile_cube(arguments):
    measures = run(tensile_cube, arguments)
    assert_smooth_to_the_end(measures)
    assert np.ptp(column(measures, "peak")) < 0.02 * column(measures, "peak").max()


def test_tensile_plate():
    measures = run(tensile_plate, "")
    assert_smooth_to_the_end(measures)
    assert np.ptp(column(measures, "peak")) < 0.02 * column(measures, "peak").max()


@needs_netgen
@pytest.mark.exhaustive
def test_the_taylor_bar_under_mpiexec():
    done = python(ROOT / "experiments" / Path(taylor_bar.__file__).name, "--cells", 2, ranks=2)
    assert done.returncode == 0, done.stderr
    bare, stabilised = column(json.loads(Path("results/taylor-bar.json").read_text()), "roughness")
    assert stabilised < 0.6 * bare
