"""Springs, dashpots and compressible fluids on the faces: their forces, energy and stiffness."""

import math

import firedrake as fd
import ufl
from ufl.algorithms import expand_derivatives

from fdsolid._constant import Constant, get
from fdsolid._numeric import evaluate
from fdsolid._stepping.chamber import Chamber
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid.kernels import Assemble, Update
from fdsolid.problem._connections import PosedCavity
from fdsolid.problem._problem import Load


class ExplicitChamber(Chamber):
    """`force` is p δV at the nodes, once the sweeps of `find` have run."""

    def __init__(self, nodes: Nodes, posed: PosedCavity) -> None:
        super().__init__(nodes.problem, posed)
        self._nodes, self._volume, self._stiffness = nodes, Constant(0.0), Constant(0.0)
        gradient = nodes.field(nodes.vector)
        V = self._enclosure.volume(nodes.solid.geometry, nodes.u, 1)
        dV = expand_derivatives(fd.derivative(V, nodes.u))
        self.find = Assemble({self._volume: V, gradient: dV})
        nodes.run(self.find)
        with self._named_in_errors():
            self._enclosure.require_positive(get(self._volume))
        self._amount = Constant(get(self._volume)) * posed.volume
        self.force = self._fluid.pressure(self._volume / self._amount) * gradient
        inertia = Update(sums={self._stiffness: ufl.inner(gradient, gradient) / nodes.mass})
        self._measure = nodes.compile(self.find, inertia)
        self._on_faces = nodes.on(posed.faces)
        self.measure()

    def measure(self) -> None:
        self._measure()
        self.volume, self.amount = get(self._volume), evaluate(self._amount).item()
        ratio = self.volume / self.amount
        self.pressure = self._fluid.pressure(ratio) if ratio > 0 else math.nan
        self.energy = self.amount * self._fluid.energy(self.pressure)
        # The work of pumping in one more unit of fluid.
        self.enthalpy = (self.energy + self.pressure * self.volume) / self.amount

    @property
    def squared_frequency(self) -> float:
        """That of the nodes on the fluid alone."""
        return get(self._stiffness) / (self.amount * self._fluid.compliance(self.pressure))

    def require_closed(self) -> None:
        nodes, X = self._nodes, self._nodes.mesh.coordinates.dat.data_ro
        mine = self._on_faces[self._on_faces < len(X)]
        self._enclosure.require_in_planes(X[mine], nodes.u.dat.data_ro[mine])


class Faces:
    """`force` is that of them all at the nodes, once the sweeps of `find` have run.

    They are a part of the body, so that their forces do no external work.
    """

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, problem, loads = nodes, nodes.problem, nodes.solid.loads
        self.chambers = [ExplicitChamber(nodes, posed) for posed in problem._cavities]
        self.columns = [name for chamber in self.chambers for name in chamber.columns]
        self.find: Steps = [chamber.find for chamber in self.chambers]
        self.force = sum((x.force for x in self.chambers), ufl.zero(*nodes.vector))
        self._stored, self._measure = Constant(0.0), nodes.compile()
        self.follow_constants()
        if problem._springs or problem._dashpots:
            resistance, test = nodes.field(nodes.vector), nodes.test(nodes.vector)
            self.find.append(Assemble({resistance: loads.restraints(nodes.u, nodes.v, test)}))
            self.force -= resistance
        if problem._springs:
            energy = loads.restraints(nodes.u, 0 * nodes.v, nodes.u / 2)
            self._measure = nodes.compile(Assemble({self._stored: energy}))

    def follow_constants(self) -> None:
        problem = self._nodes.problem
        self._of_springs, self._damping = map(self._rate, (problem._springs, problem._dashpots))

    def measure(self) -> None:
        self._measure()
        for chamber in self.chambers:
            chamber.measure()

    @property
    def energy(self) -> float:
        return get(self._stored) + sum(chamber.energy for chamber in self.chambers)

    def fillings(self) -> list[tuple[float, float]]:
        """What `pumped` needs of the start of a step."""
        return [(chamber.amount, chamber.enthalpy) for chamber in self.chambers]

    def pumped(self, before: list[tuple[float, float]]) -> float:
        """The work that has changed the amounts of the fluids."""
        pairs = zip(before, self.fillings(), strict=True)
        return sum((a1 - a0) * (h0 + h1) / 2 for (a0, h0), (a1, h1) in pairs)

    def row(self) -> list[float]:
        return [y for x in self.chambers for y in (x.pressure, x.volume)]

    def shortened(self, step: float, angle: float) -> float:
        """The solid's `step`, with these forces too. On their own they allow ω Δt = `angle`."""
        squared = self._of_springs + sum(chamber.squared_frequency for chamber in self.chambers)
        damping = self._damping
        if not (squared or damping):
            return step
        return 1 / (math.sqrt(step**-2 + squared / angle**2) + damping / angle)

    def _rate(self, beds: list[Load]) -> float:
        """The greatest, over the nodes, of the stiffness or the damping over the mass."""
        nodes, least = self._nodes, Constant(0.0)
        if beds:
            test, sums = nodes.test(), nodes.field()
            forms = [ufl.max_value(*moduli) * test * nodes.body.ds(faces) for faces, moduli in beds]
            ratio = -sums / nodes.mass
            nodes.run(Assemble({sums: sum(forms, ufl.Form([]))}), Update(minima={least: ratio}))
        return -get(least)
