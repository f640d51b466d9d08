"""The probe of a reaction's moment, against the balance of angular momentum."""

import numpy as np
import pytest
from helpers import small_case, vectors
from pytest import approx

import fdsolid
from fdsolid import Fixed, InputError, Probe, Traction


def test_the_root_of_a_bent_cantilever_balances_the_load():
    """The arm of the load is that of the deformed beam. Simpson's rule is exact on its end."""
    probes = [Probe(f"u{k}", "displacement", (4, k / 2)) for k in range(3)]
    problem = fdsolid.Problem(
        fdsolid.box_mesh([4, 1], [4, 1]),
        fdsolid.NeoHookean(mu=1, kappa=np.inf),
        1,
        boundaries=[Fixed("xmin"), Traction("xmax", [0, "0.03*t"])],
        probes=[*probes, Probe("root", "moment", on="xmin", about=(1, 2))],
    )
    simulation = fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"), step=0.5)
    last = {name: x[-1] for name, x in simulation.run(1, progress=False).history.items()}
    drawn_in = (last["u0_x"] + 4 * last["u1_x"] + last["u2_x"]) / 6
    assert drawn_in < -0.1 and "root_x" not in last
    assert last["root_z"] == approx(-0.03 * (4 + drawn_in - 1))


def test_it_is_the_rate_of_the_angular_momentum():
    probe = {"name": "base", "field": "moment", "on": "zmin", "about": [0, 0, 0]}
    history = small_case(probe=[probe], time__step=0.005).run(progress=False).history
    impulse = np.trapezoid(vectors(history, "base"), history["time"])
    momentum = vectors(history, "angular_momentum")
    change = momentum[:, -1] - momentum[:, 0]
    assert impulse == approx(change, abs=1e-5 * np.abs(change).max())


@pytest.mark.parametrize(
    ("probe", "message"),
    [
        ({"field": "moment", "on": "zmin"}, "needs 'on' and 'about'"),
        ({"field": "moment", "on": "zmin", "about": [0, 0]}, "about needs 3 coordinates"),
        ({"field": "moment", "on": "zmax", "about": [0, 0, 0]}, "nothing holds 'zmax'"),
        ({"field": "pressure", "reduce": "median"}, "unknown reduce 'median'"),
        ({"field": "pressure", "reduce": "max", "point": [0, 0, 0]}, "takes nothing else"),
    ],
)
def test_refusals(probe, message):
    with pytest.raises(InputError, match=message):
        small_case(probe=[{"name": "p", **probe}]).simulation()
