"""All the contacts of an implicit scheme, as forces on the nodes that a System can linearise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from fdsolid._body.contact.field import PressureField
from fdsolid._body.contact.interface import Interface
from fdsolid._body.numbering import Numbering
from fdsolid._stepping.implicit.augmented import Augmented, Past
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.tether import Tether
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError, _located
from fdsolid.meshes._surface import owned_items
from fdsolid.problem._contact import PosedContact
from fdsolid.solvers._links import sparse
from fdsolid.solvers._newton import Diverged, Newton
from fdsolid.solvers._spaces import Subspace

# The preconditioner is out of date once more nodes than this have opened, closed or stuck.
_FEW = 3
_MOST_ROUNDS, _MOST_ROUNDS_IF_PATIENT = 20, 150
# A solve stops at this part of its first residual, until it is known to be the last. The answers of
# an iterative solver on different ranks differ by about as much.
_LEEWAY = 1e-7
# The least part of a Newton step to take. SNES would read one of nothing as convergence.
_SHORTEST = 1e-4


class Contacts(Memory):
    """As solvers._links.NodalForces says. Until the first `begin` they exert no force."""

    name, space = "contacts", None

    def __init__(self, unknowns: Unknowns) -> None:
        if isinstance(unknowns.V, Subspace):
            raise InputError("contact needs Lagrange elements, and no periodic boundary")
        self._unknowns, self._numbering = unknowns, Numbering(unknowns.V)
        self._comm, self.each = unknowns.solid.comm, []
        for posed in unknowns.problem._contacts:
            with _located(f"contact {posed.given.name!r}"):
                interface = Interface(unknowns.problem, self._numbering, posed)
            self.each.append(Augmented(unknowns, interface, self._modulus(posed)))
        interfaces = [x.interface for x in self.each]
        self.columns = [name for x in interfaces for name in x.columns]
        self.symmetric = not any(x.friction for x in interfaces)
        self.tether, self._field = Tether(unknowns), PressureField(self._numbering, interfaces)
        self._patterns = [csr_array((len(x.X),) * 2) for x in interfaces]
        self._built_for: list[tuple[float, np.ndarray]] = []
        self._begun = False

    def begin(self, du: np.ndarray, driven: np.ndarray, loads: np.ndarray) -> None:
        """A step in which the displacement may change by `du`, and that of supports by `driven`."""
        u = self._unknowns.V.recover(self._unknowns.u_old)
        reach = 2 * self._comm.allreduce(np.abs(driven - du * (driven != 0)).max(initial=0), max)
        for contact in self.each:
            contact.begin(u, du, reach)
        cell = max(x.interface.side.spacings.max() for x in self.each)
        # A piece that is in touch needs next to no tether.
        touches = any(x.past.row[-2] for x in self.each)
        self.tether.begin(du, loads, 1e3 * cell if touches else cell)
        self._begun = True

    def converged(
        self,
        solve: Callable[[np.ndarray], np.ndarray],
        newton: Newton,
        guess: np.ndarray,
        loads: np.ndarray,
        patient: bool,
    ) -> np.ndarray:
        """The unknowns of a step that has begun, by rounds of `solve`.

        If it is `patient`, a solve that fails is tried again on a tighter tether.
        """
        done = False
        for count in range(_MOST_ROUNDS_IF_PATIENT if patient else _MOST_ROUNDS):
            if self._widen():
                newton.start_afresh()
            try:
                newton.leeway = 0.0 if done else _LEEWAY
                guess = solve(guess)
            except Diverged:
                if not (patient and self.tether.tighten()):
                    raise
                continue
            done = not self._renew(loads)
            if done and newton.finished:
                return guess
            if self.tether.lost or (count >= _MOST_ROUNDS and not (done or self.tether.failures)):
                break
        raise Diverged(self.tether.complaint() or "the contact forces do not converge")

    def _renew(self, loads: np.ndarray) -> bool:
        """After the residual of a solution was found. False if that solves the step."""
        u = self._unknowns.V.recover(self._unknowns.u_old) + self._du
        largest = self._comm.allreduce(np.abs(u).max(initial=0), max)
        renewed = [contact.renew(largest) for contact in self.each]
        return self.tether.renew(self._du, np.abs(loads) + np.abs(self._forces)) or any(renewed)

    def _widen(self) -> bool:
        """Make room in the matrix for the present partners. False if there was room."""
        before = sum(pattern.nnz for pattern in self._patterns)
        pairs = zip(self._patterns, self.each, strict=True)
        self._patterns = [(old + x.interface.neighbours()).sign() for old, x in pairs]
        return sum(pattern.nnz for pattern in self._patterns) > before

    def forces(self, du: np.ndarray) -> np.ndarray:
        if not self._begun:
            return 0 * du
        with np.errstate(all="ignore"):  # A state that is not finite fails the step.
            self._du, self._forces = du, self._scattered([x.forces(du) for x in self.each])
        return self._forces - self.tether.stiffness * (du - self.tether.anchor)

    def change(self, du: np.ndarray) -> np.ndarray:
        if not self._begun:
            return 0 * du
        return self._scattered([x.change(du) for x in self.each]) - self.tether.stiffness * du

    def admit(self, du: np.ndarray, work: float) -> float:
        """Friction that turns round stops the step where it has used up the rest of the `work`."""
        if not self._begun:
            return 1.0
        changes = [(x.nodes, x.change_of_measures(du)) for x in self.each]
        turns = (nodes.turns(change) for nodes, change in changes)
        parts, works = map(np.concatenate, zip(*turns, strict=True))
        order = np.argsort(parts)
        stops = np.maximum(parts[order], 1 - np.cumsum(works[order]) / (abs(work) + 1e-300))
        part = min(stops.min(initial=1), *(nodes.reach(change) for nodes, change in changes))
        part = max(part, _SHORTEST)
        for contact in self.each:
            contact.nodes.part = part
        return part

    def stiffness(self) -> Any:
        numbering, d = self._numbering, self._numbering.d
        own = np.arange(numbering.size)
        entries = [(own, numbering.first + own, self.tether.stiffness)]
        for contact, pattern in zip(self.each, self._patterns, strict=True):
            numbers, size = contact.interface.numbers, len(contact.interface.X)
            zeros = 0 * coo_array(pattern)
            for K in (zeros, coo_array(contact.stiffness())):
                (i, a), (j, b) = np.divmod(K.row, size), np.divmod(K.col, size)
                some = np.maximum(a, b) < len(numbers)
                some[some] = numbering.owns(numbers[a[some]])
                rows, columns = d * numbers[a[some]] + i[some], d * numbers[b[some]] + j[some]
                entries.append((rows - numbering.first, columns, K.data[some]))
        self._built_for = [(x.growth, x.nodes.states) for x in self.each]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sparse(rows, columns, values, (numbering.size,) * 2, self._comm, d)

    @property
    def outdated(self) -> bool:
        pairs = zip(self.each, self._built_for, strict=False)
        return any(
            x.growth != growth or np.sum(x.nodes.states != old) > _FEW for x, (growth, old) in pairs
        )

    def unrest(self) -> str | None:
        if self.tether.lost:
            return "the loads pull that piece away from its contacts"
        return next(filter(None, (contact.unrest() for contact in self.each)), None)

    def doubt(self) -> str | None:
        return next(filter(None, (contact.doubt() for contact in self.each)), None)

    def pressure(self) -> Any:
        return self._field.of(contact.past.pressures for contact in self.each)

    def initial(self) -> tuple[Past, ...]:
        u = self._unknowns.V.recover(self._unknowns.u_old)
        return tuple(contact.first(u) for contact in self.each)

    def after(self, past: tuple[Past, ...], step: float) -> tuple[Past, ...]:
        return tuple(contact.after() for contact in self.each)

    def restore(self, past: tuple[Past, ...]) -> None:
        for contact, own in zip(self.each, past, strict=True):
            contact.restore(own)

    def _scattered(self, forces: list[np.ndarray]) -> np.ndarray:
        values = np.zeros((self._numbering.size // self._numbering.d, self._numbering.d))
        for contact, own in zip(self.each, forces, strict=True):
            contact.interface.add_to(values, own)
        return values.ravel()

    def _modulus(self, posed: PosedContact) -> float:
        """The shear modulus of the softer side."""
        solid = self._unknowns.solid
        moduli = solid.per_cell(lambda region: region.material.shear_modulus)
        cells = solid.mesh.exterior_facets.facet_cell.ravel()
        sides = (owned_items(solid.mesh, "exterior_facet", x) for x in posed[1:3] if x)
        return min(self._comm.allreduce(moduli[cells[x]].max(initial=0), max) for x in sides)
