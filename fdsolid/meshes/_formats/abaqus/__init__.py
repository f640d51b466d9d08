"""Abaqus and CalculiX decks, read by Abaqus's rules of syntax.

meshio is of no use here: it knows nothing of parts, local systems, generation or surfaces, and
passes over what it does not know.

The text becomes cards (`files`), which are sorted into instances (`assembly`) and give numbered
nodes and elements (`definitions`). The deformable ones make the `body`, which gets its `ties` and
its `names`.
"""

import warnings
from pathlib import Path

from fdsolid.meshes._cells import Cells
from fdsolid.meshes._formats.abaqus.assembly import scopes_of
from fdsolid.meshes._formats.abaqus.body import body_of
from fdsolid.meshes._formats.abaqus.definitions import model_of
from fdsolid.meshes._formats.abaqus.files import read_cards
from fdsolid.meshes._formats.abaqus.keywords import account_for
from fdsolid.meshes._formats.abaqus.names import named_cells
from fdsolid.meshes._formats.abaqus.parameters import substituted
from fdsolid.meshes._formats.abaqus.sets import Sets
from fdsolid.meshes._formats.abaqus.surfaces import Surfaces
from fdsolid.meshes._formats.abaqus.ties import ties_of


def read(path: Path) -> Cells:
    """The deformable cells of a deck, with its names. A warning tells of all that is left out."""
    notes: list[str] = []
    cards = substituted(read_cards(path))
    scopes = scopes_of(cards, notes)
    account_for(cards, notes)
    model = model_of(path, scopes, notes)
    sets = Sets(model)
    body = body_of(model, sets)
    surfaces = Surfaces(model, sets, body)
    merged, ties = ties_of(model, body, surfaces)
    found = named_cells(model, body, sets, surfaces, merged)
    found.ties = ties
    found.notes += [
        f"{place} ties {a!r} to {b!r}, whose meshes do not match" for a, b, place in ties
    ]
    for note in dict.fromkeys(notes):  # Each instance of a part repeats the part's notes.
        warnings.warn(note, stacklevel=1)
    return found
