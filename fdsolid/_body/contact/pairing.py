"""The search of one contact: from the positions of its nodes to the partners of its points."""

from functools import partial
from typing import Any

import numpy as np

from fdsolid._body.contact import edges, search
from fdsolid._body.contact.side import Points, Side
from fdsolid._body.contact.targets import Targets
from fdsolid._body.contact.touch import Partners

# A facet that starts with an overlap may be so many times as deep, while that is taken up.
_LEEWAY = 1.5
# Further than so many of its sizes from the rest, a facet keeps to the partner of its centre.
_FAR = 1.5


class Pairing:
    """Between a `side` and the `other` one, or a rigid surface."""

    def __init__(self, side: Side, other: Side | Targets) -> None:
        self._side, self._other = side, other
        self._overlaps = np.zeros(len(side.cells))
        self._backs = edges.back_to_back(side) if other is side else np.zeros(0, int)

    def partners(self, points: Points, start: np.ndarray, x: np.ndarray, reach: float) -> Partners:
        """The nodes go from `start` to `x`, and may come nearer by `reach`."""
        points, pairs, end = self._search(points, start, x, reach + self._overlaps, self._overlaps)
        return Partners(points, pairs.facets, end.targets.coordinates(pairs.facets, end.x))

    def allow_first_overlaps(self, x: np.ndarray, mesh: Any) -> None:
        """Find the facets that start deep in the other body, as in a tight fit. Collective.

        A point can also be behind a facet because it is on the far side of that body.
        """
        side, depths = self._side, self._side.facets.depths
        anywhere = np.full(len(depths), np.ptp(x, axis=0).sum())
        points, pairs, place = self._search(side.gauss_points, x, x, anywhere, anywhere)
        if not (deep := pairs.gaps < -depths[points.facets] / 2).any():
            return
        facets, (places, normals, targets) = points.facets[deep], place.only(deep)
        if isinstance(self._other, Side) and np.array_equal(x[side.own], side.X):
            inside = _in_body(mesh, places + depths[facets, None] / 4 * normals)
        else:  # The mesh does not know where a rigid surface is, or a body that is displaced.
            inside = targets.have_behind(places) & (self._other is not side)
        np.maximum.at(self._overlaps, facets, -_LEEWAY * pairs.gaps[deep] * inside)

    def _search(
        self, points: Points, start: np.ndarray, x: np.ndarray, reach: np.ndarray, more: np.ndarray
    ) -> tuple[Points, search.Pairs, search.Place]:
        """Those of the `points` that find a partner, their pairs, and where they end.

        Each facet has a `reach`, and may be deeper than the middle of its cell by `more`.
        """
        side, other, hints = self._side, self._other, None
        times = [start] if np.array_equal(start, x) else [start, x]
        targets = [Targets(other.at(y)) if isinstance(other, Side) else other for y in times]
        normals, depths = [side.at(y).normals() for y in times], side.facets.depths + more

        def seekers(points: Points, reach: np.ndarray) -> search.Seekers:
            i = points.facets
            basis = side.table(i, side.shape.values(points.xi), len(x))
            both = zip(times, normals, targets, strict=True)
            places = [search.Place(basis @ y, n[i], facets) for y, n, facets in both]
            kinds = isinstance(other, Targets), partial(self._barred, i) if other is side else None
            return search.Seekers(places[0], places[-1], side.sizes[i], reach[i], depths[i], *kinds)

        if other is side:  # Most of a skin is far from the rest, as its centres show more quickly.
            near = search.nearest(seekers(side.centres, reach + side.sizes / 2))
            points = points.only(np.isin(points.facets, near.points))
            near = near.only(np.searchsorted(near.points, points.facets))
            close = near.gaps + near.misses < _FAR * side.sizes[points.facets]
            hints = search.Hints(near.facets, close)
        pairs = search.partners(chosen := seekers(points, reach), hints)
        return points.only(pairs.points), pairs, chosen.end.only(pairs.points)

    def _barred(self, own: np.ndarray, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """`own` has the facet of each point."""
        return np.isin(len(self._side.cells) * own[points] + facets, self._backs)


def _in_body(mesh: Any, places: np.ndarray) -> np.ndarray:
    """Which are in a cell of the undeformed mesh. Collective."""
    cells, _, distances = mesh.locate_cells_ref_coords_and_dists(places)
    return mesh.comm.allreduce(((cells >= 0) & (distances < 1e-9)).astype(int)) > 0
