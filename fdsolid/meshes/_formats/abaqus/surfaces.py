"""The faces or the nodes of each surface."""

import re
from collections.abc import Sequence

import numpy as np

from fdsolid.meshes._cells import row_keys, sides_left
from fdsolid.meshes._formats.abaqus.assembly import TOP
from fdsolid.meshes._formats.abaqus.body import Body, sides_among
from fdsolid.meshes._formats.abaqus.element_types import ElementType, Family
from fdsolid.meshes._formats.abaqus.model import Addition, Model
from fdsolid.meshes._formats.abaqus.sets import DEEPEST_NESTING, Sets
from fdsolid.meshes._formats.abaqus.syntax import Card, fields, is_whole, squeezed, unquoted

Sides = tuple[tuple[int, ...], ...]

_ANALYTICAL = ("SEGMENTS", "CYLINDER", "REVOLUTION", "USER")
# The two faces of a plane element, the inside of a body, and the edges of a solid.
_NO_BOUNDARY = r"S?(POS|NEG|P|N)|INTERIOR|EDGE|E\d+"


class Surfaces:
    """A surface is an array with the corners of a face in each row, or with one node in each.

    One that is left out is None, and has a note.
    """

    def __init__(self, model: Model, sets: Sets, body: Body) -> None:
        self._model, self._sets, self._body = model, sets, body
        self._none = np.empty((0, len(body.shape.sides[0])), np.int64)
        self._known: dict[tuple[int, str], np.ndarray | None] = {}
        self._under_way: set[tuple[int, str]] = set()

    def members(self, owner: tuple[int, str]) -> np.ndarray | None:
        if owner not in self._known:
            additions = self._model.named["SURFACE"][owner]
            name, card, _ = additions[-1]
            if owner in self._under_way or len(self._under_way) > DEEPEST_NESTING:
                raise card.error(
                    f"the surface {name!r} is made from itself, or from surfaces nested more than "
                    f"{DEEPEST_NESTING} deep"
                )
            self._under_way.add(owner)
            self._known[owner] = self._union([self._read(owner[0], x) for x in additions])
            self._under_way.remove(owner)
        return self._known[owner]

    def named(self, scope: int, word: str, card: Card, row: int) -> np.ndarray | None:
        """The surface that a word of a card names."""
        owner = self._model.find("SURFACE", scope, word)
        if owner is None:
            raise card.error(
                f"{card.written} uses the surface {unquoted(word)[:80]!r}, which is not defined",
                row,
            )
        return self.members(owner)

    def of_node_set(self, owner: tuple[int, str]) -> np.ndarray:
        """Its nodes. One that is made from an element set keeps to the faces of those elements."""
        model, body = self._model, self._body
        if (elements := self._sets.elements_behind(owner)) is not None:
            rows = model.element_index.rows(elements)
            if (body.is_cell | body.is_face)[rows].all():
                return self._sides(rows, "", model.named["NSET"][owner][0].card, None)
        return model.node_index.rows(self._sets.members("NSET", owner))[:, None]

    def _read(self, scope: int, addition: Addition) -> np.ndarray | None:
        card = addition.card
        kind = card.choice("TYPE", ("ELEMENT", "NODE", *_ANALYTICAL))
        rows = list(enumerate(map(fields, card.lines)))
        why = "a surface that it is made from is left out"
        found = None
        if "COMBINE" in card.options:
            parts = [self.named(scope, x, card, row) for row, words in rows for x in words if x]
            operation = card.choice("COMBINE", ("UNION", "INTERSECTION", "DIFFERENCE"))
            found = self._union(parts) if operation == "UNION" else _of_two(card, operation, parts)
        elif "CROP" in card.options and len(rows) == 2:
            found = self._cropped(scope, card)
        elif "CROP" in card.options:
            why = "CROP is followed only for a box along the axes"
        elif kind == "NODE":
            words = [(row, words[0]) for row, words in rows if words]
            keys = self._sets.listed("NSET", scope, card, words)
            found = self._model.node_index.rows(keys)[:, None]
        elif kind == "ELEMENT":
            found = self._of_elements(scope, card, rows)
        elif kind in _ANALYTICAL:
            why = "it is an analytical rigid surface"
        else:
            why = f"fdsolid does not follow TYPE={kind}"
        if found is None:
            self._model.notes.append(
                f"{card.place}: the surface {addition.name!r} is left out, since {why}"
            )
        return found

    def _cropped(self, scope: int, card: Card) -> np.ndarray | None:
        """The faces with a corner in a box, which is in the coordinates of its own scope."""
        whole = self.named(scope, card.words(0, 1)[0], card, 0)
        if whole is None:
            return None
        box = card.reals(1, 6).reshape(2, 3)
        points = (self._body.points if scope == TOP else self._model.points)[whole]
        margin = 1e-12 * np.abs(points).max(initial=0)
        inside = (points >= box.min(axis=0) - margin) & (points <= box.max(axis=0) + margin)
        return whole[inside.all(axis=2).any(axis=1)]

    def _of_elements(
        self, scope: int, card: Card, rows: list[tuple[int, list[str]]]
    ) -> np.ndarray | None:
        """Each line has elements and the label of a side, or the name of another surface."""
        model, found = self._model, []
        by_label: dict[str, list[tuple[int, str]]] = {}
        for row, words in rows:
            word, label = (*words, "", "")[:2]
            if not word:  # A blank stands for the whole outside.
                found.append(self._sides(np.flatnonzero(self._body.is_cell), "", card, row))
            elif not label and not is_whole(word) and self._is_surface(scope, word):
                if (other := self.named(scope, word, card, row)) is None:
                    return None
                found.append(other)
            else:
                by_label.setdefault(squeezed(label), []).append((row, word))
        for label, entries in by_label.items():
            elements = model.element_index.rows(self._sets.listed("ELSET", scope, card, entries))
            found.append(self._sides(elements, label, card, entries[0][0]))
        return self._union(found)

    def _union(self, parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
        """Among surfaces of faces, one of nodes stands for the faces that it covers."""
        found = [part for part in parts if part is not None]
        if len(found) < len(parts):
            return None
        if any(part.shape[1] > 1 for part in found):
            shape, corners = self._body.shape, self._body.corners
            found = [x if x.shape[1] > 1 else sides_among(shape, corners, x) for x in found]
        return np.concatenate(found or [self._none])

    def _is_surface(self, scope: int, word: str) -> bool:
        find = self._model.find
        return not find("ELSET", scope, word) and find("SURFACE", scope, word) is not None

    def _sides(self, elements: np.ndarray, label: str, card: Card, row: int | None) -> np.ndarray:
        """These sides of the elements that are cells, and the elements that are faces."""
        model, body, found = self._model, self._body, [self._none]
        for k, rows in model.by_block(elements[body.is_cell[elements]]):
            kind = model.elements[k].type
            own = body.shape.sides
            own = own if kind.shape == body.blocks[k].kind else sides_left(kind.shape, own)
            sides = _labelled_sides(kind, own, label)
            if sides is None:
                raise card.error(f"{kind.name} elements have no side {label}", row)
            found += [body.blocks[k].nodes[rows][:, side] for side in sides]
        for k, rows in model.by_block(elements[body.is_face[elements]]):
            if not label.startswith("E"):  # Its edges and ends are no faces.
                found.append(body.blocks[k].corners[rows])
        return np.concatenate(found)


def _labelled_sides(kind: ElementType, sides: Sides, label: str) -> Sides | None:
    """The sides of a cell that a label means. A blank means all, of which the outer ones count."""
    if not label or (label == "EDGE" and kind.dimension == 2):
        return sides
    labels: dict[str, Sides] = {f"S{k}": (side,) for k, side in enumerate(sides, start=1)}
    if kind.family is Family.SHELL:  # In CalculiX, S1 and S2 are its two faces.
        labels = {"S1": (), "S2": ()} | {f"S{k}": (side,) for k, side in enumerate(sides, start=3)}
    elif kind.name.startswith("GK3D"):
        labels |= {"SNEG": labels["S1"], "SPOS": labels["S2"]}
    if kind.dimension == 2:
        labels |= {f"E{k}": (side,) for k, side in enumerate(sides, start=1)}
    return labels.get(label, () if re.fullmatch(_NO_BOUNDARY, label) else None)


def _of_two(card: Card, operation: str, parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """The intersection or the difference."""
    if operation not in ("INTERSECTION", "DIFFERENCE") or len(parts) != 2:
        raise card.error("COMBINE is UNION, or the INTERSECTION or DIFFERENCE of two surfaces")
    first, second = parts
    if first is None or second is None:
        return None
    if first.shape[1] != second.shape[1]:
        raise card.error(f"a surface of nodes has no {operation.lower()} with one of faces")
    shared = np.isin(row_keys(first), row_keys(second))
    return first[shared if operation == "INTERSECTION" else ~shared]
