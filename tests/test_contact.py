"""Contact under the static and implicit schemes, against closed forms."""

import shutil
from pathlib import Path

import contact_problems
import numpy as np
import pytest
from helpers import ROOT, assert_same_history, command, exhaustive, read_history, write_case
from needs import needs_netgen
from parts import STATIC, energy, history, mapped, simulation, square, stl, two_blocks
from pytest import approx

import fdsolid
from fdsolid import (
    Contact,
    Displacement,
    Distance,
    Fixed,
    InputError,
    Plane,
    Probe,
    RunError,
    Sphere,
    Traction,
)

SOLVERS = [fdsolid.TaylorHood(integrator="static", solver=x) for x in ("direct", "fieldsplit")]
ROLLERS = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
FLOOR = Plane((0, 0), (0, 1))


def nominal_stress(stretch):
    return stretch - stretch**-3


@pytest.mark.parametrize(
    "lid",
    [
        Plane((0, 1.1), (0, -1), move=[0, "-0.4*t"]),
        Distance("1.21 - y*y", move=[0, "-0.4*t"]),
        Plane((0, 0.7), (0, -1)),
    ],
    ids=["apart", "distance", "overlapping"],
)
def test_a_smooth_lid_squeezes_a_block_uniformly(lid):
    run = simulation(square(), ROLLERS, step=0.125, contacts=[Contact("lid", "ymax", lid)])
    rows = run.run(1, progress=False).history
    force = nominal_stress(0.7)
    assert rows["lid_force_y"][-1] == approx(force, rel=1e-3)
    assert rows["lid_area"][-1] == approx(1 / 0.7, rel=1e-3)
    assert run.field("contact_pressure").dat.data_ro.max() == approx(-0.7 * force, rel=1e-3)
    assert rows["lid_penetration"][-1] < 1e-4
    if lid.move:
        assert not rows["lid_force_y"][1] and not rows["lid_area"][1]
        assert rows["external_work"][-1] == approx(rows["strain_energy"][-1], rel=0.02)


def test_to_name_the_faces_beyond_a_sharp_edge_as_well_changes_nothing():
    lid = Plane((0, 1), (0, -1), move=[0, "-0.2*t"])
    top, skin = (
        history(square(), ROLLERS, contacts=[Contact("lid", faces, lid)])
        for faces in ("ymax", ["ymax", "xmin", "xmax"])
    )
    assert skin["lid_force_y"][-1] == approx(nominal_stress(0.8), rel=1e-3)
    assert_same_history(top, skin, 1e-7)


def test_arc_length_follows_a_moving_lid():
    lid = Contact("lid", "ymax", Plane((0, 1), (0, -1), move=[0, "-0.3*t"]))
    boundaries = [*ROLLERS, Traction("xmax", ["-0.1*t", 0])]
    scheme = fdsolid.TaylorHood(integrator="arc-length")
    rows = history(square(), boundaries, scheme, 0.25, contacts=[lid])
    stretch = 1 - 0.3 * rows["time"]
    force = nominal_stress(stretch) - 0.1 * rows["time"] / stretch**2
    assert rows["time"][-1] == 1 and rows["lid_force_y"] == approx(force, rel=1e-3)


def half_space(n):
    """A quarter plane whose cells grow from a size of about 1/n at the origin, to a depth of 50."""

    def place(s, t):
        return 50 * np.sinh(5.5 * s) / np.sinh(5.5), -50 * np.sinh(5.5 * (1 - t)) / np.sinh(5.5)

    return mapped(fdsolid.box_mesh([1, 1], [n, n]), place)


@pytest.mark.parametrize("scheme", SOLVERS, ids=lambda x: x.solver)
def test_hertzs_cylinder(scheme):
    (mesh, names), R, modulus = half_space(32), 1000, 4
    roller = Contact("roller", names["ymax"], Sphere((0, R), R, move=[0, "-0.002*t"]))
    boundaries = [Fixed(names["ymin"]), Displacement(names["xmin"], [0, "free"])]
    points = np.linspace(0, 0.6, 7)
    probes = [Probe(f"p{k}", "contact_pressure", (x, 0)) for k, x in enumerate(points)]
    rows = history(mesh, boundaries, scheme, contacts=[roller], probes=probes)
    P = -2 * rows["roller_force_y"][-1]
    a = np.sqrt(4 * P * R / (np.pi * modulus))
    exact = 2 * P / (np.pi * a) * np.sqrt(1 - (points / a) ** 2)
    assert [rows[f"p{k}"][-1] for k in range(7)] == approx(exact, rel=0.02)
    assert rows["roller_area"][-1] == approx(a, rel=0.1)


