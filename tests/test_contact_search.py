"""Contact finds its partners among facets of any size and shape, and at any depth of a fit."""

from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from parts import Block, ball, blocks, history, simulation, stl, turned
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import fdsolid
from fdsolid import Contact, Displacement, Fixed
from fdsolid._body.contact import search
from fdsolid._body.contact.stl import facets
from fdsolid._body.contact.targets import Targets

ROD = turned([(0, -3), (1, -3), (1, 3), (0, 3)], 500)
# Its top is a few triangles, and has a finely cut bead at its rim.
PLATE = turned(
    [
        (0, -1),
        (30, -1),
        *((30 + np.cos(a) / 9, np.sin(a) / 9) for a in np.r_[-1:1.5:20j]),
        (30, 1 / 9),
        (0, 1 / 9),
    ],
    7,
)


def distances_by_vtk(file, points):
    from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance
    from vtkmodules.vtkIOGeometry import vtkSTLReader

    reader, function = vtkSTLReader(), vtkImplicitPolyDataDistance()
    reader.SetFileName(file)
    reader.Update()
    function.SetInput(reader.GetOutput())
    return np.abs([function.EvaluateFunction(x) for x in points])


def surface_of(file):
    return facets(Path(file), MPI.COMM_SELF)


def gaps_of(x, normals, targets):
    """Every point must find a partner. Their own facets have a size of 0.3."""
    place, sizes = search.Place(x, normals, targets), np.full(len(x), 0.3)
    found = search.partners(search.Seekers(place, place, sizes, 0 * sizes, sizes, rigid=True))
    assert len(found.points) == len(x)
    return found.gaps


@pytest.mark.parametrize("tool", [ball((0, 0, 0), 1, 60), ROD, PLATE], ids=["ball", "rod", "plate"])
def test_points_just_off_a_tool_find_the_triangle_that_vtk_finds(tool):
    surface, random, count = surface_of(file := stl(tool)), np.random.default_rng(0), 400
    targets, j = Targets(surface), random.integers(len(surface.X), size=count)
    feet = np.einsum("qn,qnd->qd", random.dirichlet([0.5] * 3, count), surface.X[j])
    x = feet + random.uniform(0, 0.02, (count, 1)) * targets.normals[j]
    assert gaps_of(x, -targets.normals[j], targets) == approx(distances_by_vtk(file, x), abs=1e-5)
    assert not targets.have_behind(x).any()


def test_the_gap_has_no_jump_at_the_rim_of_a_flat_punch():
    x = np.random.default_rng(0).uniform([0.8, 0, -3.1], [1.1, 0, -2.9], (400, 3))
    gaps = gaps_of(x, 0 * x + [0, 0, 1], Targets(surface_of(stl(ROD))))
    assert gaps == approx(np.maximum(x[:, 0] - 1, -3 - x[:, 2]), abs=1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", ["ball", "rod"])
def test_a_finely_cut_stl_tool_gives_the_force_of_its_smooth_shape(kind):
    centre, move = (0.5, 0.5, 1.6), [0, 0, "-0.15*t"]
    smooth, triangles = fdsolid.Sphere(centre, 0.6, move=move), ball(centre, 0.6, 80)
    if kind == "rod":
        smooth = fdsolid.Cylinder(centre, (0, 1, 0), 0.6, move=move)
        triangles = centre + 0.6 * np.roll(ROD, -1, axis=2)
    mesh = fdsolid.box_mesh([1, 1, 1], [3, 3, 3])
    exact, found = (
        history(mesh, [Fixed("zmin")], contacts=[Contact("c", "zmax", tool)])["c_force_z"][-1]
        for tool in (smooth, fdsolid.Surface(stl(triangles), move=move))
    )
    assert exact < -0.2 and found == approx(exact, rel=0.003)


def test_the_patch_test_where_the_finer_side_is_in_places_far_the_coarser():
    lower = Block([40, 2], lambda s, t: (1 - 0.9 * (1 - s) ** 6 - 0.1 * (1 - s), t), Below="ymax")
    upper = Block(
        [30, 2], lambda s, t: (np.interp(s, [0, 0.9, 1], [0, 0.1, 1]), 1 + t), Above="ymin"
    )
    held = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
    run = simulation(
        fdsolid.read_mesh(blocks(lower, upper)),
        [*held, Displacement("ymax", ["free", "-0.02*t"])],
        contacts=[Contact("c", "Below", "Above")],
    )
    run.run(1, progress=False)
    assert run.field("cauchy_stress").dat.data_ro[:, 1, 1] == approx(0.99**2 - 0.99**-2, rel=1e-3)


def ring(inner, outer, cells, name, side):
    def place(s, t):
        radius = inner + (outer - inner) * s
        return radius * np.cos(np.pi * t / 2), radius * np.sin(np.pi * t / 2)

    return Block(cells, place, **{name: side})


def inflating(inner, outer, growth):
    """The inner pressure less the outer, on a tube of rubber whose r² have grown by so much."""
    return quad(lambda R: 1 / R - R**3 / (R**2 + growth) ** 2, inner, outer)[0]


@pytest.mark.parametrize("against", ["Hub", "self"])
def test_a_shaft_that_overlaps_its_hub_by_three_cells_is_fitted(against):
    mesh = blocks(ring(0.5, 1.2, [6, 24], "Shaft", "xmax"), ring(1, 2, [8, 31], "Hub", "xmin"))
    held = [Displacement("xmin", [0, "free"]), Displacement("ymin", ["free", 0])]
    fit = Contact("c", ["Shaft", "Hub"] if against == "self" else "Shaft", against)
    run = simulation(fdsolid.read_mesh(mesh), held, step=1, contacts=[fit])
    assert run.stepper._gaps == ["c: overlaps by 0.2"]
    run.step()
    r2 = brentq(lambda r2: inflating(1, 2, r2 - 1) + inflating(0.5, 1.2, r2 - 1.44), 1.2, 1.44)
    pressure = run.field("contact_pressure").dat.data_ro
    assert pressure[pressure > 0].mean() == approx(inflating(1, 2, r2 - 1), rel=0.01)


def test_a_face_on_the_far_side_of_a_body_does_not_overlap_it():
    slab = Block([4, 2], lambda s, t: (s, t), Top="ymax")
    jaws = [
        Block([5, 1], lambda s, t, y=y: (s, y + t / 5), **{name: "ymin"})
        for name, y in (("Upper", 1.25), ("Lower", -0.3))
    ]
    held = [Fixed(["ymin", "ymax", "xmin"])]
    run = simulation(
        fdsolid.read_mesh(blocks(slab, *jaws)),
        held,
        contacts=[Contact("c", ["Upper", "Lower"], "Top")],
    )
    assert run.stepper._gaps == ["c: has a gap of 0.25"]


def test_the_two_faces_of_a_sharp_lip_do_not_overlap_each_other():
    lip = Block([6, 1], lambda s, t: (s + 0.5 * t, 0.05 + t / 5), Under="ymin", Tip="xmin")
    seat = Block([5, 1], lambda s, t: (2 * s - 0.5, t / 2 - 0.5), Seat="ymax")
    skin = Contact("c", ["Under", "Tip", "Seat"], "self")
    run = simulation(
        fdsolid.read_mesh(blocks(lip, seat)), [Fixed(["ymin", "ymax"])], contacts=[skin]
    )
    assert run.stepper._gaps == ["c: has a gap of 0.05"]
