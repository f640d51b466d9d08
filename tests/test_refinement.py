"""`mesh.refine`: the cells, names and shape of a refined mesh, and runs on it."""

import json
from math import pi
from pathlib import Path

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import (
    MESHES,
    assert_same_history,
    command,
    python,
    read_history,
    small_case,
    write_case,
)
from needs import needs_netgen
from test_mesh_formats import rod
from test_meshes import centre

import fdsolid
from fdsolid.meshes import _marking, boundary_names, region_names
from fdsolid.meshes._pieces import find_pieces
from fdsolid.meshes._survey import _quality

CELLS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


def centres(mesh):
    return sorted(_marking.corners(mesh, "cell").mean(axis=1).round(9).tolist())


def volume(mesh):
    return fd.assemble(1 * fd.dx(mesh, degree=6))


@pytest.mark.parametrize(("cell", "d"), CELLS.items())
def test_a_refined_box_is_the_finer_box(cell, d):
    size, cells, origin = [2, 1, 1][:d], np.array([2, 1, 1][:d]), [-1, 5, 0][:d]
    refined = fdsolid.box_mesh(size, cells, origin, cell, refine=2)
    finer = fdsolid.box_mesh(size, 4 * cells, origin, cell)
    assert centres(refined) == centres(finer)
    assert boundary_names(refined) == boundary_names(finer)
    for numbers in boundary_names(finer).values():
        first, second = (_marking.carrying(mesh, numbers).sum() for mesh in (refined, finer))
        assert first == second


def test_neighbouring_cells_have_numbers_as_near_as_in_a_mesh_that_is_made_fine():
    def spread(mesh):
        vertices = mesh.coordinates.cell_node_map().values
        return np.ptp(vertices, axis=1).mean(), np.abs(np.diff(vertices.min(axis=1))).mean()

    refined, finer = (fdsolid.box_mesh([1, 1, 1], [n] * 3, refine=k) for n, k in ((3, 2), (12, 0)))
    assert (np.divide(spread(refined), spread(finer)) < 1.25).all()


def test_a_files_faces_and_regions_keep_their_names():
    coarse, fine = (fdsolid.read_mesh(MESHES / "bar-2.2.msh", refine=k) for k in (0, 1))
    assert fine.cell_set.size == 8 * coarse.cell_set.size
    for names, measure in ((boundary_names, fd.ds), (region_names, fd.dx)):
        assert names(fine) == names(coarse)
        for numbers in names(coarse).values():
            first, second = (centre(x, measure(numbers, domain=x)) for x in (coarse, fine))
            assert second == pytest.approx(first)
    with pytest.raises(fdsolid.InputError, match="'middle'.*covers no outer face"):
        fdsolid.Problem(fine, fdsolid.NeoHookean(mu=1, kappa=5), 1).faces("middle")


def test_tetrahedra_do_not_get_flatter_and_pieces_stay_apart():
    points = np.random.default_rng(0).normal(size=(5, 4, 3)) + 10 * np.arange(5)[:, None, None]
    meshio.write_points_cells(
        "five.vtu", points.reshape(-1, 3), {"tetra": np.arange(20).reshape(5, 4)}
    )
    meshes = [fdsolid.read_mesh("five.vtu", refine=k) for k in (0, 3)]
    coarse, fine = (_quality(_marking.corners(mesh, "cell"))[0].min() for mesh in meshes)
    assert fine > 0.9 * coarse
    np.testing.assert_allclose(*(find_pieces(mesh).boxes for mesh in meshes))


def dome(cell, height=0.3):
    """The unit square or cube as one cell of second order, with a parabola on top."""
    square = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)]
    if cell == "quad8":
        X = np.array(square)
    else:
        X = [(x, y, z) for part in (square[:4], square[4:]) for z in (0, 1) for x, y in part]
        X = np.array(X + [(x, y, 0.5) for x, y in square[:4]])
    X[:, -1] *= 1 + 4 * height * X[:, 0] * (1 - X[:, 0])
    meshio.write_points_cells("dome.vtu", X, {cell: np.arange(len(X))[None]})
    return "dome.vtu"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("cell", ["quad8", "hexahedron20"])
def test_second_order_cells_keep_their_shape(cell):
    assert volume(fdsolid.read_mesh(dome(cell), curved=True, refine=2)) == pytest.approx(1.2, 1e-12)
    straight = fdsolid.read_mesh("dome.vtu", refine=2)
    assert straight.coordinates.ufl_element().degree() == 1
    # The trapezoidal rule on four intervals misses a sixteenth of a parabola's area.
    assert volume(straight) == pytest.approx(1 + 0.2 * 15 / 16, 1e-12)


def test_vertices_that_would_fold_a_cell_are_held_back():
    """The long edge of a flat triangle bends in, to beyond the opposite corner."""
    X = np.array([(-1, 0), (1, 0), (0, 0.2), (0, 0.3), (0.5, 0.1), (-0.5, 0.1)])
    meshio.write_points_cells("flat.vtu", X, {"triangle6": [range(6)]})
    with pytest.warns(UserWarning, match=r"vertices off .* by up to 0.22 near \(0, 0\)"):
        mesh = fdsolid.read_mesh("flat.vtu", refine=1)
    # Folded cells would count twice in the area.
    assert volume(mesh) == pytest.approx(0.2 - 0.3 / 4)


@needs_netgen
def test_straight_cells_tend_to_the_shape_in_a_step_file():
    def made(**options):
        return fdsolid.read_mesh(rod("rod.step"), size=1, **options)

    exact = volume(made(curved=True))
    assert exact == pytest.approx(2 * pi, rel=2e-3)
    assert volume(made(curved=True, refine=1)) == pytest.approx(exact, rel=1e-12)
    coarse, fine = (exact - volume(mesh) for mesh in (made(), made(refine=1)))
    assert coarse / fine == pytest.approx(4, rel=0.05)


