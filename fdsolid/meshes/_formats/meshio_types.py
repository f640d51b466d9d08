"""meshio's names for types of cell, such as "tetra10", and those that its tables lack."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from string import digits
from typing import Any

import numpy as np

from fdsolid.meshes._cells import Block


def block_of(cell_type: str, nodes: Any) -> Block:
    return Block(cell_type.rstrip(digits), np.asarray(nodes, int))


@contextmanager
def more_types(table: dict[Any, str], more: Mapping[Any, str]) -> Iterator[None]:
    """For a while, meshio's `table` from a format's codes to types of cell has `more`."""
    from unittest.mock import patch  # Slow to import, like meshio.

    from meshio._common import num_nodes_per_cell
    from meshio._mesh import topological_dimension

    names = {*table.values(), *more.values()}
    counts = {x: int(x.removeprefix(x.rstrip(digits))) for x in names - set(num_nodes_per_cell)}
    dimensions = {x: block_of(x, []).dimension for x in names}
    with (
        patch.dict(table, more),
        patch.dict(num_nodes_per_cell, counts),
        patch.dict(topological_dimension, dimensions),
    ):
        yield
