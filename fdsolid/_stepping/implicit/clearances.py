"""A node's gap is a mean. Where that hides an overlap, the node is given a clearance to keep."""

import numpy as np

# Over the size of a facet: the overlap that a clearance leaves to a point, and how closely.
_OVERLAP, _GIVE_OR_TAKE = 0.004, 0.003
# Clearances may go back and forth. So after a few changes they only grow, and then they stay.
_FREE_CHANGES, _MOST_CHANGES = 2, 8


class Clearances:
    """The `values` of one step, at nodes whose facets have these `sizes`."""

    def __init__(self, sizes: np.ndarray) -> None:
        self._sizes, self.values, self._changes = sizes, np.zeros(len(sizes)), 0
        self._first_depth = np.inf

    def renew(self, gaps: np.ndarray, least: np.ndarray, pressed: np.ndarray) -> bool:
        """From the nodes' `gaps` beyond their clearances, and the `least` gaps round them.

        False if the clearances stay as they are.
        """
        if self._changes == _MOST_CHANGES:
            return False
        least = least + _OVERLAP * self._sizes
        near = pressed | (least < 0)
        wanted = near * np.maximum(gaps + self.values - least, 0)
        if self._changes >= _FREE_CHANGES:
            wanted = np.maximum(wanted, self.values)
        if np.all(near * np.abs(wanted - self.values) < _GIVE_OR_TAKE * self._sizes):
            return False
        depth = np.max(-least / self._sizes)
        if not self._changes:
            self._first_depth = depth
        if self._changes >= _FREE_CHANGES and depth > self._first_depth:
            # To hold the nodes off only tilts the facet, so that some point goes deeper.
            self.values, self._changes = 0 * self.values, _MOST_CHANGES
        else:
            self.values, self._changes = wanted, self._changes + 1
        return True
