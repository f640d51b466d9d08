from pathlib import Path

import firedrake as fd
import pytest
from helpers import MESHES

import fdsolid
from fdsolid.meshes import boundary_names, region_names

RUBBER = fdsolid.NeoHookean(mu=1, kappa=5)


def centre(mesh, measure):
    size = fd.assemble(1 * measure)
    return [size, *(fd.assemble(x * measure) / size for x in fd.SpatialCoordinate(mesh))]


def gmsh(nodes, elements):
    """A file of format 2.2, whose elements are a Gmsh type, a group and node numbers."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes)]
    lines += [" ".join(map(str, (i, *node))) for i, node in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for i, (kind, group, *corners) in enumerate(elements, 1):
        lines.append(" ".join(map(str, (i, kind, 2, group, 1, *corners))))
    Path("made.msh").write_text("\n".join(map(str, [*lines, "$EndElements"])))
    return "made.msh"


SQUARE = [(0, 0, 5), (1, 0, 5), (1, 1, 5), (0, 1, 5), (7, 7, 7)]


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_box_faces(cell):
    d = 2 if cell in ("triangle", "quadrilateral") else 3
    mesh = fdsolid.box_mesh([2, 3, 1][:d], [2, 1, 2][:d], [-1, 5, 0][:d], cell)
    names = boundary_names(mesh)
    assert list(names) == ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * d]
    assert centre(mesh, fd.ds(names["ymax"], domain=mesh)) == pytest.approx([2, 0, 8, 0.5][: d + 1])


def test_firedrakes_own_meshes_get_the_names_of_their_sides():
    assert boundary_names(fd.UnitCubeMesh(1, 1, 1))["zmin"] == (5,)
    assert boundary_names(fd.UnitDiskMesh(1)) == {}


@pytest.mark.parametrize("name", ["bar-2.2.msh", "bar-binary.msh", "bar-all.msh"])
def test_gmsh_groups(name):
    mesh = fdsolid.read_mesh(MESHES / name)
    problem = fdsolid.Problem(mesh, RUBBER, 1)
    expected = {
        "fixed END": [1, 0, 0.5, 0.5],
        "tête": [1, 2, 0.5, 0.5],
        "ends": [2, 1, 0.5, 0.5],
        11: [2, 1, 0.5, 0],
        "12": [1, 0.5, 0.5, 0],
    }
    for on, values in expected.items():
        assert centre(mesh, fd.ds(problem.faces(on), domain=mesh)) == pytest.approx(values)
    assert centre(mesh, fd.dx(region_names(mesh)["far"], domain=mesh))[:2] == pytest.approx(
        [1, 1.5]
    )
    assert centre(mesh, fd.dx(mesh))[0] == pytest.approx(2)
    with pytest.raises(fdsolid.InputError, match="unknown boundary 'middle'.*Fixed end.*11, 12"):
        problem.faces("middle")


def test_a_face_in_two_groups_is_loaded_once():
    loads = [fdsolid.Traction(["ends", "tête"], [1, 0, 0]), fdsolid.Pressure("zmin", 1)]
    problem = fdsolid.Problem(
        fdsolid.read_mesh(MESHES / "bar-all.msh"), RUBBER, 1, boundaries=loads
    )
    for load in (*problem.tractions, *problem.pressures):
        assert fd.assemble(1 * fd.ds(load.faces, domain=problem.mesh)) == pytest.approx(2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mesh_saved_on_windows(encoding):
    text = (MESHES / "bar-all.msh").read_text(encoding="utf-8")
    Path("bar.msh").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert boundary_names(fdsolid.read_mesh("bar.msh"))["tête"] == (8,)


def test_curved_cells_are_straightened_with_a_warning():
    with pytest.warns(UserWarning, match="only the corners"):
        assert fdsolid.read_mesh(MESHES / "bar-quadratic.msh").num_cells() == 24


def test_a_flat_mesh_with_an_unused_node_and_an_inverted_cell():
    mesh = fdsolid.read_mesh(gmsh(SQUARE, [(2, 1, 1, 2, 3), (2, 1, 1, 4, 3), (1, 4, 2, 3)]))
    assert centre(mesh, fd.dx(mesh)) == pytest.approx([1, 0.5, 0.5])
    assert centre(mesh, fd.ds(4, domain=mesh)) == pytest.approx([1, 1, 0.5])


def test_hexahedra():
    nodes = [(x, y, z) for z in (0, 2) for x, y, _ in SQUARE[:4]]
    mesh = fdsolid.read_mesh(gmsh(nodes, [(5, 1, *range(1, 9)), (3, 2, 5, 6, 7, 8)]))
    assert centre(mesh, fd.dx(mesh)) == pytest.approx([2, 0.5, 0.5, 1])
    assert centre(mesh, fd.ds(2, domain=mesh)) == pytest.approx([1, 0.5, 0.5, 2])


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([(2, 1, 1, 2, 3), (3, 1, 1, 2, 4, 3)], "cannot be split into simplices"),
        ([(2, 1, 1, 2, 2)], r"1 flat or folded cells, the first near \(0.6667, 0\)"),
        ([(3, 1, 1, 2, 4, 3)], "flat or folded"),
        ([(2, 1, 1, 2, 5)], "only a surface"),
        ([(1, 1, 1, 2)], "no surface or volume"),
        ([(2, 1, 1, 2, 3), (1, 6, 3, 4)], "group 6 has a face that belongs to no cell"),
        ([(2, 1, 1, 2, 99)], "damaged"),
    ],
)
def test_unusable_meshes(elements, message):
    with pytest.raises(fdsolid.InputError, match=f"made.msh.*{message}"):
        fdsolid.read_mesh(gmsh(SQUARE, elements))


def test_files_that_are_not_whole_meshes():
    Path("short.msh").write_bytes((MESHES / "bar-binary.msh").read_bytes()[:-100])
    expected = {
        "short.msh": "cut short",
        "none.msh": "cannot read",
        MESHES / "bar.geo": "not a Gmsh file",
        MESHES / "bar-surface.msh": "only a surface",
    }
    for path, message in expected.items():
        with pytest.raises(fdsolid.InputError, match=message):
            fdsolid.read_mesh(path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["near"], "12 cells have no material"),
        (["near", "whole"], "12 cells have more than one"),
        (["near", "rear"], "material 2: unknown region 'rear'"),
        (["near", "far"], "takes one material per body"),
    ],
)
def test_regions(names, message):
    mesh = fdsolid.read_mesh(MESHES / "bar-all.msh")
    with pytest.raises(fdsolid.InputError, match=message):
        problem = fdsolid.Problem(mesh, [fdsolid.Region(name, RUBBER, 1) for name in names])
        fdsolid.Simulation(problem, fdsolid.ConservationFractionalStep())
