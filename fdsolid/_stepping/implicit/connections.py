"""All that holds or drives the body's faces: supports, links, cavities and contacts."""

import numpy as np
import ufl

from fdsolid._body.contact.field import gap_text
from fdsolid._stepping.implicit.cavities import Cavities
from fdsolid._stepping.implicit.contacts import Contacts
from fdsolid._stepping.implicit.links import Links, Reactions
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.supports import ImposedSupports
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.meshes._marking import common


class Connections:
    """`held` marks the unknowns of the displacement that are not solved for."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, problem = unknowns, unknowns.problem
        self._comm, self._d = unknowns.solid.comm, problem.dimension
        self.supports = ImposedSupports(unknowns)
        self.links = Links(unknowns, self.supports.held) if problem._linked else None
        self.cavities = Cavities(unknowns) if problem._cavities else None
        self.contacts = Contacts(unknowns) if problem._contacts else None
        self.held = (self.links or self.supports).held
        self.memories: list[Memory] = [x for x in (self.links, self.cavities, self.contacts) if x]
        self._rigid = self.links.rigid if self.links else []
        self._chambers = self.cavities.chambers if self.cavities else []
        self.columns = [name for face in self._rigid for name in face.columns()]
        self.columns += [name for chamber in self._chambers for name in chamber.columns]
        self.columns += self.contacts.columns if self.contacts else []
        self._touching = self.contacts.each if self.contacts else []

    def with_loads(self, loads: ufl.Form) -> ufl.Form:
        return loads + self.cavities.loads if self.cavities else loads

    def with_rigid_forces(self, loads: np.ndarray) -> np.ndarray:
        """The nodal `loads`, and those on the rigid faces in their slots."""
        loads = loads.copy()
        for face in self._rigid:
            loads[face.own_slots] += face.loads()[face.mine]
        return loads

    def prescribe(self, change: np.ndarray) -> np.ndarray:
        """The `held` unknowns at the problem's time, given the `change` that the supports ask."""
        change = change.copy()
        if self.links:
            self.links.prescribe(change)
        for chamber in self._chambers:
            chamber.prescribe()
        for contact in self._touching:
            contact.prescribe()
        return change

    def diagonal(self, of_fields: np.ndarray) -> np.ndarray:
        """Roughly that of the tangent, from the one of the solid alone."""
        diagonal, u = of_fields.copy(), slice(len(self.held))
        numbers = [chamber.compliance(diagonal[u]) for chamber in self._chambers]
        if self.links:
            self.links.scale(diagonal[u])
        return np.r_[diagonal, numbers if self._comm.rank == 0 else []]

    def reactions(self, forces: np.ndarray) -> Reactions:
        """From the nodal `forces` that are left when the equations are solved."""
        if self.links:
            return self.links.reactions(forces)
        return Reactions(np.where(self.held, forces, 0), None)

    def without_fluids(self, loads: np.ndarray) -> np.ndarray:
        """A fluid is a part of the body, so that its forces do no external work."""
        return loads - self.cavities.forces() if self.cavities else loads

    def force(self, faces: tuple[int, ...], reactions: Reactions) -> list[float]:
        """The sum of the `reactions` that act through `faces`, in three components."""
        return self._comm.allreduce(self._through(faces, reactions).sum(axis=0)).tolist()

    def moment(self, faces: tuple[int, ...], reactions: Reactions) -> list[float]:
        """That of those forces about the origin, in the deformed body."""
        x = self._in_space(self._unknowns.present_positions(self._unknowns.V))
        moments = np.cross(x, self._through(faces, reactions))
        return self._comm.allreduce(moments.sum(axis=0)).tolist()

    def row(self, reactions: np.ndarray) -> list[float]:
        """The values of the `columns`."""
        row = [value for face in self._rigid for value in face.row(reactions)]
        row += [y for x in self._chambers for y in (x.past.pressure, x.past.volume)]
        return row + [value for contact in self._touching for value in contact.past.row]

    @property
    def energy(self) -> float:
        """What the fluids and the contacts store."""
        return sum(x.energy for x in self._chambers) + sum(x.energy for x in self._touching)

    @property
    def supplied(self) -> float:
        """The work that has been done by pumping those fluids, and by moving obstacles."""
        pumped = sum(chamber.past.supplied for chamber in self._chambers)
        return pumped + sum(contact.past.work for contact in self._touching)

    def jolt(self) -> float:
        return sum(contact.jolt() for contact in self._touching)

    @property
    def dissipated(self) -> float:
        return sum(contact.past.dissipation for contact in self._touching)

    @property
    def gaps(self) -> list[str]:
        return [gap_text(x.interface.name, x.first_gap) for x in self._touching]

    def _through(self, faces: tuple[int, ...], reactions: Reactions) -> np.ndarray:
        V, mesh = self._unknowns.V, self._unknowns.problem.mesh
        marked = self.supports.held_on(faces).copy()
        for face in self._rigid:
            if shared := common(mesh, faces, face.posed.faces):
                on_faces = self.supports.entries(V.nodes_on(shared), list(range(self._d)))
                marked[np.intersect1d(on_faces, face.entries[face.moved])] = True
        forces = np.where(marked, reactions.held * V.unity, 0)
        if self.links and self.links.sliding and reactions.sliding is not None:
            slides = sum(self._unknowns.problem._slides, ())
            if shared := common(mesh, faces, slides):
                forces += self.links.sliding.on(shared, reactions.sliding)
        return self._in_space(forces)

    def _in_space(self, vectors: np.ndarray) -> np.ndarray:
        return np.pad(vectors.reshape(-1, self._d), ((0, 0), (0, 3 - self._d)))
