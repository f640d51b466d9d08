"""The pressure at the end of a step, from that in its middle."""

from typing import NamedTuple

import firedrake as fd
import numpy as np

from fdsolid._numeric import evaluate
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.problem import Region
from fdsolid.solvers._spaces import shared_out


class Past(NamedTuple):
    integrated: np.ndarray
    extrapolated: np.ndarray
    middle: np.ndarray
    step: float


class EndPressure(Memory):
    """`integrated` is 2 pₘ - pₙ, which holds the energy of a compressible body.

    At κ = ∞ that would for ever alternate by the error of the first value, and no equation reads
    it. There the output is `extrapolated` from the middles of the last two steps.
    """

    name = "end_pressure"

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, self.space = unknowns, unknowns.Q.V
        self.integrated, self.extrapolated = fd.Function(unknowns.Q.V), fd.Function(unknowns.Q.V)
        self._compliances = self._present_compliances()

    def initial(self) -> Past:
        p = self._unknowns.p.dat.data_ro.copy()
        return Past(p, p, p, 0.0)

    def prepare(self, past: Past, step: float) -> None:
        """The equations read what is restored."""

    def after(self, past: Past, step: float) -> Past:
        p = self._unknowns.p.dat.data_ro.copy()
        onwards = step / (step + past.step) if past.step else 0
        return Past(2 * p - past.integrated, p + onwards * (p - past.middle), p, step)

    def with_new_constants(self, past: Past) -> Past:
        """`integrated` stands for the change of volume, and so grows with κ."""
        before, self._compliances = self._compliances, self._present_compliances()
        old, new = (
            shared_out(fd.Function(self.space), per_cell).dat.data_ro
            for per_cell in (before, self._compliances)
        )
        ratio = np.divide(old, new, out=np.ones_like(old), where=new > 0)
        return past._replace(integrated=ratio * past.integrated)

    def _present_compliances(self) -> np.ndarray:
        """1/κ in each cell."""

        def compliance(region: Region) -> float:
            split = region.material._in_numbers._split()
            return 1 / (evaluate(split.kappa).item() if split else region.material.bulk_modulus)

        return self._unknowns.solid.per_cell(compliance)

    def restore(self, past: Past) -> None:
        self.integrated.dat.data[:] = past.integrated
        self.extrapolated.dat.data[:] = past.extrapolated