def test_hertzs_sphere_in_axisymmetry():
    (mesh, names), R, depth = half_space(32), 1000, 5e-4
    ball = Contact("ball", names["ymax"], Sphere((0, R), R, move=[0, f"-{depth}*t"]))
    probes = [Probe("peak", "contact_pressure", reduce="max")]
    more = {"geometry": "axisymmetric", "contacts": [ball], "probes": probes}
    rows = history(mesh, [Fixed([*names["ymin"], *names["xmax"]])], **more)
    P = -rows["ball_force_y"][-1]
    assert approx(4 / 3 * 4 * np.sqrt(R) * depth**1.5, rel=0.04) == P
    a = np.cbrt(3 * P * R / 16)
    assert rows["peak"][-1] == approx(3 * P / (2 * np.pi * a**2), rel=0.02)


@pytest.mark.parametrize(
    ("dimension", "scheme"), [(2, SOLVERS[0]), (2, SOLVERS[1]), exhaustive(3, STATIC)]
)
def test_the_patch_test_whichever_face_is_named_first(dimension, scheme):
    axes, rows = "xyz"[:dimension], []
    rollers = [Displacement(f"{x}min", [0 if y == x else "free" for y in axes]) for x in axes]
    push = Displacement(f"{axes[-1]}max", ["free"] * (dimension - 1) + ["-0.4*t"])
    for faces in (("Below", "Above"), ("Above", "Below")):
        mesh = fdsolid.read_mesh(two_blocks(dimension, 2, 3))
        run = simulation(mesh, [*rollers, push], scheme, contacts=[Contact("c", *faces)])
        rows.append(run.run(1, progress=False).history[f"c_force_{axes[-1]}"])
    stress = run.field("cauchy_stress").dat.data_ro[:, dimension - 1, dimension - 1]
    assert stress == approx(0.8**2 - 0.8 ** (-2 / (dimension - 1)), rel=1e-3)
    assert rows[0] == approx(-rows[1], rel=1e-12) and rows[0][-1] < 0


@pytest.mark.parametrize("against", [Plane((0, -0.7), (0, 1)), "Below"], ids=["plane", "block"])
def test_a_static_body_that_starts_apart_is_held_by_contact_alone(against):
    if against == "Below":
        mesh, on, held = fdsolid.read_mesh(two_blocks(2, 2, 3, gap=0.7)), "Above", ROLLERS
    else:
        mesh, on, held = square(), "ymin", []
    boundaries = [*held, Traction("ymax", [0, "-0.2*t"])]
    rows = history(mesh, boundaries, contacts=[Contact("c", on, against)])
    assert rows["c_force_y"] == approx(0.2 * rows["time"], rel=1e-6)


@pytest.mark.exhaustive
def test_a_body_that_is_pulled_away_from_all_that_holds_it_stops_and_says_so():
    with pytest.raises(RunError, match="finds nothing to rest on.*loads pull that piece away"):
        history(square(), [Traction("ymax", [0, "t"])], contacts=[Contact("c", "ymin", FLOOR)])


DRAGGED = """\
mesh.box = { size = [2, 0.5], cells = [12, 3] }
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }]
formulation = { name = "taylor-hood", integrator = "static" }
time = { end = 3, step = 0.1 }
output = { fields = 0 }
probe = [{ name = "u", field = "displacement", point = [0.6, 0] }]

[[boundary]]
on = "ymax"
displacement = [{ curve = [[1, 0], [3, 0.3]] }, { curve = [[0, 0], [1, -0.01]] }]

[[contact]]
name = "floor"
on = "ymin"
against = { plane = { point = [0, 0], normal = [0, 1] } }
friction = 0.3
"""


def test_a_block_sticks_and_then_slides_and_the_balance_counts_the_friction():
    rows = fdsolid.load_case(write_case(DRAGGED)).run(progress=False).history
    ratio = -rows["floor_force_x"][10:] / rows["floor_force_y"][10:]
    assert ratio[-5:] == approx(0.3, rel=1e-6) and ratio[1] < 0.2
    assert abs(rows["u_x"][11] - rows["u_x"][10]) < 1e-3 * 0.015
    assert np.diff(rows["u_x"])[-1] == approx(0.015, rel=0.01)
    assert rows["dissipation"][-1] > 0.5 * rows["external_work"][-1]
    balance = rows["strain_energy"] + rows["dissipation"]
    assert balance[-1] == approx(rows["external_work"][-1], rel=0.01)


