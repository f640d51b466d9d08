"""Abaqus and CalculiX decks give the geometry and the names that their own rules give them."""

import random
import re
import warnings
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from helpers import FAULTS
from scipy.spatial import ConvexHull

import fdsolid
from fdsolid.meshes._formats import abaqus

# The unit cube. Its sides S1 and S2 are at z = 0 and z = 1, and S6 and S4 at x = 0 and x = 1.
NODES = """*Node
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
"""
BRICK = "*Element, type=C3D8, elset=All\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
CUBE = NODES + BRICK
# A second cube on top of it.
TOWER = f"""{CUBE}*Node
9, 0, 0, 2
10, 1, 0, 2
11, 1, 1, 2
12, 0, 1, 2
*Element, type=C3D8, elset=All
2, 5, 6, 7, 8, 9, 10, 11, 12
"""
SQUARE = (
    "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*Element, type=CPE4, elset=All\n1, 1, 2, 3, 4\n"
)
ENDS = "*Surface, name=Base\n1, S1\n*Surface, name=Top\n1, S2\n"


class Deck:
    """What is read from a file or a text, with the warnings in `notes`."""

    def __init__(self, source):
        if isinstance(source, str):
            Path("deck.inp").write_text(source, "utf-8")
            source = Path("deck.inp")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.found = abaqus.read(source)
        self.notes = "\n".join(str(x.message) for x in caught)
        self.corners = self.found.points[self.found.corners][..., : self.found.dimension]
        self.box = np.array([self.corners.min(axis=(0, 1)), self.corners.max(axis=(0, 1))])
        self.names = {group.name for group in self.found.groups}

    @property
    def volume(self):
        return sum(ConvexHull(cell).volume for cell in self.corners)

    def centres(self, name, dimension):
        groups = [x for x in self.found.groups if (x.name, x.dimension) == (name, dimension)]
        assert groups, name
        corners = [self.found.blocks[k].corners[rows] for x in groups for k, rows in x.members]
        centres = self.found.points[np.concatenate(corners)].mean(axis=1).round(9)
        return set(map(tuple, centres[:, : self.found.dimension].tolist()))

    def faces(self, name):
        return self.centres(name, self.found.dimension - 1)

    def cells(self, name):
        return self.centres(name, self.found.dimension)


def assembly(inside, part=CUBE, others=""):
    return (
        f"*Part, name=Pad\n{part}*End Part\n{others}"
        f"*Assembly, name=Assembly\n{inside}*End Assembly\n"
    )


def instance(name, inside="", part="Pad"):
    return f"*Instance, name={name}, part={part}\n{inside}*End Instance\n"


@pytest.mark.parametrize(
    ("name", "volume", "box", "note"),
    [
        ("cae-reference-point/above", 1, [0, 0, 0, 1, 1, 1], "reference points are left out"),
        ("cae-reference-point/below", 1, [0, 0, 0, 1, 1, 1], "reference points are left out"),
        ("inp-blank-field/node", 1, [0, 0, 0, 1, 1, 1], "^$"),
        ("inp-blank-field/instance", 2, [0, 0, 5, 2, 1, 6], "^$"),
        ("inp-elements-dropped/cohesive_layer", 3, [0, 0, 0, 1, 1, 3], "line 21: COH3D8"),
        ("inp-elements-dropped/shell_layer", 3, [0, 0, 0, 1, 1, 3], "line 21: SC8R"),
        ("inp-elements-dropped/generated", 3, [0, 0, 0, 1, 1, 3], "^$"),
        ("inp-local-coordinates/shifted", 3, [0, 0, 0, 1, 1, 3], "^$"),
        ("inp-local-coordinates/cylindrical", 0.75, [sqrt(0.75), 0, 0, 2, 1, 1], "^$"),
        ("inp-nested-include/job", 2, [0, 0, 0, 2, 1, 1], "^$"),
        ("inp-rigid-platen/analytical", 1, [0, 0, 0, 1, 1, 1], "'Rigid' is left out.*rigid"),
        ("inp-rigid-platen/discrete", 1, [0, 0, 0, 1, 1, 1], "rigid R3D4 elements .1. are left"),
        ("inp-surplus-nodes/mesh", 1, [0, 0, 0, 1, 1, 1], "line 11: .*too many nodes"),
        ("inp-valid-called-damaged/blank_fields", 2, [0, 0, 2, 1], "^$"),
        ("inp-valid-called-damaged/continued_keyword", 1, [0, 0, 0, 1, 1, 1], "^$"),
        ("inp-valid-called-damaged/stri65", 0.5, [0, 0, 1, 1], "STRI65.*plane strain"),
        ("plane-stress-deck/shell", 1, [0, 0, 1, 1], "S4R.*plane strain"),
    ],
)
def test_geometry_of_the_samples(name, volume, box, note):
    deck = Deck(FAULTS / f"{name}.inp")
    assert deck.volume == pytest.approx(volume) and deck.box.ravel() == pytest.approx(box)
    assert re.search(note, deck.notes)


