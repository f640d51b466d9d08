"""The step that chooses itself: safe from noise on any mesh, and not far under the true limit."""

import itertools
import math

import firedrake as fd
import numpy as np
import pytest
from firedrake.mesh import plex_from_cell_list
from helpers import FAULTS, assert_same_history, exhaustive, small_case
from scipy.spatial import Delaunay

import fdsolid
from fdsolid import ConservationFractionalStep, ConservationPG


def with_slivers():
    """Delaunay's cells of a grid that was shaken. The least has 1/50 of the usual volume."""
    X = np.array(list(itertools.product(range(5), range(4), range(4))), float)
    inside = (X > 0) & (X.max(axis=0) > X)
    X += inside * np.random.default_rng(1).uniform(-0.3, 0.3, X.shape)
    cells = Delaunay(X).simplices
    volumes = np.abs(np.linalg.det(X[cells[:, 1:]] - X[cells[:, :1]]))
    assert volumes[volumes > 1e-9].min() < 0.02
    return fd.Mesh(plex_from_cell_list(3, cells[volumes > 1e-9], X, fd.COMM_WORLD))


MESHES = {
    "box": lambda: fdsolid.box_mesh([2, 1, 1], [4, 2, 2]),
    "plate": lambda: fdsolid.box_mesh([3, 3, 0.6], [4, 3, 2]),
    "triangles": lambda: fdsolid.box_mesh([1, 2], [4, 8]),
    "slivers": with_slivers,
    "hexahedra": lambda: fdsolid.box_mesh([2, 1, 0.5], [4, 2, 2], cell="hexahedron"),
}


def noise_grows(problem, formulation, factor):
    """Over 400 steps, each of which is `factor` times the step that the scheme chooses."""
    run = fdsolid.Simulation(problem, formulation)
    velocity = run.field("velocity").dat
    velocity.data[...] = 1e-6 * np.random.default_rng(1).normal(size=velocity.data_ro.shape)
    first, step = np.linalg.norm(velocity.data_ro), factor * run.stepper.next_step()
    try:
        for _ in range(400):
            run.step(step)
    except fdsolid.RunError as error:
        assert factor > 1, error
        assert "leave out cfl and the step" in str(error)
        return True
    return np.linalg.norm(velocity.data_ro) > first


@pytest.mark.parametrize("mesh", ["box", "plate", "triangles", "slivers", exhaustive("hexahedra")])
@pytest.mark.parametrize(
    ("formulation", "kappa"),
    [
        *((ConservationPG(), kappa) for kappa in (0.7, 10, 1e4)),
        exhaustive(ConservationPG(mass="lumped"), 10),
        exhaustive(ConservationPG(tau=2, tau_p=1), 3),
        exhaustive(ConservationFractionalStep(), 10),
        (ConservationFractionalStep(), math.inf),
    ],
)
def test_the_step_is_stable_and_over_half_of_the_true_limit(mesh, formulation, kappa):
    problem = fdsolid.Problem(MESHES[mesh](), fdsolid.NeoHookean(mu=1, kappa=kappa), 1)
    assert not noise_grows(problem, formulation, 1)
    # A fractional step is held further back by a divergence too slow to show here.
    assert noise_grows(problem, formulation, 2.5 if "fractional" in formulation.name else 2)


def test_noise_dies_down_in_a_long_run_of_a_fractional_step():
    """At a step 1.4 times as long, the relaxation of J makes it grow 300-fold."""
    mesh, material = fdsolid.box_mesh([3, 1], [36, 12]), fdsolid.NeoHookean(mu=1, kappa=10)
    problem = fdsolid.Problem(mesh, material, 1, boundaries=[fdsolid.Fixed("xmin")])
    run = fdsolid.Simulation(problem, ConservationFractionalStep(check_stability=False))
    velocity, free = run.field("velocity").dat, mesh.coordinates.dat.data_ro[:, :1] > 0
    velocity.data[...] = 1e-7 * free * np.random.default_rng(0).normal(size=velocity.data_ro.shape)
    squares = []
    for _ in range(2400):
        run.step()
        squares.append(np.sum(velocity.data_ro**2))
    assert np.mean(squares[-400:]) < np.mean(squares[400:800])


def test_a_sliver_costs_far_fewer_steps_than_its_height_would():
    problem = fdsolid.Problem(with_slivers(), fdsolid.NeoHookean(mu=1, kappa=10), 1)
    chosen, usual = (fdsolid.Simulation(problem, ConservationPG(cfl=x)).step() for x in (None, 0.3))
    assert chosen > 4 * usual


def test_the_step_follows_the_waves_in_a_body_that_is_squashed():
    """At 0.7 of the height, the pressure wave crosses it in about 0.7 of the time."""
    pressed = {"on": "zmax", "displacement": ["free", "free", "-0.3*(1 - cos(pi*min(t/8, 1)))"]}
    rollers = {"on": "zmin", "displacement": ["free", "free", 0]}
    case = small_case(boundary=[pressed, rollers], initial={}, time__end=10)
    steps = np.diff(case.run(progress=False).history["time"])
    assert steps[-3] < 0.8 * steps[0]


def test_the_cantilever_that_runge_kutta_cannot_take_at_its_cfl_runs_long():
    path = FAULTS / "unstable-step-succeeds" / "case.toml"
    case = fdsolid.load_case(path, {"formulation.cfl": None, "time.end": 4})
    history = case.run(progress=False).history
    assert history["dissipation"][-1] > 0
    assert history["tip_z"][history["time"] > 2].min() > history["tip_z"].min()


def test_the_lumped_mass_with_a_given_step_takes_the_papers_integrator():
    def history(**options):
        formulation = {"name": "conservation-pg", "mass": "lumped", "cfl": 0.3, **options}
        return small_case(formulation=formulation).run(progress=False).history

    assert_same_history(history(), history(integrator="runge-kutta", zeta_j=0.5), 0)
    assert history()["tip_x"][-1] != history(integrator="verlet")["tip_x"][-1]


def test_the_papers_correction_cannot_take_the_verlet_method():
    with pytest.raises(fdsolid.InputError, match="each-stage.*needs.*runge-kutta"):
        ConservationFractionalStep(correction="each-stage", integrator="verlet")
