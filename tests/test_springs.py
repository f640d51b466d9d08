"""Springs and dashpots on faces, against closed forms and the balance of energy."""

import numpy as np
import pytest
from helpers import small_case
from pytest import approx

import fdsolid
from fdsolid import Dashpot, InputError, Probe, Spring, Traction

STATIC = fdsolid.TaylorHood(integrator="static")


def block(boundaries, mu=1.0, **more):
    """A square of side 1 and mass 2."""
    mesh, probes = fdsolid.box_mesh([1, 1], [2, 2]), [Probe("u", "displacement", (0.5, 0))]
    material = fdsolid.NeoHookean(mu=mu, kappa=np.inf)
    return fdsolid.Problem(mesh, material, 2, boundaries=boundaries, probes=probes, **more)


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_springs_alone_hold_a_static_body(solver):
    """The load acts on the bed itself, so the body only moves with that."""
    problem = block([Spring("ymin", normal=5, tangential=2), Traction("ymin", ["t", "-t"])])
    scheme = fdsolid.TaylorHood(integrator="static", solver=solver)
    history = fdsolid.Simulation(problem, scheme, step=0.5).run(1, progress=False).history
    t = history["time"]
    assert history["u_x"] == approx(t / 2) and history["u_y"] == approx(-t / 5)
    assert history["strain_energy"] == approx(t**2 * (1 / 2 + 1 / 5) / 2)
    assert history["external_work"] == approx(history["strain_energy"])


def test_normal_springs_do_not_stop_a_body_from_sliding():
    with pytest.raises(InputError, match="free to move along x\\."):
        fdsolid.Simulation(block([Spring("ymin", normal=5)]), STATIC)


@pytest.mark.parametrize(
    "scheme", [fdsolid.TaylorHood(), fdsolid.EnergyMomentum()], ids=lambda x: x.name
)
def test_a_stiff_block_is_a_damped_oscillator(scheme):
    boundaries = [Spring("ymin", normal=8), Dashpot("ymin", normal=0.8)]
    problem = block(boundaries, mu=1e4, initial_velocity=[0, 1])
    history = fdsolid.Simulation(problem, scheme, step=0.025).run(2, progress=False).history
    t, frequency = history["time"], np.sqrt(4 - 0.2**2)
    assert history["u_y"] == approx(np.exp(-0.2 * t) * np.sin(frequency * t) / frequency, abs=1e-3)
    v = np.exp(-0.2 * t) * (np.cos(frequency * t) - 0.2 / frequency * np.sin(frequency * t))
    assert history["dissipation"][-1] == approx(np.trapezoid(0.8 * v**2, t), rel=5e-3)
    energy = history["kinetic_energy"] + history["strain_energy"] + history["dissipation"]
    assert energy == approx(1, rel=1e-9) and not history["external_work"].any()


def test_a_run_resumes_with_its_springs_and_with_no_others():
    def run(stiffness, **options):
        problem = block([Spring("ymin", stiffness, 2), Traction("ymin", ["t", "-t"])])
        return fdsolid.Simulation(problem, STATIC, step=0.5).run(1, out="out", fields=0, **options)

    run(5, steps=1)
    with pytest.raises(InputError, match="other physics: the springs"):
        run(6, resume=True)
    result = run(5, resume=True)
    assert result.history["strain_energy"] == approx([0, 0.35 / 4, 0.35])
    assert result.summary["case"]["boundary"][0]["spring"] == {"normal": 5, "tangential": 2}


@pytest.mark.parametrize(
    ("table", "scheme", "message"),
    [
        ({"spring": {"normal": -1}}, "vms", "boundary 1: spring: normal must be zero or positive"),
        ({"spring": {}}, "vms", "give a positive value"),
        ({"spring": 5}, "vms", "expected a table"),
        ({"dashpot": {"tangent": 1}}, "vms", "did you mean 'tangential'"),
        ({"spring": {"normal": 1}}, "entropy-supg", "cannot take a spring.* taylor-hood"),
        ({"dashpot": {"normal": 1}}, "viscoelastic", "cannot take a dashpot, .* not static"),
    ],
)
def test_refusals(table, scheme, message):
    with pytest.raises(InputError, match=message):
        small_case(boundary=[{"on": "zmin", **table}], formulation__name=scheme)