def test_friction_turns_round_with_a_floor_that_has_slid_steadily():
    changes = {
        "boundary.displacement": [0, {"curve": [[0, 0], [1, -0.01]]}],
        "contact.against.move": [{"curve": [[1, 0], [2, 2], [3, 0]]}, 0],
    }
    rows = fdsolid.load_case(write_case(DRAGGED), changes).run(progress=False).history
    ratio = rows["floor_force_x"][11:] / rows["floor_force_y"][11:]
    assert ratio == approx([0.3] * 10 + [-0.3] * 10, rel=1e-6)


def test_two_ranks_and_a_resume_give_the_serial_answer():
    case = fdsolid.load_case(write_case(DRAGGED), {"time.end": 1.6})
    serial = case.run(progress=False).history
    case.run(out="out", steps=12, progress=False)
    with pytest.raises(InputError, match="other physics: the contacts"):
        fdsolid.load_case("case.toml", {"contact.friction": 0.2}).run(out="out", resume=True)
    done = command("run", "case.toml", "--out", "out", "--resume", "--set", "time.end=1.6", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-7)


@pytest.mark.parametrize(
    ("name", "column", "force"),
    [
        ("edge", "lid_force_y", nominal_stress(0.8)),
        exhaustive("stl", "lid_force_z", 0.8 ** (-2 / 3) * (0.8 - 2.64 / 2.4) + 5 * (0.8 - 1)),
    ],
)
def test_a_run_that_was_stored_with_one_pressure_at_each_edge_resumes(name, column, force):
    """The second is explicit, and its checkpoint holds the corners of the STL file too."""
    shutil.copytree(ROOT / "tests" / "stored-with-contact" / name, "out")
    rows = fdsolid.load_case("out/case.toml").run(out="out", resume=True).history
    assert rows[column][-1] == approx(force, rel=1e-3)


@pytest.mark.parametrize(
    "scheme", [fdsolid.EnergyMomentum(), fdsolid.TaylorHood()], ids=lambda x: x.name
)
def test_a_free_collision_keeps_the_momenta_and_makes_no_energy(scheme):
    mesh = fdsolid.read_mesh(two_blocks(2, 2, 3, gap=0.05))
    velocity = ["0.02", "where(y > 1.02, -0.2 + 0.1*x, 0.1)"]
    more = {"contacts": [Contact("c", "Below", "Above")], "initial_velocity": velocity}
    rows = history(mesh, [], scheme, 0.05, end=4, **more)
    assert rows["c_force_y"].min() < -0.05 and not rows["c_force_y"][-1]
    assert rows["momentum_y"] == approx(rows["momentum_y"][0], rel=1e-10)
    assert rows["c_penetration"].max() < 0.03 / 3  # At a corner, of a body of three cells.
    if isinstance(scheme, fdsolid.EnergyMomentum):
        assert rows["angular_momentum_z"] == approx(rows["angular_momentum_z"][0], rel=1e-10)
        assert energy(rows) == approx(energy(rows)[0], rel=1e-10)
    assert energy(rows).max() < 1.001 * energy(rows)[0]


@pytest.mark.exhaustive
def test_a_corner_strikes_three_linear_cells_and_no_cell_is_crushed():
    mesh = fdsolid.read_mesh(two_blocks(2, 2, 3, gap=0.05))
    velocity = ["0.02", "where(y > 1.02, -0.2 + 0.1*x, 0.1)"]
    more = {"contacts": [Contact("c", "Below", "Above")], "initial_velocity": velocity}
    rows = history(mesh, [], fdsolid.VMS(), 0.05, **more)
    assert rows["c_force_y"].min() < -0.05 and energy(rows).max() < 1.001 * energy(rows)[0]


def test_a_fast_body_does_not_pass_through_a_thin_obstacle_in_one_step():
    pin = Contact("pin", "ymin", Sphere((0.5, -0.5), 0.3))
    rows = history(
        square(4), [], fdsolid.TaylorHood(), 8, end=8, contacts=[pin], initial_velocity=[0, -0.2]
    )
    assert rows["momentum_y"][-1] > -0.05


