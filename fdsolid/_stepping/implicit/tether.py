"""Weak springs from every node to an anchor, which lead a static body with contact to its rest.

After each solve the anchors move to where the nodes are, and the springs weaken. So they bear
nothing once the step is solved, and change no answer. They are needed for a piece that only contact
holds, until it touches, and for a body that snaps, as when friction lets go.
"""

import numpy as np

from fdsolid._stepping.implicit.unknowns import Unknowns

# Stiffnesses over that of the body: the least on a loose piece, and the first and most for a snap.
_SLACK, _FIRST, _STIFFEST = 1e-9, 1e-2, 1e5
# The part of all forces that the springs may bear in the end.
_BORNE = 1e-7
# A loose piece is lost after so many sizes of the body. Further on, rounding fails the solves.
_FARTHEST = 1e3
_TIGHTER, _LOOSER, _MOST_FAILURES = 8, 3, 15


class Tether:
    """`loose` marks the coefficients of the pieces that only contact holds."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._comm, solid = unknowns.solid.comm, unknowns.solid
        self._shares = unknowns.V.lump(solid.cell_volumes) / solid.volume
        modulus = min(region.material.shear_modulus for region in unknowns.problem.regions)
        self._of_body = modulus * solid.volume / solid.extent**2
        self._farthest = _FARTHEST * solid.extent
        self.loose = np.zeros(unknowns.V.size, bool)
        self.stiffness = self.anchor = np.zeros(unknowns.V.size)
        self._bears, self.failures = False, 0

    def begin(self, du: np.ndarray, loads: np.ndarray, length: float) -> None:
        """The `loads` are to move a loose piece by about `length` in the first round."""
        self._length, self._damping, self._bears, self.failures = length, 0.0, False, 0
        self._most = 0.0
        self.anchor, self._pull = du.copy(), self._total(loads * self.loose)
        self._tie()

    def tighten(self) -> bool:
        """After a solve has failed. False if that is of no more use."""
        self._damping, self.failures = max(_TIGHTER * self._damping, _FIRST), self.failures + 1
        self._tie()
        return self._damping <= _STIFFEST and self.failures <= _MOST_FAILURES

    def renew(self, du: np.ndarray, others: np.ndarray) -> bool:
        """False if the springs bear next to nothing, beside the `others` forces."""
        borne = self.stiffness * (du - self.anchor)
        if self._damping:  # Where only supports drive the body, there may be no others.
            self._most = max(self._most, self._total(borne))
        self._bears = self._total(borne) > _BORNE * (self._total(others) + self._most) > 0
        self.anchor, self._pull = du.copy(), self._total(borne * self.loose)
        self._length, self._damping = 2 * self._length, self._damping / _LOOSER
        self._tie()
        return self._bears

    @property
    def lost(self) -> bool:
        """Whether a loose piece has gone far, and still hangs on the springs."""
        gone = self._comm.allreduce(np.abs(self.anchor * self.loose).max(initial=0), max)
        return self._bears and gone > self._farthest

    def complaint(self) -> str | None:
        if self.lost or (self._bears and self._pull and not self.failures):
            return "a piece that only contact holds finds nothing to rest on"
        return None

    def _tie(self) -> None:
        of_loose = max(self._pull / self._length, _SLACK * self._of_body)
        self.stiffness = self._shares * (of_loose * self.loose + self._damping * self._of_body)

    def _total(self, forces: np.ndarray) -> float:
        return self._comm.allreduce(np.abs(forces).sum())
