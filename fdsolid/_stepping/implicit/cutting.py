"""A step in pieces of a half, a quarter and so on, which always add up to the whole."""

from dataclasses import dataclass
from fractions import Fraction

from fdsolid._stepping.implicit.buckling import BranchEnds, Unstable, Wrinkled
from fdsolid._stepping.implicit.level import Level
from fdsolid.solvers._newton import Diverged

_MOST_HALVINGS = 10
# The smaller an imperfection is, the more sharply the stable branch turns.
_MOST_HALVINGS_NEAR_BUCKLING, _MOST_UNSTABLE_PIECES = 14, 60
# These only find the load.
_MOST_HALVINGS_IF_WRINKLED = 6
# A cut step doubles again after this many in a row have converged.
_PATIENCE = 2


@dataclass
class Cutting:
    """How often a step is halved at present, and how many pieces in a row have converged."""

    halvings: int = 0
    streak: int = 0

    @property
    def finest(self) -> bool:
        return self.halvings >= _MOST_HALVINGS


class Progress:
    """One step, in at least `fewest` pieces. `unstable` counts those that were not stable."""

    def __init__(self, cutting: Cutting, fewest: int) -> None:
        self._cutting, self._fewest = cutting, fewest
        self.done, self.unstable = Fraction(0), 0
        self._end: BranchEnds | None = None

    @property
    def size(self) -> Fraction:
        return Fraction(1, max(self._fewest, 2**self._cutting.halvings, self.done.denominator))

    def accept(self) -> None:
        cutting = self._cutting
        self.done, cutting.streak = self.done + self.size, cutting.streak + 1
        if cutting.halvings and cutting.streak >= _PATIENCE:
            cutting.halvings, cutting.streak = cutting.halvings - 1, 0
        if self.done == 1 and self._end and self._wrinkled:
            raise self._end

    def halve(self, error: Diverged, level: Level) -> bool:
        """After a piece from `level` has failed. False if none smaller is to be tried."""
        cutting = self._cutting
        cutting.halvings, cutting.streak = self.size.denominator.bit_length(), 0
        if isinstance(error, Unstable):
            self.unstable += 1
            cause = self._end.cause if self._end and self._wrinkled else error
            self._end = BranchEnds(level, float(self.done), cause)
        if self._end is None:
            return cutting.halvings <= _MOST_HALVINGS
        most = _MOST_HALVINGS_IF_WRINKLED if self._wrinkled else _MOST_HALVINGS_NEAR_BUCKLING
        if cutting.halvings > most or self.unstable > _MOST_UNSTABLE_PIECES:
            raise BranchEnds(level, float(self.done), self._end.cause)
        return True

    @property
    def _wrinkled(self) -> bool:
        return self._end is not None and isinstance(self._end.cause, Wrinkled)
