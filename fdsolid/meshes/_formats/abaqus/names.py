"""The body as Cells, with a group for each surface and set.

Groups are numbered in the order in which they are added, and cases and checkpoints hold those
numbers. So the order must stay: surfaces, element sets and node sets, each as the deck first
names them, and only then the names of the form Instance.name.
"""

from itertools import groupby

import numpy as np

from fdsolid.meshes._cells import Block, Cells, Group
from fdsolid.meshes._formats.abaqus.assembly import TOP
from fdsolid.meshes._formats.abaqus.body import Body
from fdsolid.meshes._formats.abaqus.model import Model, joined
from fdsolid.meshes._formats.abaqus.sets import Sets
from fdsolid.meshes._formats.abaqus.surfaces import Surfaces
from fdsolid.meshes._formats.abaqus.syntax import NUMBER_LIMIT

_KINDS = ("SURFACE", "ELSET", "NSET")
Owner = tuple[int, str]


def named_cells(
    model: Model, body: Body, sets: Sets, surfaces: Surfaces, merged: np.ndarray
) -> Cells:
    """`merged` gives, for each node, the one that stands for it."""
    blocks, rows = _blocks(model, body, merged)
    groups = _Groups(Cells(body.points, blocks, str(model.path)), model.notes)
    groups.found.geometry = body.geometry
    places = np.full(model.starts[-1], -1)
    places[rows] = np.arange(len(rows))

    def members(kind: str, owner: Owner) -> np.ndarray | None:
        if kind == "ELSET":
            return np.sort(places[model.element_index.rows(sets.members(kind, owner))])
        surface = surfaces.of_node_set(owner) if kind == "NSET" else surfaces.members(owner)
        return None if surface is None else merged[surface]

    present = {TOP, *np.unique(model.element_index.keys[rows] // NUMBER_LIMIT).tolist()}
    shown = {kind: _shown(model, kind, present) for kind in _KINDS}
    bare = [(kind, x, shown[kind][x]) for kind in _KINDS for x in _bare_owners(shown[kind])]
    qualified = [
        (kind, owner, full)
        for kind in _KINDS
        for owner, name in shown[kind].items()
        if (full := model.qualified(owner[0], name)) != name
    ]
    for kind, owner, name in bare + qualified:
        if (chosen := members(kind, owner)) is not None:
            groups.add(kind, owner[1], name, chosen)
    for owner in model.named["SURFACE"]:  # For the notes on those of rigid instances.
        surfaces.members(owner)
    return groups.found


class _Groups:
    """Adds groups to Cells. Instance.name shares the number of the bare name, if they are alike."""

    def __init__(self, found: Cells, notes: list[str]) -> None:
        self.found, self._notes = found, notes
        self._starts = np.cumsum([0, *(len(block.nodes) for block in found.blocks)])
        self._first: dict[tuple[str, str], tuple[np.ndarray, list[Group]]] = {}
        self._boundaries: dict[str, list[Group]] = {}

    def add(self, kind: str, key: str, name: str, members: np.ndarray) -> None:
        """`members` are sorted rows of all blocks together, or else rows of a surface."""
        found, before = self.found, len(self.found.groups)
        others, twins = self._first.get((kind, key), (members, []))
        if kind == "NSET" and name.upper() in self._boundaries:  # A surface is the more exact.
            self._note_if_different(name, members)
        elif twins and np.array_equal(members, others):
            found.groups += [group._replace(name=name) for group in twins]
        elif kind == "ELSET":
            picked = np.split(members, np.searchsorted(members, self._starts))[1:-1]
            found.add_cells(name, None, [x - k for x, k in zip(picked, self._starts, strict=False)])
        elif members.shape[1] == 1:
            found.add_nodes(name, None, members[:, 0])
        else:
            found.add_sides(name, None, members)
        added = found.groups[before:]
        self._first.setdefault((kind, key), (members, added))
        for group in added:
            if group.dimension < found.dimension:
                self._boundaries.setdefault(name.upper(), []).append(group)

    def _note_if_different(self, name: str, nodes: np.ndarray) -> None:
        """A node set gives way to faces of the same name, which matters if they are elsewhere."""
        found, groups = self.found, self._boundaries[name.upper()]
        theirs = joined([found.blocks[k].corners[rows] for x in groups for k, rows in x.members])
        if len(np.setxor1d(theirs, nodes[np.isin(nodes, found.corners)])):
            self._notes.append(
                f"{found.source}: {name!r} names both a surface and a node set, which differ; it "
                "stands for the surface. To use the node set, rename it"
            )


def _blocks(model: Model, body: Body, merged: np.ndarray) -> tuple[list[Block], np.ndarray]:
    """The cells and then the faces, in few blocks, and the row of the element that each is."""
    rows = [np.flatnonzero(body.is_cell), np.flatnonzero(body.is_face)]
    tables = [
        (body.blocks[k].kind, merged[body.blocks[k].nodes[picked]])
        for chosen in rows
        for k, picked in model.by_block(chosen)
    ]
    alike = groupby(tables, key=lambda entry: (entry[0], entry[1].shape[1]))
    blocks = [Block(shape, np.concatenate([x for _, x in run])) for (shape, _), run in alike]
    return blocks, joined(rows)


def _shown(model: Model, kind: str, present: set[int]) -> dict[Owner, str]:
    """The names in the deck's order, without those of instances that are left out."""
    entries = sorted(model.named[kind].items(), key=lambda entry: entry[1][0].card.order)
    return {
        owner: additions[0].name
        for owner, additions in entries
        # Abaqus/CAE starts the names of its own sets with an underscore.
        if owner[0] in present and (kind == "SURFACE" or not owner[1].startswith("_"))
    }


def _bare_owners(shown: dict[Owner, str]) -> list[Owner]:
    """A name with no instance before it is the assembly's, or else that of its only owner."""
    scopes: dict[str, list[int]] = {}
    for scope, key in shown:
        scopes.setdefault(key, []).append(scope)
    return [
        (TOP if TOP in owners else owners[0], key)
        for key, owners in scopes.items()
        if TOP in owners or len(owners) == 1
    ]
