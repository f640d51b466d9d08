"""Sliding, tied and rigid faces, against closed forms and the laws of conservation."""

import numpy as np
import pytest
from helpers import (
    ROOT,
    assert_same_history,
    command,
    exhaustive,
    read_history,
    small_case,
    write_case,
)
from needs import needs_netgen
from parts import STATIC, energy, history, mapped, sector, simulation, square, two_blocks
from pytest import approx

import fdsolid
from fdsolid import Displacement, Fixed, InputError, Pressure, Probe, Rigid, Slide, Tie, Traction

SOLVERS = [fdsolid.TaylorHood(integrator="static", solver=x) for x in ("direct", "fieldsplit")]
ROLLERS = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]


def nominal_stress(stretch):
    """In plane strain, with the sides free."""
    return stretch - stretch**-3


# Sliding faces


@pytest.mark.parametrize("scheme", SOLVERS, ids=lambda x: x.solver)
def test_a_turned_block_on_sliding_faces_stretches_uniformly(scheme):
    c, s = np.cos(0.5), np.sin(0.5)
    mesh, names = mapped(square(), lambda x, y: (c * x - s * y, s * x + c * y))
    P = nominal_stress(1.5)
    boundaries = [Slide([*names["xmin"], *names["ymin"]])]
    boundaries += [Traction(names["xmax"], [f"{P * c}*t", f"{P * s}*t"])]
    probes = [Probe("u", "displacement", (c - s, s + c))]
    probes += [Probe(side, "reaction", on=names[side]) for side in ("xmin", "ymin")]
    last = {k: x[-1] for k, x in history(mesh, boundaries, scheme, probes=probes).items()}
    assert [last["u_x"], last["u_y"]] == approx([c / 2 + s / 3, s / 2 - c / 3])
    assert [last["xmin_x"], last["xmin_y"]] == approx([-P * c, -P * s])
    assert [last["ymin_x"], last["ymin_y"]] == approx([0, 0], abs=1e-7)


def test_a_ring_slides_round_a_curved_wall_with_no_strain():
    mesh, names = sector(1, 2, [2, 8], angle=1)
    turn = Displacement(names["ymin"], [0, "1e-4*x*t"])
    probes = [Probe("u", "displacement", (2 * np.cos(1), 2 * np.sin(1)))]
    rows = history(mesh, [Slide(names["xmax"]), turn], probes=probes)
    assert [rows["u_x"][-1], rows["u_y"][-1]] == approx(
        [-2e-4 * np.sin(1), 2e-4 * np.cos(1)], rel=0.1
    )
    stuck = history(mesh, [Fixed(names["xmax"]), turn])
    assert rows["strain_energy"][-1] < 0.02 * stuck["strain_energy"][-1]


def test_a_round_wall_does_not_stop_a_static_body_from_turning():
    mesh, names = sector(1, 2, [2, 8])
    with pytest.raises(InputError, match="nothing holds the body, which is free to turn about z"):
        simulation(mesh, [Slide([*names["xmin"], *names["xmax"]])])


def test_a_support_that_pushes_through_a_sliding_face_is_refused():
    with pytest.raises(InputError, match=r"contradicts a sliding face at \(0, 0\)"):
        history(square(), [Slide("ymin"), Displacement("xmin", [0, "0.1*t"])])


# Ties


def patch_test(mesh, ties, scheme):
    """The greatest error of the stress and of the displacement, in uniaxial tension."""
    d = mesh.geometric_dimension
    axes = "xyz"[:d]
    rollers = [Displacement(f"{x}min", [0 if y == x else "free" for y in axes]) for x in axes]
    pull = Displacement(f"{axes[-1]}max", ["free"] * (d - 1) + ["t"])
    run = simulation(mesh, [*rollers, pull, *ties], scheme)
    run.run(1, progress=False)
    lateral = 1.5 ** (-1 / (d - 1))
    stress, u = run.field("cauchy_stress").dat.data_ro, run.field("displacement")
    import firedrake as fd

    X = fd.Function(u.function_space()).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    of_u = u.dat.data_ro - X * ([lateral - 1] * (d - 1) + [0.5])
    return max(np.abs(stress[:, d - 1, d - 1] - 1.5**2 + lateral**2).max(), np.abs(of_u).max())


@pytest.mark.parametrize(
    ("dimension", "scheme"),
    [
        (2, SOLVERS[0]),
        (2, SOLVERS[1]),
        exhaustive(3, STATIC),
        exhaustive(3, fdsolid.VMS(integrator="static")),
    ],
)
def test_tied_blocks_pass_the_patch_test(dimension, scheme):
    mesh = fdsolid.read_mesh(two_blocks(dimension, 2, 3))
    assert patch_test(mesh, [Tie("Below", "Above")], scheme) < 1e-7


