"""The search of one contact: from the positions of its nodes to the partners of its points."""

from typing import Any

import numpy as np

from fdsolid._body.contact import search
from fdsolid._body.contact.side import Points, Side
from fdsolid._body.contact.targets import Targets
from fdsolid._body.contact.touch import Partners

# A facet that starts with an overlap may be so many times as deep, while that is taken up.
_LEEWAY = 1.5


class Pairing:
    """Between a `side` and the `other` one, or a rigid surface."""

    def __init__(self, side: Side, other: Side | Targets) -> None:
        self._side, self._other = side, other
        self._overlaps = np.zeros(len(side.cells))

    def partners(self, points: Points, start: np.ndarray, x: np.ndarray, reach: float) -> Partners:
        """The nodes go from `start` to `x`, and may come nearer by `reach`."""
        seekers = self._seekers(points, start, x, reach + self._overlaps, self._overlaps)
        i, j, *_ = search.partners(seekers)
        return Partners(points.only(i), j, seekers.end.targets.coordinates(j, seekers.end.x[i]))

    def allow_first_overlaps(self, x: np.ndarray, mesh: Any) -> None:
        """Find the facets that start deep in the other body, as in a tight fit. Collective.

        A point can also be behind a facet because it is on the far side of that body.
        """
        points, depths = self._side.gauss_points, self._side.facets.depths
        anywhere = np.full(len(depths), np.ptp(x, axis=0).sum())
        seekers = self._seekers(points, x, x, anywhere, anywhere)
        pairs = search.partners(seekers)
        pairs = pairs.only(pairs.gaps < -depths[points.facets[pairs.points]] / 2)
        if not len(pairs.points):
            return
        facets, (places, normals, targets) = points.facets[pairs.points], seekers.start
        places, normals = places[pairs.points], normals[pairs.points]
        if isinstance(self._other, Side) and np.array_equal(x[self._side.own], self._side.X):
            inside = _in_body(mesh, places + depths[facets, None] / 4 * normals)
        else:  # The mesh does not know where the surface is, or where a displaced body is.
            inside = targets.have_behind(places) & (not seekers.itself)
        np.maximum.at(self._overlaps, facets, -_LEEWAY * pairs.gaps * inside)

    def _seekers(
        self, points: Points, start: np.ndarray, x: np.ndarray, reach: np.ndarray, more: np.ndarray
    ) -> search.Seekers:
        """Each facet has a `reach`, and may be deeper than the middle of its cell by `more`."""
        side, other, i = self._side, self._other, points.facets
        basis = side.table(i, side.shape.values(points.xi), len(x))

        def place(nodes: np.ndarray) -> search.Place:
            targets = Targets(other.at(nodes)) if isinstance(other, Side) else other
            return search.Place(basis @ nodes, side.at(nodes).normals()[i], targets)

        first, depths = place(start), side.facets.depths + more
        last = first if np.array_equal(start, x) else place(x)
        kinds = other is side, isinstance(other, Targets)
        return search.Seekers(first, last, side.sizes[i], reach[i], depths[i], *kinds)


def _in_body(mesh: Any, places: np.ndarray) -> np.ndarray:
    """Which are in a cell of the undeformed mesh. Collective."""
    cells, _, distances = mesh.locate_cells_ref_coords_and_dists(places)
    return mesh.comm.allreduce(((cells >= 0) & (distances < 1e-9)).astype(int)) > 0
