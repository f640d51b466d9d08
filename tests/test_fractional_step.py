"""The pressure Poisson problem: its boundaries, its null space and its solver."""

import math

import numpy as np
import pytest
from helpers import FRACTIONAL, small_case

import fdsolid
from fdsolid import ConservationFractionalStep, Displacement, Fixed, Probe

SIDES = ["xmin", "xmax", "ymin", "ymax"]
WALLS = [Displacement(SIDES[:2], [0, None]), Displacement("ymin", [None, 0])]


def tank(kappa, boundaries, **options):
    mesh, material = fdsolid.box_mesh([1, 2], [4, 8]), fdsolid.NeoHookean(mu=1, kappa=kappa)
    problem = fdsolid.Problem(mesh, material, 1.5, boundaries=boundaries, **options)
    # The tolerances below are of the error of this step.
    return fdsolid.Simulation(
        problem, ConservationFractionalStep(cfl=0.3)
    ), mesh.coordinates.dat.data_ro


@pytest.mark.parametrize(
    ("lid", "level"),
    [([], 0), ([fdsolid.Traction("ymax", [0, -0.4])], 0.4), ([Fixed("ymax")], -0.3)],
    ids=["free", "loaded", "enclosed"],
)
def test_hydrostatic_pressure_between_rollers(lid, level):
    """An enclosed body has no level of its own, and gets a mean of zero."""
    probes = [Probe("floor", "reaction", on="ymin")]
    run, X = tank(math.inf, WALLS + lid, body_force=[0, -0.2], probes=probes)
    exact = level + 1.5 * 0.2 * (2 - X[:, 1])
    np.testing.assert_allclose(run.field("pressure").dat.data_ro, exact, atol=2e-3)
    history = run.run(10, progress=False).history
    np.testing.assert_allclose(run.field("pressure").dat.data_ro, exact, atol=1e-5)
    assert history["floor_y"][-1] == pytest.approx(level + 0.6, abs=1e-5)
    assert history["kinetic_energy"].max() < 1e-8


@pytest.mark.parametrize("kappa", [math.inf, 1e12])
def test_a_moving_face_stretches_a_free_strip(kappa):
    pull = Displacement("ymax", [None, "1 - cos(pi*min(t/100, 1))"])
    rollers = [Displacement("xmin", [0, None]), WALLS[1]]
    run, X = tank(kappa, [*rollers, pull], probes=[Probe("pull", "reaction", on="ymax")])
    history = run.run(120, progress=False).history
    assert history["pull_y"][-1] == pytest.approx(2 - 2**-3, rel=2e-3)
    np.testing.assert_allclose(run.field("displacement").dat.data_ro, X * [-0.5, 1], atol=2e-3)
    np.testing.assert_allclose(history["volume"], 2, rtol=1e-5)
    assert history["external_work"][-1] == pytest.approx(4 + 0.25 - 2, rel=2e-3)


def test_walls_that_squeeze_an_enclosed_body():
    piston = Displacement("ymax", [None, "-0.01*t**2"])
    for kappa in (1e3, 1e9, 1e13):
        run, _ = tank(kappa, [*WALLS, piston], probes=[Probe("lid", "reaction", on="ymax")])
        result = run.run(2, progress=False)
        np.testing.assert_allclose(result.fields["pressure"].dat.data_ro, kappa * 0.02, rtol=3e-3)
        assert result.history["lid_y"][-1] == pytest.approx(-kappa * 0.02, rel=5e-3)
    with pytest.raises(fdsolid.RunError, match="enclose this incompressible body"):
        tank(math.inf, [*WALLS, piston])[0].run(2, progress=False)


def test_a_velocity_that_would_change_the_volume_is_lost_at_once():
    run, _ = tank(math.inf, WALLS, initial_velocity=[0, "-y"])
    history = run.run(1, progress=False).history
    assert history["kinetic_energy"][1:].max() < 0.01 * history["kinetic_energy"][0]
    np.testing.assert_allclose(history["volume"], 2, rtol=1e-4)