@pytest.mark.parametrize(
    ("name", "boundary", "count"),
    [
        ("cae-set-name-twice/bar", "Set-1", 1),
        ("cae-set-name-twice/bar", "Pad-1.Set-1", 10),
        ("inp-sets/gen", "TOP", 3),
        ("inp-sets/nset-elset", "ENDS", 10),
        ("inp-sets/nset_from_elset", "clamp", 1),
        ("inp-sets/union", "BOTH", 2),
        ("inp-sets/union-lines", "BOTH", 2),
    ],
)
def test_names_of_the_samples(name, boundary, count):
    deck = Deck(FAULTS / f"{name}.inp")
    assert len(deck.faces(boundary)) == count and not deck.notes


def test_tied_cubes_stretch_as_one_bar():
    """An incompressible neo-Hookean bar at a stretch of 2 carries mu (2 - 1/4)."""
    history = fdsolid.load_case(FAULTS / "inp-tie" / "case.toml").run().history
    assert history["force_z"][-1] == pytest.approx(1.75, rel=1e-6)


def test_a_support_on_the_assemblys_set_leaves_the_rest_of_the_part_free():
    path = FAULTS / "cae-set-name-twice" / "case.toml"
    named, plain = (
        fdsolid.load_case(path, changes).run().history["tip_z"][-1]
        for changes in ({}, {"boundary.on": "zmin"})
    )
    assert named == pytest.approx(plain) and named > 0.05


# Syntax


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*Element, type=C3D8, elset=All", "  * e L e m  ,, TY = c3d8r ,els= All,"),
        ("*Element, type=C3D8, elset=All", "*ELEMENTS,\n** which?\n\nelset=All,\n type=C3D8I"),
        ("*Node\n", "A title\n*Heading\nwith, commas = and such\n*Nod,\n"),
        ("7, 1, 1, 1", "7, 1.D0, +.1d+1, 10.-1, 0, 0, 1,"),
        ("7, 1, 1, 1", "** a comment\n\n,\n7\t,\t1E0, 1., 1"),
        ("5, 0, 0, 1", "5,,,1"),
        ("1, 0, 0, 0", "1"),
        ("1, 1, 2, 3, 4, 5,", "1, 1, 2,\n3, 4\n5,"),
        ("6, 7, 8\n", "6, 7, 8, 0, 0,\n"),
        ("6, 7, 8\n", "6, 7, 8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"),
        ("1, S2", " all , s2 ,"),
        ("*Surface, name=Top\n1", "*Elset, elset=E,\n gen\n1, 1\n*Surf, na=Top, type=ELEM\nE"),
        ("*Surface, name=Top\n1", "*Elset, elset=E,\nAll\n*Surface, name=Top\nE"),
        ("*Surface, name=Top\n1", "*Elset, elset=A B\n1\n*Surface, name=Top\nab"),
        ("*Surface, name=Top\n1", '*Elset, elset="a, b.c"\n1\n*Surface, name="Top"\n"A, b.c"'),
        ("*Surface, name=Top", "\ufeff*Surface, name=Top"),
    ],
)
def test_other_ways_to_write_the_same_deck(old, new):
    assert old in CUBE + ENDS
    deck = Deck((CUBE + ENDS).replace(old, new))
    assert deck.volume == pytest.approx(1) and deck.box.tolist() == [[0, 0, 0], [1, 1, 1]]
    assert deck.faces("Top") == {(0.5, 0.5, 1)} and deck.cells("All") == {(0.5, 0.5, 0.5)}
    assert not deck.notes


