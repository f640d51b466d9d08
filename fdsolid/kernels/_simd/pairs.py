"""The order in which a loop takes linear simplices, and where it keeps their vertices meanwhile.

Two simplices that share a face go together, which saves reading and writing its vertices twice.
A vertex has a record from the first chunk of pairs that touches it to the last. Records are then
reused, so that they stay in the cache however large the mesh is.
"""

from typing import NamedTuple

import numpy as np

# A batch is this many vectors of pairs. A chunk is a whole number of batches at any width.
BATCH = 2
_PAIRS_PER_CHUNK = 128
# This many rounds of matching leave about one cell in a hundred single.
_ROUNDS = 150


class Schedule(NamedTuple):
    """The tables of `emit_pairs`, which need `capacity` records.

    `arrivals` and `departures` have a vertex and its record in each row. `records` has those of
    the vertices of each pair. `flags` has two rows of bits for each vector of pairs, which are set
    where the first and the second cell count. `ends` has a row for each chunk: where it ends in
    the arrivals, the vectors of pairs and the departures.
    """

    ends: np.ndarray
    arrivals: np.ndarray
    departures: np.ndarray
    flags: np.ndarray
    records: np.ndarray
    capacity: int


def schedule(cells: np.ndarray, width: int) -> Schedule:
    pairs = in_pairs(cells)
    counts = np.column_stack([np.ones(len(pairs), bool), pairs[:, -1] != pairs[:, -2]])
    spare = (0, -len(pairs) % (BATCH * width)), (0, 0)
    pairs, counts = np.pad(pairs, spare, "edge"), np.pad(counts, spare)
    flags = 2 ** np.arange(width) @ counts.reshape(-1, width, 2)

    chunk = np.arange(len(pairs)) // _PAIRS_PER_CHUNK
    first, last = np.full(pairs.max() + 1, len(pairs)), np.full(pairs.max() + 1, -1)
    for column in pairs.T:
        np.minimum.at(first, column, chunk)
        np.maximum.at(last, column, chunk)
    used = np.flatnonzero(last >= 0)
    arrive, depart = (used[np.argsort(x[used], kind="stable")] for x in (first, last))
    arrived, _, departed = ends = [
        np.searchsorted(x, np.arange(chunk[-1] + 1), "right")
        for x in (first[arrive], chunk[::width], last[depart])
    ]
    capacity = int(np.max(arrived - np.append(0, departed[:-1])))
    records = _inherited(arrive, depart, capacity)

    def table(*columns: np.ndarray) -> np.ndarray:
        return np.column_stack(columns).astype(np.int32, "C")

    arrivals, departures = (table(x, records[x]) for x in (arrive, depart))
    return Schedule(table(*ends), arrivals, departures, table(flags), records[pairs], capacity)


def _inherited(arrive: np.ndarray, depart: np.ndarray, capacity: int) -> np.ndarray:
    """Once all records are taken, each vertex that arrives has that of the next to depart."""
    owner = np.arange(arrive.max() + 1)
    owner[arrive[capacity:]] = depart[: len(depart) - capacity]
    while not np.array_equal(earlier := owner[owner], owner):
        owner = earlier
    records = np.zeros(len(owner), np.int32)
    records[arrive[:capacity]] = np.arange(capacity)
    return records[owner]


def in_pairs(cells: np.ndarray) -> np.ndarray:
    """Rows of the vertices of a face, and then the vertex on either side of it.

    A cell without a partner has its last vertex twice. The order follows the vertex numbers.
    """
    cells, corners = np.sort(cells, axis=1), cells.shape[1]
    turns = [[*np.delete(np.arange(corners), k), k] for k in range(corners)]
    # A row for each face of each cell, with the opposite vertex last.
    rows = cells[:, turns].reshape(-1, corners)
    order = np.lexsort(rows.T[:-1]).astype(np.int32)
    same = [np.diff(column[order]) == 0 for column in rows.T[:-1]]
    faces = order[np.flatnonzero(np.logical_and.reduce(same))[:, None] + [0, 1]]
    numbers = np.arange(len(cells), dtype=np.int32)
    across = np.repeat(numbers[:, None], corners, axis=1)
    across.flat[faces] = faces[:, ::-1] // corners
    partners = _matching(across)
    first = numbers[partners >= numbers]
    second = partners[first]
    own, other = (
        rows[a * corners + np.argmax(across[a] == b[:, None], axis=1)]
        for a, b in ((first, second), (second, first))
    )
    pairs = np.column_stack([own, other[:, -1]])
    return pairs[np.argsort(pairs.max(axis=1), kind="stable")]


def _matching(neighbours: np.ndarray) -> np.ndarray:
    """The partner of each cell, or the cell itself, which also stands for a missing neighbour.

    In each round half of the single cells ask a neighbour, a single one if they can. One that has
    a partner leaves it. So the gaps wander, and close when they meet.
    """
    random, partners = np.random.default_rng(0), np.arange(len(neighbours))
    single, winners = partners.copy(), partners.copy()
    for _ in range(_ROUNDS):
        asking = random.random(len(single)) < 0.5
        cells, waiting = single[asking], single[~asking]
        options = neighbours[cells]
        free = (partners[options] == options) & (options != cells[:, None])
        asked = options[np.arange(len(cells)), np.argmax(free + random.random(free.shape), axis=1)]
        left = partners[asked]
        claims = np.minimum(asked, left)
        winners[claims] = cells
        winners[cells] = -1
        won = winners[claims] == cells
        asked, left = asked[won], left[won]
        partners[left] = left
        partners[asked], partners[cells[won]] = cells[won], asked
        single = np.concatenate([waiting, cells[~won], left[left != asked]])
        single = single[partners[single] == single]
    return partners