@pytest.mark.parametrize("scheme", FRACTIONAL)
def test_the_step_and_the_answer_have_a_limit_as_kappa_grows(scheme):
    runs = [
        small_case(formulation__name=scheme, material__kappa=kappa, time__end=1).run(progress=False)
        for kappa in (1e9, 1e15, math.inf)
    ]
    assert np.ptp([run.history["time"][1] for run in runs]) < 1e-15
    first, second, limit = (run.history["tip_x"][-1] for run in runs)
    assert first == pytest.approx(second, rel=1e-6)
    assert second == pytest.approx(limit, rel=0.02)


def test_the_answer_does_not_depend_on_the_units():
    def tip(length, stress):
        case = small_case(
            formulation__name=FRACTIONAL[0],
            material={
                "model": "neo-hookean",
                "density": stress / length**2,
                "mu": stress,
                "kappa": math.inf,
            },
            mesh__box={"size": [length, length, 2 * length], "cells": [2, 2, 4]},
            initial__velocity=["0.3*z", 0, 0],
            probe__point=[0, 0, 2 * length],
        )
        return case.run(progress=False).history["tip_x"][-1] / length

    assert tip(1e3, 1e-6) == pytest.approx(tip(1e-3, 1e9), rel=1e-8)


def test_solver_options_and_reuse_of_the_preconditioner():
    changes = {
        "formulation.name": FRACTIONAL[0],
        "material.kappa": math.inf,
        "mesh.box.cells": [4, 4, 8],
    }
    default = small_case(**changes).simulation()
    ksp = default.stepper.solver
    assert (ksp.getType(), ksp.getPC().getType(), ksp.getOptionsPrefix()) == (
        "cg",
        "gamg",
        "pressure_",
    )
    reused = []
    result = default.run(
        0.2,
        progress=False,
        callback=lambda s: reused.append(s.stepper._programs.poisson.solver.reused),
    )
    assert sum(reused) > 0.7 * len(reused)
    assert result.summary["linear_iterations"] > result.summary["steps"]

    options = {"pressure_ksp_type": "preonly", "pressure_pc_type": "lu"}
    direct = small_case(**changes, petsc=options).simulation()
    assert direct.stepper.solver.getPC().getType() == "lu"
    tip = direct.run(0.2, progress=False).history["tip_x"]
    np.testing.assert_allclose(tip, result.history["tip_x"], atol=1e-9)
    assert small_case(**changes).simulation().stepper.solver.getType() == "cg"


def test_a_solver_that_fails_or_does_not_exist():
    changes = {"formulation.name": FRACTIONAL[0]}
    run = small_case(
        **changes, petsc={"pressure_ksp_max_it": 1, "pressure_pc_type": "none"}
    ).simulation()
    with pytest.raises(
        fdsolid.RunError, match="step 1.*pressure solve failed with DIVERGED_MAX_IT"
    ):
        run.step()
    assert not run.field("displacement").dat.data_ro.any()
    with pytest.raises(fdsolid.InputError, match="PETSc refuses.*magic"):
        small_case(**changes, petsc={"pressure_pc_type": "magic"}).simulation()


def test_an_incompressible_body_cannot_start_from_another_volume():
    with pytest.raises(fdsolid.InputError, match="changes the volume .* by up to 20%"):
        tank(math.inf, [], initial_displacement=["0.2*x", 0])


def test_the_volume_relaxation_does_not_go_with_tau_p():
    """Its rate is in proportion to tau_p, but at tau_p = 0 is that of the usual 0.2."""

    def change_of_volume(**options):
        formulation = {"name": "conservation-fractional-step", **options}
        case = small_case(formulation=formulation, material__kappa="inf", time__end=1)
        return case.run(progress=False).history["volume"][-1] - 2

    relaxed = change_of_volume(tau_p=0)
    alike = change_of_volume(tau_p=0.2e-12, volume_relaxation=8e12)
    assert relaxed == pytest.approx(alike, rel=1e-7)
    assert abs(relaxed) < abs(change_of_volume(tau_p=0, volume_relaxation=0))
