"""Cavities and enclosed volumes, against the closed forms of a tube and a sphere."""

import numpy as np
import pytest
from helpers import assert_same_history, command, read_history, write_case
from parts import energy, history, mapped, sector, simulation, square
from pytest import approx

import fdsolid
from fdsolid import Cavity, Displacement, Fixed, InputError, Pressure, Probe


def tube_pressure(ratio):
    """In a neo-Hookean tube of radii 1 and 1.5, whose bore has this `ratio` to its first area."""
    outer = 1 + (ratio - 1) / 1.5**2
    return (np.log(ratio / outer) + 1 / outer - 1 / ratio) / 2


def tube(load, scheme=None, **more):
    mesh, names = sector(1, 1.5, [3, 16])
    rollers = [Displacement(names["ymin"], ["free", 0]), Displacement(names["ymax"], [0, "free"])]
    probes = [Probe("bore", "enclosed_volume", on=names["xmin"])]
    scheme = scheme or fdsolid.TaylorHood(integrator="static")
    return history(mesh, [*rollers, *load(names)], scheme, 0.1, probes=probes, **more)


@pytest.mark.parametrize("solver", ["direct", "fieldsplit"])
def test_a_prescribed_volume(solver):
    scheme = fdsolid.TaylorHood(integrator="static", solver=solver)
    rows = tube(lambda names: [Cavity(names["xmin"], "oil", volume="1 + 2*t")], scheme)
    ratio = 1 + 2 * rows["time"]
    assert rows["bore"][0] == approx(np.pi / 4, rel=2e-3)
    assert rows["oil_volume"] == approx(rows["bore"][0] * ratio) and rows["bore"] == approx(
        rows["oil_volume"]
    )
    assert rows["oil_pressure"] == approx(tube_pressure(ratio), rel=2e-3)
    assert rows["external_work"][-1] == approx(rows["strain_energy"][-1], rel=5e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", [fdsolid.BBar, fdsolid.TaylorHood])
def test_a_quarter_of_a_tube_of_hexahedra_between_walls(kind):
    mesh = fdsolid.box_mesh([1, 1, 1], [4, 12, 1], cell="hexahedron")
    mesh, names = mapped(
        mesh, lambda s, t, z: (*((1 + s / 2) * [np.cos(np.pi / 2 * t), np.sin(np.pi / 2 * t)]), z)
    )
    walls = fdsolid.Slide([face for x in ("ymin", "ymax", "zmin", "zmax") for face in names[x]])
    oil = Cavity(names["xmin"], "oil", volume="1 + 2*t")
    rows = history(mesh, [walls, oil], kind(integrator="static", solver="fieldsplit"), 0.25)
    assert rows["oil_pressure"] == approx(tube_pressure(1 + 2 * rows["time"]), rel=0.01)


@pytest.mark.parametrize(
    ("fluid", "law"),
    [
        ({"bulk_modulus": 2}, lambda ratio: 2 * (1 - ratio)),
        ({"ambient_pressure": 0.5, "exponent": 1.4}, lambda ratio: 0.5 * (ratio**-1.4 - 1)),
    ],
    ids=["liquid", "gas"],
)
def test_a_sealed_fluid_shares_an_outer_pressure_with_the_wall(fluid, law):
    rows = tube(lambda x: [Cavity(x["xmin"], "in", **fluid), Pressure(x["xmax"], "-0.3*t")])
    ratio = rows["in_volume"] / rows["in_volume"][0]
    assert ratio[-1] > 1.1 and rows["in_pressure"] == approx(law(ratio), abs=1e-10)
    assert rows["in_pressure"] + 0.3 * rows["time"] == approx(tube_pressure(ratio), abs=3e-4)
    assert rows["external_work"][-1] == approx(rows["strain_energy"][-1], rel=2e-3)


@pytest.mark.parametrize("fluid", [{}, {"bulk_modulus": 2}, {"ambient_pressure": 0.5}], ids=str)
def test_energy_momentum_conserves_with_a_cavity(fluid):
    velocity = ["0.3*x", "-0.3*y"] if not fluid else ["0.3*x/(x*x + y*y)", "0.3*y/(x*x + y*y)"]
    scheme = fdsolid.EnergyMomentum()
    rows = tube(lambda x: [Cavity(x["xmin"], "in", **fluid)], scheme, initial_velocity=velocity)
    assert np.abs(rows["in_pressure"]).max() > 0.005
    assert energy(rows) == approx(energy(rows)[0], rel=1e-10)
    assert rows["in_volume"] == approx(rows["bore"], rel=1e-3)


CASE = """\
mesh.geometry = "axisymmetric"
mesh.patch = [{ radii = [1, 1.5], cells = [2, 6], angles = [0, 90], faces = { umin = "in" } }]
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }]
formulation = { name = "taylor-hood", integrator = "static" }
time = { end = 1, step = 0.25 }
output = { fields = 0 }

[[boundary]]
on = "y == 0"
displacement = ["free", 0]

[[boundary]]
on = "in"
cavity = { name = "air", volume = { curve = [[0, 1], [1, 4]] }, ambient_pressure = 3 }
"""


def test_two_ranks_and_a_resume_give_the_serial_answer():
    case = fdsolid.load_case(write_case(CASE))
    serial = case.run(progress=False).history
    assert serial["air_volume"][0] == approx(2 * np.pi / 3, rel=0.02)
    case.run(out="out", steps=2, progress=False)
    done = command("run", "case.toml", "--out", "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-9)


@pytest.mark.parametrize(
    ("cavity", "message"),
    [
        ({"on": "ymax"}, r"cavity 'air': the faces are not closed near \("),
        ({"on": ["xmin", "xmax", "ymax", "ymin"]}, "enclose the solid, and not a space beside it"),
    ],
)
def test_faces_that_hold_no_fluid_are_refused(cavity, message):
    with pytest.raises(InputError, match=message):
        simulation(square(), [Fixed("ymin"), Cavity(name="air", **cavity)])


def test_a_fluid_is_a_liquid_or_a_gas():
    with pytest.raises(InputError, match="not both"):
        Cavity("in", "air", bulk_modulus=1, ambient_pressure=1)
