"""A face that moves as one body: x = X + c + (R(θ) - I)(X - X₀). Its pose is q = (c, θ).

The changes of q over a step take the places of a few of its own nodal unknowns, the slots. Those
of θ are multiplied by the size of the face, so that all have the units of a length.
"""

from collections.abc import Callable

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fdsolid._body import rotations
from fdsolid._body.facets import gathered_facets
from fdsolid._constant import get
from fdsolid._numeric import evaluate
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError
from fdsolid.problem._connections import FREEDOMS, PosedRigid

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_DIFFERENCE, _FITTING_STEPS = 1e-5, 20


class RigidFace:
    """`entries` are this rank's coefficients on the face, and `moved` those that no support holds.

    `slots` has the global number of each freedom's slot. `pose` is that at the start of the step.
    """

    def __init__(self, unknowns: Unknowns, posed: PosedRigid, held: np.ndarray) -> None:
        self.posed, self._unknowns, self._comm = posed, unknowns, unknowns.solid.comm
        self._d = d = unknowns.solid.dimension
        self._freedoms = FREEDOMS[d]
        self.free = np.array([k not in posed.held for k in self._freedoms])
        names = [f"{kind}_{axis}" for kind in ("displacement", "rotation") for axis in "xyz"]
        self.names = np.array(names)[self._freedoms]
        facets = gathered_facets(unknowns.V.V, posed.faces)
        about = posed.about or facets.areas @ facets.centres / facets.areas.sum()
        length = np.linalg.norm(facets.X - about, axis=2).max()
        self._units = np.array([1, 1, 1, length, length, length])[self._freedoms]

        nodes = unknowns.V.nodes_on(posed.faces)
        self.X = unknowns.positions(unknowns.V)[nodes]
        self._arms = np.pad(self.X - about, ((0, 0), (0, 3 - d)))
        self.entries = (nodes[:, None] * d + np.arange(d)).ravel()
        self.moved = ~held[self.entries]
        first = self._comm.exscan(unknowns.V.size) or 0
        self.slots = self._choose_slots(first)
        self.mine = (self.slots >= first) & (self.slots < first + unknowns.V.size)
        self.own_slots = self.slots[self.mine] - first
        self.pose = self.first_pose = self._new = np.zeros(6)
        self._forces = np.zeros((3, 4))

    def read(self, x: np.ndarray) -> np.ndarray:
        """The values in the slots."""
        values = np.zeros(len(self.slots))
        values[self.mine] = x[self.own_slots]
        return self._comm.allreduce(values)

    def write(self, values: np.ndarray, x: np.ndarray) -> None:
        """Into the slots, with zeros for the rest of the face."""
        x[self.entries[self.moved]] = 0
        x[self.own_slots] = values[self.mine]

    def prescribed(self) -> np.ndarray:
        """The values of the slots that take the held freedoms to the problem's time."""
        share, change = get(self._unknowns.load_factor), np.zeros(6)
        for k, value in self.posed.held.items():
            target = self.first_pose[k] + share * (evaluate(value).item() - self.first_pose[k])
            change[k] = target - self.pose[k]
        return change[self._freedoms] * self._units

    def prescribed_rates(self) -> np.ndarray:
        time, rates = self._unknowns.problem.time, np.zeros(6)
        for k, value in self.posed.held.items():
            t = ufl.variable(time)
            rates[k] = evaluate(expand_derivatives(ufl.diff(ufl.replace(value, {time: t}), t)))[0]
        return rates[self._freedoms] * self._units

    def motion(self, values: np.ndarray) -> np.ndarray:
        """The change of the displacement of `entries`, for these values of the slots."""
        self._new = self._after(self.pose, values)
        return self.displacement(self._new) - self.displacement(self.pose)

    def displacement(self, pose: np.ndarray) -> np.ndarray:
        return (pose[:3] + self._arms @ rotations.turn(pose[3:]).T)[:, : self._d].ravel()

    @property
    def present_pose(self) -> np.ndarray:
        """That of the last `motion`."""
        return self._new

    def velocities(self) -> np.ndarray:
        """The derivatives of the last `motion` by the slots, as columns."""
        turning = np.einsum("kij,nj->nik", rotations.derivatives(self._new[3:]), self._arms)
        columns = np.concatenate([np.broadcast_to(np.eye(3), turning.shape), turning], axis=2)
        return columns[:, : self._d, self._freedoms].reshape(-1, len(self.slots)) / self._units

    def fitted(self, u: np.ndarray) -> np.ndarray:
        """The values of the slots whose `velocities` are nearest to the field `u`."""
        columns = self.velocities()
        normal = self._comm.allreduce(columns.T @ np.c_[columns, u[self.entries]])
        return np.linalg.lstsq(normal[:, :-1], normal[:, -1])[0]

    def start_from(self, u: np.ndarray, prescribed: bool) -> None:
        """Take the pose that is nearest to the initial displacement `u`."""
        for _ in range(_FITTING_STEPS if self._comm.allreduce(bool(u[self.entries].any())) else 0):
            misfit = u.copy()
            misfit[self.entries] -= self.displacement(self.pose)
            self.pose = self._new = self._after(self.pose, self.fitted(misfit))
        for k, value in self.posed.held.items() if prescribed else ():
            self.pose = self._new = np.where(np.arange(6) == k, evaluate(value).item(), self.pose)
        self.first_pose = self.pose

    def unbalanced(self, nodal: np.ndarray) -> np.ndarray:
        """The work of these forces on each slot, less that of the face's own loads."""
        self._forces = self._sums(nodal)
        return self._unbalanced(self._new)

    def loads(self) -> np.ndarray:
        """The work of the face's own loads on each slot."""
        return self._loads(self._new)

    def work_on_slots(self, nodal: np.ndarray) -> np.ndarray:
        return self._generalised(self._sums(nodal), self._new)

    def stiffness(self) -> np.ndarray:
        """The derivative of the last `unbalanced` by the slots, with the forces kept fixed."""
        K = np.zeros((len(self.slots),) * 2)
        for k in range(self._d, len(self.slots)):
            step = _DIFFERENCE * self._units[k] * np.eye(len(K))[k]
            ahead, behind = (self._unbalanced(self._after(self._new, s * step)) for s in (1, -1))
            K[:, k] = (ahead - behind) / (2 * step[k])
        return K

    def columns(self) -> list[str]:
        kinds = ["displacement"] * 3 + ["rotation"] * 3 + ["force"] * 3 + ["moment"] * 3
        return [f"{self.posed.name}_{kinds[k]}_{'xyz'[k % 3]}" for k in self._reported]

    def row(self, reactions: np.ndarray) -> list[float]:
        """The pose, then the force and the moment about the reference point where that now is."""
        sums = self._sums(reactions)
        arms = (np.eye(3) + rotations.turn(self.pose[3:])).T
        moment = np.cross(arms, sums[:, :3].T).sum(axis=0)
        return np.r_[self.pose, sums[:, 3], moment][self._reported].tolist()

    @property
    def _reported(self) -> list[int]:
        own = [1] if self._unknowns.problem._axisymmetric else self._freedoms
        return [*own, *(6 + k for k in own)]

    def _after(self, pose: np.ndarray, values: np.ndarray) -> np.ndarray:
        new = pose.copy()
        new[self._freedoms] += values / self._units
        return new

    def _sums(self, nodal: np.ndarray) -> np.ndarray:
        """Σ f ⊗ (X - X₀), with Σ f as a fourth column."""
        f = np.where(self.moved, nodal[self.entries], 0).reshape(-1, self._d)
        sums = f.T @ np.c_[self._arms, np.ones(len(f))]
        return np.pad(self._comm.allreduce(sums), ((0, 3 - self._d), (0, 0)))

    def _generalised(self, sums: np.ndarray, pose: np.ndarray) -> np.ndarray:
        turning = np.sum(self._over_step(rotations.derivatives, pose) * sums[:, :3], axis=(1, 2))
        return np.r_[sums[:, 3], turning][self._freedoms] / self._units

    def _unbalanced(self, pose: np.ndarray) -> np.ndarray:
        return self._generalised(self._forces, pose) - self._loads(pose)

    def _loads(self, pose: np.ndarray) -> np.ndarray:
        loads = np.zeros(6)
        for k, value in self.posed.loads.items():
            loads[k] = get(self._unknowns.load_factor) * evaluate(value).item()
        loads[3:] = loads[3:] @ self._over_step(rotations.spin, pose)
        return loads[self._freedoms] / self._units

    def _over_step(self, f: Callable[[np.ndarray], np.ndarray], pose: np.ndarray) -> np.ndarray:
        """f(θ) at the end of the step. The mid-point rule takes its mean, and so keeps energy."""
        if self._unknowns.integrator.balanced_at == 1:
            return f(pose[3:])
        thetas = self.pose[3:] + np.outer((1 + _POINTS) / 2, pose[3:] - self.pose[3:])
        return np.tensordot(_WEIGHTS / 2, np.array(list(map(f, thetas))), 1)

    def _choose_slots(self, first: int) -> np.ndarray:
        """Whole nodes come first, and of those the nearest to the reference point."""
        whole = np.repeat(self.moved.reshape(-1, self._d).all(axis=1), self._d)
        distances = np.repeat(np.linalg.norm(self._arms, axis=1), self._d)
        table = np.c_[~whole, distances, first + self.entries][self.moved]
        count = len(self._freedoms)
        best = sorted(sum(self._comm.allgather(sorted(table.tolist())[:count]), []))[:count]
        if len(best) < count:
            raise InputError(f"supports hold nearly all of the rigid face {self.posed.name!r}")
        return np.array(best)[:, 2].astype(int)
