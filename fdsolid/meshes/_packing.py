"""Equal spheres at random in a periodic unit cube, after Lubachevsky and Stillinger (1990)."""

import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np

from fdsolid._parameters import Count, NonNegative, Range, checked
from fdsolid.errors import InputError

SphereCount = Annotated[int, Range("from 1 to 2000", 1, 2000, True, True)]
VolumeFraction = Annotated[float, Range("between 0 and 0.6", 0, 0.6)]
# Spheres that grow this fast, against speeds of about 1, jam near a fraction of 0.62.
_GROWTH, _DENSEST = 0.03, 0.6
_IMAGES = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


class Packing(NamedTuple):
    centres: np.ndarray
    radius: float


def pack_spheres(count: int, fraction: float, seed: int = 0, gap: float = 0.1) -> Packing:
    """The `centres` and the `radius` of equal spheres, placed at random in a periodic unit cube.

    Points fly, collide and grow until they have their size. The cube is then placed so that no
    sphere nearly touches a face or an edge, which would call for very small cells.

    Args:
        count: The number of spheres, at most 2,000.
        fraction: Their share of the volume.
        seed: The same seed gives the same packing.
        gap: The least distance between the surfaces of two spheres, in diameters.
    """
    count, fraction = (
        checked("count", count, SphereCount),
        checked("fraction", fraction, VolumeFraction),
    )
    radius = sphere_radius(count, fraction)
    reach = 2 * radius * (1 + checked("gap", gap, NonNegative))
    if fraction * (1 + gap) ** 3 > _DENSEST or reach > 1:
        raise _crowded(fraction, gap)
    random = np.random.default_rng(checked("seed", seed, Count))
    gas = _Gas(random.random((count, 3)), random.normal(size=(count, 3)))
    if not gas.grow(reach):
        raise _crowded(fraction, gap)
    return Packing(_clear_of_the_sides(gas.x % 1, radius), radius)


def sphere_radius(count: int, fraction: float) -> float:
    return (3 * fraction / (4 * math.pi * count)) ** (1 / 3)


def images(centres: np.ndarray, radius: float) -> np.ndarray:
    """The centres of all the spheres, periodic images included, that reach into the cube."""
    every = (centres[:, None] % 1 + _IMAGES).reshape(-1, 3)
    return every[np.linalg.norm(every - every.clip(0, 1), axis=1) < radius]


def _crowded(fraction: float, gap: float) -> InputError:
    return InputError(f"the spheres do not fit at fraction = {fraction:g} with gap = {gap:g}")


class _Gas:
    """The diameter is `_GROWTH` times the time. Each sphere knows its next collision."""

    def __init__(self, x: np.ndarray, v: np.ndarray) -> None:
        self.x, self.v, self.time = x, v, 0.0
        self.when, self.partner = np.zeros(len(x)), np.zeros(len(x), int)

    def grow(self, diameter: float) -> bool:
        end, horizon, collisions = diameter / _GROWTH, 0.0, 0
        # Where the spheres are small, only the nearest image can be met before the horizon.
        self._images = _IMAGES if diameter > 0.25 else np.zeros((1, 3))
        while self.time < end:
            if self.time >= horizon:
                self.v /= np.sqrt(np.mean(self.v**2))
                horizon = min(end, self.time + 0.02)
                for i in range(len(self.x)):
                    self._predict(i)
            i = int(np.argmin(self.when))
            arrival = min(self.when[i], horizon)
            self.x += (arrival - self.time) * self.v
            self.time = arrival
            if arrival < horizon:
                self._collide(i, self.partner[i])
                if (collisions := collisions + 1) > 5000 * len(self.x):
                    return False
        return True

    def _offsets(self, i: int) -> np.ndarray:
        offsets = self.x - self.x[i]
        return (offsets - np.rint(offsets))[:, None] + self._images

    def _predict(self, i: int) -> None:
        r, w, diameter = self._offsets(i), self.v - self.v[i], _GROWTH * self.time
        a = np.sum(w * w, axis=1)[:, None] - _GROWTH**2
        b = np.einsum("nkd,nd->nk", r, w) - _GROWTH * diameter
        c = np.maximum(np.sum(r * r, axis=2) - diameter**2, 0)
        with np.errstate(all="ignore"):
            closing = np.sqrt(b * b - a * c) - b
            waits = np.where(closing > 0, c / closing, np.inf).min(axis=1)
        waits[i] = np.inf
        times = self.time + waits
        sooner = times < self.when
        self.when[sooner], self.partner[sooner] = times[sooner], i
        self.when[i], self.partner[i] = times.min(), times.argmin()

    def _collide(self, i: int, j: int) -> None:
        r, w = self._offsets(i)[j], self.v[j] - self.v[i]
        lengths = np.linalg.norm(r, axis=1)
        normal = r[lengths.argmin()] / lengths.min()
        # Elastic as seen from the surfaces, which grow towards each other.
        impulse = (_GROWTH - w @ normal) * normal
        self.v[i] -= impulse
        self.v[j] += impulse
        for k in sorted(
            {i, j, *np.flatnonzero((self.partner == i) | (self.partner == j)).tolist()}
        ):
            self._predict(k)


def _clear_of_the_sides(centres: np.ndarray, radius: float) -> np.ndarray:
    def widest_gaps(x: np.ndarray) -> np.ndarray:
        tangents = np.sort(np.r_[x - radius, x + radius] % 1)
        widths = np.diff(tangents, append=tangents[0] + 1)
        return (tangents + widths / 2)[np.argsort(-widths)[:8]]

    def clearance(corner: tuple[float, ...]) -> float:
        squares = ((centres - corner + 0.5) % 1 - 0.5) ** 2
        whole = squares.sum(axis=1, keepdims=True)
        return np.abs(np.sqrt(np.abs(np.hstack([squares, whole - squares, whole]))) - radius).min()

    return (centres - max(itertools.product(*map(widest_gaps, centres.T)), key=clearance)) % 1
