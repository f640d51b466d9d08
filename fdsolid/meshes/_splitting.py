"""Wedges, pyramids and cells of several kinds, as triangles or tetrahedra.

They come as boxes with some corners the same. A quadrilateral is cut along the diagonal from its
node with the lowest number, so the two cells that share it cut it alike. A solid is then the cone
from its own lowest node over its cut faces. Simplices that list a node twice are dropped.
"""

import numpy as np

from fdsolid._text import point_text
from fdsolid.errors import InputError
from fdsolid.meshes._cells import SHAPES, Block, Cells, row_keys

_SIMPLEX = {"quad": "triangle", "hexahedron": "tetra"}


def split_if_needed(found: Cells) -> Cells:
    """The same body, sets and arrays, with no collapsed cells."""
    if found.blocks[found.solid[0]].kind not in _SIMPLEX or _distinct(found.corners).all():
        return found
    if found.dimension == 3:
        _require_matching_faces(found)
    pieces = [_pieces(block) for block in found.blocks]
    blocks = [
        Block(_SIMPLEX.get(block.kind, block.kind), block.nodes[rows[:, None], corners])
        for block, (rows, corners) in zip(found.blocks, pieces, strict=True)
    ]
    for k in found.solid:
        _require_sound(found, found.blocks[k], blocks[k], pieces[k][0])
    split = Cells(found.points, blocks, found.source)
    split.groups = [
        x._replace(members=[(k, np.flatnonzero(np.isin(pieces[k][0], y))) for k, y in x.members])
        for x in found.groups
    ]
    split.on_cells = {
        name: {k: values[pieces[k][0]] for k, values in parts.items()}
        for name, parts in found.on_cells.items()
    }
    for name in ("notes", "unplaced", "former", "on_points", "unread", "geometry", "ties"):
        setattr(split, name, getattr(found, name))
    curved = any(found.blocks[k].nodes.shape[1] > found.corners.shape[1] for k in found.solid)
    kinds = "wedges, pyramids or mixed cells" if found.dimension == 3 else "mixed cells"
    found.warn(
        f"it has {kinds}, so its {len(found.corners):,} cells are split into "
        f"{len(split.corners):,} {split.shape.name}" + ", with straight edges" * curved
    )
    return split


def _pieces(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """For each simplex, the row of the cell that it is cut from, and its corners among those."""
    count, width = block.nodes.shape
    if block.kind not in _SIMPLEX:
        return np.arange(count), np.arange(width)[None]
    nodes = block.corners
    quadrilaterals = SHAPES[block.kind].sides if block.dimension == 3 else [(0, 1, 2, 3)]
    apex = [nodes.argmin(axis=1)[:, None]] if block.dimension == 3 else []
    simplices = []
    for around in map(np.array, quadrilaterals):
        lowest = nodes[:, around].argmin(axis=1)[:, None]
        for half in ([0, 1, 2], [0, 2, 3]):
            simplices.append(np.hstack([*apex, around[(lowest + half) % 4]]))
    rows, corners = np.tile(np.arange(count), len(simplices)), np.concatenate(simplices)
    kept = _distinct(nodes[rows[:, None], corners])
    return rows[kept], corners[kept]


def _distinct(rows: np.ndarray) -> np.ndarray:
    return np.count_nonzero(np.diff(np.sort(rows, axis=1), axis=1) == 0, axis=1) == 0


def _require_sound(found: Cells, whole: Block, cut: Block, parents: np.ndarray) -> None:
    """If the pieces of a cell do not all have one orientation, they overlap."""
    X = found.points[cut.nodes][..., : found.dimension]
    if X.shape[2] < found.dimension or not np.isfinite(X).all():
        return  # That has a refusal of its own.
    signs, count = np.sign(np.linalg.det(X[:, 1:] - X[:, :1])), len(whole.nodes)
    pieces = np.bincount(parents, minlength=count)
    wrong = (pieces == 0) | (np.abs(np.bincount(parents, signs, count)) < pieces)
    if wrong.any():
        where = found.points[whole.corners[wrong.argmax()], : found.dimension].mean(axis=0)
        raise InputError(
            f"{found.source} has {wrong.sum()} flat or folded cells that cannot be split into "
            f"simplices, the first near {point_text(where)}; mesh it again"
        )


def _require_matching_faces(found: Cells) -> None:
    """A quadrilateral that meets two triangles might be cut along its other diagonal."""
    outer = found.outer
    whole = _distinct(outer)
    halves = outer[whole][:, [(0, 1, 2, 2), (0, 1, 3, 3), (0, 2, 3, 3), (1, 2, 3, 3)]].reshape(
        -1, 4
    )
    if (met := np.isin(row_keys(halves), row_keys(outer[~whole]))).any():
        raise InputError(
            f"{found.source} has a quadrilateral face that meets a triangular one, near "
            f"{point_text(found.points[halves[met.argmax(), :3]].mean(axis=0))}; join its "
            "hexahedra and tetrahedra by pyramids"
        )
