"""Natural frequencies and buckling loads, against the theory of beams and rings."""

import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import command, write_case
from parts import simulation
from pytest import approx
from scipy.optimize import brentq

import fdsolid
from fdsolid import Displacement, Fixed, InputError, Pressure, Rigid, Traction

# A plane cantilever of length 50 and depth 1, with the modulus 4μ of incompressible plane strain.
EI, LENGTH = 4 / 12, 50
EULER = np.pi**2 * EI / (2 * LENGTH) ** 2
HERTZ = np.sqrt(EI / LENGTH**4) / (2 * np.pi)
CANTILEVER = HERTZ * np.array([1.875104, 4.694091, 7.854757]) ** 2
CASE = f"""\
mesh = {{ box = {{ size = [{LENGTH}, 1], cells = [100, 2] }} }}
material = [{{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }}]
formulation = {{ name = "taylor-hood", integrator = "static" }}
time = {{ end = 1, step = 1 }}

[[boundary]]
on = "xmin"
displacement = [0, "free"]

[[boundary]]
on = "x == 0 and y < 0.6"
displacement = [0, 0]

[[boundary]]
on = "xmax"
traction = [{-EULER / 100}, 0]
"""


def beam(*loads, **more):
    mesh = fdsolid.box_mesh([LENGTH, 1], [100, 2])
    return simulation(mesh, [Fixed("xmin"), *loads], **more)


def frequency_under(load):
    """The first root of the equation of a cantilever under a dead axial load."""
    k = load * LENGTH**2 / EI

    def determinant(w):
        a, b = np.sqrt(np.hypot(k / 2, w) + np.array([-k, k]) / 2)
        return (
            2 * w**2 + (2 * w**2 + k**2) * np.cosh(a) * np.cos(b) - k * w * np.sinh(a) * np.sin(b)
        )

    return HERTZ * brentq(determinant, 0.1, 4)


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_a_cantilever(solver):
    modes = beam(scheme=fdsolid.TaylorHood(integrator="static", solver=solver)).modes(3)
    assert modes.values == approx(CANTILEVER, rel=0.01)
    assert modes.shapes[0].at([LENGTH, 0.5]) == approx([0, 1], abs=1e-3)
    assert modes.shapes[0].at([LENGTH / 2, 0.5])[1] == approx(0.3395, abs=5e-3)


@pytest.mark.parametrize(
    "load",
    [
        Traction("xmax", [f"{-EULER / 2}*t", 0]),
        Rigid("xmax", "end", None, ["free", "free"], "free", [f"{-EULER / 2}*t", 0]),
    ],
    ids=["traction", "rigid"],
)
def test_a_column_has_eulers_loads_and_a_lower_frequency(load):
    column = beam(load)
    column.run(1, progress=False)
    factors = column.buckling(2).values
    assert factors == approx([2, 18], rel=0.01)
    assert column.modes(1).values[0] == approx(frequency_under(EULER / 2), rel=0.01)
    column.run(factors[0], progress=False)
    assert abs(column.modes(1).values[0]) < 0.03 * CANTILEVER[0]


def test_an_unstable_mode_has_a_negative_frequency():
    scheme = fdsolid.TaylorHood(integrator="static", check_stability=False)
    mesh = fdsolid.box_mesh([LENGTH, 1], [100, 2])
    rollers = [Displacement("xmin", [0, "free"]), Displacement("x == 0 and y < 0.6", [0, 0])]
    column = simulation(mesh, [*rollers, Traction("xmax", [-2 * EULER, 0])], scheme, step=1)
    column.step()
    assert column.modes(1).values[0] < 0 and column.buckling(1).values == approx([0.5], rel=0.01)


def test_a_ring_buckles_under_a_pressure_that_follows_it():
    """At 3EI/R³. A dead load would take 4EI/R³."""
    faces = {"umax": "out", "vmin": "level", "vmax": "upright"}
    mesh = fdsolid.nurbs_mesh([fdsolid.Patch.ring([49.5, 50.5], [1, 80], (0, 90), faces=faces)])
    rollers = [Displacement("level", ["free", 0]), Displacement("upright", [0, "free"])]
    ring = simulation(mesh, [*rollers, Pressure("out", 1e-7)], step=1)
    ring.step()
    assert 1e-7 * ring.buckling(1).values == approx([3 * EI / 50**3], rel=0.02)


def test_a_free_beam_has_three_rigid_modes():
    case = fdsolid.load_case(write_case(CASE), {"boundary": []})
    assert case.modes(4).values == approx([0, 0, 0, HERTZ * 4.730041**2], rel=0.01, abs=1e-12)


def test_the_command_on_two_ranks():
    serial = fdsolid.load_case(write_case(CASE)).modes(2, buckling=True, progress=False)
    assert serial.values == approx([100, 900], rel=0.01)
    done = command("modes", "case.toml", "--buckling", "--count", "2", "--out", "out", ranks=2)
    assert done.returncode == 0 and f"2  {serial.values[1]:.6g}" in done.stdout, done.stderr
    heading, *rows = csv.reader(Path("out/modes.csv").read_text().splitlines())
    assert heading == ["mode", "load_factor"]
    assert [float(value) for _, value in rows] == approx(serial.values, rel=1e-6)
    assert Path("out/modes.pvd").read_text().count("<DataSet") == 2
    with pytest.raises(InputError, match="already holds results"):
        serial.write("out")
    serial.write("out", overwrite=True)


def test_refusals():
    with pytest.raises(InputError, match="first run to that"):
        beam().buckling()
    with pytest.raises(InputError, match="count must be"):
        beam().modes(0)


def test_a_body_with_no_load_has_no_buckling_factor():
    unloaded = beam()
    unloaded.step(1)
    assert not len(unloaded.buckling(1).values)


def test_a_case_with_contact_is_refused_before_it_is_solved(monkeypatch):
    wall = {"name": "wall", "on": "xmax", "against": {"distance": f"{LENGTH + 1} - x"}}
    monkeypatch.delattr(fdsolid.Simulation, "run")
    with pytest.raises(InputError, match="modes cannot take contact"):
        fdsolid.load_case(write_case(CASE), {"contact": [wall]}).modes()


def test_a_free_body_that_would_swell_gets_a_warning():
    changes = {"boundary": [], "material.0.swelling": "1 + t"}
    with pytest.warns(UserWarning, match="undeformed shape at t = 0"):
        fdsolid.load_case(write_case(CASE), changes).modes(4)
