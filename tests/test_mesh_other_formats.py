"""Nastran and MED, and files that are none of the formats."""

import itertools
from pathlib import Path

import h5py
import meshio
import pytest
from helpers import CASE, MESHES
from mesh_arrays import FAR, HEXAHEDRA, NEAR, POINTS, arrays, body, face, notes, region
from pytest import approx

from fdsolid import InputError, load_case
from fdsolid._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TETRAHEDRON = "GRID,1\nGRID,2,,1.\nGRID,3,,0.,1.\nGRID,4,,0.,0.,1.\nCTETRA,1,1,1,2,3,4\n"


def bulk(text):
    Path("mesh.bdf").write_text(f"SOL 101\nCEND\nBEGIN BULK\n{text}\nENDDATA\n")
    return "mesh.bdf"


@pytest.mark.parametrize("name", ["free", "small", "large"])
def test_nastran_as_gmsh_writes_it(name):
    with pytest.warns(UserWarning, match="1 CBAR cards are left out"):
        mesh = arrays(MESHES / "gmsh" / f"{name}.bdf")
    assert region(mesh, 1) == approx([2, 1, 0.5, 0.5]) and face(mesh, 7) == approx(FAR)


def test_nastran_with_continuations_blanks_and_a_shells_thickness():
    rows = [f"grid,{k},,{x}+0,{10 * y}D-1,{z or ''}" for k, (x, y, z) in enumerate(POINTS, start=1)]
    first, second = ([1 + k, 3 + k, *(cell + 1)] for k, cell in enumerate(HEXAHEDRA))
    lines = [
        *rows,
        "CORD2R,1,,5.,0.,0.,5.,0.,1. $ No node is in it.\n,5.,1.,0.",
        "CHEXA   " + "{:8}" * 8 + "\n        {:8}{:8}",
        "CHEXA*  " + "{:16}" * 4 + "*A\n*A      " + "{:16}" * 4 + "\n*       {:16}{:16}",
        "CQUAD4,3,7,9,10,11,12,30.,0.1",
        "SET3,6,ELEM,2\nSPC1,1,123,1",
    ]
    with pytest.warns(UserWarning, match="1 SET3 cards are left out"):
        mesh = arrays(bulk("\n".join(lines).format(*first, *second)))
    assert face(mesh, 7) == approx(FAR) and region(mesh, 4) == approx([1, 1.5, 0.5, 0.5])
    assert body(mesh)[0] == approx(2) and "not used: CORD2R, SPC1" in notes(mesh)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("CTRIAX6,2,1,1,2,3", "line 9: CTRIAX6 cards are not read"),
        ("GRID,5,8,1.", "line 9: GRID uses the coordinate system 8"),
        ("GRDSET,,2", "line 9: GRDSET uses the coordinate system 2"),
        ("CTETRA,2,1,1,2,3,4,,2", "line 9: CTETRA has 5 nodes"),
        ("CTETRA,2,1" + ",1,2,3,4" * 5, "line 9: CTETRA has 20 nodes"),
        ("CTETRA,2,1,1,2,3,9", "no GRID card gives the node 9"),
        ("GRID,4,,2.", "line 9: GRID 4 is given twice"),
        ("GRID,5,,one", "line 9: GRID needs three reals"),
        ("=,*1,=,*1.", "line 9: = cards are not read"),
        ("BEGIN SUPER=2", "line 9: 'BEGIN SUPER=2' is not read"),
        ("INCLUDE 'lost.dat'", "line 9: INCLUDE is not read"),
        ("CPENTA,2,1,1,2,3,4,1,2", "flat or folded cells"),
    ],
)
def test_nastran_refuses_by_name(extra, message):
    with pytest.raises(InputError, match=message):
        arrays(bulk(TETRAHEDRON + extra))


def test_the_cards_that_gmsh_adds_for_complete_cells_of_second_order():
    halves = [x for x in itertools.product((0, 0.5, 1), repeat=3) if 0.5 in x]
    points = [*POINTS[HEXAHEDRA[0]], *sorted(halves, key=lambda x: x.count(0.5))]
    lines = [f"GRID,{k},,{x},{y},{z}" for k, (x, y, z) in enumerate(points, start=1)]
    lines += ["CHEXA,1,1," + ",".join(map(str, range(1, 28))), "CQUAD9,2,7,1,2,3,4"]
    with pytest.warns(UserWarning, match="edges of its 27-node CHEXA"):
        mesh = arrays(bulk("\n".join(lines)))
    assert body(mesh)[0] == approx(1) and face(mesh, 7) == approx([1, 0.5, 0.5, 0])


