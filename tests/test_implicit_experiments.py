"""Each experiment of Castañar, Guan and Wijaya at a small size, with what it is there to show."""

import algorithmic_stress
import bending_beam
import bending_column
import bubble_suspension
import cooks_membrane
import evolution_schemes
import firedrake as fd
import indented_block
import liver_indentation
import low_dispersion_cube
import manufactured_solution
import numpy as np
import propeller
import pytest
import twisting_free
import twisting_implicit
import vhb_4910
import vibrating_cantilever
from needs import needs_netgen
from test_experiments import column, run

import fdsolid
from fdsolid.meshes._patch import grid


def test_the_manufactured_solution():
    measures = run(manufactured_solution, "--cells 32 64 128 --scheme asgs")
    measures |= run(manufactured_solution, "--cells 16 32 --scheme oss")
    for name, found in measures.items():
        assert found["orders"][-1] >= (1.9 if "displacement" in name else 1)


def test_cooks_membrane_has_a_checkerboard_only_without_subscales():
    measures = run(cooks_membrane, "--cells 8")
    rough = {name: measures[name]["roughness"] for name in ("asgs", "oss", "none")}
    assert max(rough["asgs"], rough["oss"]) < rough["none"] / 5
    assert measures["bdf1"]["dissipated"] > 3 * measures["newmark"]["dissipated"]


def test_the_bending_beam_keeps_its_volume():
    (found,) = run(bending_beam, "--cells 2 --end 0.3").values()
    assert not found["stopped"] and found["volume_change"] < 1e-9 and found["peak"] > 2


@pytest.mark.exhaustive
def test_vms_and_the_fractional_step_agree_on_the_bending_column():
    arguments = "--poisson 0.5 --cells 3 6 --end 0.3 --scheme vms conservation-fractional-step"
    measures = run(bending_column, arguments)
    assert measures["spread, 6 cells"] < min(0.03, measures["spread, 3 cells"])


def test_the_twisting_column_and_gils_comparisons():
    arguments = "--gil --cells 3 --end 0.03 --step 0.005 --scheme asgs b-bar hu-washizu"
    measures = run(twisting_implicit, arguments)
    assert not any(column(measures, "stopped"))
    assert np.ptp(column(measures, "shortening")) < 0.3 * column(measures, "shortening").max()


def test_the_cube_under_b_bar():
    measures = run(low_dispersion_cube, "--scheme b-bar --poisson 0.5 --cells 4 8")
    assert measures["b-bar velocity"]["orders"][0] > 1.9
    assert measures["b-bar stress"]["orders"][0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("name", "cell", "sizes", "error"),
    [
        ("taylor-hood", "tetrahedron", (2, 6), 0.01),
        ("b-bar", "hexahedron", (4, 12), 0.01),
        ("vms", "tetrahedron", (4, 12), 0.03),
    ],
)
def test_reeses_block_tends_to_its_reference(name, cell, sizes, error):
    changes = {"formulation.name": name, "mesh.box.cell": cell, "material.kappa": 400889.806}
    cases = (fdsolid.load_case("reese-block", changes | {"mesh.box.cells": [n] * 3}) for n in sizes)
    coarse, fine = (abs(case.run().history["corner_z"][-1] / -0.694 - 1) for case in cases)
    assert fine < min(error, coarse / 3)


def test_the_limits_of_the_algorithmic_stresses():
    measures = run(algorithmic_stress, "")
    for label, found in measures.items():
        if "slope" in found:  # Gonzalez's enhancement vanishes at second order.
            assert found["slope"] == pytest.approx(2, abs=0.15), label
        else:
            assert found["poles"] and found["over_gonzalez"] > 100


@pytest.mark.exhaustive
def test_the_propeller():
    arguments = "--plane --step 0.2 --load-time 1 --end 2 --grad-div 1000"
    gonzalez, midpoint, damped = run(propeller, arguments).values()
    assert max(gonzalez["energy"], damped["energy"]) < 1e-10 < midpoint["energy"]
    assert gonzalez["angular_momentum"] < 1e-12 and damped["div_v"] < gonzalez["div_v"]


@pytest.mark.parametrize(("n", "in_ring", "in_blade"), [(1, 45, 36), (2, 180, 192)])
def test_the_authors_propeller_has_their_cells_and_dimensions(n, in_ring, in_blade):
    cells, points = {"ring": 0, "blades": 0}, {"ring": [], "blades": []}
    for patch in propeller.authors_patches(n):
        cells[patch.region] += np.prod([len(line) - 1 for line in patch._breaks])
        points[patch.region].append(patch._at(grid(patch._breaks)))
    assert cells == {"ring": in_ring, "blades": 3 * in_blade}
    ring, blades = (np.concatenate(found) for found in points.values())
    assert set(np.hypot(ring[:, 0], ring[:, 1]).round(12)) == {0.4, 0.5}
    assert (ring[:, 2].max(), *blades[:, 1:].max(axis=0)) == pytest.approx((0.1, 2.5, 0.4))


