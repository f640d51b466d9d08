"""Each benchmark at a small size. No time is asserted."""

import sys
from pathlib import Path

import commands
import contact
import energy_momentum
import fieldsplit
import fractional_step
import headline
import implicit_runs
import material_cost
import numpy as np
import peers
import pytest
import reese_block
import release
import stability
import suspension
import ventricle
from helpers import ROOT
from needs import needs_netgen
from plain_firedrake import PlainColumn

import fdsolid


@pytest.mark.exhaustive
def test_the_baseline_solves_the_same_problem():
    plain = PlainColumn(2)
    changes = {"mesh.box.cells": [2, 2, 12], "time.step": plain.dt}
    options = {"fluxes": "integrated", "conserve_angular_momentum": False, "volume_relaxation": 0}
    changes["formulation"] = {"name": "conservation-pg", "mass": "lumped", **options}
    ours = fdsolid.load_case("twisting-column", changes).simulation()
    for _ in range(20):
        plain.step()
        ours.step()
    u = plain.u.dat.data_ro
    # The two linearise the stabilisation differently.
    np.testing.assert_allclose(
        ours.field("displacement").dat.data_ro, u, atol=0.01 * np.abs(u).max()
    )


@pytest.mark.exhaustive
def test_plain_firedrake_sinks_the_block_as_far():
    found = reese_block.main(["--cells", "6"])
    assert abs(found["fdsolid"] / found["baseline"] - 1) < 1e-3


@pytest.mark.exhaustive
def test_the_headline_table():
    # A first run would compile everything twice.
    parts = [name for name in headline.PARTS if name != "first-run"]
    table = headline.main(["--small", "--against", str(ROOT), "--only", *parts])
    assert float(table["`opencl` against `pyop2`, on one rank and two"]) < 1e-10
    assert table["Fields that cross to or from the device in a step"] == "None"
    assert "To 1 %: fdsolid, column" in table
    same_equations = [text for text in table.values() if text.endswith("apart")]
    assert len(same_equations) == 3
    assert max(float(text.split()[-2]) for text in same_equations) < 1e-9


@pytest.mark.exhaustive
def test_a_first_run_has_a_cache_of_its_own(monkeypatch):
    def run_case(case, changes, environment, one_core):
        script = "import firedrake, pyop2; print(pyop2.configuration['cache_dir'])"
        folder = commands.timed([sys.executable, "-c", script], ".", environment)[0].strip()
        assert not list(Path(folder).rglob("*.so"))
        return commands.Run(None, 3, 1, 1, 10, 100)

    monkeypatch.setattr(implicit_runs, "run_case", run_case)
    assert implicit_runs.first_run(ROOT, "vms") == 3


@pytest.mark.parametrize("start", [0, 4, 6, 9, 30])
def test_a_race_takes_the_coarsest_mesh_that_stays_within_one_per_cent(start):
    errors = {2: 0.1, 3: 0.002, 4: 0.03, 5: 0.011, 6: 0.009, 7: 0.004, 8: 0.005, 9: 0.001}
    found = peers.first_within("a program", lambda n: (1 + errors[n], n, 1), list(errors), 1, start)
    assert (found["cells"], found["whole"]) == (6, 6)


def test_poisson_iterations_hardly_grow():
    arguments = "--cells 4 8 --race-cells 2 --end 0.03"
    coarse, fine = fractional_step.main(arguments.split())["iterations"]
    assert fine < 1.5 * coarse


def test_fieldsplit_iterations_hold_with_size_and_kappa():
    counts = fieldsplit.main(["--cells", "4", "8", "--ratios", "10", "inf"]).values()
    assert max(counts) < 2 * min(counts)


@pytest.mark.exhaustive
def test_the_release_benchmark_finds_this_tree_equal_to_itself():
    arguments = f"--against {ROOT} --scheme conservation-pg taylor-hood --size 1 --turns 1"
    assert [gap < 1e-12 for _, gap in release.main(arguments.split()).values()] == [True, True]


@pytest.mark.exhaustive
def test_the_stability_benchmark_runs():
    assert list(stability.main(["--cells", "2", "--rounds", "1"])) == ["direct", "fieldsplit"]


@pytest.mark.exhaustive
def test_the_energy_momentum_benchmark_runs():
    assert energy_momentum.main(["--cells", "1", "--cell", "tetrahedron", "--rounds", "1"]) > 0


@pytest.mark.exhaustive
@needs_netgen
def test_the_suspension_benchmark_runs():
    assert len(suspension.main(["--bubbles", "2", "--resolution", "1.5", "--steps", "1"])) == 3


@pytest.mark.exhaustive
def test_the_cost_of_materials_runs():
    ratios = material_cost.main(["--cells", "2", "--rounds", "1"])
    assert list(ratios) == ["neo-hookean", "fibres", "prony"]


@pytest.mark.exhaustive
@needs_netgen
def test_plain_firedrake_contracts_the_ventricle_as_far():
    assert ventricle.main(["--layers", "1", "--steps", "1"])["gap"] < 1e-6


@pytest.mark.exhaustive
def test_the_benchmarks_of_contact():
    found = contact.main(["--small"])
    assert all(race["error"] < 0.01 for race in found["cylinder"].values())
    forces = [force for force, _ in found["indentation"].values()]
    # Hertz's force on a quarter of a half-space. A bonded layer is stiffer.
    hertz = 2 / (1 - 0.45) * 0.5**0.5 * 0.2**1.5 / 3
    assert hertz < min(forces) <= max(forces) < 1.03 * min(forces)
    assert len(found["krylov"]) == len(found["search"]) == 2 and len(found["explicit"]) == 3
