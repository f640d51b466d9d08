"""Refusals and notes about the elements, each with the type and the line that it concerns."""

from itertools import combinations

import numpy as np

from fdsolid.meshes._cells import SHAPES, Block, row_keys
from fdsolid.meshes._formats.abaqus.element_types import Family, unreadable
from fdsolid.meshes._formats.abaqus.model import Elements, Model
from fdsolid.meshes._formats.abaqus.syntax import listed

# A block, those of its rows that are cells, and the rows of their nodes.
CellBlock = tuple[Elements, np.ndarray, np.ndarray]

_NOT_THE_SAME = {
    Family.PLANE_STRESS: "are in plane stress, but among others they run as plane strain",
    Family.GENERALIZED_PLANE_STRAIN: "may change in thickness, but they run as plane strain",
    Family.SHELL: "are shells or membranes, in plane stress, but they run as plane strain",
    Family.SURFACE: "are a surface, but they run as a solid in plane strain",
    Family.LAYER: "are read as ordinary solid cells, of the material that the case gives them",
    Family.FLUID: "are meant for a fluid or a field, but are read as solid cells",
}


def check_numbers(model: Model) -> None:
    """A node may be defined again, and the last place counts. An element must stay the same."""
    index = model.node_index
    moved = (model.points != model.points[index.rows(index.keys)]).any(axis=1)
    if moved.any():
        model.notes.append(
            f"{model.path}: some nodes are defined twice, and the last definition counts: "
            f"node {listed(map(model.label, index.keys[moved]))}"
        )
    index = model.element_index
    repeats = np.flatnonzero(~index.is_current)
    for first, repeat in zip(
        index.rows(index.keys[repeats]).tolist(), repeats.tolist(), strict=True
    ):
        (old, i), (new, j) = _element(model, first), _element(model, repeat)
        if old.type.shape != new.type.shape or not np.array_equal(old.nodes[i], new.nodes[j]):
            raise new.card.error(
                f"the element {model.label(new.keys[j])} is already defined otherwise, at "
                f"{old.card.place_of(_line(old, i))}; give each element a number of its own",
                _line(new, j),
            )


def node_rows(model: Model) -> list[np.ndarray]:
    """The rows of each block's nodes. Only such as springs may lack one, which gives -1."""
    tables = [model.node_index.rows(block.nodes) for block in model.elements]
    for block, table in zip(model.elements, tables, strict=True):
        if block.type.dimension > 1 and (table < 0).any():
            row, column = np.argwhere(table < 0)[0]
            raise block.card.error(
                f"the {block.type.name} element {model.label(block.keys[row])} uses the node "
                f"{model.label(block.nodes[row, column])}, which the deck lacks",
                _line(block, row),
            )
    return tables


def check_user_elements(model: Model) -> None:
    """Their shape is not known, unless each has a twin of a standard type, as is used for plots."""
    standard = [block.nodes for block in model.elements if block.type.dimension > 1]
    for block in (block for block in model.elements if block.type.family is Family.USER):
        alike = [nodes for nodes in standard if nodes.shape[1] == block.nodes.shape[1]]
        own, twins = (
            row_keys(model.node_index.rows(nodes))
            for nodes in (block.nodes, np.concatenate([block.nodes[:0], *alike]))
        )
        if not np.isin(own, twins).all():
            raise unreadable(block.card, "user elements", block.type.name)


def check_cells(model: Model, cells: list[CellBlock], points: np.ndarray) -> None:
    """Refuse cells that cannot be run, and note those that run as something else."""
    first = cells[0][0].type
    types: dict[str, Elements] = {}
    for block, _, _ in cells:
        types.setdefault(block.type.name, block)
    is_sheet = all(block.type.family is Family.PLANE_STRESS for block in types.values())
    for name, block in types.items():
        if (block.type.family is Family.AXISYMMETRIC) != (first.family is Family.AXISYMMETRIC):
            raise block.card.error(
                f"the deck mixes axisymmetric and plane elements, {first.name} and {name}"
            )
        if block.type.family in _NOT_THE_SAME and not is_sheet:
            text = _NOT_THE_SAME[block.type.family]
            model.notes.append(f"{block.card.place}: {name} elements {text}")
    for block, rows, nodes in cells:
        if block.type.shape in SHAPES:
            _check_corners(model, block, rows, Block(block.type.shape, nodes).corners, points)
    if first.dimension == 2:
        extent = np.ptp(points[np.concatenate([nodes for *_, nodes in cells], None)], axis=0)
        if extent[2] > 1e-10 * extent.max():
            raise cells[0][0].card.error(
                f"the {listed(types)} elements are only a surface, which is not in a plane "
                "z = constant. fdsolid has no shells; mesh the volume, and save its elements"
            )


def _check_corners(
    model: Model, block: Elements, rows: np.ndarray, corners: np.ndarray, points: np.ndarray
) -> None:
    """An interface may have no thickness. A brick with nodes repeated is a wedge, and is sound."""
    pairs = list(combinations(range(corners.shape[1]), 2))
    if block.type.family is Family.LAYER:
        gaps = np.array([np.abs(points[corners[:, i]] - points[corners[:, j]]) for i, j in pairs])
        gaps = gaps.max(axis=2)
        wrong = gaps.min(axis=0) <= 1e-10 * gaps.max(axis=0)
        cause = "has no thickness, so it cannot be a solid cell; merge the nodes on its two faces"
    else:
        distinct = 1 + np.count_nonzero(np.diff(np.sort(corners, axis=1), axis=1), axis=1)
        wrong = distinct <= block.type.dimension
        cause = "is flat, since it lists a node twice; mesh it again"
    if wrong.any():
        row = rows[np.argmax(wrong)]
        raise block.card.error(
            f"the {block.type.name} element {model.label(block.keys[row])} {cause}",
            _line(block, row),
        )


def _element(model: Model, row: int) -> tuple[Elements, int]:
    k = int(np.searchsorted(model.starts, row, side="right")) - 1
    return model.elements[k], row - model.starts[k]


def _line(block: Elements, row: int) -> int | None:
    return None if block.lines is None else int(block.lines[row])