def test_includes_are_sought_in_the_jobs_folder_and_then_beside_the_including_file():
    Path("job/Mesh").mkdir(parents=True)
    files = {
        "job.inp": '*Include, input="mesh\\ALL.inp"\n*Amplitude, name=a, input=missing.txt',
        "Mesh/all.inp": "*Node, input=nodes.txt\n*Include,\n input=cells.inp",
        "nodes.txt": NODES.removeprefix("*Node\n"),
        "Mesh/nodes.txt": "these are not the nodes",
        "Mesh/cells.inp": BRICK + "*Nset, nset=Base, input=base.txt",
        "Mesh/base.txt": "1, 2\n*Include, input=Mesh/rest.txt",
        "Mesh/rest.txt": "3, 4",
    }
    for name, text in files.items():
        Path("job", name).write_text(text)
    assert Deck(Path("job/job.inp")).faces("Base") == {(0.5, 0.5, 0)}
    for text, message in (
        ("3\n\nfour", r"rest.txt, line 3: .*'four'"),
        ("*Include, input=job.inp", r"rest.txt, line 1: .*job.inp includes itself"),
        (
            "*Include, input=lost.inp",
            r"rest.txt, line 1: cannot find .*job/lost.inp or .*Mesh/lost",
        ),
    ):
        Path("job/Mesh/rest.txt").write_text(text)
        with pytest.raises(fdsolid.InputError, match=message):
            Deck(Path("job/job.inp"))


def test_parameters():
    text = """*Parameter
# Heights
half = 3 / 2.  # in mm
h = sqrt(half**2) * 2; kind = 'C3D8R'
unused = open('made', 'w')
rounded = 3 / 2
""" + CUBE.replace(", 1\n", ", <h>\n").replace("C3D8", "<kind>")
    assert Deck(text + "*Elastic\n<unused>, 0.3").volume == pytest.approx(3)
    for name in ("unused", "rounded", "H"):
        with pytest.raises(fdsolid.InputError, match=f"line 12: .*<{name}>"):
            Deck(text.replace("<h>", f"<{name}>"))
    assert not Path("made").exists()


# Keywords and types of element


def test_keywords_that_do_not_bear_on_the_mesh_pass_in_silence():
    keywords = """Preprint, Solid Section, SOLIDSECTION, Material, Hyperelastic, Hyperel, Density,
        Uniaxial Test Data, Mullins Effect, Orientation, Transform, Surface Interaction, Friction,
        Connector Elasticity, Step, Static, Boundary, Dsload, Node Print, NODEFILE, El File, Output,
        Element Output, Contact Output, Contact Print, Fluid Sections, Restart, End Step"""
    cards = "".join(f"*{x.strip()}, any=thing\n1, 2., 3., 4.\n" for x in keywords.split(","))
    deck = Deck(CUBE + cards)
    assert deck.volume == pytest.approx(1) and not deck.notes


