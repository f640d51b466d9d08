"""Finding points by their positions."""

from typing import Any

import numpy as np

from fdsolid._parallel import together


def tree(points: np.ndarray) -> Any:
    """SciPy's KDTree.

    A balanced one splits just above a median of 0, and so recurses for ever once a PyOP2 kernel
    has made the processor flush denormal numbers to zero.
    """
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def looked_up(
    comm: Any, keys: np.ndarray, values: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, float]:
    """For each of this rank's `points`, the row of `values` whose key is nearest.

    Only rank 0 has the keys and values. All ranks also get the largest distance to a key.
    """
    asked, answers = comm.gather(points), None
    with together(comm):
        if comm.rank == 0:
            found = list(map(tree(keys).query, asked))
            worst = max(gaps.max(initial=0.0) for gaps, _ in found)
            answers = [(values[rows], worst) for _, rows in found]
    return comm.scatter(answers)
