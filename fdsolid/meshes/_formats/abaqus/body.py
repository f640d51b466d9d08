"""Which elements make the deformable body, which mark its faces, and which are left out."""

from typing import NamedTuple

import numpy as np

from fdsolid.errors import InputError
from fdsolid.meshes._cells import SHAPES, Block, Shape, needs_splitting, row_keys
from fdsolid.meshes._formats.abaqus import checks
from fdsolid.meshes._formats.abaqus.coordinates import placed
from fdsolid.meshes._formats.abaqus.element_types import Family
from fdsolid.meshes._formats.abaqus.model import Model, joined
from fdsolid.meshes._formats.abaqus.sets import Sets, instance_of
from fdsolid.meshes._formats.abaqus.syntax import NUMBER_LIMIT, Card, listed, regular_table
from fdsolid.meshes._geometry import AXISYMMETRIC, PLANE_STRESS

# Meshers such as Gmsh write faces and edges as elements of these families, with no section.
_MARKERS = (Family.SOLID, Family.PLANE_STRESS, Family.SURFACE, Family.TRUSS)
_GEOMETRIES = {Family.AXISYMMETRIC: AXISYMMETRIC, Family.PLANE_STRESS: PLANE_STRESS}


class Body(NamedTuple):
    """`blocks` has the rows of each block's nodes, and the two masks run over all elements.

    If the cells are of several shapes, each block is one of collapsed boxes.
    """

    points: np.ndarray
    shape: Shape
    blocks: list[Block]
    corners: np.ndarray  # Those of the cells.
    is_cell: np.ndarray
    is_face: np.ndarray  # It lies on a side of a cell.
    geometry: str | None


def body_of(model: Model, sets: Sets) -> Body:
    checks.check_user_elements(model)
    if not any(block.type.dimension > 1 for block in model.elements):
        types = listed(block.type.name for block in model.elements)
        raise InputError(
            f"{model.path} has no *Node and *Element cards of a solid or a plane body"
            + (f", but only {types} elements" if types else "")
        )
    checks.check_numbers(model)
    nodes, points = checks.node_rows(model), _placed_points(model)
    sizes = np.diff(model.starts)
    dimensions = np.repeat([block.type.dimension for block in model.elements], sizes)
    is_rigid = _rigid(model, sets)
    is_fluid = np.repeat([block.type.family is Family.FLUID for block in model.elements], sizes)
    # Where nothing is deformable, the deck is just a mesh, and its types are not meant.
    choices = (~is_rigid & ~is_fluid, ~is_rigid, np.ones_like(is_rigid))
    is_current = model.element_index.is_current
    wanted = next(x & is_current for x in choices if (dimensions[x & is_current] > 1).any())
    is_cell = wanted & (dimensions == dimensions[wanted].max())
    cells = [(model.elements[k], rows, nodes[k][rows]) for k, rows in _blocks(model, is_cell)]
    checks.check_cells(model, cells, points)
    if (is_cell & is_rigid).any():
        model.notes.append(
            f"{model.path}: all its elements are rigid, such as its {cells[0][0].type.name}, "
            "but they are read as a deformable body"
        )
    blocks = [Block(x.type.shape, table) for x, table in zip(model.elements, nodes, strict=True)]
    if needs_splitting(block.type.shape for block, _, _ in cells):
        blocks = [block.as_box() for block in blocks]
    of_cells = _blocks(model, is_cell)
    shape = SHAPES[blocks[of_cells[0][0]].kind]
    corners = np.concatenate([blocks[k].corners[rows] for k, rows in of_cells])
    blocks, is_face = _faces(model, blocks, shape, corners)
    is_face &= is_current
    _note_left_out(model, sets, is_current & ~is_cell, is_face, is_rigid)
    _note_reference_points(model, sets, nodes)
    families = {block.type.family for block, _, _ in cells}
    geometry = _GEOMETRIES.get(families.pop()) if len(families) == 1 else None
    if shape.side_kind == "line" and geometry != AXISYMMETRIC:
        _note_thickness(model, sets, is_cell)
    return Body(points, shape, blocks, corners, is_cell, is_face, geometry)