@needs_netgen
def test_a_suspension_keeps_its_fraction_and_its_periodic_nodes():
    mesh = fdsolid.suspension_mesh(1, 0.1, size=0.4, resolution=1.5, refine=1)
    assert 1 - volume(mesh) == pytest.approx(0.1, rel=0.01)
    X = mesh.coordinates.dat.data_ro.round(9)
    for axis in range(3):
        low, high = (np.delete(X[X[:, axis] == side], axis, 1).tolist() for side in (0, 1))
        assert len(low) > 20 and sorted(low) == sorted(high)


def test_patches_are_cut_from_their_exact_shape():
    refined, finer = (
        fdsolid.nurbs_mesh([fdsolid.Patch.ring((1, 2), (n, n), (0, 90))], refine=k)
        for n, k in ((1, 2), (4, 0))
    )
    assert centres(refined) == centres(finer)


PLANE = {"initial.velocity": ["0.3*y", 0], "probe.point": [1, 2], "time.step": 0.04}
PLANE |= {"boundary": {"on": "ymin", "displacement": [0, 0]}}


@pytest.mark.parametrize(
    ("cell", "formulation"),
    [
        ("triangle", {"name": "taylor-hood", "solver": "fieldsplit"}),
        ("quadrilateral", {"name": "energy-momentum", "element": "spline"}),
    ],
)
def test_multigrid_and_splines_take_a_refined_box(cell, formulation):
    def history(n, refine):
        mesh = {"box": {"size": [1, 2], "cells": [n, 2 * n], "cell": cell}, "refine": refine}
        return small_case(mesh=mesh, formulation=formulation, **PLANE).run().history

    assert_same_history(history(4, 0), history(1, 2), 1e-6)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "must be from 0 to 30, not -1"),
        (1.5, "must be a whole number"),
        (True, "must be a number"),
        ("twice", "must be a number"),
        (10**9, "must be from 0 to 30"),
        (20, "= 20 asks for .* cells; the limit with PETSc's integers"),
    ],
)
def test_bad_values(value, message):
    with pytest.raises(fdsolid.InputError, match=f"case.toml.*refine {message}"):
        small_case(mesh__refine=value).problem()
    with pytest.raises(fdsolid.InputError, match=f"refine {message}"):
        fdsolid.read_mesh(MESHES / "bar-2.2.msh", refine=value)


def test_a_mesh_that_memory_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 10**6}.get)
    with pytest.raises(fdsolid.InputError, match="refine = 5 asks for 3,145,728 cells.*1 GB"):
        small_case(mesh__refine=5).problem()


def test_check_describes_the_refined_mesh():
    done = command("check", write_case(), "--set", "mesh.refine=1")
    assert done.returncode == 0, done.stderr
    assert "768 tetrahedron" in done.stdout and "zmin (5): 32 faces" in done.stdout


def test_a_sweep_finds_the_order_on_a_mesh_file():
    """The L2 error of a quadratic's linear interpolant is of second order."""
    velocity = ["x*x", 0, 0]
    changes = {
        "mesh": {"file": str(MESHES / "bar-2.2.msh")},
        "initial.velocity": velocity,
        "boundary.on": "Fixed end",
        "probe": {"name": "error", "field": "velocity", "exact": velocity},
        "time.end": 1e-7,
        "output.fields": 0,
    }
    found = fdsolid.sweep(write_case(), {"mesh.refine": [0, 1]}, out="out", overrides=changes)
    assert [row["cells"] for row in found.rows] == [24, 192]
    assert found.rows[1]["order of error in mesh.refine"] == pytest.approx(2, abs=0.01)


ON_TWO = """
import json, firedrake as fd, fdsolid
mesh = fdsolid.read_mesh("dome.vtu", curved=True, refine=2)  # Its one cell leaves a rank empty.
assert abs(fd.assemble(1 * fd.dx(mesh, degree=6)) - 1.2) < 1e-12
try:
    fdsolid.box_mesh([1, 1], [1, 1], refine=20)
except fdsolid.InputError:
    case = fdsolid.load_case("case.toml", json.load(open("changes.json")))
    simulation = case.simulation()
    assert simulation.problem.mesh.cell_set.size < 0.7 * 8 * 24
    simulation.run(case.end, out="out", resume=True, steps=3, progress=False)
"""


def test_a_run_goes_on_from_one_rank_to_two_and_back():
    """The bar is bent by the middles of its edges, so that its new vertices have to be moved."""
    bar = meshio.read(MESHES / "bar-quadratic.msh")
    x, y, z = bar.points.T
    bent = np.column_stack([x, y, z + 0.1 * x**2])
    meshio.write_points_cells("bent.vtu", bent, {"tetra10": bar.cells_dict["tetra10"]})
    dome("quad8")
    changes = {"mesh": {"file": "bent.vtu", "refine": 1}, "boundary.on": "xmin"}
    changes |= {"probe.point": [1.5, 0.5, 0.7], "time": {"end": 0.05, "step": 0.005}}
    Path("changes.json").write_text(json.dumps(changes))
    case = small_case(**changes)
    assert case.run(out="out", steps=3).summary["case"]["mesh"]["refine"] == 1
    done = python("-c", ON_TWO, ranks=2)
    assert done.returncode == 0, done.stderr
    assert len(read_history("out")["time"]) == 7
    with pytest.raises(fdsolid.InputError, match="another mesh"):
        small_case(**changes, mesh__refine=2).run(out="out", resume=True)
    case.run(out="out", resume=True)
    assert_same_history(case.run().history, read_history("out"), 1e-10)