@pytest.mark.exhaustive
def test_the_authors_propeller_takes_the_angular_impulse_of_its_load():
    arguments = "--scheme gonzalez --step 0.05 --load-time 0.2 --end 0.3 --grad-div"
    (found,) = run(propeller, f"{arguments} --option element=lagrange degree=1").values()
    assert found["energy"] < 1e-10 and found["angular_momentum"] < 1e-12
    with np.load("results/propeller.npz") as film:
        (spin,) = (film[key][-1] for key in film if key.endswith("history/angular_momentum_z"))
    inertia_of_ring = 1000 * 0.2 * np.pi / 2 * (0.5**4 - 0.4**4)
    assert spin == pytest.approx(5.6 * 0.2 / 2 * inertia_of_ring, rel=1e-3)


@pytest.mark.exhaustive
def test_the_free_column():
    arguments = "--cells 1 --end 0.1 --tolerance --grad-div 1000"
    gonzalez, midpoint, damped = run(twisting_free, arguments).values()
    assert max(gonzalez["energy"], damped["energy"]) < 1e-11 < midpoint["energy"]
    assert gonzalez["momentum"] < 1e-12 and damped["div_v"] < gonzalez["div_v"]


def test_the_cantilever():
    (found,) = run(vibrating_cantilever, "--cells 1 --end 0.1 --rho-inf --grad-div").values()
    # The strains are so small that the energy is only known to the rounding of μ times the volume.
    assert found["energy"] * found["largest_energy"] < 1e-15 * 7e6 * 3e-5 and not found["cut_backs"]


def test_the_evolution_schemes():
    for label, found in run(evolution_schemes, "--levels 2 --end 5").items():
        assert (found["determinant"] < 1e-12) == ("modified" in label)
        assert found.get("orders", [5 if "rk5" in label else 1]) == pytest.approx(
            [5 if "rk5" in label else 1], rel=0.05
        )


def test_vhb():
    measures = run(vhb_4910, "--rates 0.05 --stretches 2 --hold 20")
    assert column(measures, "error").max() < 0.005


@pytest.mark.exhaustive
def test_the_indented_block_neither_locks_nor_has_a_checkerboard():
    """Locking would grow with kappa, and would not fall with the size of the cells."""
    common = "--end 0.1 --step 0.025 --kappa"
    measures = run(indented_block, f"{common} 3.5e6 inf --cells 4 8 --scheme T4")
    measures |= run(indented_block, f"{common} inf --cells 4 --scheme H8 taylor-hood unstabilised")
    stiff, rigid, hexahedra, (reference,), _ = (found["sinking"] for found in measures.values())
    assert stiff == pytest.approx(rigid, rel=1e-4)
    assert abs(rigid[1] - reference) < abs(rigid[0] - reference) / 2
    assert hexahedra == pytest.approx([reference], rel=0.05)
    rough = column(measures, "roughness")
    assert rough[:3].max() < rough[-1] / 3 and column(measures, "determinant").max() < 1e-12


def test_the_mean_of_det_C_is_over_the_octant_below_the_load():
    mesh = fdsolid.box_mesh([1, 1, 1], [2, 2, 2])
    x, y, z = fd.SpatialCoordinate(mesh)
    stretches = fd.as_vector([fd.min_value(x, 0.5), fd.min_value(y, 0.5), fd.max_value(z, 0.5)])
    u = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)).interpolate(0.1 * stretches)
    assert indented_block.mean_det_C(u) == pytest.approx(1.1**6)


@pytest.mark.parametrize("indenter", ["prescribed", "ball"])
def test_the_livers_force_relaxes(indenter):
    arguments = f"--cells 1 --end 1 --scheme backward-euler --indenter {indenter}"
    (found,) = run(liver_indentation, arguments).values()
    assert not found["stopped"] and 0.3 * found["peak"] < found["last"] < found["peak"]


@needs_netgen
def test_bubbles_thin_the_suspension():
    (found,) = run(bubble_suspension, "--bubbles 4 --end 1 --step 0.1").values()
    assert found["fraction"] == pytest.approx(0.15, abs=0.01)
    assert 1 - 5 / 3 * 0.15 < found["stress_over_matrix"][-1] < 0.85
