"""Paths through limit points and snap-backs."""

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, small_case, write_case
from parts import history, simulation, square
from pytest import approx

import fdsolid
from fdsolid import Displacement, InputError, RunError, Traction

ROLLERS = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
PATH = fdsolid.TaylorHood(integrator="arc-length")
PEAK = 0.493519
BALLOON = """\
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }]
formulation = { name = "taylor-hood", integrator = "arc-length" }
time = { end = 1, most_steps = 36 }
output = { fields = 0 }
boundary = [{ on = "y == 0", displacement = ["free", 0] }, { on = "in", pressure = "t" }]
probe = [{ name = "u", field = "displacement", point = [1, 0] }]

[mesh]
geometry = "axisymmetric"
patch = [{ radii = [1, 1.5], cells = [3, 12], angles = [0, 90], faces = { umin = "in" } }]
"""


def balloon(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return fdsolid.load_case(write_case(BALLOON), changes)


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_a_thick_balloon_passes_its_limit_point(solver):
    result = balloon(formulation__solver=solver).run(progress=False)
    t, inner = result.history["time"], 1 + result.history["u_x"]
    outer = np.cbrt(1 + (inner**3 - 1) / 1.5**3)
    assert t == approx(2 / outer + 0.5 / outer**4 - 2 / inner - 0.5 / inner**4, rel=0.005, abs=1e-9)
    assert t.max() == approx(PEAK, rel=0.005) and t[-1] < 0.95 * PEAK
    assert result.summary["status"] == "success" and result.summary["steps"] == 36
    assert result.history["external_work"] == approx(result.history["strain_energy"], rel=0.01)


def test_a_static_run_names_the_limit_point_at_which_it_stops():
    case = balloon(formulation__integrator="static", time={"end": 1})
    with pytest.raises(RunError, match=r't = 0\.49\d*\. That is a limit point.*"arc-length"'):
        case.run(progress=False)


def test_a_prescribed_volume_of_soft_fluid_snaps_back():
    """The amount of fluid, V/(1 - p/K), must fall for a while once the pressure falls steeply."""
    cavity = {"on": "in", "cavity": {"name": "in", "volume": "1 + t", "bulk_modulus": 0.52}}
    rows = balloon(boundary__1=cavity, time={"end": 200, "most_steps": 45}).run().history
    p, ratio = rows["in_pressure"], rows["in_volume"] / rows["in_volume"][0]
    assert 1 + rows["time"] == approx(ratio / (1 - p / 0.52))
    assert np.diff(rows["time"]).min() < -0.5 and np.diff(ratio).min() > 0
    assert p.max() == approx(PEAK, rel=0.005)


@pytest.mark.parametrize(
    "drive",
    [Traction("xmax", ["0.5 + t", 0]), Displacement("xmax", ["0.5*t", "free"])],
    ids=["load", "support"],
)
def test_a_path_with_no_limit_lands_on_the_static_answer(drive):
    rows, static = (
        history(square(), [*ROLLERS, drive], x, None)
        for x in (PATH, fdsolid.TaylorHood(integrator="static"))
    )
    assert rows["time"][-1] == 1 and np.diff(rows["time"]).max() < 0.11
    assert rows["strain_energy"][-1] == approx(static["strain_energy"][-1], rel=1e-9)


def test_two_ranks_and_a_resume_give_the_serial_answer():
    serial = balloon().run(progress=False).history
    assert balloon().run(out="out", steps=24, progress=False).summary["status"] == "paused"
    done = command("run", "case.toml", "--out", "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-7)


def test_snapshots_stay_in_their_order_where_the_load_falls():
    from fdsolid.results._snapshots import listed

    result = balloon(output__fields=4).run(out="out", progress=False)
    steps = [step for step, _ in listed(result.folder)]
    assert steps == sorted(steps) and steps[-1] == 36 and len(steps) == 4
    assert f"{result.summary['time']!r}]" in (result.folder / "report.html").read_text("utf-8")


def test_refusals():
    with pytest.raises(InputError, match='most_steps is for integrator = "arc-length"'):
        small_case(time__most_steps=5)
    with pytest.raises(InputError, match='most_steps is for integrator = "arc-length"'):
        simulation(square(), ROLLERS).run(1, most_steps=5)
    with pytest.raises(InputError, match="cannot take a material that depends on the rate"):
        balloon(material__0__prony={"g": [0.3], "tau": [1]})


@pytest.mark.parametrize("name", ["thick", exhaustive("thin")])
def test_the_balloons_experiment(name):
    import balloons

    for found in balloons.main(["--balloon", name, "--cells", "12"]).values():
        assert found["limit pressures"] == approx(found["exact"], rel=0.005)
