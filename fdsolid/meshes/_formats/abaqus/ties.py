"""*Tie merges the nodes of surfaces that match corner for corner. The problem ties the rest."""

import numpy as np

from fdsolid._nearest import tree
from fdsolid.meshes._cells import row_keys
from fdsolid.meshes._formats.abaqus.body import Body, sides_among
from fdsolid.meshes._formats.abaqus.model import Model
from fdsolid.meshes._formats.abaqus.surfaces import Surfaces
from fdsolid.meshes._formats.abaqus.syntax import fields, unquoted
from fdsolid.meshes._pieces import components

# With one of these, a tie is not between all of two surfaces that touch.
_SPECIAL = ("TIED NSET", "CYCLIC SYMMETRY", "MULTISTAGE", "FLUID PERIODIC", "FLUID CYCLIC")
_GAP = 1e-3  # The most by which corners may differ, over the shortest edge of their face.


def ties_of(
    model: Model, body: Body, surfaces: Surfaces
) -> tuple[np.ndarray, list[tuple[str, str, str]]]:
    """For each node the one that stands for it, and the names and places of the other ties."""
    pairs, others = [], []
    for scope, card in model.cards("TIE"):
        if special := [option for option in _SPECIAL if option in card.options]:
            model.notes.append(f"{card.place}: {card.written} with {special[0]} is not applied")
            continue
        for row in (row for row, line in enumerate(card.lines) if fields(line)):
            names = card.words(row, 2)
            both = [surfaces.named(scope, name, card, row) for name in names]
            first, second = (_outer(body, surface) for surface in both)
            if not len(first) and _same_nodes(*both):  # They are joined already.
                continue
            found = _matches(body.points, first, second)
            found = _matches(body.points, second, first) if found is None else found
            if found is not None:
                pairs.append(found)
                continue
            if len(first) and len(second):
                one, other = (_full_name(model, scope, name) for name in names)
                others.append((one, other, f"{card.place_of(row)}: {card.written}"))
                continue
            model.notes.append(
                f"{card.place_of(row)}: {card.written} is not applied to {unquoted(names[0])!r} "
                f"and {unquoted(names[1])!r}, since one has no outer face of the deformable body"
            )
    return _representatives(len(body.points), pairs), others


def _full_name(model: Model, scope: int, word: str) -> str:
    owner = model.find("SURFACE", scope, word)
    assert owner is not None
    return model.qualified(owner[0], model.named["SURFACE"][owner][0].name)


def _same_nodes(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None:
        return False
    return first.size > 0 and not len(np.setxor1d(first, second))


def _outer(body: Body, surface: np.ndarray | None) -> np.ndarray:
    """The outer faces that a surface has, or that its nodes cover."""
    surface = np.empty((0, 1), int) if surface is None else surface
    sides = sides_among(body.shape, body.corners, surface)
    keys, first, counts = np.unique(row_keys(sides), return_index=True, return_counts=True)
    chosen = (counts == 1) & (_counted(sides[first]).sum(axis=1) >= min(sides.shape[1], 3))
    if surface.shape[1] > 1:
        chosen &= np.isin(keys, row_keys(surface))
    return sides[first[chosen]]


def _matches(points: np.ndarray, faces: np.ndarray, others: np.ndarray) -> np.ndarray | None:
    """Pairs of corners, if each of `faces` lies on another face among `others`."""
    if not len(faces) or not len(others):
        return None
    corners = points[faces]
    _, nearest = tree(_centres(points, others)).query(_centres(points, faces), k=2)
    nearest %= len(others)  # Where there is no second face, the first stands for it.
    # A face that both surfaces hold is not its own partner.
    itself = row_keys(others[nearest[:, 0]]) == row_keys(faces)
    partners = others[np.where(itself, nearest[:, 1], nearest[:, 0])]
    gaps = np.linalg.norm(corners[:, :, None] - points[partners][:, None], axis=3)
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    shortest = edges.min(axis=1, where=_counted(faces), initial=np.inf)
    apart = gaps.min(axis=2).max(axis=1) > _GAP * shortest
    if (apart | (row_keys(partners) == row_keys(faces))).any():
        return None
    partners = np.take_along_axis(partners, gaps.argmin(axis=2), axis=1)
    return np.column_stack([faces.ravel(), partners.ravel()])


def _counted(faces: np.ndarray) -> np.ndarray:
    """Which corners are no repeats. The side of a collapsed brick may be a triangle or an edge."""
    return faces != np.roll(faces, 1, axis=1)


def _centres(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return points[faces].mean(axis=1, where=_counted(faces)[..., None])


def _representatives(count: int, pairs: list[np.ndarray]) -> np.ndarray:
    """The first of the nodes to which each is joined, by one tie or through several."""
    if not pairs:
        return np.arange(count)
    _, groups = components(count, *np.concatenate(pairs).T)
    return np.unique(groups, return_index=True)[1][groups]