@pytest.mark.parametrize(
    "keyword",
    [
        *("*Equation", "*EQU", "*MPC", "*Coupling", "*Kinematic Coupling", "*Contact Pair"),
        *("*Contact", "*Embedded Element", "*Model Change", "*Rigid Body, nset=N, ref node=1"),
        "*Tie, name=T, cyclic symmetry",
    ],
)
def test_a_constraint_is_said_not_to_be_applied(keyword):
    notes = Deck(f"{CUBE}{keyword}\n").notes
    assert notes.startswith(f"deck.inp, line 12: {keyword.split(',')[0]}")
    assert "not applied" in notes


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*Morph\n1, 2", r"line 12: the keyword \*Morph is unknown"),
        ("*Node Shift", r"line 12: the keyword \*Node Shift is unknown"),
        ("*El", r"line 12: the keyword \*El is unknown"),
        ("*Nmap, nset=N, type=SCALE", r"line 12: \*Nmap changes the mesh"),
        ("*Imperfection, file=buckle, step=1", r"line 12: \*Imperfection changes the mesh"),
        ("*Import, update=yes", r"line 12: \*Import changes the mesh"),
        ("*Node, scale=2", r"line 12: .*\*Node with SCALE"),
        ("*Node, system=Q", "line 12: SYSTEM is R, C or S"),
        ("*Nfill, two step", r"line 12: .*\*Nfill with TWOSTEP"),
        ("*Instance, instance=A, library=old\n*End Instance", "line 12: .*LIBRARY"),
        ("*Element, type=U1\n2, 1, 2", "line 12: .*user elements.*U1"),
        ("*Element, type=CCL12\n2, 1, 2", "line 12: .*the type CCL12"),
        ("*Element, type=COH3D8P\n2, 1, 2", "line 12: .*the type COH3D8P"),
        ("*Element, type=CGAX4H\n2, 1, 2, 3, 4", "line 12: .*no twist.*CGAX4H"),
        ("*Element\n2, 1, 2", "line 12: .*lacks TYPE="),
        ("2, 1, 2, 3, 3, 1, 2, 3, 3", "line 12: the C3D8 element 2 is flat"),
        ("2, 1, 2, 3, 4, 5, 6, 7, 99", "line 12: .*uses the node 99"),
        ("2, 1, 2, 3, 4, 5, 6, 7,\n3, 1, 2, 3, 4, 5, 6, 7, 8", "line 12: this .* 7 of its 8"),
        ("2, 1, 2, 3", "line 12: the deck is cut short"),
        ("1, 5, 6, 7, 8, 1, 2, 3, 4", "line 12: the element 1 is already defined.*line 11"),
        ("*Node\n\n9, 0, O, 0", "line 14: .*not 'O'"),
        ("*Node\n9, 0, nan, 0", "line 13: .*finite"),
        ("*Node\n9.5, 0, 0, 0", "line 13: .*whole number"),
        ("*Node\n9 0 0 0", "line 13: .*whole number"),
        ("*Nset, nset=N\n1 2", "line 13: .*'1 2'"),
        ("*Nset, nset=N, generate\n8, 1", "line 13: GENERATE"),
        ("*Nset, nset=N, instance=A\n1", "line 12: there is no instance 'A'"),
        ("*Nset, nset=A\nB\n*Nset, nset=B\nA", "line 12: the set 'A' is made from itself"),
        ("*Surface, name=S\nLost, S1", "line 13: .*element set 'Lost'"),
        ("*Surface, name=S\nAll, S7", "line 13: C3D8 elements have no side S7"),
        ("*Surface, name=S, combine=union\nS", "line 12: the surface 'S' is made from itself"),
        ("*Tie, name=T\nA, B", "line 13: .*surface 'A'"),
        ("*Part, name=P", r"line 12: the deck is cut short: \*Part"),
        ("*Instance, name=A, part=Lost\n*End Instance", "line 12: there is no part 'Lost'"),
        ("*System\n0, 0, 0, 1, 0, 0\n2, 0, 0", "line 12: .*in line"),
        ("*Ngen\n1, 8, 2", "line 13: steps of 2 do not lead"),
        ("*Elgen\n1, 99999, 1, 1, 99999, 1, 99999", "line 13 asks for .* the limit"),
    ],
)
def test_refusals_name_the_cause_and_the_line(more, message):
    with pytest.raises(fdsolid.InputError, match=f"deck.inp, {message}"):
        Deck(CUBE + more)


@pytest.mark.parametrize("name", ["C3D8RH", "C3D8IH", "C3D8RT", "DC3D8", "C3D8P", "C3D8S"])
def test_variants_of_a_solid_are_read_alike(name):
    deck = Deck(CUBE.replace("C3D8", name))
    assert deck.volume == pytest.approx(1) and not deck.notes


@pytest.mark.parametrize("name", ["CPEG4", "S4R5", "M3D4R", "SFM3D4", "R3D4", "COH2D4"])
def test_a_plane_element_that_is_not_in_plane_strain_is_named(name):
    deck = Deck(SQUARE.replace("CPE4", name))
    assert deck.volume == pytest.approx(1) and name in deck.notes


@pytest.mark.parametrize(
    ("name", "nodes"),
    [
        *(("B31", "1, 7, 2"), ("B32", "1, 2, 3"), ("T3D2", "1, 7"), ("SPRINGA", "1, 7")),
        *(("MASS", "1"), ("CONN3D2", ", 1"), ("D", "0, 1, 2"), ("S4R", "1, 2, 7, 8")),
        *(("S4R", "1, 2, 3, 4"), ("CPS3", "1, 2, 7"), ("AC3D4", "1, 2, 3, 7")),
    ],
)
def test_elements_beside_the_solid_are_left_out_with_a_note(name, nodes):
    deck = Deck(f"{CUBE}*Element, type={name}, elset=All\n2, {nodes}\n")
    assert deck.volume == pytest.approx(1) and deck.cells("All") == {(0.5, 0.5, 0.5)}
    assert f"line 12: the {name} elements (1) are left out" in deck.notes


