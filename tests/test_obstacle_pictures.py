"""The obstacles in pictures, in reports and in the files for ParaView, against their geometry."""

import base64
import io
import json
import re
import shutil
from pathlib import Path

import films
import numpy as np
import pytest
from helpers import command, write_case
from parts import simulation, square
from PIL import Image
from pytest import approx
from test_contact import ROLLERS, pyramid
from test_report import Report
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import fdsolid
from fdsolid import Contact, Cylinder, Displacement, Distance, Plane, Sphere
from fdsolid.results import (
    Obstacles,
    Skin,
    _clipping,
    _shapes,
    _viewer,
    draw_body,
    write_report,
)
from fdsolid.results._obstacle_shapes import triangulated
from fdsolid.results._obstacles import pieces, window
from fdsolid.results._pictures import new_figure, render
from fdsolid.results._snapshots import listed
from fdsolid.results._viewer_obstacles import viewed

SQUARE = np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]], float)
CUBE = np.array(
    [np.insert(SQUARE[0], axis, side, axis=1) for axis in range(3) for side in (0, 1)], float
)
LIDDED = """\
mesh.box = { size = [1, 1], cells = [2, 2] }
material = [{ model = "neo-hookean", density = 1, mu = 1, kappa = inf }]
formulation = { name = "taylor-hood", integrator = "static" }
time = { end = 1, step = 0.125 }
output = { fields = 5 }
boundary = [
    { on = "xmin", displacement = [0, "free"] },
    { on = "ymin", displacement = ["free", 0] },
]

[[contact]]
name = "lid"
on = "ymax"
against.plane = { point = [0, 1.1], normal = [0, -1] }
against.move = [0, { curve = [[0, 0], [0.5, -0.3], [1, -0.4]] }]
"""
TIMES, HEIGHTS = [0, 0.25, 0.5, 0.75, 1], [1.1, 0.95, 0.8, 0.75, 0.7]


def areas(corners):
    """As vectors, which point to the side from which the corners go anticlockwise."""
    x = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
    return np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / 2


def at_rest(*shapes, dimension=3, axisymmetric=False):
    return Obstacles(shapes, np.zeros((len(shapes), dimension)), axisymmetric)


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)


def grey_of_obstacles(image):
    return (np.ptp(image, axis=2) == 0) & (np.abs(image[..., 0] - 185) < 8)


def in_viewer(folder="out"):
    """The corners of the first obstacle's triangles in each frame, or None."""
    part = json.loads(Report(folder).scripts[0])["obstacles"]["parts"][0]
    points = part["start"] + part["step"] * np.transpose(part["points"])
    return [x and points[np.transpose(part["corners"])] + x for x in part["offsets"]]


def in_paraview(folder="out"):
    """The corners of the triangles, by time."""
    found, text = {}, Path(folder, "obstacles.pvd").read_text()
    for time, name in re.findall(r'timestep="(.*?)" file="(.*?)"', text):
        reader = vtkXMLPolyDataReader()
        reader.SetFileName(f"{folder}/{name}")
        reader.Update()
        found[float(time)] = _clipping._corners(reader.GetOutput(), 3)
    return found


def lowest(frames, axis=1):
    return [corners[..., axis].min() for corners in frames]


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (Plane((0.5, 0), (1, 1)), 0.125),
        (Sphere((0.3, 0.6), 1e-3), np.pi * 1e-6),
        (Sphere((0.5, 1000.5), 1000), 0.5 - 1 / 24000),
        (Distance("y - x**2"), 1 / 3),
        (Distance("y - sqrt(0.25 - x**2)"), np.pi / 16),
        (Sphere((3, 0), 1), 0),
    ],
    ids=["plane", "small", "large", "parabola", "undefined", "outside"],
)
def test_the_area_of_an_obstacle_in_the_unit_square(shape, area):
    found = areas(triangulated(shape, np.zeros(2), np.ones(2)))[:, 2]
    assert np.abs(found).sum() == approx(area, rel=0.01)


@pytest.mark.parametrize(
    ("shape", "area", "outward"),
    [
        (Plane((1, 0, 0), (1, 1, 1)), np.sqrt(3) / 2, lambda x: [1, 1, 1]),
        (Plane((0, 0, 0.5), (0, 0, -2)), 1, lambda x: [0, 0, -1]),
        (Sphere((0.5, 0.5, 0.5), 0.01), 4e-4 * np.pi, lambda x: x - 0.5),
        (Cylinder((0.5, 7, 0.5), (0, -1, 0), 1e-3), 2e-3 * np.pi, lambda x: (x - 0.5) * [1, 0, 1]),
        (Distance("x*x + y*y + z*z - 0.64"), 0.32 * np.pi, lambda x: x),
    ],
    ids=["oblique", "lid", "ball", "wire", "distance"],
)
def test_the_surface_of_an_obstacle_in_the_unit_cube_faces_outwards(shape, area, outward):
    corners = triangulated(shape, np.zeros(3), np.ones(3))
    assert np.linalg.norm(areas(corners), axis=1).sum() == approx(area, rel=0.005)
    assert (areas(corners) * outward(corners.mean(axis=1))).sum(axis=1).min() > -1e-9 * area


