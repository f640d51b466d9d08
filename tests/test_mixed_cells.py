"""Wedges, pyramids and mixed cells are split into simplices that fit, and keep their names."""

import itertools
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import FAULTS
from mesh_arrays import arrays, body, face, region
from pytest import approx
from test_mesh_exodus import exodus

import fdsolid
from fdsolid.meshes._arrays import corner_volumes
from fdsolid.meshes._cells import SHAPES

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
# The nodes of one cell among those of the cube, with its sides as Abaqus and Exodus number them.
SIDES = {
    "wedge": ([0, 1, 2, 4, 5, 6], "123 465 1452 2563 3641", "1254 2365 1463 132 456"),
    "pyramid": ([0, 1, 2, 3, 4], "1234 152 253 354 451", "125 235 345 415 1432"),
    "tetra": ([0, 1, 2, 4], "123 142 243 341", "124 234 143 132"),
}


def split(path):
    with pytest.warns(UserWarning, match="cells are split into"):
        return arrays(path)


def deck(points, blocks, more=""):
    """`blocks` maps a type to its cells, whose nodes count from 0."""
    lines, numbers = ["*Node"], itertools.count(1)
    lines += [", ".join(map(str, [k, *x])) for k, x in enumerate(points, start=1)]
    for name, cells in blocks.items():
        lines += [f"*Element, type={name}, elset={name}"]
        lines += [", ".join(map(str, [next(numbers), *np.add(x, 1)])) for x in cells]
    Path("deck.inp").write_text("\n".join([*lines, more]))
    return "deck.inp"


