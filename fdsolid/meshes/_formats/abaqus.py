"""Abaqus and CalculiX decks. meshio reads the nodes and elements, but not all the sets."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError
from fdsolid.meshes._cells import Cells
from fdsolid.meshes._formats import reading

_DEEPEST_INCLUDE = 10
# For each count of nodes, a type of element that meshio knows.
_SOLIDS = {4: "C3D4", 6: "C3D6", 8: "C3D8", 10: "C3D10", 15: "C3D15", 20: "C3D20"}
_PLANES = {3: "CPS3", 4: "CPS4", 6: "CPE6", 8: "S8R", 9: "S9R5"}


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    lines: list[str]

    @property
    def words(self) -> list[str]:
        return [word for line in self.lines for word in _split(line)]


def read(path: Path) -> Cells:
    import meshio

    cards = list(_cards(path))
    counts = [sum(card.keyword == key for card in cards) for key in ("INSTANCE", "END INSTANCE")]
    if counts[0] > 1 or sum(card.keyword == "PART" for card in cards) > 1:
        raise InputError(f"{path} has several parts or instances; merge them into one")
    if counts[0] > counts[1] or _unclosed(cards):
        raise InputError(f"{path} is cut short: a part or an assembly does not end")
    with reading(path, "an Abaqus deck"):
        nodes = [_split(line) for card in cards if card.keyword == "NODE" for line in card.lines]
        blocks = [(c, t) for c in cards if c.keyword == "ELEMENT" and (t := _type(c, path))]
        if not nodes or not blocks:
            raise InputError(f"{path} has no *Node and *Element cards of a solid or a plane body")
        tables = [_elements(card, count, path) for card, (_, count) in blocks]
        node_numbers = np.array([row[0] for row in nodes], dtype=int)
        if len(
            lost := np.setdiff1d(np.concatenate([t[:, 1:] for t in tables], None), node_numbers)
        ):
            raise InputError(f"{path} has an element that uses the node {lost[0]}, which it lacks")
        deck = [
            "*NODE",
            *(",".join([*row, "0", "0"][:4]).upper().replace("D", "E") for row in nodes),
        ]
        for (_, (name, _)), table in zip(blocks, tables, strict=True):
            deck += [f"*ELEMENT, TYPE={name}", *(",".join(map(str, row)) for row in table.tolist())]
        found = Cells.from_meshio(meshio.abaqus.read(io.StringIO("\n".join(deck))), str(path))
        for card in (card for card in cards if card.keyword == "INSTANCE"):
            found.points = _placed(found.points, [list(map(float, _split(x))) for x in card.lines])
        _add_sets(found, cards, node_numbers, [table[:, 0] for table in tables])
    return found


def _cards(path: Path, depth: int = 0) -> Iterator[_Card]:
    card = _Card("", {}, [])
    for line in _lines(path, depth):
        if line.startswith("*"):
            yield card
            card = _keyword(line)
        else:
            card.lines.append(line)
    yield card


def _lines(path: Path, depth: int) -> Iterator[str]:
    if depth > _DEEPEST_INCLUDE:
        raise InputError(f"{path} includes files more than {_DEEPEST_INCLUDE} deep")
    for line in map(str.strip, decode(read_bytes(path, "mesh file")).split("\n")):
        if line.startswith("*") and not line.startswith("**"):
            card = _keyword(line)
            if card.keyword != "INCLUDE":
                yield line
            if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                yield from _lines(path.parent / card.options["INPUT"].replace("\\", "/"), depth + 1)
        elif line and not line.startswith("**"):
            yield line


def _keyword(line: str) -> _Card:
    keyword, *options = _split(line[1:]) or [""]
    pairs = (option.partition("=") for option in options)
    table = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return _Card(" ".join(keyword.upper().split()), table, [])


def _split(line: str) -> list[str]:
    words = re.findall(r'(?:"[^"]*"|[^,])+', line) if '"' in line else line.split(",")
    return [word.strip() for word in words if word.strip()]


def _unclosed(cards: list[_Card]) -> bool:
    keywords = {card.keyword for card in cards}
    return any(key in keywords and f"END {key}" not in keywords for key in ("PART", "ASSEMBLY"))


def _type(card: _Card, path: Path) -> tuple[str, int] | None:
    """meshio's type and the count of nodes. Springs, masses and beams are passed over."""
    name = card.options.get("TYPE", "").upper()
    if name.startswith(("CAX", "CGAX")):
        raise InputError(f"{path} has axisymmetric elements, but two dimensions are plane strain")
    if line := re.match(r"T[23]D([23])", name):
        return f"T3D{line[1]}", int(line[1])
    found = re.match(r"(D?C3D)(\d+)|(?:CPEG?|CPS|DC2D|S|M3D|R3D|SFM3D)(\d)", name)
    if not found:
        return None
    count, types = (int(found[2]), _SOLIDS) if found[1] else (int(found[3]), _PLANES)
    if count not in types:
        raise InputError(f"{path} has {name} elements; use tetrahedra or hexahedra")
    return types[count], count


