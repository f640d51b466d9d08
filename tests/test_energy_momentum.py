"""The invariants and the order of the energy-momentum scheme."""

import json
from math import inf
from pathlib import Path

import numpy as np
import pytest
from helpers import at, deformations, exhaustive, orders, python, read_history, vectors, write_case

import fdsolid
from fdsolid import EnergyMomentum
from fdsolid._numeric import evaluate, symbol
from fdsolid.formulations._discrete_gradient import algorithmic_stress

RUBBER = {"mu": [6.3, 0.012, -0.1], "alpha": [1.3, 5.0, -2.0]}
FLIGHT = f"""
[mesh]
box = {{ size = [1, 3], cells = [2, 3], cell = "quadrilateral" }}

[[material]]
model = "ogden"
density = 1
mu = {RUBBER["mu"]}
alpha = {RUBBER["alpha"]}
kappa = inf

[formulation]
name = "energy-momentum"

[time]
end = 25
step = 0.05

[initial]
velocity = ["0.9*(y - 1.4)**2 - 0.4", 0.1]

[output]
fields = 0
"""
RING = {
    "mesh": {"patch": [{"radii": [1, 2], "cells": [1, 2]}]},
    "formulation.element": "spline",
    "formulation.degree": 2,
    "initial.velocity": ["0.6*x - 0.3*y + 0.1", "0.3*x - 0.6*y + 0.2"],
}
SOLID = {
    "mesh.box": {"size": [1, 1, 2], "cells": [1, 1, 2], "cell": "hexahedron"},
    "initial.velocity": ["-3*(z - 0.8)*(y - 0.5)", "3*(z - 0.8)*(x - 0.5) + 0.3*z*z", 0.2],
}


def flight(changes):
    return fdsolid.load_case(write_case(FLIGHT), changes).run(progress=False).history


def energy(history):
    return history["kinetic_energy"] + history["strain_energy"]


def drift(values):
    return np.ptp(values, axis=-1).max() / np.abs(values).max()


def assert_momenta_hold(history):
    assert max(drift(vectors(history, name)) for name in ("momentum", "angular_momentum")) < 1e-12


@pytest.mark.parametrize(
    ("changes", "end_on_two"),
    [({}, 2.5), exhaustive(RING, 2.5), *(exhaustive(each, 25) for each in ({}, RING, SOLID))],
    ids=["lagrange", "spline", "lagrange-long", "spline-long", "solid"],
)
def test_free_flight_on_one_rank_and_two(changes, end_on_two):
    serial = flight(changes)
    Path("changes.json").write_text(json.dumps(changes | {"time.end": end_on_two}))
    script = (
        "import fdsolid, json; "
        "fdsolid.load_case('case.toml', json.load(open('changes.json'))).run(out='two')"
    )
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    for history, end in ((serial, 25), (parallel := read_history("two"), end_on_two)):
        assert len(history["time"]) == 20 * end + 1
        assert history["strain_energy"].max() > 0.4 * energy(history)[0]
        assert drift(energy(history)) < 1e-11
        assert_momenta_hold(history)
    for name in ("strain_energy", "div_v"):
        np.testing.assert_allclose(parallel[name][:20], serial[name][:20], atol=1e-10)


@pytest.mark.parametrize(
    "changes",
    [
        {"mesh.box.cell": "triangle"},
        {"material.kappa": 6},
        {"material.kappa": 6, "material.volumetric": "miehe", "initial.displacement": ["0.1*x", 0]},
        {"formulation.solver": "fieldsplit"},
        RING | {"formulation.solver": "fieldsplit"},
    ],
    ids=["triangles", "compressible", "miehe", "fieldsplit", "spline-fieldsplit"],
)
def test_other_cells_compressibilities_and_solvers(changes):
    history = flight(changes | {"time.end": 2})
    assert drift(energy(history)) < 1e-11
    assert_momenta_hold(history)


def test_the_midpoint_rule_keeps_the_momenta_but_not_the_energy():
    history = flight({"formulation.stress": "midpoint", "time.end": 5})
    assert drift(energy(history)) > 1e-5
    assert_momenta_hold(history)


@pytest.mark.parametrize("formula", ["gonzalez", "scaled", "coaxial"])
def test_each_stress_does_the_work_of_the_change_of_energy(formula):
    material = fdsolid.Ogden(**RUBBER, kappa=inf)._split().rest
    F, dF, start, step = (
        deformations(10),
        0.1 * deformations(10, seed=2),
        symbol((3, 3)),
        symbol((3, 3)),
    )
    terms = algorithmic_stress(material, start, step, formula, 1e-10, 4.0)
    S = evaluate(terms[0] + terms[1], {start: F, step: dF})
    Z = ((F + dF).mT @ (F + dF) - F.mT @ F) / 2
    change = at(material.energy, F + dF) - at(material.energy, F)
    np.testing.assert_allclose(np.sum(S * Z, axis=(1, 2)), change, atol=1e-12)
    np.testing.assert_allclose(S, S.mT, atol=1e-12)
    assert not evaluate(terms[1], {start: F, step: 1e-13 * dF}).any()