def test_an_oblique_cylinder_keeps_its_distance_from_its_axis():
    corners = triangulated(Cylinder((0, 0, 0), (1, 2, 2), 0.2), np.zeros(3), np.ones(3))
    assert np.linalg.norm(np.cross(corners, [1, 2, 2]), axis=2) / 3 == approx(0.2, rel=0.005)
    assert corners.max() == approx(1)


@pytest.mark.parametrize(
    ("shape", "top"),
    [
        (Sphere((0.5, 0.5, 1001), 1000), 1),
        (Plane((0, 0, 1.6), (0, 0, -1)), 1.6),
        (Sphere((0.5, 0.5, 1.4), 0.4), 1.8),
        (Cylinder((0.5, 0, 1.3), (0, 1, 0), 0.3), 1.6),
        (Sphere((0.5, 0.5, 4.5), 3), 1.5),
        (Plane((0, 0, 50), (0, 0, -1)), 1),
    ],
    ids=["huge", "apart", "ball", "roller", "large and apart", "far"],
)
def test_the_window_holds_the_body_and_what_is_near_it_and_little_else(shape, top):
    low, high = window([CUBE], [at_rest(shape)])
    assert [*low, *high] == approx([-0.15] * 3 + [1.15, 1.15, top + 0.15], abs=0.01)


def test_nothing_is_drawn_across_the_axis():
    ball = at_rest(Sphere((0, 1.5), 0.5), dimension=2, axisymmetric=True)
    (corners,) = pieces(ball, window([SQUARE], [ball]))
    assert np.abs(areas(corners)).sum() == approx(np.pi / 8, rel=0.005)


def with_pillow(body, placed):
    return pixels(_shapes.deformed_picture(body, 1, placed))[60:, :700]


def with_matplotlib(body, placed):
    draw_body((figure := new_figure(5, 5)).subplots(), body, obstacles=placed)
    render(figure, png := io.BytesIO())
    return pixels(png.getvalue())


@pytest.mark.parametrize("draw", [with_pillow, with_matplotlib])
def test_a_disc_is_drawn_to_scale_where_it_has_moved(draw):
    disc = Obstacles([Sphere((0, 1), 0.25)], np.array([[0.8, 0.4]]))
    image = draw(Skin(SQUARE, np.ones((1, 4))), disc)
    red, grey = np.argwhere(image @ [1, 0, -1] > 100), np.argwhere(grey_of_obstacles(image))
    side = np.sqrt(len(red))
    assert len(grey) / len(red) == approx(np.pi / 16, rel=0.06)
    assert (grey.mean(axis=0) - red.mean(axis=0)) / side == approx([-0.9, 0.3], abs=0.01)


@pytest.mark.parametrize("draw", [with_pillow, with_matplotlib])
def test_the_body_hides_a_floor_and_shows_through_a_lid(draw):
    def tinted(shape):
        """The part of the red body that has gained green."""
        image = draw(Skin(CUBE, np.ones((6, 4))), at_rest(shape))
        assert ((np.ptp(image, axis=2) == 0) & (np.abs(image[..., 0] - 222) < 8)).sum() > 5000
        red = image[image @ [1, 0, -1] > 60]
        assert len(red) > 0.25 * image[..., 0].size
        return np.mean(red[:, 1] > 15)

    assert tinted(Plane((0, 0, 0), (0, 0, 1))) < 0.02
    # From 20 degrees above, the top is a fifth of the cube. The lid juts out a little over it.
    assert 0.2 < tinted(Plane((0, 0, 1), (0, 0, -1))) < 0.4


def test_a_fine_surface_is_thinned_for_the_viewer_and_keeps_its_shape():
    fine = triangulated(Sphere((0.5, 0.5, 1.4), 0.4), np.zeros(3), np.full(3, 2), finer=2)
    (part,) = viewed([CUBE], [at_rest(fine)])["parts"]
    points = part["start"] + part["step"] * np.transpose(part["points"])
    corners = points[np.transpose(part["corners"])]
    assert len(corners) < len(fine) / 3
    assert (areas(corners) * corners[:, 0]).sum() / 3 == approx(4 / 3 * np.pi * 0.4**3, rel=0.01)