def test_nastran_that_is_or_may_be_cut_short():
    Path("mesh.nas").write_text(TETRAHEDRON)
    with pytest.warns(UserWarning, match="may be cut short"):
        assert body(arrays("mesh.nas"))[0] == approx(1 / 6)
    Path("mesh.nas").write_text("BEGIN BULK\n" + TETRAHEDRON)
    with pytest.raises(InputError, match="is cut short"):
        arrays("mesh.nas")


def test_med_groups_span_families_and_nodes():
    cells = [("hexahedron", HEXAHEDRA), ("quad", [[8, 9, 10, 11]])]
    on_nodes = {"point_tags": (POINTS[:, 0] == 0).astype(int)}
    made = meshio.Mesh(POINTS, cells, on_nodes, {"cell_tags": [[-1, -2], [-3]]})
    made.cell_tags, made.point_tags = {-1: ["all"], -2: ["all", "far"], -3: ["tip"]}, {1: ["base"]}
    made.write("bar.med")
    mesh = arrays("bar.med")
    assert region(mesh, "all")[0] == approx(2) and region(mesh, "far")[:2] == approx([1, 1.5])
    assert face(mesh, "tip") == approx(FAR) and face(mesh, "base") == approx(NEAR)
    with h5py.File("bar.med", "a") as file:
        file.copy("ENS_MAA/mesh", "ENS_MAA/second")
    with pytest.raises(InputError, match="one mesh, but holds 'mesh' and 'second'"):
        arrays("bar.med")


def test_med_with_what_meshio_alone_fails_on():
    """A family in no group, cells with no family, a field and a later time."""
    cells = [("hexahedron", HEXAHEDRA), ("quad", [[8, 9, 10, 11]])]
    made = meshio.Mesh(POINTS, cells, cell_data={"cell_tags": [[-1, -2], [0]]})
    made.cell_tags = {-1: ["near"], -2: ["far"]}
    made.write("bar.med")
    with h5py.File("bar.med", "a") as file:
        (first,) = file["ENS_MAA/mesh"].values()
        del first["MAI/QU4/FAM"]
        del next(x for x in file["FAS/mesh/ELEME"].values() if x.attrs["NUM"] == -1)["GRO"]
        file.copy(first, "ENS_MAA/mesh/later")
        file.create_group("CHA/heat/first/MAI.TE4")
    with pytest.warns(UserWarning, match="that of the first time"):
        mesh = arrays("bar.med")
    assert region(mesh, "far")[:2] == approx([1, 1.5]) and "'heat'" in notes(mesh)


def test_an_febio_model_is_told_how_to_convert():
    Path("bar.feb").write_text('<?xml version="1.0"?><febio_spec version="4.0"/>')
    with pytest.raises(InputError, match=r"FEBio Studio as VTK or Abaqus.*one of Gmsh \(.msh\)"):
        arrays("bar.feb")


@pytest.mark.parametrize("name", ["part.stl", "part.unv", "part.cdb", "part"])
@pytest.mark.parametrize("content", [b"solid part\n", b"\x89" * 2**20], ids=["text", "large"])
def test_an_unknown_file_is_not_called_toml(name, content, capsys):
    Path(name).write_bytes(content)
    assert main(["check", name]) == 2
    message = capsys.readouterr().err
    assert "convert it to one of Gmsh (.msh)" in message and "TOML" not in message


def test_a_mesh_is_not_taken_for_a_case_nor_a_faulty_case_for_a_mesh():
    with pytest.raises(InputError, match=r"is a mesh, and not a case file.*\[mesh\]"):
        load_case(bulk(TETRAHEDRON))
    Path("case.txt").write_text(CASE.replace("mu = 2", "mu = 2,5"))
    with pytest.raises(InputError, match="not valid TOML"):
        load_case("case.txt")