def pyramid(inside_out=False):
    """An STL file of a blunt pyramid, whose square tip of side 4 is at z = 1."""
    low, high = (np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * k for k in (2, 3))
    low, high = low + [0, 0, 1], high + [0, 0, 3]
    triangles = [low[[0, 2, 1]], low[[0, 3, 2]], high[[0, 1, 2]], high[[0, 2, 3]]]
    for a, b in zip(range(4), (1, 2, 3, 0), strict=True):
        triangles += [[low[a], low[b], high[b]], [low[a], high[b], high[a]]]
    stl(np.array(triangles)[:, :: -1 if inside_out else 1])
    return Contact("tool", "zmax", fdsolid.Surface("tool.stl", move=["0.3*t", 0, "-0.2*t"]))


@pytest.mark.exhaustive
def test_an_stl_tool_slides_over_a_block_as_it_squeezes_it():
    mesh = fdsolid.box_mesh([1, 1, 1], [2, 2, 2])
    rollers = [Displacement(f"{x}min", [0 if y == x else "free" for y in "xyz"]) for x in "xyz"]
    rows = history(mesh, rollers, contacts=[pyramid()])
    assert rows["tool_force_z"][-1] == approx(0.8 - 0.8**-2, rel=1e-3)
    with pytest.raises(InputError, match="faces the wrong way"):
        simulation(mesh, rollers, contacts=[pyramid(inside_out=True)])
    pyramid()
    text = Path("tool.stl").read_text()
    Path("tool.stl").write_text(text.upper().replace("\n", "\r\n\r\n"), "utf-8-sig")
    tool = Contact("tool", "zmax", fdsolid.Surface("tool.stl"))
    assert simulation(mesh, rollers, contacts=[tool]).stepper._gaps == ["tool: has a gap of 0"]
    Path("tool.stl").write_text("solid cut\nfacet normal 0 0")
    with pytest.raises(InputError, match="tool.stl is not a whole STL file"):
        simulation(mesh, rollers, contacts=[Contact("tool", "zmax", fdsolid.Surface("tool.stl"))])


def test_all_faces_against_themselves_pass_the_patch_test_and_no_wall_feels_its_own_back():
    mesh = fdsolid.read_mesh(two_blocks(2, 2, 3))
    everything = Contact("c", ["Below", "Above", "xmin", "xmax", "ymin", "ymax"], "self")
    run = simulation(
        mesh, [*ROLLERS, Displacement("ymax", ["free", "-0.4*t"])], contacts=[everything]
    )
    assert not run.run(1, progress=False).history["c_force_y"].any()
    assert run.field("cauchy_stress").dat.data_ro[:, 1, 1] == approx(0.8**2 - 0.8**-2, rel=1e-3)
    pressure = run.field("contact_pressure").dat.data_ro
    assert pressure[pressure > 0].mean() == approx(0.8**-2 - 0.8**2, rel=1e-3)


@pytest.mark.exhaustive
def test_the_shipped_o_ring_seals():
    rows = fdsolid.load_case("o-ring", {"output.fields": 0}).run().history
    assert rows["floor_force_y"][:21] == approx(-rows["lid_force_y"][:21], rel=1e-5)
    assert rows["peak"][-1] > 3 and rows["wall_area"][-1] > 0 == rows["wall_area"][20]
    assert rows["volume"] == approx(2 * np.pi * 10 * np.pi, rel=1e-4)
    held = rows["strain_energy"] + rows["dissipation"]
    assert held[-1] == approx(rows["external_work"][-1], rel=0.02)


@needs_netgen
@pytest.mark.parametrize(
    ("problem", "published", "tolerance"),
    [
        exhaustive("hertz_sphere", {"force": 1, "peak": 1}, 0.02),
        exhaustive("cattaneo", {"peak": 1, "stuck": 1}, 0.05),
        exhaustive("roller", {"peak": 3585, "half width": 6.21}, 0.03),
        exhaustive("cylinder", {"at 100 mm": 0.26, "at 200 mm": 1.41}, 0.05),
    ],
)
def test_the_published_problems(problem, published, tolerance):
    (found,) = contact_problems.main(["--problem", problem]).values()
    assert {name: found[name] for name in published} == approx(published, rel=tolerance)
    assert found["penetration"] < 0.01


