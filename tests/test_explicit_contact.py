"""Contact under the explicit schemes."""

import re

import numpy as np
import pytest
from helpers import assert_same_history, command, exhaustive, read_history, write_case
from parts import Block, ball, blocks, energy, history, simulation, square, stl, turned, two_blocks
from pytest import approx

import fdsolid
from fdsolid import Contact, Displacement, Fixed, InputError, Plane, Probe, RunError, Sphere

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
    lid = Contact("c", "ymax", Sphere((0.5, 2), 1, move=[0, "-0.02*t*t"]))
    rows = run(square(8), [Fixed("ymin")], lid, end=3, probes=[Probe("f", "reaction", on="ymin")])
    assert rows["external_work"][-1] == approx(energy(rows)[-1], rel=0.03)
    assert rows["f_y"][-1] == approx(-rows["c_force_y"][-1], rel=0.3)
    assert rows["c_penetration"].max() < 0.01 / 8


def test_a_driven_parabola_overlaps_no_node_of_the_block_that_it_presses():
    def parabola(s, t):
        return 2 * s, 1 + t + (2 * s - 1) ** 2 / 2

    lower = Block([26, 8], lambda s, t: (2 * s, t), Below="ymax")
    mesh = fdsolid.read_mesh(blocks(lower, Block([24, 2], parabola, Above="ymin")))
    held = [Fixed("ymin"), Displacement("Above", [0, "-0.01*t*t"])]
    probes = [Probe(f"u{k}", "displacement", (k / 13, 1 - 1e-9)) for k in range(14, 24)]
    rows = run(mesh, held, Contact("c", "Below", "Above"), probes=probes, end=3)
    gaps = [
        (k / 13 + rows[f"u{k}_x"] - 1) ** 2 / 2 - 0.01 * rows["time"] ** 2 - rows[f"u{k}_y"]
        for k in range(14, 24)
    ]
    assert -0.01 / 13 < np.min(gaps) < 0.02 / 13


def test_two_corners_meet_and_no_energy_is_made():
    def open_ring(s, t):
        angle = 0.3 + t * (2 * np.pi - 0.6)
        return (1 + s / 4) * np.cos(angle), (1 + s / 4) * np.sin(angle)

    sides = {"Inner": "xmin", "Outer": "xmax", "First": "ymin", "Last": "ymax"}
    contacts = [
        Contact("c", list(sides), "self", 0.2),
        Contact("floor", "Outer", Plane((0, -1.25), (0, 1)), 0.3),
        Contact("lid", "Outer", Plane((0, 1.25), (0, -1), move=[0, "-t/60"]), 0.3),
    ]
    mesh = fdsolid.read_mesh(blocks(Block([2, 40], open_ring, **sides)))
    rows = history(mesh, [], SCHEME, None, SOFT, contacts=contacts, end=25)
    assert rows["c_area"].any() and np.all(energy(rows) <= rows["external_work"] + 1e-6)


@pytest.mark.exhaustive
def test_a_finely_cut_stl_ball_acts_as_the_sphere_does():
    centre, move = (0.5, 0.5, 1.6), [0, 0, "-0.01*t*t"]
    tools = Sphere(centre, 0.6, move=move), fdsolid.Surface(stl(ball(centre, 0.6, 80)), move=move)
    mesh = fdsolid.box_mesh([1, 1, 1], [6, 6, 6])
    exact, rows = (run(mesh, [Fixed("zmin")], Contact("c", "zmax", x, 0.3), end=4) for x in tools)
    assert rows["c_force_z"][-1] == approx(exact["c_force_z"][-1], rel=0.01)
    assert rows["external_work"][-1] == approx(exact["external_work"][-1], rel=0.01)
    assert rows["c_penetration"].max() < 0.01 / 6


@pytest.mark.exhaustive
def test_the_edges_of_a_block_stay_in_the_corners_of_an_stl_mould():
    """The mould is a square tube of side 1.02 with a floor, and its triangles face inwards."""
    box = turned([(0, 3), (1, 3), (1, 0), (0, 0)], 4) @ [
        [0.51, 0.51, 0],
        [-0.51, 0.51, 0],
        [0, 0, 1],
    ]
    mould = Contact(
        "c", ["xmin", "xmax", "ymin", "ymax", "zmin"], fdsolid.Surface(stl(box + [0.5, 0.5, 0]))
    )
    piston = Displacement("zmax", ["free", "free", "-0.2*(t/20 - sin(pi*t/10)/(2*pi))"])
    rows = run(fdsolid.box_mesh([1, 1, 1], [6, 6, 6]), [piston], mould, end=20)
    assert rows["c_penetration"].max() < 0.01 / 6
    assert rows["volume"][-1] == approx(1.02**2 * 0.8, rel=1e-3)


def test_an_obstacle_that_goes_in_between_the_nodes_gets_a_warning():
    needle = Contact("c", "ymax", Sphere((0.375, 1.1), 0.1, move=[0, "-0.02*t*t"]))
    with pytest.warns(UserWarning, match=r"'c' misfit by \d+% of a cell near \(0.375, 1\)"):
        assert not run(square(4), [Fixed("ymin")], needle, end=2)["c_force_y"].any()


