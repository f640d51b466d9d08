"""Exodus II: the sides of each element, and sets that are numbered apart."""

import netCDF4
import numpy as np
import pytest
from helpers import FAULTS
from mesh_arrays import FAR, HEXAHEDRA, NEAR, POINTS, arrays, body, face, notes, region
from pytest import approx

from fdsolid import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
CUBES = {1: ("HEX8", HEXAHEDRA)}


def exodus(points, blocks, sides=None, nodes=None, elements=None, names=None, kind="NETCDF4"):
    """Each kind of set maps numbers to members: nodes from 0, but elements and sides from 1."""
    with netCDF4.Dataset("mesh.e", "w", format=kind) as file:

        def put(key, values, dtype="i8"):
            values = np.array(values, dtype)
            axes = [file.createDimension(f"{key}_{k}", n).name for k, n in enumerate(values.shape)]
            file.createVariable(key, dtype, axes)[...] = values
            return file[key]

        put("coord", np.transpose(points), "f8")
        for prefix, sets in {"eb": blocks, "ss": sides, "ns": nodes, "els": elements}.items():
            if sets:
                put(f"{prefix}_prop1", list(sets))
            for k, members in enumerate((sets or {}).values(), start=1):
                if members and prefix == "eb":
                    put(f"connect{k}", np.add(members[1], 1)).elem_type = members[0]
                elif members and prefix == "ss":
                    put(f"elem_ss{k}", [x[0] for x in members])
                    put(f"side_ss{k}", [x[1] for x in members])
                elif members and prefix == "ns":
                    put(f"node_ns{k}", np.add(members, 1))
                elif members:
                    put(f"elem_els{k}", members)
        for prefix, listed in (names or {}).items():
            put(f"{prefix}_names", [list(name.ljust(8, "\0")) for name in listed], "S1")
    return "mesh.e"


@pytest.mark.parametrize(("name", "y"), [("silent.e", 0), ("refused.e", 1)])
def test_the_edges_of_a_shell_in_a_plane(name, y):
    assert face(arrays(FAULTS / "exodus-shell-2d" / name), 1) == approx([1, 0.5, y])


@pytest.mark.parametrize(
    ("name", "axes", "first"),
    [
        *[("QUAD", 2, 1), ("quad4", 3, 1), ("QUAD9", 3, 1), ("SHELL", 3, 3), ("SHELL8", 2, 3)],
        *[("SHELL9", 3, 3), ("TRI", 2, 1), ("TRI3", 3, 3), ("TRI6", 2, 1), ("TRISHELL", 2, 3)],
        *[("TRISHELL6", 3, 3), ("SHELL3", 3, 3), ("TRIANGLE", 2, 1)],
    ],
)
def test_every_edge_of_every_plane_element(name, axes, first):
    corners = SQUARE[:3] if "TRI" in name or name == "SHELL3" else SQUARE
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    count = int(name[-1]) if name[-1].isdecimal() else len(corners)
    points = np.pad(np.vstack([corners, middles, [0.5, 0.5]]), ((0, 0), (0, axes - 2)))
    sides = {10 + k: [(1, first + k)] for k in range(len(corners))}
    mesh = arrays(exodus(points, {1: (name, [range(count)])}, sides))
    assert [face(mesh, number)[1:] for number in sides] == approx(middles)


def test_triangles_in_space_whose_edges_are_numbered_from_one():
    blocks = {1: ("TRI3", [(0, 1, 2), (0, 2, 3)])}
    path = exodus(np.pad(SQUARE, ((0, 0), (0, 1))), blocks, {1: [(1, 1)], 2: [(2, 3)]})
    with pytest.warns(UserWarning, match="taken as their edges"):
        mesh = arrays(path)
    assert face(mesh, 1) == approx([1, 0.5, 0]) and face(mesh, 2) == approx([1, 0, 0.5])


def test_the_faces_of_a_plane_shell_are_left_out_with_a_warning():
    path = exodus(SQUARE, {1: ("SHELL4", [range(4)])}, {4: [(1, 1), (1, 4)]})
    with pytest.warns(UserWarning, match="1 of the 2 sides in side set 4 are left out"):
        assert face(arrays(path), 4) == approx([1, 1, 0.5])


def test_the_sides_of_a_quadratic_tetrahedron():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = corners[[(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]].mean(axis=1)
    sides = {k: [(1, k)] for k in (1, 2, 3, 4)}
    mesh = arrays(exodus(np.vstack([corners, middles]), {1: ("TETRA10", [range(10)])}, sides))
    centres = np.array([(1, 0, 1), (1, 1, 1), (0, 1, 1), (1, 1, 0)]) / 3
    assert [face(mesh, k)[1:] for k in sides] == approx(centres)


def test_a_number_stays_with_the_files_set():
    mesh = arrays(FAULTS / "exodus-set-numbers" / "mesh.e")
    assert face(mesh, 2) == approx([1, 1, 0.5, 0.5]) and face(mesh, 1) == approx([1, 0.5, 0.5, 1])
    assert face(mesh, "nodeset1") == approx(NEAR)
    assert "node set 1 has the number 3 here, since 1 is side set 1" in notes(mesh)


def test_a_skin_of_shells_does_not_take_the_number_of_a_side_set():
    blocks = {5: ("SHELL4", [range(4)])} | CUBES
    with pytest.warns(UserWarning, match="SHELL4 elements of block 5 add no stiffness"):
        mesh = arrays(exodus(POINTS, blocks, {5: [(3, 2)], 6: [(1, 1)]}))
    assert face(mesh, 5) == approx(FAR) and face(mesh, 6) == approx(NEAR)
    assert "block 5 has the number 7 here" in notes(mesh)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT_DATA"])
def test_empty_sets_inner_sets_and_element_sets(kind):
    path = exodus(
        POINTS,
        {9: None} | CUBES,
        sides={1: None, 2: [(1, 2)], 3: [(2, 2)]},
        nodes={1: [0, 1, 2, 3]},
        elements={1: [2], 4: [1]},
        names={"ss": ["void", "seam", ""], "els": ["far", ""]},
        kind=kind,
    )
    mesh = arrays(path)
    assert body(mesh)[0] == approx(2) == region(mesh, 1)[0] and face(mesh, 3) == approx(FAR)
    assert region(mesh, "far")[:2] == approx([1, 1.5]) and region(mesh, 4)[:2] == approx([1, 0.5])
    assert 1 not in [group.number for group, _ in mesh.faces]
    for part in ("'void' has no cell", "'block 9' has no cell", "'seam' covers no outer face"):
        assert part in notes(mesh)
    with pytest.warns(UserWarning, match="1 of the 2 faces of the set 2 are inside"):
        arrays(exodus(POINTS, CUBES, {2: [(1, 2), (2, 2)]}, kind=kind))


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [
        ("NSIDED", 5, "has NSIDED elements"),
        ("HEXSHELL", 12, "has HEXSHELL elements"),
    ],
)
def test_other_elements_are_refused_by_name(name, count, message):
    with pytest.raises(InputError, match=message) as error:
        arrays(exodus(POINTS, {1: (name, [range(count)])}))
    assert "damaged" not in str(error.value)
