"""Files that VTK itself writes."""

from pathlib import Path

import numpy as np
import pytest
from helpers import FAULTS, MESHES
from mesh_arrays import FAR, HEXAHEDRA, POINTS, arrays, body, face, notes, region
from pytest import approx
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

from fdsolid import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def with_arrays(data, on_cells=None, on_points=None):
    for table, given in ((data.GetCellData(), on_cells), (data.GetPointData(), on_points)):
        for name, values in (given or {}).items():
            array = numpy_to_vtk(np.array(values, "u1" if "Ghost" in name else None), deep=True)
            array.SetName(name)
            table.AddArray(array)
    return data


def with_points(data, points):
    data.SetPoints(vtkPoints())
    data.GetPoints().SetData(numpy_to_vtk(np.array(points, float), deep=True))
    return data


def grid(points, cells, data=None, **given):
    """`cells` are pairs of a type and nodes."""
    data = with_points(data or model.vtkUnstructuredGrid(), points)
    data.Allocate(len(cells))
    for code, nodes in cells:
        data.InsertNextCell(code, len(nodes), list(map(int, nodes)))
    return with_arrays(data, **given)


def saved(data, name="mesh.vtu", *settings):
    legacy = name.endswith(".vtk")
    kind = data.GetClassName().removeprefix("vtk")
    writer = (
        vtkIOLegacy.vtkDataSetWriter() if legacy else getattr(vtkIOXML, f"vtkXML{kind}Writer")()
    )
    for setting in settings:
        getattr(writer, f"Set{setting}")()
    writer.SetFileName(name)
    writer.SetInputData(data)
    writer.Write()
    return name


def bar(**given):
    return grid(POINTS, [(12, HEXAHEDRA[0]), (9, [8, 9, 10, 11]), (12, HEXAHEDRA[1])], **given)


@pytest.mark.parametrize(
    ("name", "volume", "vertices"),
    [
        ("vtu-lost-cells/pieces.vtu", 2, 12),
        ("vtu-lost-cells/voxel.vtu", 2, 12),
        ("vtu-refused/version22.vtu", 1, 8),
        ("vtu-refused/voxel.vtu", 1, 8),
        ("vtu-valid-files/lagrange-hex.vtu", 2, 12),
        ("vtu-valid-files/lz4.vtu", 2, 12),
        ("other-format-called-toml/tet.vtk", 1 / 6, 4),
    ],
)
def test_no_cell_is_lost(name, volume, vertices):
    mesh = arrays(FAULTS / name)
    assert (body(mesh)[0], len(mesh.points)) == approx((volume, vertices))


@pytest.mark.parametrize(
    "how",
    [
        *[("a.vtu", f"CompressorTypeTo{x}") for x in ("None", "ZLib", "LZ4", "LZMA")],
        ("a.vtu", "DataModeToAscii"),
        ("a.vtu", "ByteOrderToBigEndian", "HeaderTypeToUInt64", "DataModeToBinary"),
        ("a.vtk", "FileTypeToASCII"),
        ("a.vtk", "FileTypeToBinary"),
    ],
)
def test_every_encoding_is_read_whole_or_refused_quietly(how, capfd):
    name = saved(bar(on_cells={"material": [3, 7, 4]}), *how)
    mesh = arrays(name)
    assert face(mesh, 7) == approx(FAR) and region(mesh, 4)[:2] == approx([1, 1.5])
    content = Path(name).read_bytes()
    for part in (0.05, 0.3, 0.6, 0.8):
        Path(name).write_bytes(content[: int(part * len(content))])
        with pytest.raises(InputError, match="cut short|has no"):
            arrays(name)
    assert capfd.readouterr().err == ""


def test_damage_that_crashes_vtk(capfd):
    """One byte gives the first cell of a legacy file two billion points."""
    writer = vtkIOLegacy.vtkUnstructuredGridWriter()
    writer.SetFileVersion(42)
    writer.SetFileTypeToBinary()
    writer.SetFileName("a.vtk")
    writer.SetInputData(bar())
    writer.Write()
    content = bytearray(Path("a.vtk").read_bytes())
    content[content.index(b"\n", content.index(b"CELLS")) + 1] = 127
    Path("a.vtk").write_bytes(content)
    with pytest.raises(InputError, match="a.vtk is damaged"):
        arrays("a.vtk")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("how", [("a.vtk",), ("a.vtu", "DataModeToAscii")])
def test_text_that_was_saved_on_windows(how, encoding):
    path = Path(saved(bar(), *how))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert body(arrays(path))[0] == approx(2)


def test_a_legacy_file_from_gmsh():
    mesh = arrays(MESHES / "gmsh" / "bar.vtk")
    assert face(mesh, 7) == approx(FAR) and region(mesh, 1)[0] == approx(2)


