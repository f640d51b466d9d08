"""Which facet of the other side each point may touch in a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdsolid._body.contact.targets import Group, Targets, directions

# So many of the nearest facets are tried at first, and then while there may be a better one.
_COUNTS = 3, 12, 64
# The cosines below which two facets face each other, and one is a wall to the other.
_FACING, _WALL = -0.2, 0.5
# Over the size of a point's facet: how far away it always looks, how far beyond the rim of a
# partner it still rests on that, and how far behind one it may be if that is the nearest of all.
_NEAR, _RIM, _BEHIND = 1.25, 0.03, 0.5


class Place(NamedTuple):
    """At one time: where the points are, the `normals` of their facets, and the other side."""

    x: np.ndarray
    normals: np.ndarray
    targets: Targets

    def only(self, some: np.ndarray) -> "Place":
        return Place(self.x[some], self.normals[some], self.targets)


class Seekers(NamedTuple):
    """The points go from `start` to `end`. Their facets have these `sizes`.

    Each may come nearer to the other side by its `reach`, and may start at its `depth` behind a
    facet. A `rigid` surface is also felt by the points that run into its walls. Where a face
    touches itself, a facet that is any further behind is the wall's own back, and `barred` says
    which points are round a ridge from which facets.
    """

    start: Place
    end: Place
    sizes: np.ndarray
    reach: np.ndarray
    depths: np.ndarray
    rigid: bool
    barred: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


class Pairs(NamedTuple):
    """Points and facets, by their numbers. The `gaps` and the `misses` are at the end."""

    points: np.ndarray
    facets: np.ndarray
    gaps: np.ndarray
    misses: np.ndarray
    facing: np.ndarray

    @property
    def distances(self) -> np.ndarray:
        """A miss counts double, so that a point prefers a facet that it is over."""
        return np.abs(self.gaps) + 2 * self.misses

    def only(self, some: np.ndarray) -> "Pairs":
        return Pairs(*(part[some] for part in self))


class Hints(NamedTuple):
    """A facet for each point to try. Only the points that are `close` to it look for a better."""

    facets: np.ndarray
    close: np.ndarray


def nearest(seekers: Seekers) -> Pairs:
    """As `partners`, however far beyond the rim of its facet each point is."""
    return _best(_candidates(seekers, None), seekers.sizes)


def partners(seekers: Seekers, hints: Hints | None = None) -> Pairs:
    """The best facet for each point that has one, in the order of the points.

    A point keeps to the side of a facet on which it started, so that it cannot pass through a thin
    body.
    """
    pairs, targets = _candidates(seekers, hints), seekers.end.targets
    best = _best(pairs.only(pairs.facing), seekers.sizes)
    if not pairs.facing.all():
        best = _best(_joined([best, _walls(seekers, best, pairs)]), seekers.sizes)
    # A point that is over a ridge lies beyond both of its facets, and so does one under a valley.
    slack = np.abs(best.gaps) + 2 * targets.sags[best.facets]
    return best.only(best.misses < _RIM * seekers.sizes[best.points] + slack)


def _best(pairs: Pairs, sizes: np.ndarray) -> Pairs:
    order = np.lexsort(
        [pairs.facets, np.round(pairs.distances / sizes[pairs.points], 9), pairs.points]
    )
    return pairs.only(order[np.unique(pairs.points[order], return_index=True)[1]])


def _walls(seekers: Seekers, faced: Pairs, pairs: Pairs) -> Pairs:
    """Those of the `pairs` whose point started beside a tool, and not under the facet it `faced`.

    With them the gap has no jump at the rim of a flat punch. The walls of a hollow do not count,
    since a point must not leave the floor for them.
    """
    (x, _, targets), walls = seekers.start, pairs.only(~pairs.facing)
    walls = walls.only(np.isin(walls.points, faced.points))
    floors, x = faced.facets[np.searchsorted(faced.points, walls.points)], x[walls.points]
    beside = targets.heights(walls.facets, x) > np.minimum(targets.heights(floors, x), 0)
    return walls.only(beside & (targets.heights(walls.facets, targets.centres[floors]) < 0))


def _joined(pairs: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*pairs, strict=True)))


def _candidates(seekers: Seekers, hints: Hints | None) -> Pairs:
    """Those near the start of each point's way, and as many near its end as may be the best."""
    start, end, points = seekers.start, seekers.end, np.arange(len(seekers.sizes))
    found = [_tried(seekers, end, points[:0], points[:0])]
    if hints:
        found.append(_tried(seekers, end, points, hints.facets))
        points = points[hints.close]
    if start is not end:
        found += [_near(seekers, start, *x, _COUNTS[0])[0] for x in _searches(start, points)]
    searches, best = _searches(end, points), seekers.reach + _NEAR * seekers.sizes
    for count in _COUNTS:
        results = [_near(seekers, end, *each, count) for each in searches]
        for pairs, _ in results:
            found.append(pairs)
            np.minimum.at(best, pairs.points, np.hypot(pairs.gaps, pairs.misses))
        further = []
        for (group, points), (pairs, looked) in zip(searches, results, strict=True):
            unsure = (looked < best[points]) & ~np.isin(points, pairs.points[pairs.misses == 0])
            if unsure.any() and count < len(group.facets):
                further.append((group, points[unsure]))
        searches = further
    return _joined(found)


def _searches(place: Place, points: np.ndarray) -> list[tuple[Group, np.ndarray]]:
    """Each group of facets, with those of the `points` that do not face the same way as it does."""
    ways = directions(place.normals[points])
    return [(group, points[ways != group.direction]) for group in place.targets.groups]


def _near(
    seekers: Seekers, place: Place, group: Group, points: np.ndarray, count: int
) -> tuple[Pairs, np.ndarray]:
    """Those of the `count` nearest facets that the points may touch, and how far each looked."""
    reach = (seekers.reach + _NEAR * seekers.sizes)[points]
    distances, facets = group.near(place.x[points], count, reach.max(initial=0))
    near = distances < reach[:, None] + group.radius
    i, j = np.broadcast_to(points[:, None], near.shape)[near], facets[near]
    return _tried(seekers, place, i, j), distances[:, -1] - group.radius


def _tried(seekers: Seekers, place: Place, i: np.ndarray, j: np.ndarray) -> Pairs:
    """Those of the points `i` that may touch their facets `j`."""
    cosines = np.einsum("qd,qd->q", place.normals[i], place.targets.normals[j])
    some = cosines < (_WALL if seekers.rigid else _FACING)
    some[some] = _started_in_front(seekers, i[some], j[some])
    i, j, x, targets = i[some], j[some], seekers.end.x[i[some]], seekers.end.targets
    return Pairs(i, j, targets.heights(j, x), targets.misses(j, x), cosines[some] < _FACING)


def _started_in_front(seekers: Seekers, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Or no further behind than an overlap can be."""
    x, _, targets = seekers.start
    depths = -targets.heights(j, x[i]) - targets.sags[j]
    allowed = depths < seekers.depths[i]
    if seekers.barred:
        return allowed & ~seekers.barred(i, j)
    doubtful = np.flatnonzero(~allowed & (depths < _BEHIND * seekers.sizes[i]))
    doubtful = doubtful[targets.misses(j[doubtful], x[i[doubtful]]) < depths[doubtful]]
    if len(doubtful):
        points, places = np.unique(i[doubtful], return_inverse=True)
        allowed[doubtful] = targets.have_behind(x[points])[places]
    return allowed