def test_the_tie_of_a_deck_needs_no_boundary():
    mesh = fdsolid.read_mesh(two_blocks(2, 4, 3, more="*Tie, name=Glue\nAbove, Below"))
    assert patch_test(mesh, [], STATIC) < 1e-9
    with pytest.raises(InputError, match="conservation-pg cannot take a tie.*taylor-hood"):
        simulation(mesh, [], fdsolid.ConservationPG(), material=fdsolid.NeoHookean(mu=1, kappa=10))


@pytest.mark.parametrize("scheme", ["taylor-hood", "conservation-pg"])
def test_a_run_that_was_stored_without_the_tie_of_its_deck_resumes_without_it(scheme):
    def case(more):
        two_blocks(2, 2, 3, more=more)
        changes = {"mesh": {"file": "blocks.inp"}, "formulation.name": scheme, "time.step": 0.01}
        changes |= {"boundary": [], "probe": [], "initial.velocity": [0, "y > 1.2"]}
        return fdsolid.load_case(write_case(), changes | {"time.end": 0.04, "output.fields": 0})

    with pytest.warns(UserWarning, match="pieces"):
        whole, old = case("").run().history, case("").simulation()
    del old._fingerprint["ties"]
    old.run(0.04, out="out", steps=2, fields=0)
    tied = case("*Tie, name=Glue\nAbove, Below")
    with pytest.warns(UserWarning, match=r"\*Tie.* is not applied, since the stored run"):
        once = tied.run(out="out", resume=True, steps=1).history
        twice = tied.run(out="out", resume=True).history
    assert once["time"][-1] == approx(0.03)
    assert_same_history(whole, twice, 1e-8)


@pytest.mark.parametrize("in_deck", [False, True])
def test_a_tie_with_a_gap_is_refused(in_deck):
    mesh = fdsolid.read_mesh(two_blocks(2, 2, 3, 0.1, "*Tie, name=Glue\nAbove, Below" * in_deck))
    place = r"blocks.inp, line \d+: \*Tie" if in_deck else "boundary 2"
    with pytest.raises(InputError, match=rf"{place}: the tie has a gap of 0.1 near \("):
        simulation(mesh, [Fixed("ymin"), *[Tie("Below", "Above")] * (not in_deck)])


# Rigid faces


@pytest.mark.parametrize("scheme", SOLVERS, ids=lambda x: x.solver)
def test_a_force_on_a_rigid_face_undoes_what_its_motion_does(scheme):
    driven = Rigid("ymax", "lid", displacement=["0.3*t", "0.1*t"], rotation="0.4*t")
    rows = history(square(), [Fixed("ymin"), driven], scheme)
    force = [f"{rows[f'lid_force_{x}'][-1]}*t" for x in "xy"]
    moment = f"{rows['lid_moment_z'][-1]}*t"
    loaded = Rigid("ymax", "lid", None, ["free", "free"], "free", force, moment)
    probes = [Probe("f", "reaction", on="ymin"), Probe("m", "moment", on="ymin", about=(0.8, 1.1))]
    probes += [Probe("u", "displacement", (1, 1)), Probe("top", "reaction", on="ymax")]
    again = history(square(), [Fixed("ymin"), loaded], scheme, 0.1, probes=probes)
    last = {name: values[-1] for name, values in again.items()}
    pose = [last[f"lid_{x}"] for x in ("displacement_x", "displacement_y", "rotation_z")]
    assert pose == approx([0.3, 0.1, 0.4], rel=1e-6)
    assert [last["u_x"], last["u_y"]] == approx([np.cos(0.4) / 2 - 0.2, np.sin(0.4) / 2 + 0.1])
    assert [-last["f_x"], -last["m_z"]] == approx([last["lid_force_x"], last["lid_moment_z"]])
    assert last["top_y"] == approx(last["lid_force_y"])
    assert last["external_work"] == approx(last["strain_energy"], rel=2e-3)


def test_a_rigid_face_carries_a_body_through_more_than_a_whole_turn():
    turn = Rigid("ymin", "hub", about=(0, 0), rotation="7*t")
    rows = history(square(), [turn], step=0.05, probes=[Probe("u", "displacement", (0, 1))])
    assert rows["u_x"] == approx(-np.sin(7 * rows["time"]), abs=1e-9)
    assert np.abs(rows["strain_energy"]).max() < 1e-12


def test_a_bushing_has_its_torsional_and_radial_stiffness():
    """Per length, 4π μ a² b²/(b² - a²) and 4π μ/(ln(b/a) - (b² - a²)/(b² + a²))."""
    mesh = fdsolid.nurbs_mesh(
        [fdsolid.Patch.ring([1, 2], [6, 48], faces={"umin": "in", "umax": "out"})]
    )
    pin = Rigid("in", "pin", (0, 0), ["1e-4*t", 0], "1e-4*t")
    rows = history(mesh, [Fixed("out"), pin], step=1)
    assert rows["pin_moment_z"][-1] == approx(1e-4 * 4 * np.pi * 4 / 3, rel=5e-3)
    assert rows["pin_force_x"][-1] == approx(1e-4 * 4 * np.pi / (np.log(2) - 3 / 5), rel=5e-3)


