"""The sharp edges of one side of a contact, as they are before it deforms."""

import numpy as np

from fdsolid._body.contact.side import Side, table
from fdsolid.meshes._pieces import components

# The cosine below which two facets meet at a sharp edge. It is a little over 60°.
_SHARP = 0.49
# Facets are near the same ridge if so many steps across shared nodes lead from one to the other.
_RINGS = 3


def parted_cells(side: Side) -> np.ndarray:
    """As its `cells`, but a node has a number for each of the smooth faces that meet there."""
    nodes, width = side.cells.reshape(-1, 1), len(side.shape.xi)
    at_node = table(nodes, np.ones(nodes.shape), side.own.stop)
    i, j = (at_node @ at_node.T).nonzero()
    smooth = ~_at_an_angle(side, i // width, j // width)
    _, faces = components(len(nodes), i[smooth], j[smooth])
    numbers = np.unique(nodes[:, 0] * len(nodes) + faces, return_inverse=True)[1]
    return numbers.reshape(side.cells.shape)


def back_to_back(side: Side) -> np.ndarray:
    """The pairs of facets on the two sides of a ridge, as `count * i + j`.

    Near the tip of a lip each is just behind the other, but they cannot touch.
    """
    from scipy.sparse.linalg import matrix_power

    nodes = table(side.cells, np.ones(side.cells.shape), side.own.stop)
    i, j = matrix_power(nodes @ nodes.T, _RINGS).nonzero()
    sharp = _at_an_angle(side, i, j)
    i, j = i[sharp].astype(int), j[sharp]
    centres, normals = side.facets.centres, side.facets.normals()
    arms = centres[j] - centres[i]
    behind = (np.sum(arms * normals[i], axis=1) < 0) & (np.sum(arms * normals[j], axis=1) > 0)
    return len(side.cells) * i[behind] + j[behind]


def _at_an_angle(side: Side, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    normals = side.facets.normals()
    return np.einsum("qd,qd->q", normals[i], normals[j]) < _SHARP