def test_elements_that_mark_a_face_get_a_note_only_if_they_have_a_section():
    text = SQUARE + "*Node\n5, 0.5, 0\n*Element, type=T3D3, elset=Edge\n2, 1, 5, 2\n"
    assert Deck(text).faces("Edge") == {(0.5, 0)} and not Deck(text).notes
    assert "T3D3" in Deck(text + "*Solid Section, elset=Edge, material=Steel\n").notes


def test_the_thickness_of_a_plane_body_is_said_not_to_be_applied():
    section = SQUARE + "*Solid Section, elset=All, material=Rubber\n"
    assert not any(Deck(section + line).notes for line in ("", ",", "1.,"))
    assert "line 9: the thickness 2.5 is not applied" in Deck(section + "2.5,").notes


def test_bodies_that_cannot_be_solid_cells():
    for text, message in (
        (CUBE.replace("C3D8", "COH3D8").replace(", 1\n", ", 0\n"), "COH3D8 .* has no thickness"),
        (NODES + "*Element, type=S4R\n1, 1, 2, 7, 8", "S4R elements are only a surface"),
        (NODES + "*Element, type=B31\n1, 1, 2", "has no .* but only B31"),
    ):
        with pytest.raises(fdsolid.InputError, match=message):
            Deck(text)


def test_the_last_definition_of_a_node_counts():
    deck = Deck(CUBE + "*Node\n5, 0, 0, 2\n6, 1, 0, 2\n7, 1, 1, 2\n8, 0, 1, 2\n")
    assert deck.volume == pytest.approx(2) and "node 5, 6, 7, 8" in deck.notes


# Coordinates and generation


@pytest.mark.parametrize(
    ("system", "box"),
    [
        ("1, 2, 3", [1, 2, 3, 2, 3, 4]),
        ("1, 2, 3, 1, 5, 9", [0, 2, 3, 1, 3, 4]),
        ("0, 0, 0, 0, 0, -2\n3, 0, -1", [0, -1, -1, 1, 0, 0]),
        ("1, 2, 3\n*System", [0, 0, 0, 1, 1, 1]),
    ],
)
def test_local_systems(system, box):
    assert Deck(f"*System\n{system}\n{CUBE}").box.ravel() == pytest.approx(box)


def test_user_elements_over_standard_twins_are_left_out():
    deck = Deck(TOWER + "*Element, type=U1\n3, 1, 2, 3, 4, 5, 6, 7, 8")
    assert deck.volume == pytest.approx(2) and "the U1 elements (1) are left out" in deck.notes
    with pytest.raises(fdsolid.InputError, match="user elements of the type U1"):
        Deck(TOWER + "*Element, type=U1\n3, 1, 2, 3, 4, 9, 10, 11, 12")


def test_an_unknown_keyword_is_refused_only_outside_the_steps():
    step = "*Elasticity\n1\n*Step\n*Boundary Conditions\n1, 1\n*Plot\n*End Step\n"
    assert re.fullmatch(r".*line 17: the keyword \*Plot is unknown.*", Deck(CUBE + step).notes)
    with pytest.raises(fdsolid.InputError, match=r"line 19: the keyword \*Plot"):
        Deck(CUBE + step + "*Plot")


def test_spherical_coordinates_within_a_local_system():
    nodes = "*System\n0, 0, 5\n*Node, system=S\n1\n2, 2\n3, 2, 90\n4, 2, 90, 30\n"
    corners = Deck(nodes + "*Element, type=C3D4\n1, 1, 2, 3, 4").corners[0]
    assert corners == pytest.approx(np.array([[0, 0, 5], [2, 0, 5], [0, 2, 5], [0, sqrt(3), 6]]))