def test_grad_div_dissipates_what_it_reports_and_lowers_the_divergence():
    histories = [flight({"formulation.grad_div": gamma, "time.end": 2}) for gamma in (0, 1, 100)]
    for history in histories[1:]:
        assert history["dissipation"][-1] > 1e-4 * energy(history)[0]
        assert drift(energy(history) + history["dissipation"]) < 1e-12
        assert_momenta_hold(history)
    none, some, much = (history["div_v"].mean() for history in histories)
    assert much < 0.3 * some < 0.3 * none


LOADED = {
    "initial.velocity": [0, 0],
    "time.end": 1,
    "load.body_force": ["-0.3*t**3*(y + uy)", "0.3*t**3*(x + ux)"],
    "boundary": [
        {"on": "ymin", "displacement": ["0.1*t**4", 0]},
        {"on": "ymax", "traction": ["0.3*sin(2*t)**3 - 0.2*ux", 0]},
        {"on": "xmax", "pressure": "0.1*t**3"},
    ],
    "probe": [
        {"name": "tip", "field": "displacement", "point": [1, 3]},
        {"name": "p", "field": "pressure", "point": [1, 1]},
    ],
}


def test_the_power_balance_under_loads_and_a_moving_support():
    history = flight(LOADED)
    assert np.abs(energy(history) - history["external_work"]).max() < 1e-10 * energy(history).max()


@pytest.mark.parametrize(
    "material", [{}, exhaustive({"material.kappa": 6, "material.volumetric": "miehe"})], ids=str
)
def test_second_order_towards_the_answer_of_another_scheme(material):
    runs = [flight(LOADED | material | {"time.step": 1 / n}) for n in (40, 80, 160)]
    tips = [run["tip_x"][-1] for run in runs]
    assert orders(np.abs(np.diff(tips))) == pytest.approx(2, abs=0.1)
    # The two schemes discretise a κ G that is not quadratic differently, and then meet only as
    # the mesh is refined.
    fine = LOADED | material | {"time.step": 1 / 160}
    fine |= {"mesh.box.cells": [8, 12]} if material else {}
    ours = flight(fine) if material else runs[-1]
    other = flight(fine | {"formulation": {"name": "taylor-hood"}})
    for name in ("tip_x", "p"):
        assert ours[name][-1] == pytest.approx(other[name][-1], rel=2e-3)


def test_newton_converges_quadratically_with_the_enhancement():
    simulation = fdsolid.load_case(write_case(FLIGHT), {"time.step": 0.3}).simulation()
    norms = []
    simulation.stepper.solver.setMonitor(lambda snes, count, norm: norms.append(norm))
    simulation.step()
    errors = np.array(norms) / norms[0]
    pairs = [(a, b) for a, b in zip(errors, errors[1:], strict=False) if 1e-8 < a < 1e-2]
    assert pairs and all(b < 100 * a**2 + 1e-14 for a, b in pairs)


@pytest.mark.parametrize("name", ["energy-momentum", "vms", "conservation-pg"])
def test_a_load_that_follows_the_position_makes_an_oscillator(name):
    problem = fdsolid.Problem(
        fdsolid.box_mesh([1, 1], [2, 2]),
        fdsolid.NeoHookean(1, kappa=3),
        1,
        body_force=lambda X, t, x: -4 * (x - X),
        initial_velocity=[1, 0],
    )
    simulation = fdsolid.Simulation(problem, fdsolid.formulations.named(name)(), step=0.01)
    history = simulation.run(1, progress=False).history
    np.testing.assert_allclose(history["momentum_x"], np.cos(2 * history["time"]), atol=3e-4)


def test_only_loads_may_follow_the_position():
    with pytest.raises(fdsolid.InputError, match="boundary 1: only a load can depend"):
        flight({"boundary": {"on": "xmin", "displacement": ["uy", 0]}})


@pytest.mark.parametrize(
    ("options", "message"),
    [({"regularity": 1}, "less than elevation"), ({"degree": 5}, "at most 5")],
)
def test_bad_options(options, message):
    with pytest.raises(fdsolid.InputError, match=message):
        EnergyMomentum(element="spline", **options)
