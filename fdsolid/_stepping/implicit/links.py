"""Rigid, sliding and tied faces, whose nodes follow other unknowns. They act in that order."""

from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolid._body.numbering import Numbering
from fdsolid._body.sliding import Sliding
from fdsolid._body.supports import AGREEMENT, require_agreement
from fdsolid._body.tying import tying
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.rigid import RigidFace
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._text import lowest_point
from fdsolid.errors import InputError
from fdsolid.solvers._links import sparse, times
from fdsolid.solvers._spaces import Subspace


class Past(NamedTuple):
    poses: list[list[float]]


class Reactions(NamedTuple):
    """The nodal forces of the supports and the rigid faces, and those of the sliding faces."""

    held: np.ndarray
    sliding: np.ndarray | None


class Links(Memory):
    """As solvers._links.Links says. `held` marks the unknowns that the supports leave unsolved."""

    name, space = "rigid faces", None

    def __init__(self, unknowns: Unknowns, supported: np.ndarray) -> None:
        problem, self._unknowns, self._comm = unknowns.problem, unknowns, unknowns.solid.comm
        if isinstance(unknowns.V, Subspace):
            raise InputError("rigid, sliding and tied faces need Lagrange elements")
        self._numbering = numbering = Numbering(unknowns.V)
        self.rigid = [RigidFace(unknowns, posed, supported) for posed in problem._rigid]
        self._given, self.dependent = supported.copy(), np.zeros_like(supported)
        for face in self.rigid:
            self._require_apart(face)
            self._given[face.entries] = self.dependent[face.entries[face.moved]] = True
            self.dependent[face.own_slots] = False
        walls = sum(problem._slides, ())
        self.sliding = Sliding(walls, numbering, self._given) if walls else None
        taken = self.sliding.nodes if self.sliding else np.empty(0, int)
        self._ties, tied = tying(problem, numbering, self._given, taken)
        self._linear = [self.sliding.matrix, *self._ties] if self.sliding else self._ties
        self.dependent |= tied | (self.sliding.dependent if self.sliding else False)
        self.held = supported | self.dependent
        for face in self.rigid:
            self.held[face.own_slots] = ~face.free[face.mine]
            self._require_free(face)
        # A moment about a fixed axis has no potential, if the face may turn about others.
        self.symmetric = not any(
            max(face.posed.loads, default=0) > 2 and face.free[3:].sum() > 1 for face in self.rigid
        )

    def displacement(self, x: np.ndarray) -> np.ndarray:
        u = x.copy()
        for face in self.rigid:
            u[face.entries[face.moved]] = face.motion(face.read(x))[face.moved]
        vars(self).pop("_linearised", None)
        return self._followed(u)

    def change(self, dx: np.ndarray) -> np.ndarray:
        du = dx.copy()
        for face, (velocities, _) in zip(self.rigid, self._linearised, strict=True):
            du[face.entries[face.moved]] = velocities[face.moved] @ face.read(dx)
        return self._followed(du)

    def unbalanced(self, forces: np.ndarray) -> np.ndarray:
        forces = self._gathered(forces, self._linear)
        for face in self.rigid:
            face.write(face.unbalanced(forces), forces)
        vars(self).pop("_linearised", None)
        return forces

    def change_of_unbalanced(self, change_of_forces: np.ndarray, dx: np.ndarray) -> np.ndarray:
        change = self._gathered(change_of_forces, self._linear)
        for face, (_, stiffness) in zip(self.rigid, self._linearised, strict=True):
            face.write(face.work_on_slots(change) + stiffness @ face.read(dx), change)
        return change

    def matrices(self) -> tuple[Any, Any]:
        numbering, none = self._numbering, np.empty(0, int)
        empty = _entries(none, none, np.empty(0))
        motions, stiffnesses = [empty], [empty]
        for face, (velocities, stiffness) in zip(self.rigid, self._linearised, strict=True):
            rows = numbering.first + face.entries[face.moved]
            motions.append(_entries(rows, face.slots, velocities[face.moved]))
            stiffness = (stiffness + stiffness.T) / 2 if self.symmetric else stiffness
            stiffnesses.append(_entries(face.own_slots, face.slots, stiffness[face.mine]))
        first, second = (map(np.concatenate, zip(*x, strict=True)) for x in (motions, stiffnesses))
        derivative = reduce(lambda P, T: T.matMult(P), self._linear, numbering.matrix(*first))
        rows, columns, values = second
        return derivative, sparse(rows, columns, values, (numbering.size,) * 2, self._comm)

    def prescribe(self, x: np.ndarray) -> None:
        """Put the values of the held unknowns into `x`, which has those of the supports."""
        x[self.dependent] = 0
        for face in self.rigid:
            face.write(face.prescribed(), x)

    def scale(self, diagonal: np.ndarray) -> None:
        """A slot is as stiff as its whole face."""
        for face in self.rigid:
            whole = self._comm.allreduce(diagonal[face.entries].sum())
            diagonal[face.own_slots] = whole / self._numbering.d

    def reactions(self, forces: np.ndarray) -> Reactions:
        """From the nodal `forces` that are left when the equations are solved."""
        forces = self._gathered(forces, self._ties)
        if not self.sliding:
            return Reactions(np.where(self._given, forces, 0), None)
        held, sliding = self.sliding.parted(forces)
        return Reactions(np.where(self._given, held, 0), sliding)

    def start_from(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest displacement that the links allow, and the rates of the unknowns."""
        u, rates, dynamic = u.copy(), np.where(self.dependent, 0, v), self._unknowns.dynamic
        for face in self.rigid:
            face.start_from(u, prescribed=dynamic)
            u[face.entries[face.moved]] = face.displacement(face.pose)[face.moved]
            face.write(
                dynamic * np.where(face.free, face.fitted(v), face.prescribed_rates()), rates
            )
        vars(self).pop("_linearised", None)
        return self._followed(u), rates

    def resisted(self, u: np.ndarray) -> np.ndarray:
        """The part of a small displacement that the rigid and sliding faces do not allow."""
        allowed = u.copy()
        for face in self.rigid:
            allowed[face.entries] = face.velocities() @ (face.fitted(u) * face.free)
        if self.sliding:
            allowed = times(self.sliding.matrix, allowed)
        return u - allowed

    @property
    def least_resistance(self) -> float:
        """The sum of squares of `resisted` that a motion of size 1 may have, and yet be free."""
        return 1e-12 + (self.sliding.uncertainty if self.sliding else 0.0)

    def require_agreement(self, u: np.ndarray) -> None:
        """Where supports meet these faces, both must have asked for the displacement `u`."""
        found = [("a sliding face", *self.sliding.misfits(u))] if self.sliding else []
        for face in self.rigid:
            misfits = np.abs(face.displacement(face.present_pose) - u[face.entries])
            sizes = misfits.reshape(face.X.shape).max(axis=1)
            found.append((f"the rigid face {face.posed.name!r}", sizes, face.X))
        for what, sizes, X in found:
            require_agreement(self._unknowns.problem, what, sizes, X, u)

    def initial(self) -> Past:
        return Past([face.first_pose.tolist() for face in self.rigid])

    def after(self, past: Past, step: float) -> Past:
        return Past([face.present_pose.tolist() for face in self.rigid])

    def restore(self, past: Past) -> None:
        for face, pose in zip(self.rigid, past.poses, strict=True):
            face.pose = np.array(pose)

    @cached_property
    def _linearised(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(face.velocities(), face.stiffness()) for face in self.rigid]

    def _followed(self, u: np.ndarray) -> np.ndarray:
        return reduce(lambda x, T: times(T, x), self._linear, u)

    @staticmethod
    def _gathered(forces: np.ndarray, matrices: list[Any]) -> np.ndarray:
        return reduce(lambda x, T: times(T, x, transposed=True), matrices[::-1], forces.copy())

    def _require_apart(self, face: RigidFace) -> None:
        shared = self._given[face.entries] & face.moved
        if self._comm.allreduce(bool(shared.any())):
            place = lowest_point(
                self._comm, -1.0 * shared.reshape(face.X.shape).any(axis=1), face.X
            )
            raise InputError(f"the rigid face {face.posed.name!r} meets another at {place}")

    def _require_free(self, face: RigidFace) -> None:
        """No free motion of the face may move what a support or a sliding face holds."""
        for name, column in zip(face.names, face.velocities().T, strict=True):
            if name not in face.names[face.free]:
                continue
            u = np.zeros(self._numbering.size)
            u[face.entries] = column
            found = [(np.abs(column * ~face.moved).reshape(face.X.shape).max(axis=1), face.X)]
            for misfits, X in found + ([self.sliding.misfits(u)] if self.sliding else []):
                if self._comm.allreduce(misfits.max(initial=0), max) > AGREEMENT:
                    raise InputError(
                        f"the {name} of the rigid face {face.posed.name!r} is free, but another "
                        f"support contradicts that at {lowest_point(self._comm, -misfits, X)}"
                    )


def _entries(rows: np.ndarray, columns: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows)), block.ravel()
