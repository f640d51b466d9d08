"""Constants and directions that vary in space: as text, as arrays of a mesh file, and by axes."""

import math
import re
from pathlib import Path

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import command, python, write_case
from laws import HEART
from pytest import approx

import fdsolid
from fdsolid.case._sections import read_material

POINTS = np.array([[0, 0, 0], [1, 0, 0], [3, 0, 0], [0, 1, 0], [1, 1, 0], [3, 1, 0]], float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
ON_POINTS = {"heat": 1 + POINTS[:, 0] + 2 * POINTS[:, 1]}
ON_POINTS["f0"] = np.outer([1, -1, 1, -1, 1, -1], [3.0, 4, 0])
ON_CELLS = {"stiff": [np.array([1.0, 1, 5, 5])], "gap": [np.array([1, 1, 1, np.nan])]}
ON_CELLS["half"] = [np.array([[1.0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 0]])]


def written(name="part.vtu", **options):
    meshio.write_points_cells(
        name, POINTS, [("triangle", TRIANGLES)], ON_POINTS, ON_CELLS, **options
    )
    return name


def integral(value, mesh):
    return fd.assemble(value * fd.dx(mesh, degree=2))


@pytest.mark.parametrize(("name", "refine"), [("part.vtu", 0), ("part.vtu", 2), ("part.xdmf", 0)])
def test_the_arrays_of_a_file_are_fields_on_its_mesh(name, refine):
    mesh = fdsolid.read_mesh(written(name), refine=refine)
    x, y = fd.SpatialCoordinate(mesh)
    exact = {"heat": 1 + x + 2 * y, "stiff": fd.conditional(x < 1, 1, 5)}
    for array, value in exact.items():
        assert integral((fdsolid.mesh_field(mesh, array) - value) ** 2, mesh) < 1e-24


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_gives_its_views_on_nodes_and_refuses_the_others(binary):
    path = Path(written("part.msh", file_format="gmsh22", binary=binary))
    if not binary:  # Under NumPy 2, meshio writes the type with each number.
        path.write_text(re.sub(r"np\.float64\((.*?)\)", r"\1", path.read_text()))
    mesh = fdsolid.read_mesh(path)
    assert integral(fdsolid.mesh_field(mesh, "heat"), mesh) == approx(10.5)
    with pytest.raises(fdsolid.InputError, match="'stiff' is not read: save it on the nodes"):
        fdsolid.mesh_field(mesh, "stiff")


def test_exodus_gives_its_variables_and_joins_their_components():
    import netCDF4

    meshio.write_points_cells(
        "part.e", POINTS, [("triangle", TRIANGLES)], {"heat": ON_POINTS["heat"]}
    )
    with netCDF4.Dataset("part.e", "a") as file:
        file.createDimension("num_elem_var", 2)
        names = file.createVariable("name_elem_var", "S1", ("num_elem_var", "len_string"))
        for k, (name, values) in enumerate((("f_x", [1, 1, 2, 2]), ("f_y", [3] * 4))):
            names[k, :3] = list(name)
            axes = "time_step", "num_el_in_blk1"
            file.createVariable(f"vals_elem_var{k + 1}eb1", "f8", axes)[0] = values
    mesh = fdsolid.read_mesh("part.e")
    fields = fdsolid.mesh_field(mesh, "heat"), *fdsolid.mesh_field(mesh, "f")
    assert [integral(field, mesh) for field in fields] == approx([10.5, 5, 9])


def test_two_ranks_find_the_same_array():
    script = f"""
import firedrake as fd, fdsolid
mesh = fdsolid.read_mesh({written()!r}, refine=1)
x, y = fd.SpatialCoordinate(mesh)
error = fdsolid.mesh_field(mesh, "heat") - (1 + x + 2 * y)
assert fd.assemble(error**2 * fd.dx(mesh, degree=2)) < 1e-24
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


def muscle(fibre=(1, 0), c=1):
    return fdsolid.Guccione(c, 1, 1, 1, fibre, kappa=9)


def test_the_sense_of_a_fibre_at_a_node_does_not_count():
    mesh = fdsolid.read_mesh(written())
    fibre = fdsolid.Problem(mesh, muscle({"field": "f0"}), 1).regions[0].material.fibre
    assert integral(fibre[0] * fibre[1], mesh) == approx(3 * 0.6 * 0.8)


def test_a_field_counts_only_in_its_own_region():
    regions = [
        fdsolid.Region("x < 1", muscle({"field": "half"}, {"field": "gap"}), {"field": "stiff"}),
        fdsolid.Region("x > 1", muscle(c="x - 0.5"), 1),
    ]
    problem = fdsolid.Problem(fdsolid.read_mesh(written()), regions)
    assert [float(region.material.c) for region in problem.regions] == approx([1, 1.5])


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (muscle({"field": "half"}), r"material 1: fibre has zero length near \([12]\."),
        (muscle({"field": "f1"}), "fibre: part.vtu: unknown array 'f1'.*f0"),
        (muscle({"field": "heat"}), "'heat' is not a vector"),
        (muscle(c={"field": "f0"}), "'f0' is a vector"),
        (muscle(c={"field": "gap"}), r"the field c is not finite near \(1, 0\)|\([12]\."),
        (muscle(c="2 - x"), r"every value of c must be positive.* not -1 as near \(3, 0\)"),
        (muscle(["sqrt(x - 1)", 0]), r"fibre is not finite near \(0\."),
        (muscle().adding(swelling="2 - x"), r"swelling is not positive near \(2\."),
        (
            fdsolid.HolzapfelOgden(**HEART, fibre=[1, 0], sheet=[1, "x > 1"], kappa=9),
            r"sheet is parallel to fibre near \(0\.",
        ),
        (
            muscle({"wall": {"inner": "xmin", "outer": "top"}, "angle": 0}),
            "fibre: outer: unknown boundary 'top'",
        ),
    ],
)
def test_a_bad_field_is_refused_with_its_place(material, message):
    with pytest.raises(fdsolid.InputError, match=message):
        fdsolid.Problem(fdsolid.read_mesh(written()), material, 1)


@pytest.mark.parametrize("young", ["where(x < 1.01, 2, 10)", {"field": "stiff", "scale": 2}])
def test_youngs_modulus_may_vary(young):
    table = {"model": "neo-hookean", "density": 1, "young": young, "poisson": 0.25}
    mesh = fdsolid.read_mesh(written())
    (region,) = fdsolid.Problem(mesh, [read_material(table, None)]).regions
    assert [integral(region.material.mu, mesh), integral(region.material.kappa, mesh)] == approx(
        [22 / 2.5, 22 / 1.5]
    )


def test_the_command_exits_with_2_and_writes_nothing():
    text = f"""
mesh.file = "{written()}"
material = [{{ model = "neo-hookean", density = 1, mu = {{ field = "mu" }}, kappa = 9 }}]
formulation.name = "vms"
time.end = 1
"""
    done = command("run", write_case(text), "--out", "out")
    assert done.returncode == 2 and "material 1: mu: part.vtu: unknown array 'mu'" in done.stderr
    assert not Path("out").exists()


def test_fibres_turn_through_a_wall_with_its_harmonic_depth():
    mesh = fdsolid.box_mesh([1, 1], [8, 16], origin=[1, 0])
    r, angle = mesh.coordinates.dat.data_with_halos.T.copy()
    mesh.coordinates.dat.data_with_halos[:] = (r * [np.cos(angle), np.sin(angle)]).T
    x, y = fd.SpatialCoordinate(mesh)
    r, wall, tube = (
        fd.sqrt(x * x + y * y),
        fdsolid.wall_axes(mesh, 1, 2),
        fdsolid.cylindrical_axes(mesh),
    )
    turn = math.pi / 3 * (1 - 2 * fd.ln(r) / math.log(2))
    helix = fd.as_vector([-fd.cos(turn) * y / r, fd.cos(turn) * x / r, fd.sin(turn)])
    for fibre, error in ((wall.fibre([60, -60]), 1e-2), (tube.fibre(180 / math.pi * turn), 1e-14)):
        assert integral(fd.inner(fibre - helix, fibre - helix), mesh) < error**2