@pytest.mark.parametrize(
    ("dimension", "sides"),
    [
        (2, ("Below", "Above")),
        (2, ("xmax", Sphere((1.9, 0.5), 1))),
        exhaustive(3, ("Below", "Above")),
    ],
    ids=["edges", "disc", "triangles"],
)
def test_the_tangent_is_the_derivative_of_the_forces(dimension, sides):
    mesh, up = fdsolid.read_mesh(two_blocks(dimension, 2, 3)), "xyz"[dimension - 1]
    push = Displacement(f"{up}max", ["0.1*t"] * (dimension - 1) + ["-0.1*t*(1 + x)"])
    run = simulation(mesh, [Fixed(f"{up}min"), push], contacts=[Contact("c", *sides, 0.1)])
    run.step()
    system, random = run.stepper._system, np.random.default_rng(0)
    x, direction = 1e-4 * random.normal(size=system.size), random.normal(size=system.size)
    x[system.parts[0]][::dimension] += 0.03  # Into the disc.
    (contact,) = system.nodal_forces.each
    contact.begin(run.stepper._level.displacement, 0 * x[system.parts[0]], 0)
    for h in (4e-9, 3e-9, 2e-9, 1e-9):  # A node's state takes some iterations to settle.
        system.residual(x + h * direction)
    ahead, behind, _ = (system.residual(x + h * direction) for h in (1e-7, -1e-7, 0))
    assert np.count_nonzero(contact.nodes.states) > 1
    assert system.apply(direction) == approx((ahead - behind) / 2e-7, abs=1e-5)


def test_an_obstacle_that_the_mesh_cannot_feel_gets_a_warning():
    needle = Contact("needle", "ymax", Sphere((0.37, 1.1), 0.1, move=[0, "-0.1*t"]))
    with pytest.warns(UserWarning, match=r"'needle' misfit by \d+% of a cell near \(0.25, 1\)"):
        rows = history(square(), [Fixed("ymin")], contacts=[needle])
    assert rows["needle_penetration"].max() < 0.01 * 0.5


@pytest.mark.exhaustive
@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_a_lid_on_linear_bricks(cell):
    d = 2 if cell == "quadrilateral" else 3
    axes, down = "xyz"[:d], -np.eye(d)[-1]
    rollers = [Displacement(f"{x}min", [0 if y == x else "free" for y in axes]) for x in axes]
    lid = Contact("lid", f"{axes[-1]}max", Plane(-0.8 * down, down))
    mesh, scheme = fdsolid.box_mesh([1] * d, [2] * d, cell=cell), fdsolid.BBar(integrator="static")
    rows = history(mesh, rollers, scheme, contacts=[lid])
    assert rows[f"lid_force_{axes[-1]}"][-1] == approx(0.8 - 0.8 ** (d - 5), rel=1e-3)


@pytest.mark.parametrize("explicit", [False, True], ids=["static", "explicit"])
def test_a_move_that_stops_being_finite_stops_the_run(explicit):
    lid = Contact("lid", "ymax", Plane((0, 2), (0, -1), move=[0, "sqrt(0.55 - t)"]))
    more = {"scheme": fdsolid.ConservationPG(), "material": fdsolid.NeoHookean(mu=1, kappa=5)}
    with pytest.raises(RunError, match="t = 0.5 to 0.6: the move of the contact 'lid' is not"):
        history(square(), [Fixed("ymin")], step=0.1, contacts=[lid], **(more if explicit else {}))


def test_check_gives_the_gaps():
    write_case(DRAGGED)
    done = command("check", "case.toml", "--set", "contact.against.plane.point=[0,-0.25]")
    assert "contact     floor: has a gap of 0.25" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"against.plane.normal": [0, -1]}, "contact 'floor': the obstacle faces the wrong way"),
        ({"against.plane.normal": [0, 0]}, "contact 1: against: plane: normal must not be zero"),
        ({"against.plane.normal": [0, 1, 0]}, "normal needs 2 components, not 3"),
        ({"against": {"distance": "y - t"}}, "give its motion as move"),
        ({"against": {"distance": "1"}}, "the distance is the same everywhere"),
        ({"against": {"surface": "none.stl"}}, "there is no file"),
        ({"against": {"move": [0, 1]}}, "give one of plane, sphere"),
        ({"against.move": [0, "x"]}, "move: it may depend on t, but not on position"),
        ({"against.move": [0, "log(t)"]}, "move.* not finite"),
        ({"against": ["ymin", "xmax"]}, 'in common; write against = "self"'),
        ({"friction": -1}, "friction must be zero or positive"),
    ],
)
def test_refusals(changes, message):
    changes = {f"contact.{key}": value for key, value in changes.items()}
    with pytest.raises(InputError, match=message):
        fdsolid.load_case(write_case(DRAGGED), changes).simulation()