@pytest.mark.parametrize(("end", "normal", "angle"), [(1, "", pi / 2), (-1, "0, 0, 1", 1.5 * pi)])
def test_a_ring_is_generated_from_four_nodes(end, normal, angle):
    deck = Deck(f"""*Node
1, 1, 0
7, 0, {end}
31, 8, 0
37, 0, {8 * end}
*Ngen, line=C, nset=Inner
1, 7, 1, , 0, 0, 0, {normal}
*Ngen, line=C, nset=Outer
31, 37, , , , , , {normal}
*Nfill, bias=0.5, nset=Plane
Inner, Outer, 3, 10
*Ncopy, old set=Plane, change number=100, shift, new set=Middle
0, 0, 1
*Ncopy, old set=Middle, change number=100, shift, new set=Lid
0, 0, 1
*Element, type=C3D8
1, 1, 11, 12, 2, 101, 111, 112, 102
*Elgen, elset=Low
1, 6, , , 3, 10, 6
*Elcopy, old set=Low, new set=High, element shift=18, shift nodes=100
""")
    assert deck.volume == pytest.approx(2 * 6 * (8**2 - 1) / 2 * np.sin(angle / 6))
    assert set(np.hypot(*deck.corners[..., :2].T).round(9).flat) == {1, 2, 4, 8}
    assert [len(deck.faces("Lid")), len(deck.cells("Low")), len(deck.cells("High"))] == [18] * 3
    assert {z for *_, z in deck.cells("High")} == {1.5} and not deck.notes


def test_nodes_on_a_line_and_a_parabola():
    deck = Deck("""*Node
1, -2, 0
5, 2, 0
11, -2, 5
15, 2, 5
*Ngen
1, 5
*Ngen, line=P
11, 15, 1, , 0, 1
*Element, type=CPE4
1, 1, 2, 12, 11
*Elgen
1, 4
""")
    expected = {(x, y) for x in range(-2, 3) for y in (0, 1 + x**2)}
    assert set(map(tuple, deck.corners.reshape(-1, 2).tolist())) == expected


@pytest.mark.parametrize(
    ("how", "centre"),
    [
        ("reflect=point\n2, 0, 0", (3.5, -0.5, -0.5)),
        ("reflect=line\n2, 0, 0, 2, 0, 7", (3.5, -0.5, 0.5)),
        ("reflect=mirror\n2, 0, 0, 2, 0, 7\n2, 3, 0", (3.5, 0.5, 0.5)),
        ("shift\n2, 0, 0\n0, 0, 0, 0, 0, 1, 90", (-0.5, 2.5, 0.5)),
        ("shift, multiple=2\n2, 0, 0\n0, 0, 0, 0, 0, 1, 90", (-2.5, -0.5, 0.5)),
    ],
)
def test_copies(how, centre):
    deck = Deck(f"""{CUBE}*Nset, nset=N, elset=All
*Ncopy, old set=N, change number={5 if "multiple" in how else 10}0, {how}
*Elcopy, old set=All, new set=Copy, element shift=1, shift nodes=100
""")
    assert deck.cells("Copy") == {centre}


# Parts and instances


def test_instances_of_one_part_have_their_own_places_and_names():
    inside = instance("A") + instance('"B 1.x"', "3, 0, 0\n0, 0, 0, 0, 0, 1, 90\n")
    inside += """*Nset, nset=Feet, instance=A
1, 2, 3, 4
*Nset, nset=Feet
"B 1.x".1, "b 1.x.2", Assembly."B 1.x".3, "B 1.x".4
*Elset, elset=Second, instance="B 1.x"
All
*Surface, name=Lids, combine=union
A.Top, "B 1.x".Top
"""
    spare = "*Part, name=Spare\n*Element, type=U7\n1, 1\n*End Part\n"
    deck = Deck(assembly(inside, CUBE + ENDS, spare))
    assert deck.faces("Feet") == {(0.5, 0.5, 0), (-0.5, 3.5, 0)}
    assert deck.faces("Lids") == {(0.5, 0.5, 1), (-0.5, 3.5, 1)}
    assert deck.cells("Second") == deck.cells("B 1.x.All") == {(-0.5, 3.5, 0.5)}
    assert deck.faces("A.Top") == {(0.5, 0.5, 1)} and not {"Top", "All"} & deck.names
    assert deck.notes.endswith("parts with no instance are left out: Spare")


