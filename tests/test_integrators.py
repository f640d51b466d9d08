"""The implicit schemes in motion."""

from math import inf

import firedrake as fd
import numpy as np
import pytest
from helpers import orders, vectors

import fdsolid
from fdsolid import VMS, NeoHookean, TaylorHood

ORDERS = {"bdf1": 1, "bdf2": 2, "newmark": 2, "generalized-alpha": 2}


@pytest.mark.parametrize("integrator", ORDERS)
def test_order_against_an_exact_large_motion(integrator):
    """Pure shear, in the elements' space, from a deformed, moving and accelerating start."""
    mesh, t = fdsolid.box_mesh([1, 1], [2, 2]), fd.Constant(0.0)
    X, s = fd.SpatialCoordinate(mesh), fd.variable(t)
    stretch = 1.2 + 0.3 * fd.sin(3 * s + 0.5)
    u = fd.as_vector([(stretch - 1) * X[0], (1 / stretch - 1) * X[1]])
    problem = fdsolid.Problem(
        mesh,
        NeoHookean(1, kappa=inf),
        1,
        boundaries=[
            fdsolid.Displacement([1, 3], u),
            fdsolid.Traction(2, [stretch - stretch**-3, 0]),
        ],
        body_force=fd.diff(fd.diff(u, s), s),
        initial_displacement=u,
        initial_velocity=fd.diff(u, s),
        time=t,
    )
    errors = []
    for count in (160, 320):
        simulation = fdsolid.Simulation(problem, TaylorHood(integrator=integrator))
        for k in range(count):
            simulation.step((0.8 if k < count / 2 else 1.2) / count)
        errors.append(fd.errornorm(u, simulation.field("displacement")))
    assert orders(errors) == pytest.approx(ORDERS[integrator], abs=0.1)


@pytest.mark.parametrize("subscales", ["asgs", "oss"])
@pytest.mark.parametrize("integrator", ORDERS)
def test_the_subscales_keep_the_order(integrator, subscales):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 2], [2, 4]),
        NeoHookean(1, kappa=inf),
        1,
        boundaries=[fdsolid.Fixed("ymin")],
        body_force=["0.3*sin(2*t)**4*y", 0],
    )
    states = []
    for count in (60, 120, 240):
        scheme = VMS(integrator=integrator, subscales=subscales)
        fields = fdsolid.Simulation(problem, scheme, step=1 / count).run(1, progress=False).fields
        states.append([fields[name].dat.data_ro for name in ("displacement", "pressure")])
    for field in zip(*states, strict=True):
        changes = [np.linalg.norm(change) for change in np.diff(field, axis=0)]
        assert orders(changes) == pytest.approx(ORDERS[integrator], abs=0.12)


@pytest.mark.parametrize("options", [{}, {"subscales": "oss"}, {"degree": 2}], ids=str)
def test_small_undamped_steps_stay_stable_and_keep_the_momentum(options):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 2], [2, 4]),
        NeoHookean(1, kappa=inf),
        1,
        initial_velocity=["0.1*y*y", 0.3],
    )
    simulation = fdsolid.Simulation(problem, VMS(integrator="newmark", **options), step=0.01)
    history = simulation.run(6, progress=False).history
    energy = history["kinetic_energy"] + history["strain_energy"]
    assert np.abs(energy / energy[0] - 1).max() < 2e-3
    assert np.ptp(vectors(history, "momentum"), axis=1).max() < 1e-8


def test_a_support_feels_the_inertia_and_a_new_velocity_counts():
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 2], [2, 2]),
        NeoHookean(1, kappa=5),
        1.5,
        boundaries=[fdsolid.Displacement("ymin", [0, "0.05*t**2"])],
        body_force=[0, 0.1],
        probes=[fdsolid.Probe("base", "reaction", on="ymin")],
    )
    simulation = fdsolid.Simulation(problem, TaylorHood(integrator="bdf2"))
    history = simulation.run(1, progress=False).history
    np.testing.assert_allclose(history["momentum_y"], 0.3 * history["time"], atol=1e-10)
    np.testing.assert_allclose(history["base_y"][1:], 0, atol=1e-9)
    np.testing.assert_allclose(history["external_work"], history["kinetic_energy"], atol=2e-4)
    y = fd.SpatialCoordinate(problem.mesh)[1]
    simulation.field("velocity").interpolate(fd.as_vector([0.01 * y, 0.1]))
    simulation.step(1e-4)
    assert simulation.measure()["momentum_x"] == pytest.approx(0.03, rel=1e-3)
