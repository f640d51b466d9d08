"""Explicit runs that make energy, and steps that fail half way."""

import json
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import FAULTS, assert_same_history, read_history, small_case

import fdsolid


def cantilever(**options):
    """The Runge-Kutta method, which the lumped mass takes here, is just unstable at its cfl."""
    changes = {f"formulation.{key}": value for key, value in ({"mass": "lumped"} | options).items()}
    return fdsolid.load_case(FAULTS / "unstable-step-succeeds" / "case.toml", changes)


def made(history):
    """The greatest rise of the energy less the work, over the greatest work."""
    gain = history["kinetic_energy"] + history["strain_energy"] - history["external_work"]
    return (gain - np.minimum.accumulate(gain)).max() / history["external_work"].max()


def test_a_step_that_is_slightly_too_long_stops_the_run():
    with pytest.raises(fdsolid.RunError, match=r"step is unstable.* near \(.*number 0.5; try 0.3"):
        cantilever().run(out="out", progress=False)
    assert json.loads(Path("out/summary.json").read_text())["status"] == "failed"
    stable = cantilever(cfl=0.3).run(progress=False).history
    kept = read_history("out")
    expected = np.interp(kept["time"], stable["time"], stable["tip_z"])
    np.testing.assert_allclose(kept["tip_z"], expected, atol=0.02 * np.abs(stable["tip_z"]).max())


@pytest.mark.parametrize(
    ("mass", "cfl"),
    [
        *(("lumped", cfl) for cfl in (0.45, 0.48, 0.49, 0.52, 0.6)),
        *(("corrected", cfl) for cfl in (0.5, 0.72, 0.74, 0.76, 0.8)),
    ],
)
def test_no_run_that_made_energy_succeeds(mass, cfl):
    case = cantilever(mass=mass, cfl=cfl)
    simulation, rows = case.simulation(), []
    try:
        simulation.run(case.end, progress=False, callback=lambda run: rows.append(run.measure()))
    except fdsolid.RunError as error:
        assert "unstable" in str(error)
    else:
        assert rows[-1]["dissipation"] > 0
    assert made({name: np.array([row[name] for row in rows]) for name in rows[0]}) < 0.05


def test_pauses_do_not_hide_the_energy_that_was_made():
    case = cantilever()
    whole = case.simulation()
    with pytest.raises(fdsolid.RunError, match="unstable"):
        whole.run(case.end, progress=False)
    case.run(out="out", steps=whole.steps - 1, progress=False)
    with pytest.raises(fdsolid.RunError, match=f"in step {whole.steps + 1},.*unstable"):
        case.run(out="out", resume=True, progress=False)


@pytest.mark.parametrize("scheme", ["conservation-pg", "entropy-fractional-step"])
@pytest.mark.parametrize(
    "boundary",
    [
        {"traction": [0, 0, "where(t > 0.045, 0.1, 0)"]},
        {"traction": [0, 0, "0.1*t**8"]},
        {"displacement": [0, 0, "0.1*t**8"]},
        {"displacement": [0, 0, "0.1*max(t - 0.045, 0)"]},
    ],
    ids=str,
)
def test_a_load_that_sets_in_is_not_taken_for_instability(scheme, boundary):
    changes = {"boundary.1": {"on": "zmax", **boundary}, "time": {"end": 0.2, "step": 0.01}}
    history = small_case(**changes, initial={}, formulation__name=scheme).run().history
    assert history["kinetic_energy"][-1] > 0


def test_a_velocity_that_the_user_assigns_is_not_of_a_steps_making():
    simulation = small_case().simulation()
    simulation.run(0.05, progress=False)
    before, velocity = simulation.measure()["kinetic_energy"], simulation.field("velocity")
    velocity.assign(3 * velocity)
    assert simulation.run(0.1, progress=False).history["kinetic_energy"][-1] > 5 * before


@pytest.mark.parametrize("good_steps", [0, 3])
def test_a_failure_in_the_first_stage_undoes_that_step_alone(good_steps):
    changes = {"formulation__mass": "consistent", "time": {"end": 0.04, "step": 0.005}}
    simulation, whole = (small_case(**changes).simulation() for _ in range(2))
    expected = whole.run(0.04, progress=False).history

    def starve(run):
        if run.steps == good_steps:
            for solver in run.stepper._mass.solvers.values():
                solver.ksp.setTolerances(max_it=1)

    starve(simulation)
    with pytest.raises(fdsolid.RunError, match=f"step {good_steps + 1},.*mass solve failed"):
        simulation.run(0.04, out="out", checkpoint_every=100, callback=starve, progress=False)
    for name, value in simulation.measure().items():
        assert value == pytest.approx(expected[name][good_steps], abs=1e-12), name
    resumed = small_case(**changes).run(out="out", resume=True, progress=False)
    assert_same_history(expected, resumed.history, 1e-10)


def test_a_mass_solve_that_is_given_one_iteration():
    case = small_case(formulation__mass="consistent", petsc={"mass_ksp_max_it": 1})
    simulation = case.simulation()
    first = simulation.measure()
    with pytest.raises(fdsolid.RunError, match="step 1,.*mass solve failed"):
        simulation.step()
    assert simulation.measure() == pytest.approx(first, abs=1e-14)
    assert fd.norm(simulation.field("J") - 1) < 1e-14
