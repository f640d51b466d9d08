"""Axisymmetry, springs, walls and cavities under the explicit schemes."""

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, write_case
from parts import energy, history, mapped, sector, square
from pytest import approx

import fdsolid
from fdsolid import Cavity, Dashpot, Displacement, InputError, Probe, Slide, Spring

SOFT = fdsolid.NeoHookean(mu=1, kappa=5)
SCHEMES = [fdsolid.ConservationPG(), exhaustive(fdsolid.ConservationFractionalStep())]


def run(mesh, boundaries, scheme=SCHEMES[0], material=SOFT, **more):
    return history(mesh, boundaries, scheme, None, material, **more)


@pytest.mark.parametrize("scheme", [*SCHEMES, exhaustive(fdsolid.EntropyPG())])
def test_a_cylinder_that_hits_a_wall_moves_as_under_an_implicit_scheme(scheme):
    def cylinder(n, scheme, step):
        probes = [Probe("rim", "displacement", (1, 0)), Probe("top", "displacement", (0, 1))]
        more = {"geometry": "axisymmetric", "initial_velocity": [0, "-0.5*y"], "probes": probes}
        return history(square(n), [Displacement("ymin", ["free", 0])], scheme, step, SOFT, **more)

    rows, exact = cylinder(32, scheme, None), cylinder(8, fdsolid.TaylorHood(), 0.02)
    for name in ("rim_x", "top_y"):
        found = np.interp(exact["time"], rows["time"], rows[name])
        assert found == approx(exact[name], abs=0.02 * np.abs(exact[name]).max())
    assert energy(rows) == approx(np.pi / 24, rel=0.01)
    assert not (rows["top_x"].any() or rows["momentum_x"].any())


def test_a_stiff_block_is_a_damped_oscillator():
    boundaries = [Spring("ymin", normal=4), Dashpot("ymin", normal=0.4)]
    stiff, probes = fdsolid.NeoHookean(mu=1e3, kappa=1e3), [Probe("u", "displacement", (0.5, 0))]
    rows = run(square(), boundaries, material=stiff, initial_velocity=[0, 1], probes=probes)
    t, frequency = rows["time"], np.sqrt(4 - 0.2**2)
    assert rows["u_y"] == approx(np.exp(-0.2 * t) * np.sin(frequency * t) / frequency, abs=2e-3)
    v = np.exp(-0.2 * t) * (np.cos(frequency * t) - 0.2 / frequency * np.sin(frequency * t))
    assert rows["dissipation"][-1] == approx(np.trapezoid(0.4 * v**2, t), rel=0.01)
    assert not rows["external_work"].any()


@pytest.mark.parametrize("bed", [Spring("ymin", 1e4, 1e4), Dashpot("ymin", 100, 100)])
def test_the_step_allows_for_a_bed_that_is_stiffer_than_the_body(bed):
    rows = run(square(4), [bed], initial_velocity=[0, "-0.1*y"])
    assert 0.5 * energy(rows)[0] < energy(rows)[-1] < 1.01 * energy(rows)[0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_inclined_walls_are_rollers_that_have_been_turned(scheme):
    def block(angle, walls):
        c, s = np.cos(angle), np.sin(angle)
        mesh, names = mapped(square(4), lambda x, y: (c * x - s * y, s * x + c * y))
        probes = [Probe("f", "reaction", on=names["ymin"])]
        rows = run(mesh, walls(names), scheme, initial_velocity=["-x/5", "-y/5"], probes=probes)
        return energy(rows), c * rows["f_y"] - s * rows["f_x"], c * rows["f_x"] + s * rows["f_y"]

    turned = block(0.5, lambda x: [Slide([*x["xmin"], *x["ymin"]])])
    level = block(
        0, lambda x: [Displacement(x["xmin"], [0, "free"]), Displacement(x["ymin"], ["free", 0])]
    )
    assert np.array(turned) == approx(np.array(level), abs=1e-8)


def test_a_support_that_pushes_through_a_wall_is_refused():
    with pytest.raises(InputError, match=r"contradicts a sliding face at \(0, 0\)"):
        run(square(), [Slide("ymin"), Displacement("xmin", [0, "0.1*t*t"])])


@pytest.mark.parametrize("fluid", [{"ambient_pressure": 1}, {"bulk_modulus": 1e3}], ids=str)
def test_a_tube_is_pumped_up_as_under_an_implicit_scheme(fluid):
    def tube(scheme, step):
        mesh, names = sector(1, 1.5, [6, 24])
        walls = Slide([*names["ymin"], *names["ymax"]])
        cavity = Cavity(names["xmin"], "in", "1 + 0.3*t**3", **fluid)
        return history(mesh, [walls, cavity], scheme, step, SOFT)

    rows, exact = tube(SCHEMES[0], None), tube(fdsolid.TaylorHood(), 0.02)
    for name in ("in_volume", "strain_energy", "external_work"):
        assert rows[name][-1] == approx(exact[name][-1], rel=0.02)
    assert abs(rows["dissipation"][-1]) < 0.01 * rows["external_work"][-1]


CASE = """\
mesh.geometry = "axisymmetric"
mesh.box = { size = [1, 1], cells = [4, 4], origin = [1, 0] }
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = 5 }]
formulation = { name = "conservation-pg" }
time = { end = 0.5 }
output = { fields = 0 }
probe = [{ name = "wall", field = "reaction", on = "ymin" }]
boundary = [
  { on = "ymin", slide = true },
  { on = "xmax", spring = { normal = 2 } },
  { on = "xmin", cavity = { name = "air", volume = "1 + t", ambient_pressure = 1 } },
]
"""


@pytest.mark.exhaustive
def test_two_ranks_and_a_resume_give_the_serial_answer():
    case = fdsolid.load_case(write_case(CASE))
    serial = case.run(progress=False).history
    case.run(out="out", steps=3, progress=False)
    done = command("run", "case.toml", "--out", "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-9)
