"""Between this rank's coefficients of a displacement, and the global numbers of its nodes."""

from typing import Any

import numpy as np

from fdsolid.solvers._links import replacing_rows
from fdsolid.solvers._spaces import Space


class Numbering:
    """This rank has `size` coefficients from the number `first` on, and each node has `d`."""

    def __init__(self, space: Space) -> None:
        self.V, self.comm, self.d, self.size = space.V, space.mesh.comm, space.block, space.size
        self.first = self.comm.exscan(self.size) or 0

    def owns(self, nodes: np.ndarray) -> np.ndarray:
        return (self.d * nodes >= self.first) & (self.d * nodes < self.first + self.size)

    def own(self, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The rows of nodes that this rank owns."""
        return values.reshape(-1, self.d)[nodes - self.first // self.d]

    def everywhere(self, marks: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The rows of any nodes, on all ranks."""
        found, mine = np.zeros((len(nodes), self.d), dtype=bool), self.owns(nodes)
        found[mine] = self.own(marks, nodes[mine])
        return self.comm.allreduce(found, np.logical_or)

    def marking(self, entries: np.ndarray) -> np.ndarray:
        """A mask of this rank's coefficients, from global numbers of entries."""
        return np.isin(self.first + np.arange(self.size), entries)

    def matrix(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Any:
        return replacing_rows(rows, columns, values, self.size, self.d, self.comm)