def outer_area(mesh):
    faces = np.sort(mesh.cells[:, SHAPES["tetra"].sides].reshape(-1, 3), axis=1)
    faces, counts = np.unique(faces, axis=0, return_counts=True)
    a, b, c = mesh.points[faces[counts == 1]].transpose(1, 0, 2)
    assert counts.max() <= 2
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def bar(seed):
    """Three unit cubes along x: a hexahedron, two wedges and six pyramids, in any numbering."""
    points = [(x, y, z) for x in range(4) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    first, second, third = (np.array([0, 4, 5, 1, 3, 7, 6, 2]) + 4 * k for k in range(3))
    cells = {
        "hexahedron": [first],
        "wedge": [second[[0, 1, 2, 4, 5, 6]], second[[0, 2, 3, 4, 6, 7]]],
        "pyramid": [[*third[list(side)], 16] for side in SHAPES["hexahedron"].sides],
        "quad": [[12, 13, 14, 15]],
    }
    order = np.random.default_rng(seed).permutation(17)
    points = np.array([*points, (2.5, 0.5, 0.5)])[np.argsort(order)]
    return points, {kind: order[np.array(x)] for kind, x in cells.items()}


def saved(points, cells, suffix):
    tags = [np.full(len(x), k) for k, x in enumerate(cells.values(), start=1)]
    if suffix == "msh":
        data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
        meshio.write("bar.msh", meshio.Mesh(points, cells, cell_data=data), "gmsh22")
    else:
        data = {"material": tags, "stiffness": [x + 0.5 for x in tags]}
        meshio.write(f"bar.{suffix}", meshio.Mesh(points, cells, {"x": points[:, 0]}, data))
    return f"bar.{suffix}"


@pytest.mark.parametrize("suffix", ["msh", "vtu"])
def test_the_pieces_fill_the_body_and_leave_no_crack(suffix):
    for seed in range(20):
        mesh = split(saved(*bar(seed), suffix))
        assert body(mesh) == approx([3, 1.5, 0.5, 0.5])
        assert outer_area(mesh) == approx(14)
        assert np.abs(corner_volumes(mesh.points[mesh.cells], SHAPES["tetra"])).min() > 0.1
        for number in (1, 2, 3):
            assert region(mesh, number) == approx([1, number - 0.5, 0.5, 0.5])
        assert face(mesh, 4) == approx([1, 3, 0.5, 0.5])


def test_the_arrays_of_the_file_go_with_the_pieces():
    with pytest.warns(UserWarning, match="its 9 cells are split into .* tetrahedra"):
        mesh = fdsolid.read_mesh(saved(*bar(0), "vtu"))
    x = mesh.coordinates.dat.data_ro[mesh.coordinates.cell_node_map().values, 0]
    stiffness, position = (fdsolid.mesh_field(mesh, name) for name in ("stiffness", "x"))
    on_cells = stiffness.dat.data_ro[stiffness.cell_node_map().values.ravel()]
    assert on_cells == approx(np.floor(x.mean(axis=1)) + 1.5)
    at_corners = position.dat.data_ro[position.cell_node_map().values]
    assert np.sort(at_corners) == approx(np.sort(x))


@pytest.mark.parametrize("kind", SIDES)
@pytest.mark.parametrize("program", ["abaqus", "exodus"])
def test_sides_have_the_numbers_of_their_own_cell(kind, program):
    nodes, *tables = SIDES[kind]
    sides = tables[program == "exodus"].split()
    points, brick, numbers = np.vstack([CUBE, CUBE + 5]), [range(8, 16)], range(1, len(sides) + 1)
    if program == "abaqus":
        surfaces = "".join(f"*Surface, name=F{k}\n1, S{k}\n" for k in numbers)
        mesh = split(deck(points, {f"C3D{len(nodes)}": [nodes], "C3D8": brick}, surfaces))
    else:
        blocks = {1: (kind.upper(), [nodes]), 2: ("HEX8", brick)}
        mesh = split(exodus(points, blocks, {k: [(1, k)] for k in numbers}))
    for k, side in enumerate(sides, start=1):
        corners = CUBE[[nodes[int(x) - 1] for x in side]]
        assert face(mesh, k)[1:] == approx(corners.mean(axis=0))


def test_quadrilaterals_beside_triangles():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
    sets = "*Surface, name=Slope\n2, S2\n*Surface, name=Cut\n2, S1\n*Nset, nset=Left\n1, 4\n"
    mesh = split(deck(points, {"CPE4": [(0, 1, 2, 3)], "CPE3": [(1, 4, 2)]}, sets))
    assert mesh.cells.shape == (3, 3) and region(mesh, "CPE4") == approx([1, 0.5, 0.5])
    assert face(mesh, "Slope") == approx([2**0.5, 1.5, 0.5])
    assert face(mesh, "Cut") == approx([1, 1.5, 0]) and face(mesh, "Left") == approx([1, 0, 0.5])


def test_a_collapsed_brick_is_a_wedge():
    mesh = split(deck(CUBE, {"C3D8": [(0, 1, 2, 2, 4, 5, 6, 6)]}, "*Surface, name=Top\n1, S2"))
    assert body(mesh) == approx([0.5, 2 / 3, 1 / 3, 0.5])
    assert face(mesh, "Top") == approx([0.5, 2 / 3, 1 / 3, 1])


def test_a_node_set_takes_whole_faces():
    mesh = split(deck(CUBE, {"C3D6": [SIDES["wedge"][0]]}, "*Nset, nset=Some\n1, 2, 3, 5"))
    assert face(mesh, "Some") == approx([0.5, 2 / 3, 1 / 3, 0])


def test_wedges_are_tied_by_their_triangles():
    tie = "*Surface, name=A\n1, S2\n*Surface, name=B\n2, S1\n*Tie, name=T\nA, B\n"
    cells = [(0, 1, 2, 4, 5, 6), (9, 10, 8, 13, 14, 12)]
    mesh = split(deck(np.vstack([CUBE, CUBE + [0, 0, 1 + 1e-9]]), {"C3D6": cells}, tie))
    assert outer_area(mesh) == approx(1 + 2 * (2 + 2**0.5))


def test_wedges_of_second_order_are_straightened():
    with pytest.warns(UserWarning, match="tetrahedra, with straight edges"):
        mesh = arrays(FAULTS / "inp-valid-called-damaged" / "wedge15.inp")
    assert mesh.cells.shape == (3, 4) and mesh.bulges is None


def test_a_quadrilateral_face_cannot_meet_triangles():
    blocks = {"C3D8": [range(8)], "C3D4": [(4, 5, 6, 8), (4, 6, 7, 8)]}
    with pytest.raises(fdsolid.InputError, match=r"meets a triangular one, near \(.*, 1\)"):
        arrays(deck([*CUBE, (0.5, 0.5, 2)], blocks))
