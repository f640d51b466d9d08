"""Contact under the explicit schemes."""

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, write_case
from parts import energy, history, simulation, square, two_blocks
from pytest import approx

import fdsolid
from fdsolid import Contact, Displacement, InputError, Plane, Probe

SOFT, SCHEME = fdsolid.NeoHookean(mu=1, kappa=5), fdsolid.ConservationPG()
SPEED = (5 + 4 / 3) ** 0.5  # Of a wave in uniaxial strain.
FLOOR = Plane((0, 0), (0, 1))


def run(mesh, boundaries, contact, **more):
    return history(mesh, boundaries, SCHEME, None, SOFT, contacts=[contact], **more)


def duration(rows):
    return np.ptp(rows["time"][np.abs(rows["c_force_y"]) > 0.5 * 0.01 * SPEED])


def test_a_bar_rebounds_from_a_wall_in_the_closed_form_and_at_its_own_step():
    walls = Displacement(["xmin", "xmax"], [0, "free"])
    more = {"initial_velocity": [0, -0.01], "end": 1.2}
    rows = run(square(32), [walls], Contact("c", "ymin", Plane((0, -1e-3), (0, 1))), **more)
    assert duration(rows) == approx(2 / SPEED, rel=0.03)
    assert np.median(rows["c_force_y"][rows["c_area"] > 0]) == approx(0.01 * SPEED, rel=0.01)
    assert rows["momentum_y"][-1] == approx(0.01, rel=0.05)
    assert rows["c_penetration"].max() < 1e-12 and energy(rows).max() < 1.001 * energy(rows)[0]
    free = history(square(32), [walls], fdsolid.ConservationPG(mass="lumped"), None, SOFT, **more)
    assert len(rows["time"]) == approx(len(free["time"]), rel=0.01)


def test_two_bars_exchange_their_velocities():
    mesh = fdsolid.read_mesh(two_blocks(2, 24, 32, gap=1e-3))
    walls, velocity = Displacement(["xmin", "xmax"], [0, "free"]), [0, "-0.02*(y > 1.0005)"]
    probes = [Probe(name, "velocity", (0.5, y)) for name, y in (("lower", 0.5), ("upper", 1.5))]
    more = {"initial_velocity": velocity, "probes": probes, "end": 1.2}
    rows = run(mesh, [walls], Contact("c", "Above", "Below"), **more)
    assert duration(rows) == approx(2 / SPEED, rel=0.03)
    late = rows["time"] > 1
    assert [rows[f"{x}_y"][late].mean() for x in ("lower", "upper")] == approx([-0.02, 0], abs=1e-3)
    assert rows["momentum_y"] == approx(-0.02, rel=1e-10)


def test_a_free_collision_keeps_both_momenta_and_makes_no_energy():
    mesh = fdsolid.read_mesh(two_blocks(2, 6, 8, gap=0.05))
    velocity = ["0.02", "where(y > 1.02, -0.2 + 0.1*x, 0.1)"]
    rows = run(mesh, [], Contact("c", "Below", "Above"), initial_velocity=velocity, end=3)
    assert rows["c_force_y"].min() < -0.05 and not rows["c_force_y"][-1]
    for name in ("momentum_x", "momentum_y", "angular_momentum_z"):
        assert rows[name] == approx(rows[name][0], rel=1e-10)
    assert energy(rows).max() < 1.001 * energy(rows)[0]


@pytest.mark.parametrize("against", [FLOOR, "Below"], ids=["plane", "block"])
def test_friction_slows_a_stiff_block_as_coulomb_says(against):
    mesh, on, held, velocity = square(4), "ymin", [], [0.05, 0]
    if against == "Below":
        mesh, on, velocity = fdsolid.read_mesh(two_blocks(2, 3, 4)), "Above", [0, 0]
    stiff = fdsolid.NeoHookean(mu=1e3, kappa=5e3)
    if against == "Below":
        held = [Displacement(["ymin", "Below"], ["-0.05*t", 0])]
    contact = Contact("c", on, against, friction=0.1)
    more = {"contacts": [contact], "initial_velocity": velocity, "body_force": [0, "-min(5*t, 1)"]}
    rows = history(mesh, held, SCHEME, None, stiff, **more)
    sliding, stuck = (np.abs(rows["time"] - t) < 0.1 for t in (0.4, 0.9))
    assert rows["c_force_x"][sliding].mean() == approx(-0.1, rel=0.02)
    assert rows["c_force_y"][stuck].mean() == approx(1, rel=0.02)
    assert abs(rows["c_force_x"][stuck].mean()) < 0.02


def test_a_moving_obstacle_does_the_work():
    lid = Contact("c", "ymax", fdsolid.Sphere((0.5, 2), 1, move=[0, "-0.02*t*t"]))
    rows = run(
        square(8), [fdsolid.Fixed("ymin")], lid, end=3, probes=[Probe("f", "reaction", on="ymin")]
    )
    assert rows["external_work"][-1] == approx(energy(rows)[-1], rel=0.03)
    assert rows["f_y"][-1] == approx(-rows["c_force_y"][-1], rel=0.3)
    assert rows["c_penetration"].max() < 0.01 / 8


CASE = """\
mesh = { file = "blocks.inp" }
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = 5 }]
formulation = { name = "conservation-pg" }
time = { end = 1 }
output = { fields = 0 }
initial = { velocity = ["0.1*y", -0.1] }
contact = [
  { name = "floor", on = "ymin", against.distance = "y", friction = 0.2 },
  { name = "joint", on = "Below", against = "Above" },
]
"""


@pytest.mark.parametrize("options", [{"ranks": 2}, exhaustive({"backend": "opencl"})], ids=str)
def test_two_ranks_or_a_device_and_a_resume_give_the_serial_answer(options):
    if "backend" in options:
        pytest.importorskip("pyopencl")
    two_blocks(2, 4, 5)
    case = fdsolid.load_case(write_case(CASE))
    serial = case.run(progress=False).history
    case.run(out="out", steps=20, progress=False)
    words = "run case.toml --out out --resume --backend", options.get("backend", "simd")
    done = command(*" ".join(words).split(), ranks=options.get("ranks", 1))
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-6)


@pytest.mark.parametrize(
    ("scheme", "obstacle", "message"),
    [
        (SCHEME, Plane((0, 0.1), (0, 1)), "overlaps by 0.1 at first"),
        (fdsolid.ConservationPG(mass="corrected"), FLOOR, 'only with mass = "lumped"'),
        (fdsolid.EntropyFractionalStep(), FLOOR, "cannot take contact.* conservation-pg"),
    ],
)
def test_refusals(scheme, obstacle, message):
    with pytest.raises(InputError, match=message):
        simulation(square(), [], scheme, None, SOFT, contacts=[Contact("c", "ymin", obstacle)])
