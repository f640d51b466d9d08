"""Which facet of the other side each point may touch in a step."""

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
# Over its depth, how far beyond the rim a point that is behind a facet may be. Any further off, it
# has more likely risen beside the other body.
_VALLEY = 0.2


class Place(NamedTuple):
    """At one time: where the points are, the `normals` of their facets, and the other side."""

    x: np.ndarray
    normals: np.ndarray
    targets: Targets


class Seekers(NamedTuple):
    """The points go from `start` to `end`. Their facets have these `sizes`.

    Each may come nearer to the other side by its `reach`, and may start at its `depth` behind a
    facet. Where a face touches `itself`, a facet that is any further behind is the wall's own back.
    A `rigid` surface is also felt by the points that run into its walls.
    """

    start: Place
    end: Place
    sizes: np.ndarray
    reach: np.ndarray
    depths: np.ndarray
    itself: bool
    rigid: bool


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


def partners(seekers: Seekers) -> Pairs:
    """The best facet for each point that has one, in the order of the points.

    A point keeps to the side of a facet on which it started, so that it cannot pass through a thin
    body.
    """
    pairs, targets = _candidates(seekers), seekers.end.targets
    best = _best(pairs.only(pairs.facing), seekers.sizes)
    if not pairs.facing.all():
        best = _best(_joined([best, _walls(seekers, best, pairs)]), seekers.sizes)
    # A point that is over a ridge lies beyond both of its facets, and so does one under a valley.
    slack = np.maximum(best.gaps, -_VALLEY * best.gaps) + 2 * targets.sags[best.facets]
    return best.only(best.misses < _RIM * seekers.sizes[best.points] + slack)


def _best(pairs: Pairs, sizes: np.ndarray) -> Pairs:
    order = np.lexsort(
        [pairs.facets, np.round(pairs.distances / sizes[pairs.points], 9), pairs.points]
    )
    return pairs.only(order[np.unique(pairs.points[order], return_index=True)[1]])


def _walls(seekers: Seekers, faced: Pairs, pairs: Pairs) -> Pairs:
    """Those of the `pairs` whose point started beside a tool, and not under the part it `faced`.

    With them the gap has no jump at the rim of a flat punch.
    """
    (x, _, targets), walls = seekers.start, pairs.only(~pairs.facing)
    least = np.full(len(x), np.inf)
    least[faced.points] = np.minimum(targets.heights(faced.facets, x[faced.points]), 0)
    return walls.only(targets.heights(walls.facets, x[walls.points]) > least[walls.points])


def _joined(pairs: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*pairs, strict=True)))


def _candidates(seekers: Seekers) -> Pairs:
    """Those near the start of each point's way, and as many near its end as may be the best."""
    start, end, none = seekers.start, seekers.end, np.zeros(0, int)
    found = [Pairs(none, none, np.zeros(0), np.zeros(0), np.zeros(0, bool))]
    if start is not end:
        found += [_near(seekers, start, *each, _COUNTS[0])[0] for each in _searches(start)]
    searches, best = _searches(end), seekers.reach + _NEAR * seekers.sizes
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


def _searches(place: Place) -> list[tuple[Group, np.ndarray]]:
    """Each group of facets, with the points that do not face the same way as it does."""
    ways = directions(place.normals)
    return [(group, np.flatnonzero(ways != group.direction)) for group in place.targets.groups]


def _near(
    seekers: Seekers, place: Place, group: Group, points: np.ndarray, count: int
) -> tuple[Pairs, np.ndarray]:
    """Those of the `count` nearest facets that the points may touch, and how far each looked."""
    reach = (seekers.reach + _NEAR * seekers.sizes)[points]
    distances, facets = group.near(place.x[points], count, reach.max(initial=0))
    near = distances < reach[:, None] + group.radius
    i, j = np.broadcast_to(points[:, None], near.shape)[near], facets[near]
    cosines = np.einsum("qd,qd->q", place.normals[i], place.targets.normals[j])
    some = cosines < (_WALL if seekers.rigid else _FACING)
    some[some] = _started_in_front(seekers, i[some], j[some])
    i, j, x, targets = i[some], j[some], seekers.end.x[i[some]], seekers.end.targets
    pairs = Pairs(i, j, targets.heights(j, x), targets.misses(j, x), cosines[some] < _FACING)
    return pairs, distances[:, -1] - group.radius


def _started_in_front(seekers: Seekers, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Or no further behind than an overlap can be."""
    x, _, targets = seekers.start
    depths = -targets.heights(j, x[i]) - targets.sags[j]
    allowed = depths < seekers.depths[i]
    doubtful = np.flatnonzero(~allowed & (depths < _BEHIND * seekers.sizes[i]))
    doubtful = doubtful[targets.misses(j[doubtful], x[i[doubtful]]) < depths[doubtful]]
    if len(doubtful) and not seekers.itself:
        points, places = np.unique(i[doubtful], return_inverse=True)
        allowed[doubtful] = targets.have_behind(x[points])[places]
    return allowed