def sides_among(shape: Shape, corners: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The sides of the cells whose corners are all among `nodes`. An inner side comes twice."""
    among = np.isin(corners, nodes)
    return np.concatenate([corners[among[:, side].all(axis=1)][:, side] for side in shape.sides])


def _blocks(model: Model, mask: np.ndarray) -> list[tuple[int, np.ndarray]]:
    return model.by_block(np.flatnonzero(mask))


def _placed_points(model: Model) -> np.ndarray:
    """Where the nodes are once each instance is moved and turned."""
    points, owners = model.points.copy(), model.node_index.keys // NUMBER_LIMIT
    for k, scope in enumerate(model.scopes):
        if scope.opening and scope.opening.keyword == "INSTANCE" and scope.opening.lines:
            points[owners == k] = placed(scope.opening, points[owners == k])
    return points


def _rigid(model: Model, sets: Sets) -> np.ndarray:
    """Which elements are of a rigid type, in a *Rigid Body, or only for display."""
    index = model.element_index
    of_type = [block.type.family is Family.RIGID for block in model.elements]
    is_rigid = np.repeat(of_type, np.diff(model.starts))
    for scope, card in model.cards("RIGID BODY"):
        if "ELSET" in card.options:
            keys = sets.named("ELSET", scope, card.required("ELSET"), card)
            is_rigid |= np.isin(index.keys, keys)
        if any(option.endswith("NSET") for option in card.options):
            model.notes.append(
                f"{card.place}: {card.written} is not applied to its node set, which stays free"
            )
    for scope, card in model.cards("DISPLAY BODY"):
        card.required("INSTANCE")
        is_rigid |= index.keys // NUMBER_LIMIT == instance_of(model, scope, card)
    return is_rigid


def _faces(
    model: Model, blocks: list[Block], shape: Shape, corners: np.ndarray
) -> tuple[list[Block], np.ndarray]:
    """The blocks with the corners of edges put first, and which elements lie on sides of cells."""
    blocks, is_face = list(blocks), np.zeros(model.starts[-1], bool)
    fitting = [k for k, block in enumerate(blocks) if block.kind == shape.side_kind]
    if not fitting:
        return blocks, is_face
    if shape.side_kind == "line":
        # Abaqus lists the middle node of an edge second, and meshio lists it last.
        for k in fitting:
            order = np.argsort(~np.isin(blocks[k].nodes, corners), axis=1, kind="stable")
            blocks[k] = Block("line", np.take_along_axis(blocks[k].nodes, order, axis=1))
    faces = np.concatenate([blocks[k].corners for k in fitting])
    rows = joined([np.arange(model.starts[k], model.starts[k + 1]) for k in fitting])
    is_face[rows] = np.isin(row_keys(faces), row_keys(sides_among(shape, corners, faces)))
    return blocks, is_face


def _note_left_out(
    model: Model, sets: Sets, left_out: np.ndarray, is_face: np.ndarray, is_rigid: np.ndarray
) -> None:
    """One note for each type. An element that only marks a face needs none."""
    of_type = [block.type.family in _MARKERS for block in model.elements]
    marks = is_face & ~is_rigid & np.repeat(of_type, np.diff(model.starts))
    for _, rows in _solid_sections(model, sets) if marks.any() else []:
        marks[rows] = False
    for adjective, chosen in (("rigid ", is_rigid), ("", ~is_rigid)):
        by_type: dict[str, list[tuple[int, np.ndarray]]] = {}
        for k, rows in _blocks(model, left_out & chosen & ~marks):
            by_type.setdefault(model.elements[k].type.name, []).append((k, rows))
        for name, blocks in by_type.items():
            rows = joined([model.starts[k] + rows for k, rows in blocks])
            model.notes.append(
                f"{model.elements[blocks[0][0]].card.place}: the {adjective}{name} elements "
                f"({len(rows):,}) are left out, since only the deformable solid is read"
                + "; their sets name the faces that they cover"
                * bool(is_face[rows].any())
            )


def _solid_sections(model: Model, sets: Sets) -> list[tuple[Card, np.ndarray]]:
    """Each *Solid Section, with the rows of its elements."""
    return [
        (card, model.element_index.rows(sets.members("ELSET", owner)))
        for scope, card in model.cards("SOLID SECTION")
        if (owner := model.find("ELSET", scope, card.options.get("ELSET", "")))
    ]


def _note_thickness(model: Model, sets: Sets, is_cell: np.ndarray) -> None:
    """The section of a plane body may give it a thickness other than 1."""
    for card, rows in _solid_sections(model, sets):
        thickness = card.words(0, 1)[0] if card.lines else ""
        value = regular_table([thickness or "1"], float)
        if is_cell[rows].any() and (value is None or value.item() != 1):
            model.notes.append(
                f"{card.place_of(0)}: the thickness {thickness} is not applied; forces are per "
                "unit thickness"
            )


def _note_reference_points(model: Model, sets: Sets, nodes: list[np.ndarray]) -> None:
    """Nodes of no element, which the assembly holds or which have a set to themselves."""
    index = model.node_index
    is_free = index.is_current.copy()
    for table in nodes:
        is_free[table[table >= 0]] = False
    if not is_free.any():
        return
    is_point = is_free & (index.keys < NUMBER_LIMIT) & bool(model.instances)
    for owner in model.named["NSET"]:
        rows = index.rows(sets.members("NSET", owner))
        is_point[rows] |= is_free[rows].all()
    if is_point.any():
        numbers = listed(map(model.label, index.keys[is_point]))
        model.notes.append(f"{model.path}: reference points are left out: node {numbers}")