@pytest.mark.parametrize("legacy", [False, True])
def test_structured_grids_and_polygons(legacy):
    image, lines, curved = (
        model.vtkImageData(),
        model.vtkRectilinearGrid(),
        model.vtkStructuredGrid(),
    )
    for data in (image, lines, curved):
        data.SetDimensions(3, 2, 2)
        with_arrays(data, {"material": [3, 4]})
    image.SetOrigin(0.1, 0, 0)
    for axis, values in zip("XYZ", ([0.1, 1.1, 2.1], [0.0, 1], [0.0, 1]), strict=True):
        getattr(lines, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(values), deep=True))
    with_points(curved, [(x + 0.1, y, z) for z, y, x in np.ndindex(2, 2, 3)])
    for data, end in ((image, "vti"), (lines, "vtr"), (curved, "vts")):
        mesh = arrays(saved(data, "a.vtk" if legacy else f"a.{end}"))
        assert region(mesh, 4) == approx([1, 1.6, 0.5, 0.5], abs=1e-12)
    image.SetDimensions(3, 2, 1)
    assert body(arrays(saved(image, "a.vtk" if legacy else "a.vti"))) == approx([2, 1.1, 0.5])
    corners = [(x, y, 0) for x, y in np.ndindex(3, 2)]
    cells = [(4, [0, 2, 4]), (6, range(6))]
    sheet = grid(corners, cells, model.vtkPolyData(), on_cells={"material": [7, 1]})
    mesh = arrays(saved(sheet, "a.vtk" if legacy else "a.vtp"))
    assert body(mesh) == approx([2, 1, 0.5]) and face(mesh, 7) == approx([2, 1, 0])


def test_pieces_are_joined_without_their_ghost_cells():
    for k in (0, 1):
        given = {"vtkGhostType": [k, 0, 1 - k], "material": [3, 7, 4]}
        saved(bar(on_cells={name: np.array(x, "u1") for name, x in given.items()}), f"{k}.vtu")
    declared = "".join(f'<PDataArray type="UInt8" Name="{name}"/>' for name in given)
    Path("all.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid GhostLevel="1">'
        f"<PCellData>{declared}</PCellData>"
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    mesh = arrays("all.pvtu")
    assert (len(mesh.cells), len(mesh.points)) == (2, 12) and face(mesh, 7) == approx(FAR)
    with pytest.warns(UserWarning, match="ghost cells are left out.*name the .pvtu"):
        assert body(arrays("1.vtu"))[:2] == approx([1, 1.5])
    Path("1.vtu").unlink()
    with pytest.raises(InputError, match="1.vtu, which is missing"):
        arrays("all.pvtu")


def test_cells_with_their_own_points_are_joined_only_in_a_file_of_results():
    points, cells = POINTS[HEXAHEDRA.ravel()], [(12, range(8)), (12, range(8, 16))]
    assert len(arrays(saved(grid(points, cells))).points) == 16
    assert len(arrays(saved(grid(points, cells, on_points={"p": points[:, 0]}))).points) == 12


@pytest.mark.parametrize("code", [24, 71, 78, 25, 29, 72, 79])
def test_cells_of_second_order(code):
    """z gains 0.3 x², whose coefficients in Bernstein's basis are 0, 0 and 0.3."""
    cell = model.vtkGenericCell()
    cell.SetCellType(code)
    like = model.vtkQuadraticTetra() if code in (24, 71, 78) else cell.GetRepresentativeCell()
    if code in (72, 79):
        like.GetPointIds().SetNumberOfIds(27)
        like.GetPoints().SetNumberOfPoints(27)
        like.SetOrder(2, 2, 2)
    X = np.reshape(like.GetParametricCoords(), (-1, 3))
    X[:, 2] += 0.3 * (X[:, 0] == 1 if code in (78, 79) else X[:, 0] ** 2)
    middles, offsets = arrays(saved(grid(X, [(code, range(len(X)))]))).bulges
    x = middles[:, 0]
    assert offsets == approx(np.outer(0.3 * (x**2 - x), [0, 0, 1]))


def test_arrays_that_are_not_used_are_named():
    on_cells = {"owner": [5, 5, 6], "material": [3, 7, 4], "heat": [0.5, 1, 2]}
    with pytest.warns(UserWarning, match="those of the array 'material', and 'owner' is not used"):
        mesh = arrays(saved(bar(on_cells=on_cells, on_points={"id": np.arange(12)})))
    assert "not used: 'owner', 'heat', 'id'" in notes(mesh)
    with pytest.warns(UserWarning, match="negative numbers in the array 'material'"):
        arrays(saved(bar(on_cells={"material": [-6, -7, -8]})))


def test_shells_and_beams_beside_a_solid():
    solids = [(12, cell) for cell in HEXAHEDRA]
    for kind, extra in (("surface", (5, [0, 5, 10])), ("line", (3, [0, 11]))):
        with pytest.warns(UserWarning, match=f"1 {kind} cells that are no face or edge"):
            assert body(arrays(saved(grid(POINTS, [*solids, (3, [0, 4]), extra]))))[0] == approx(2)
    with pytest.raises(InputError, match="has prism cells"):
        arrays(saved(grid(POINTS, [*solids, (15, range(10))])))