def test_a_mesh_inside_its_instance_moves_with_it():
    deck = Deck(assembly(instance("A", "0, 0, 4\n" + CUBE + ENDS), part=""))
    assert deck.faces("Top") == deck.faces("A.Top") == {(0.5, 0.5, 5)}


def test_a_local_system_ends_with_its_part():
    other = f"*Part, name=Other\n{CUBE}*End Part\n"
    inside = instance("A") + instance("B", part="Other")
    deck = Deck(assembly(inside, f"*System\n5, 0, 0\n{CUBE}", other))
    assert deck.cells("A.All") == {(5.5, 0.5, 0.5)} and deck.cells("B.All") == {(0.5, 0.5, 0.5)}


@pytest.mark.parametrize(
    "card", ["*Rigid Body, ref node=1, elset=Punch-1.All", "*Display Body, instance=Punch-1"]
)
def test_a_rigid_punch_of_other_cells_is_left_out(card):
    punch = f"*Part, name=Punch\n{NODES}*Element, type=C3D4, elset=All\n1, 1, 2, 4, 5\n*End Part\n"
    inside = instance("Punch-1", "0, 0, 1\n", "Punch") + instance("Pad-1")
    inside += f"*Node\n1, 9, 9, 9\n*Element, type=CONN3D2\n1, 1, Punch-1.5\n{card}\n"
    deck = Deck(assembly(inside, others=punch))
    assert deck.box.tolist() == [[0, 0, 0], [1, 1, 1]] and deck.cells("All") == {(0.5, 0.5, 0.5)}
    assert "rigid C3D4 elements (1) are left out" in deck.notes and "CONN3D2" in deck.notes


def test_groups_are_numbered_as_surfaces_then_element_sets_then_node_sets():
    """Cases and checkpoints hold these numbers, which the names of instances must not shift."""
    part = CUBE + "*Nset, nset=Foot\n1, 2, 3, 4\n*Nset, nset=_Own\n1\n" + ENDS
    deck = Deck(assembly(instance("A") + "*Nset, nset=Pin, instance=A\n1\n", part))
    numbers = {x.name: x.number for x in deck.found.groups if x.dimension == 2}
    bare = {"Base": 1, "Top": 2, "Foot": 3}
    assert numbers == bare | {"Pin": 4} | {f"A.{name}": n for name, n in bare.items()}


# Sets and surfaces

LOW, HIGH, BASE, LID = (0, 0.5, 0.5), (0, 0.5, 1.5), (0.5, 0.5, 0), (0.5, 0.5, 2)
SIDES = "*Surface, name=A\nAll, S6\n*Surface, name=B\n1, S6\n1, S1\n"


@pytest.mark.parametrize(
    ("cards", "faces"),
    [
        ("*Surface, name=X, combine=intersection\nA, B", {LOW}),
        ("*Surface, name=X, combine=diff\nA, B", {HIGH}),
        ("*Surface, name=X\nB\n2, S2", {LOW, BASE, LID}),
        ("*Surface, name=X, crop\nA\n-1, -1, 1.5, 1, 1, 3", {HIGH}),
        ("*Surface, name=X\nAll, S2", {LID}),
        ("*Surface, name=X\n2, S2\n*Surface, name=X, type=node\n1\n2\n3\n4", {LID, BASE}),
        ("*Surface, name=W\n,\n*Surface, name=X, combine=intersection\nW, B", {LOW, BASE}),
        ("*Surface, name=X\nLater, S2\n*Step\n*Elset, elset=Later\n2\n*End Step", {LID}),
        ("*Surface, name=X, type=node\nN, 1.\n4, 1.\n*Nset, nset=N\n1, 2, 3", {BASE}),
        ("*Element, type=SFM3D4, elset=E\n3, 9, 10, 11, 12\n*Surface, name=X\nE, SPOS", {LID}),
        ("*Nset, nset=X, generate\n9, 999999999", {LID}),
        ("*Nset, nset=X, generate\n1, 5, 4\n8, 4, -4", {LOW}),
        ("*Nset, nset=X\nN, 4\n*Nset, nset=N\n1, 2, 3", {BASE}),
        ("*Nset, nset=N\n1, 2, 3, 4\n*Nset, nset=X\nN\n*Nset, nset=N\n5, 8", {BASE}),
        ("*Nset, nset=X\n1, 2\n*Nset, nset=x\nX, 3, 4, 0, 0", {BASE}),
    ],
)
def test_sets_and_surfaces(cards, faces):
    deck = Deck(TOWER + SIDES + cards)
    assert deck.faces("X") == faces and not deck.notes