def _elements(card: _Card, count: int, path: Path) -> np.ndarray:
    if len(words := card.words) % (count + 1):
        raise InputError(f"{path} is cut short, or a {card.options['TYPE']} element lacks a node")
    return np.array(words, dtype=int).reshape(-1, count + 1)


def _placed(points: np.ndarray, rows: list[list[float]]) -> np.ndarray:
    """An instance is moved, and then turned about the axis through two points."""
    from scipy.spatial.transform import Rotation

    for row in rows:
        if len(row) < 7:
            points = points + [*row, 0, 0][:3]
            continue
        origin, axis = np.array(row[:3]), np.subtract(row[3:6], row[:3])
        turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
        points = origin + turn.apply(points - origin)
    return points


class _Sets:
    """Numbers of nodes or of elements, by names in which letter case does not count."""

    def __init__(self, cards: list[_Card], own: str, key: str, largest: int) -> None:
        self.sets: dict[str, tuple[str, np.ndarray]] = {}
        for card in (card for card in cards if card.keyword in (own, key) and key in card.options):
            if card.keyword == "NODE":
                numbers = [int(_split(line)[0]) for line in card.lines]
            elif card.keyword == "ELEMENT":
                kind = _type(card, Path())
                numbers = list(map(int, card.words[:: kind[1] + 1])) if kind else []
            elif "GENERATE" in card.options:
                spans = ([*map(int, _split(line)), 1] for line in card.lines)
                numbers = [
                    n for a, b, step, *_ in spans for n in range(a, min(b, largest) + 1, step)
                ]
            else:
                numbers = [n for word in card.words for n in self.members(word)]
            name = card.options[key]
            name, before = self.sets.get(name.upper(), (name, np.empty(0, int)))
            self.sets[name.upper()] = name, np.union1d(before, np.array(numbers, int))

    def members(self, word: str) -> list[int]:
        """A name or a number, which may have that of the instance before it."""
        word = word.strip('"').upper()
        for name in (word, word.partition(".")[2].strip('"')):
            if name.isdecimal() or name in self.sets:
                return [int(name)] if name.isdecimal() else self.sets[name][1].tolist()
        raise ValueError(f"it uses the set {word}, but does not define it")


def _add_sets(
    found: Cells, cards: list[_Card], nodes: np.ndarray, blocks: list[np.ndarray]
) -> None:
    node_sets = _Sets(cards, "NODE", "NSET", nodes.max())
    element_sets = _Sets(cards, "ELEMENT", "ELSET", max(b.max(initial=0) for b in blocks))
    solid = np.concatenate([blocks[k] for k in found.solid])
    for card in (card for card in cards if card.keyword == "SURFACE"):
        rows, name = list(map(_split, card.lines)), card.options.get("NAME")
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            chosen = [n for row in rows for n in node_sets.members(row[0])]
            found.add_nodes(name, None, np.flatnonzero(np.isin(nodes, chosen)))
        elif kind == "ELEMENT":
            sides = [
                found.corners[np.isin(solid, chosen)][:, side]
                for k, side in enumerate(found.shape.sides, start=1)
                for chosen in [
                    [n for r in rows if _names_side(r, k) for n in element_sets.members(r[0])]
                ]
            ]
            found.add_sides(name, None, np.concatenate(sides))
    for name, members in element_sets.sets.values():
        if not name.startswith("_"):  # Abaqus/CAE's own.
            found.add_cells(name, None, [np.flatnonzero(np.isin(b, members)) for b in blocks])
    # A surface is more exact than a node set of the same name.
    taken = {(g.name or "").upper() for g in found.groups if g.dimension < found.dimension}
    for key, (name, members) in node_sets.sets.items():
        if key not in taken and not name.startswith("_"):
            found.add_nodes(name, None, np.flatnonzero(np.isin(nodes, members)))


def _names_side(row: list[str], side: int) -> bool:
    """With no side given, it is those that are on the outside."""
    return len(row) < 2 or row[1].upper() == f"S{side}"