@needs_netgen
@pytest.mark.exhaustive
def test_the_torque_and_the_axial_force_of_a_twisted_tube():
    """Rivlin's solution, for radii a and b and the twist ψ per length."""
    a, b, twist = 10, 20, 1 / 30
    mesh = fdsolid.read_mesh(ROOT / "docs" / "tutorial" / "bushing.step", curved=True)
    # In a solid cylinder the radial stress at a would be this pressure.
    core = Pressure("pin", f"{twist**2 * (b**2 - a**2) / 2}*t*t")
    end = Rigid("top", "end", (0, 0, 30), rotation=[0, 0, "t"])
    rows = history(mesh, [Fixed("bottom"), end, core], step=0.25)
    assert rows["end_moment_z"][-1] == approx(np.pi * twist * (b**4 - a**4) / 2, rel=2e-3)
    assert rows["end_force_z"][-1] == approx(-np.pi * twist**2 * (b**2 - a**2) ** 2 / 4, rel=5e-3)


def test_energy_momentum_conserves_with_rigid_and_tied_faces():
    mesh = fdsolid.read_mesh(two_blocks(2, 2, 3))
    boundaries = [Tie("Below", "Above"), Rigid("ymax", "lid", None, ["free", "free"], "free")]
    velocity = ["-(y - 1)*(1 + 0.3*y)", "x"]
    rows = history(
        mesh, boundaries, fdsolid.EnergyMomentum(), 0.2, end=2, initial_velocity=velocity
    )
    assert rows["lid_rotation_z"][-1] > 1.5
    assert energy(rows) == approx(energy(rows)[0], rel=1e-10)
    assert rows["momentum_x"] == approx(rows["momentum_x"][0], rel=1e-10)
    assert rows["angular_momentum_z"] == approx(rows["angular_momentum_z"][0], rel=1e-9)


CASE = """\
mesh = { file = "blocks.inp" }
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }]
formulation = { name = "taylor-hood", integrator = "static" }
time = { end = 1, step = 0.25 }
output = { fields = 0 }
probe = [{ name = "wall", field = "reaction", on = "ymin" }]

[[boundary]]
on = "ymin"
slide = true

[[boundary]]
on = "Below"
tie = "Above"

[[boundary]]
on = "ymax"
rigid = { name = "lid", displacement = [0, "free"], rotation = "0.2*t", force = [0, "0.5*t"] }
"""


@pytest.mark.parametrize("solver", ["direct", exhaustive("fieldsplit")])
def test_two_ranks_and_a_resume_give_the_serial_answer(solver):
    two_blocks(2, 4, 3)
    case = fdsolid.load_case(write_case(CASE), {"formulation.solver": solver})
    serial = case.run(progress=False).history
    assert serial["wall_y"] == approx(-serial["time"] / 2)
    case.run(out="out", steps=2, progress=False)
    with pytest.raises(InputError, match="other physics: the rigid faces"):
        fdsolid.load_case("case.toml", {"boundary.2.rigid.rotation": 0}).run(out="out", resume=True)
    setting = f"formulation.solver={solver}"
    done = command("run", "case.toml", "--out", "out", "--resume", "--set", setting, ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_history(serial, read_history("out"), 1e-7)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ([Rigid("ymax", "a"), Rigid("xmax", "b")], r"'b' meets another at \(1, 1\)"),
        (
            [Fixed("xmin"), Rigid("ymax", "a", displacement=[0, "free"])],
            r"displacement_y of the rigid face 'a' is free, but another support .* at \(0, 1\)",
        ),
        (
            [Fixed("xmin"), Rigid("ymax", "a", displacement=[0, "t"])],
            r"another support contradicts the rigid face 'a' at \(0, 1\)",
        ),
        ([Rigid("ymax", "a", force=[0, 1])], 'force: its y component would do nothing.*"free"'),
        ([Rigid("ymax", "a", rotation="x")], "may depend on t, but not on position"),
        ([Rigid("ymax", "a", rotation="free")], "free to turn about z"),
    ],
)
def test_refusals(boundaries, message):
    with pytest.raises(InputError, match=message):
        history(square(), boundaries)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"slide": False}, "slide: it must be true"),
        ({"rigid": {"rotation": [0, 0, 1]}}, "missing: name"),
        ({"rigid": {"name": "=a"}}, "does not start with ="),
        ({"rigid": {"name": "a"}}, "conservation-pg cannot take a rigid face.* taylor-hood"),
    ],
)
def test_refusals_in_a_case(table, message):
    with pytest.raises(InputError, match=message):
        small_case(boundary=[{"on": "zmin", **table}])