@pytest.mark.parametrize(
    ("cards", "note"),
    [
        ("*Nset, nset=X\n1, 77", r"\*Nset lists nodes that are not defined, such as 77"),
        ("*Nset, nset=X, genrate\n1, 4", "GENRATE is no parameter"),
        ("*Nset, nset=A\n1, 2, 3, 4", "'A' names both a surface and a node set"),
        ("*Surface, name=X, type=cutting surface\n0, 0, 0, 1, 0, 0", "'X' is left out.*CUTTING"),
        ("*Surface, name=X, crop\nA\n0, 0, 0, 1, 1, 1\n1, 1, 0, 0, 1, 0", "'X' is left out.*CROP"),
    ],
)
def test_a_name_that_is_not_honoured_in_full_gets_a_note(cards, note):
    assert re.search(note, Deck(TOWER + SIDES + cards).notes)


@pytest.mark.parametrize(("name", "label"), [("CPE4", "S2"), ("S4R", "E2"), ("S4", "S4")])
def test_edges_of_plane_elements_and_of_shells(name, label):
    deck = Deck(SQUARE.replace("CPE4", name) + f"*Surface, name=X\nAll, {label}")
    assert deck.faces("X") == {(1, 0.5)}


# Ties


def stack(*shifts, surfaces=ENDS):
    """Cubes at these places, each tied to the one before it."""
    inside = "".join(instance(f"P{k}", f"{shift}\n") for k, shift in enumerate(shifts))
    pairs = "".join(f"P{k + 1}.Base, P{k}.Top\n" for k in range(len(shifts) - 1))
    return Deck(assembly(f"{inside}*Tie, name=Glue, adjust=yes\n{pairs}", CUBE + surfaces))


BY_NODES = "*Surface, name=Base, type=node\n1\n2\n3\n4\n*Surface, name=Top\nAll\n"


@pytest.mark.parametrize("surfaces", [ENDS, BY_NODES])
def test_a_tie_joins_faces_that_match(surfaces):
    turned = "0, 0, 2.000001\n0.5, 0.5, 0, 0.5, 0.5, 1, 90"
    deck = stack("0, 0, 0", "0, 0, 1", turned, surfaces=surfaces)
    assert len(np.unique(deck.found.corners)) == 16 and not deck.notes
    assert deck.volume == pytest.approx(3, rel=1e-5) and not deck.faces("P1.Base")


@pytest.mark.parametrize("shift", ["0.5, 0, 1", "0, 0, 1.1", "0, 0, 1\n0.5,0.5,0, 0.5,0.5,1, 45"])
def test_a_tie_between_faces_that_do_not_match_is_left_to_the_problem(shift):
    deck = stack("0, 0, 0", shift)
    assert len(np.unique(deck.found.corners)) == 16
    assert [tie[:2] for tie in deck.found.ties] == [("P1.Base", "P0.Top")] and not deck.notes


def test_a_tie_between_faces_that_share_their_nodes_has_nothing_to_do():
    deck = Deck(TOWER + "*Surface, name=A\n1, S2\n*Surface, name=B\n2, S1\n*Tie, name=T\nA, B")
    assert len(np.unique(deck.found.corners)) == 12 and not deck.notes


def test_a_spoilt_deck_is_read_or_refused_and_never_crashes():
    choose = random.Random(1)
    samples = [path.read_text() for path in sorted(FAULTS.glob("[ci][an][ep]-*/*.inp"))]
    words = sorted({x for text in samples for x in re.split(r"[,\n]", text)} | {"-1", "1e99", '"'})
    outcomes = set()
    for _ in range(300):
        pieces = re.split(r"([,\n])", choose.choice(samples))
        for _ in range(choose.randint(1, 3)):
            pieces[choose.randrange(len(pieces))] = choose.choice([*words, ",", "\n"])
        try:
            Deck("".join(pieces))
            outcomes.add("read")
        except fdsolid.InputError as error:
            outcomes.add(str(error)[:8])
    assert outcomes == {"read", "deck.inp"}
