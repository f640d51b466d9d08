"""Simplices in pairs that share a face, whose nodes a loop then reads and writes only once."""

from typing import NamedTuple

import numpy as np

from fdsolid.kernels._simd.expressions import padded


class Pairs(NamedTuple):
    """`rows` has the vertices of `cells` cells, of which the first `paired` are in pairs."""

    rows: np.ndarray
    cells: int
    paired: int


def in_pairs(cells: np.ndarray) -> Pairs:
    """The two rows of a pair differ in their last vertex alone.

    The order follows the numbers of the vertices, which keeps them in the cache.
    """
    cells, corners = np.sort(cells, axis=1), cells.shape[1]
    turns = [[*np.delete(np.arange(corners), k), k] for k in range(corners)]
    # A row for each face of each cell, with the opposite vertex last.
    rows = cells[:, turns].reshape(-1, corners)
    order = np.lexsort(rows.T[:-1]).astype(np.int32)
    same = [np.diff(column[order]) == 0 for column in rows.T[:-1]]
    faces = order[np.flatnonzero(np.logical_and.reduce(same))[:, None] + [0, 1]]
    faces = faces[_matching(faces // corners, len(cells))]
    pairs, alone = rows[faces], np.delete(cells, faces.ravel() // corners, axis=0)
    pairs = pairs[np.argsort(pairs.max(axis=(1, 2)), kind="stable")]
    alone = alone[np.argsort(alone[:, -1], kind="stable")]
    rows = np.concatenate([pairs.reshape(-1, corners), alone])
    return Pairs(padded(rows), len(cells), 2 * len(pairs))


def _matching(edges: np.ndarray, count: int) -> np.ndarray:
    """Flags for edges that share no end. Ends with few edges left choose first."""
    chosen, taken = np.zeros(len(edges), bool), np.zeros(count, bool)
    left, ties = np.arange(len(edges)), np.random.default_rng(0).permutation(len(edges))
    while len(left):
        a, b = edges[left].T
        degrees = np.bincount(a, minlength=count) + np.bincount(b, minlength=count)
        ranks = np.minimum(degrees[a], degrees[b]) * len(edges) + ties[left]
        best = np.full(count, ranks.max())
        for ends in (a, b):
            np.minimum.at(best, ends, ranks)
        won = (best[a] == ranks) & (best[b] == ranks)
        chosen[left[won]] = taken[a[won]] = taken[b[won]] = True
        left = left[~(taken[a] | taken[b])]
    return chosen