def test_a_run_draws_its_lid_where_that_is_at_each_time(monkeypatch):
    case = fdsolid.load_case(write_case(LIDDED))
    case.run(out="out", progress=False)
    assert lowest(in_viewer()) == approx(HEIGHTS, abs=1e-4)
    assert list(in_paraview()) == TIMES and lowest(in_paraview().values()) == approx(HEIGHTS)

    # The lid rests on the body, which is 0.7 high and 1/0.7 wide.
    image = pixels(Path("out/deformed.png").read_bytes())[60:, :700]
    red, grey = np.argwhere(image @ [1, 0, -1] > 60), np.argwhere(grey_of_obstacles(image[:, 300:]))
    grey = np.flatnonzero(np.bincount(grey[:, 0]) > 200)
    assert grey.max() == approx(red[:, 0].min(), abs=4)
    assert np.ptp(red[:, 0]) / np.ptp(red[:, 1]) == approx(0.49, rel=0.02)

    # The row of shapes has the snapshots 0, 1, 3 and 4.
    row = pixels(base64.b64decode(Report().links[0].partition(",")[2]))
    bands = [grey_of_obstacles(row[:, x - 40 : x + 40]).all(axis=1) for x in (115, 345, 575, 805)]
    falls = np.array([np.flatnonzero(x).max() for x in bands])
    assert (falls - falls[0]) / np.ptp(falls) == approx([0, 3 / 8, 7 / 8, 1], abs=0.05)

    write_report("out", animate=True)
    with Image.open("out/animation.gif") as animation:
        assert grey_of_obstacles(np.asarray(animation.convert("RGB"), int)).sum() > 5000

    with monkeypatch.context() as patch:
        patch.setattr(_viewer, "_SHARE_OF_OBSTACLES", 0)
        write_report("out")
        assert "too many triangles" in Report().text and Report().times == TIMES
    Path("out/obstacles/obstacles.json").write_text('{"shapes": [')
    write_report("out")
    assert "The obstacles cannot be shown" in Report().text and Report().times == TIMES

    Path("out/obstacles/notes.txt").touch()
    simulation(square(), ROLLERS).run(1, out="out", overwrite=True, progress=False)
    assert [path.name for path in Path("out").glob("obstacles*/*")] == ["notes.txt"]
    assert not Path("out/obstacles.pvd").exists() and "obstacles" not in Report().scripts[0]


def test_a_resume_on_two_ranks_goes_on_with_the_obstacles():
    case = fdsolid.load_case(write_case(LIDDED))
    case.run(out="out", steps=3, progress=False)
    assert list(in_paraview()) == [0, 0.25, 0.375]
    done = command("run", "case.toml", "--out", "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert list(in_paraview()) == TIMES and lowest(in_paraview().values()) == approx(HEIGHTS)
    assert lowest(in_viewer()) == approx(HEIGHTS, abs=1e-4)
    assert in_paraview()[1][..., 0].max() == approx(1.15 / 0.7, rel=1e-3)


def test_a_folder_without_the_files_of_its_obstacles_is_reported_and_resumed():
    case = fdsolid.load_case(write_case(LIDDED))
    case.run(out="out", steps=4, progress=False)
    shutil.rmtree("out/obstacles")
    Path("out/obstacles.pvd").unlink()
    write_report("out")
    assert Report().times == TIMES[:3] and "obstacles" not in Report().scripts[0]
    case.run(out="out", resume=True, progress=False)
    frames = in_viewer()
    assert frames[:3] == [None] * 3 and lowest(frames[3:]) == approx(HEIGHTS[3:], abs=1e-4)


@pytest.mark.exhaustive
def test_obstacles_that_cannot_be_written_stop_all_ranks():
    Path("out").mkdir()
    Path("out/obstacles").touch()
    done = command("run", write_case(LIDDED), "--out", "out", ranks=2)
    assert done.returncode == 1 and "cannot write out/obstacles" in done.stderr


def test_snapshots_that_are_listed_by_their_steps_have_their_obstacles():
    lid = Contact("lid", "ymax", Plane((0, 1), (0, -1), move=[0, "-0.2*t"]))
    boundaries = [*ROLLERS, fdsolid.Traction("xmax", ["-0.1*t", 0])]
    scheme = fdsolid.TaylorHood(integrator="arc-length")
    simulation(square(), boundaries, scheme, 0.4, contacts=[lid]).run(1, out="out", progress=False)
    times = np.array(Report().times)
    assert list(in_paraview()) == [step for step, _ in listed(Path("out"))] and len(times) > 2
    assert lowest(in_viewer()) == approx(1 - 0.2 * times, abs=1e-4)


def test_a_film_keeps_the_obstacles_of_its_frames():
    lid = Contact("lid", "ymax", Plane((0, 1.1), (0, -1), move=[0, "-0.4*t"]))
    film = films.Film(simulation(square(), ROLLERS, step=0.25, contacts=[lid]), 1, 2)
    films.draw_films(figure := new_figure(8, 4), {"lid": film})
    bottoms = [axes.images[0].get_extent()[2] for axes in figure.axes[:2]]
    assert bottoms == approx([0.9, 0.7], abs=0.02)


@pytest.mark.exhaustive
def test_a_report_needs_no_stl_file_and_a_run_survives_without_it():
    rollers = [Displacement(f"{x}min", [0 if y == x else "free" for y in "xyz"]) for x in "xyz"]
    run = simulation(fdsolid.box_mesh([1, 1, 1], [2, 2, 2]), rollers, contacts=[pyramid()])
    run.run(0.5, out="out", progress=False)
    Path("tool.stl").unlink()
    assert command("report", "out").returncode == 0
    assert lowest(in_viewer(), axis=2) == approx([1, 0.9], abs=1e-4)
    with pytest.warns(UserWarning, match="not drawn: cannot read tool.stl"):
        assert run.run(1, out="later", progress=False).summary["status"] == "success"
