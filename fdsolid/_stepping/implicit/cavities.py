"""The pressure p of each cavity, as one more unknown.

It loads the solid by p δV, and its equation is a φ(p) - V = 0 for the amount a of its fluid. Under
the mid-point rule the load has the mean pressure of the step, and V grows by δV · Δu with the δV of
the middle of the step. That keeps the energy and both momenta.
"""

from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fdsolid._constant import Constant, get, put
from fdsolid._numeric import evaluate
from fdsolid._stepping.chamber import Chamber
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError
from fdsolid.kernels import Assemble
from fdsolid.problem._connections import PosedCavity


class Filling(NamedTuple):
    """`applied` is the pressure that acted in the last step, which was `step` long.

    `supplied` is the work that has been done on the fluid and the solid by changing the amount.
    """

    pressure: float
    volume: float
    amount: float
    applied: float = 0.0
    step: float = 0.0
    supplied: float = 0.0


class ImplicitChamber(Chamber):
    """`gradient` is δV, where the forces balance."""

    def __init__(self, unknowns: Unknowns, posed: PosedCavity) -> None:
        super().__init__(unknowns.problem, posed)
        self._unknowns, self._mean = unknowns, unknowns.integrator.balanced_at != 1
        solid, self._applied = unknowns.solid, Constant(0.0)
        V = self._enclosure.volume(
            solid.geometry, unknowns.u_balanced, unknowns.elements.displacement
        )
        dV = expand_derivatives(fd.derivative(V, unknowns.u_old))
        self.load = self._applied * dV
        self._volume, self._gradient = Constant(0.0), fd.Function(unknowns.V.V)
        forms = {self._volume: V, self._gradient: dV}
        if self._mean:
            self._change = fd.Function(unknowns.V.V)
            forms[self._change] = expand_derivatives(fd.derivative(dV, unknowns.u_old, unknowns.du))
        self._assemble = solid.backend.compile(Assemble(forms))
        self.nodes = unknowns.V.nodes_on(posed.faces)
        self.past = Filling(0.0, 0.0, 0.0)
        self.first_volume = self._amount = self._pressure = 0.0

    def start(self) -> None:
        """From the initial displacement. In statics the fluid has not yet acted."""
        self._assemble()
        self.first_volume = volume = get(self._volume)
        self._first_gradient = self._unknowns.V.restrict(self._gradient)
        with self._named_in_errors():
            self._enclosure.require_positive(volume)
            self.prescribe()
            if self._fluid.incompressible and abs(self._amount / volume - 1) > 1e-12:
                raise InputError(
                    "an incompressible fluid cannot jump, so volume must be 1 at t = 0"
                )
        pressure = (
            0.0 if self._fluid.incompressible else self._fluid.pressure(volume / self._amount)
        )
        self.past = self.first = Filling(pressure, volume, self._amount)

    def prescribe(self) -> None:
        """Take the amount of the problem's time."""
        share, ratio = get(self._unknowns.load_factor), evaluate(self._posed.volume).item()
        self._amount = self.first_volume * (1 + share * (ratio - 1))

    def set(self, pressure: float) -> None:
        self._pressure, applied, self._slope = pressure, pressure, 1.0
        if self._mean and not self._fluid.incompressible:
            applied, self._slope = self._fluid.mean_pressure(self.past.pressure, pressure)
        put(self._applied, applied)

    def residual(self) -> float:
        self._assemble()
        self.gradient = self._unknowns.V.restrict(self._gradient)
        self._reached = get(self._volume)
        if self._mean:
            du = self._unknowns.V.recover(self._unknowns.du)
            self._reached = self.past.volume + self._unknowns.solid.comm.allreduce(
                self.gradient @ du
            )
        return self._amount * self._fluid.ratio(self._pressure) - self._reached

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, float]:
        row = self.gradient
        if self._mean:  # δV changes with Δu too.
            row = row + self._unknowns.V.restrict(self._change) / 2
        compliance = self._amount * self._fluid.compliance(self._pressure)
        return -self._slope * self.gradient, -row, -compliance

    def compliance(self, diagonal: np.ndarray) -> float:
        """Roughly the Schur complement of its pressure, from the solid's `diagonal` stiffness."""
        solid = self._unknowns.solid.comm.allreduce(self._first_gradient**2 @ (1 / diagonal))
        return solid + self.first_volume * self._fluid.compliance(0.0)

    def after(self, step: float) -> Filling:
        old, p, fluid, unknowns = self.past, self._pressure, self._fluid, self._unknowns
        d = unknowns.solid.dimension
        X = unknowns.positions(unknowns.V)[self.nodes]
        u = unknowns.V.recover(unknowns.u_old) + unknowns.V.recover(unknowns.du)
        self._enclosure.require_in_planes(X, u.reshape(-1, d)[self.nodes])
        applied = get(self._applied)
        mean = applied if self._mean else (old.pressure + p) / 2
        enthalpy = sum(fluid.energy(x) + mean * fluid.ratio(x) for x in (old.pressure, p)) / 2
        supplied = old.supplied + enthalpy * (self._amount - old.amount)
        if self._mean and fluid.incompressible and old.step:  # From the middles of two steps.
            p += (p - old.applied) * step / (step + old.step)
        return Filling(p, self._reached, self._amount, applied, step, supplied)

    @property
    def force(self) -> np.ndarray:
        return get(self._applied) * self.gradient

    @property
    def energy(self) -> float:
        return self.past.amount * self._fluid.energy(self.past.pressure)


class Cavities(Memory):
    """As solvers._links.Border says."""

    name, space = "cavities", None

    def __init__(self, unknowns: Unknowns) -> None:
        self.chambers = [ImplicitChamber(unknowns, x) for x in unknowns.problem._cavities]
        self.count = len(self.chambers)
        self.pattern = np.zeros((self.count, unknowns.V.size), dtype=bool)
        for row, chamber in zip(self.pattern, self.chambers, strict=True):
            row.reshape(-1, unknowns.V.block)[chamber.nodes] = True
        self.loads = sum((chamber.load for chamber in self.chambers), ufl.Form([]))

    def start(self) -> np.ndarray:
        """The first pressures."""
        for chamber in self.chambers:
            chamber.start()
        return np.array([chamber.first.pressure for chamber in self.chambers])

    def set(self, numbers: np.ndarray) -> None:
        for chamber, pressure in zip(self.chambers, numbers.tolist(), strict=True):
            chamber.set(pressure)

    def residual(self) -> np.ndarray:
        residual = np.array([chamber.residual() for chamber in self.chambers])
        columns, rows, corners = zip(*(x.derivatives() for x in self.chambers), strict=True)
        self.derivatives = np.array(columns), np.array(rows), np.array(corners)
        return residual

    def forces(self) -> np.ndarray:
        """Those of all the fluids on the solid."""
        return np.sum([x.force for x in self.chambers], axis=0)

    def initial(self) -> tuple[Filling, ...]:
        return tuple(chamber.first for chamber in self.chambers)

    def after(self, past: tuple[Filling, ...], step: float) -> tuple[Filling, ...]:
        return tuple(chamber.after(step) for chamber in self.chambers)

    def restore(self, past: tuple[Filling, ...]) -> None:
        for chamber, filling in zip(self.chambers, past, strict=True):
            chamber.past = filling