def test_a_step_that_fails_says_that_no_contact_overlaps():
    problem = {"contacts": [Contact("c", "ymin", FLOOR)], "initial_velocity": [0, -0.1], "end": 9}
    with pytest.raises(RunError, match="no contact has a deep overlap. The step has"):
        history(square(8), [], SCHEME, 0.3, SOFT, **problem)


FRACTIONAL = fdsolid.ConservationFractionalStep()


@pytest.mark.parametrize(
    "scheme", [FRACTIONAL, exhaustive(fdsolid.EntropyFractionalStep())], ids=lambda x: x.name
)
def test_a_smooth_lid_squeezes_an_incompressible_block_under_a_fractional_step(scheme):
    """It comes to rest at a stretch of 0.8, so slowly that the block is nearly static."""
    rollers = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
    lid = Plane((0, 1), (0, -1), move=[0, "-0.2*(t/20 - sin(pi*t/10)/(2*pi))"])
    rows = history(square(6), rollers, scheme, None, contacts=[Contact("c", "ymax", lid)], end=20)
    assert rows["c_force_y"][-1] == approx(0.8 - 0.8**-3, rel=0.01)
    assert rows["external_work"][-1] == approx((0.8**2 + 0.8**-2 - 2) / 2, rel=0.01)
    assert rows["volume"] == approx(1, abs=1e-3) and rows["c_penetration"].max() < 1e-12


def test_an_incompressible_block_bounces_by_the_impulse_of_its_force():
    floor = Contact("c", "ymin", Plane((0, -0.01), (0, 1)))
    rows = history(
        square(12), [], FRACTIONAL, None, contacts=[floor], initial_velocity=[0, -0.1], end=3
    )
    impulse = np.cumsum(np.diff(rows["time"]) * rows["c_force_y"][1:])
    assert rows["momentum_y"][1:] == approx(impulse - 0.1, abs=1e-10)
    assert rows["momentum_y"][-1] > 0.05 and not rows["c_force_y"][-1]
    assert energy(rows).max() < 1.001 * energy(rows)[0]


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


INCOMPRESSIBLE = (
    re.sub(r'.*"joint".*\n', "", CASE)
    .replace("kappa = 5", "kappa = inf")
    .replace("conservation-pg", "conservation-fractional-step")
)


@pytest.mark.filterwarnings("ignore:the mesh is in 2 pieces")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CASE, {"ranks": 2}),
        exhaustive(CASE, {"backend": "opencl"}),
        exhaustive(INCOMPRESSIBLE, {"ranks": 2}),
        exhaustive(INCOMPRESSIBLE, {"backend": "opencl"}),
    ],
    ids=["ranks", "device", "fractional-ranks", "fractional-device"],
)
def test_two_ranks_or_a_device_and_a_resume_give_the_serial_answer(text, options):
    if "backend" in options:
        pytest.importorskip("pyopencl")
    two_blocks(2, 4, 5)
    case = fdsolid.load_case(write_case(text))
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
        (
            fdsolid.EntropyFractionalStep(),
            "self",
            "cannot take contact with faces.* conservation-pg",
        ),
        (
            fdsolid.ConservationFractionalStep(variant="paper"),
            FLOOR,
            'only with correction = "once"',
        ),
    ],
)
def test_refusals(scheme, obstacle, message):
    with pytest.raises(InputError, match=message):
        simulation(square(), [], scheme, None, SOFT, contacts=[Contact("c", "ymin", obstacle)])


@pytest.mark.exhaustive
def test_coarse_faces_press_evenly_on_a_strip_of_far_finer_ones():
    """The upper side is the finer on the whole. Over x < 0.2 the lower is seven times as fine.

    The Gauss points do not follow the lower facets, so this is no exact patch test. With only as
    many as on other facets, the stress is off by more than its own size.
    """
    lower = Block(
        [8, 1, 1],
        lambda s, t, r: (np.interp(s, [0, 7 / 8, 1], [0, 0.2, 1]), t / 30, r / 30),
        Below="zmax",
    )
    upper = Block([5, 2, 1], lambda s, t, r: (s, t / 30, (1 + r) / 30), Above="zmin")
    held = [
        Displacement([f"{x}min", f"{x}max"], [0 if y == x else "free" for y in "xyz"]) for x in "xy"
    ]
    push = Displacement("zmax", ["free", "free", "-0.001*(t/2 - sin(pi*t)/(2*pi))"])
    mesh, contacts = fdsolid.read_mesh(blocks(lower, upper)), [Contact("c", "Below", "Above")]
    pressed = simulation(mesh, [*held, Fixed("zmin"), push], SCHEME, None, SOFT, contacts=contacts)
    pressed.run(2, progress=False)
    stretch = 1 - 0.001 * 15
    exact = 2 / 3 * stretch ** (-5 / 3) * (stretch**2 - 1) + 5 * (stretch - 1)
    assert pressed.field("cauchy_stress").dat.data_ro[:, 2, 2] == approx(exact, rel=0.1)
