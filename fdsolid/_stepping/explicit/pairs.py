"""Two faces, or a face and a surface of triangles, under an explicit scheme. It runs on the host.

The stages are as for a smooth obstacle. But the mortar gaps couple the nodes, so their forces come
from an accelerated projected iteration, which starts from those of the step before. Its matrix is
that of the last search, and so they are then corrected.
"""

from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
from scipy.sparse import block_array, diags_array

from fdsolid._body.contact.interface import Interface
from fdsolid._constant import Constant, get, put
from fdsolid._stepping.explicit.nodes import Nodes, Steps
from fdsolid._stepping.explicit.obstacles import RECOVERY
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid.kernels import Update

# The partners are chosen again once a node has moved by this part of the distance between nodes.
_STALE = 0.1
# The change at which the iteration stops: before it is corrected, and in a correction.
_FIRST_TOLERANCE, _TOLERANCE, _MOST_ITERATIONS = 1e-3, 1e-5, 300
# A correction is corrected in its turn if it is over this part of the tractions.
_LARGE, _MOST_CORRECTIONS = 0.02, 4


class OnHost:
    """Its methods are as those of OnNodes."""

    def __init__(self, nodes: Nodes, supports: NodalSupports, interface: Interface) -> None:
        self._nodes, self._supports, self.interface = nodes, supports, interface
        self._rough, self.work = interface.friction > 0, 0.0
        self._tractions = np.zeros((2, interface.count, 1 + interface.d))  # Of the two stages.
        self._forces = np.zeros((2, *interface.X.shape))
        self._compliance: tuple[Any, np.ndarray] | None = None
        self._search(self._positions())
        self._first_overlaps = np.minimum(self._touch.measures()[:, 0], 0)
        self.follow_constants()

    def follow_constants(self) -> None:
        """Find the inverse of the mass matrix, without what the supports hold."""
        nodes, columns = self._nodes, []
        for unit in np.eye(self.interface.d):
            field, e = nodes.field(nodes.vector), Constant(unit)
            nodes.run(Update({field: (e - self._supports.held_part(e)) / nodes.mass}))
            columns.append(self.interface.gathered(field.dat.data_ro))
        self._mobility = np.stack(columns, axis=2)
        rows = self._mobility.transpose(1, 2, 0)
        blocks = [[diags_array(x) for x in row] for row in rows]
        self._inverse_mass, self._compliance = block_array(blocks, format="csr"), None

    def in_first_stage(self, a: fd.Function, total: fd.Function) -> Steps:
        return [partial(self._first_stage, a, total)]

    def in_second_stage(self, old_velocity: Any, a: fd.Function, total: fd.Function) -> Steps:
        return [partial(self._second_stage, old_velocity, a, total)]

    def between_steps(self, a: fd.Function, total: fd.Function) -> Steps:
        return [lambda: self._act(self._forces.mean(axis=0), a, total)]

    def row(self) -> list[float]:
        return self.interface.summary(self._touch, self._mean_tractions(), self._positions())

    def pressures(self) -> np.ndarray:
        pressures = self._mean_tractions()[:, 0]
        return self.interface.true_pressure(self._touch, pressures, self._positions())

    def saved(self) -> Any:
        return {"tractions": self._tractions.tolist(), "searched": self.interface.start.tolist()}

    def restore(self, saved: Any) -> None:
        self._tractions = np.array([self.interface.parted(x) for x in saved["tractions"]])
        # A checkpoint may have the corners of an STL surface after the body's nodes.
        self._search(np.array(saved["searched"][: len(self.interface.X)]))

    def _mean_tractions(self) -> np.ndarray:
        return self._tractions.mean(axis=0)

    def _positions(self) -> np.ndarray:
        return self.interface.positions(self._nodes.u.dat.data_ro, self.interface.offset())

    def _search(self, x: np.ndarray) -> None:
        self.interface.begin(x)
        self.interface.search(x, self.interface.side.spacings.max())
        self._touch = self._searched = self.interface.touch(x)
        self._x, self._compliance = x, None

    def _move_to(self, x: np.ndarray) -> None:
        if not np.array_equal(x, self._x):
            self._touch, self._x = self.interface.touch(x), x

    def _first_stage(self, a: fd.Function, total: fd.Function) -> None:
        nodes, interface, dt = self._nodes, self.interface, get(self._nodes.step)
        x, time = self._positions(), get(nodes.problem.time)
        if np.abs(x - interface.start).max() > _STALE * interface.side.spacings.min():
            self._search(x)
        before = interface.offset()
        put(nodes.problem.time, get(nodes.arrival))
        self._moved = interface.offset() - before
        put(nodes.problem.time, time)
        self._move_to(x)
        gaps = self._touch.quadrature.means @ self._touch.gaps - self._first_overlaps
        motion = dt * nodes.v.dat.data_ro + dt**2 / 2 * a.dat.data_ro
        self._resist(0, motion, np.maximum(gaps, RECOVERY * gaps), interface.paired)
        self._act(self._forces[0], a, total)

    def _second_stage(self, old_velocity: Any, a: fd.Function, total: fd.Function) -> None:
        interface, dt = self.interface, get(self._nodes.step)
        self._move_to(self._positions())
        pressed = self._tractions[0, :, 0] > 0
        velocity = (old_velocity.dat.data_ro + self._nodes.v.dat.data_ro + dt * a.dat.data_ro) / 2
        self._resist(1, dt * velocity, np.zeros(interface.count), pressed)
        self._act(self._forces[1], a, total)
        self.work = float(self._forces[:, interface.side.own].sum(axis=(0, 1)) @ self._moved) / 2

    def _resist(
        self, stage: int, motion: np.ndarray, gaps: np.ndarray, may_press: np.ndarray
    ) -> None:
        """Find the forces that take from the `motion` what the `gaps` and the friction forbid."""
        interface, touch, rows = self.interface, self._touch, 1 + self._rough * self.interface.d
        motion = interface.positions(motion, self._moved) - interface.X
        before = (self._tractions[stage] * may_press[:, None]).T[:rows]
        self._tractions[stage], self._forces[stage] = 0, 0
        scale = get(self._nodes.step) ** 2 / 2
        free = touch.moved_by(motion, self._rough).T / scale
        free[0] += gaps / scale
        if not np.any((free[0] < 0) & may_press):
            return
        W, bounds = self._compliance = self._compliance or self._find_compliance()
        rates = np.divide(may_press, bounds, out=np.zeros(len(bounds)), where=bounds > 0)
        new = self._iterated(W, free, rates, before * (rates > 0), _FIRST_TOLERANCE)
        forces = touch.forces(new.T)
        for _ in range(_MOST_CORRECTIONS):
            old, left = new, free + touch.moved_by(self._accelerations(forces), self._rough).T
            new = self._iterated(W, left - (W @ old.ravel()).reshape(rows, -1), rates, old)
            forces = touch.forces(new.T)
            if np.abs(new - old).max() <= _LARGE * np.abs(new).max():
                break
        self._tractions[stage, :, :rows], self._forces[stage] = new.T, forces

    def _find_compliance(self) -> tuple[Any, np.ndarray]:
        """W, which gives the accelerations of the gaps and the slips, and its rows' sizes."""
        B, rows = self._searched.gradient(self._rough), 1 + self._rough * self.interface.d
        W = B @ self._inverse_mass @ B.T @ diags_array(np.tile(self.interface.areas, rows))
        return W, abs(W).sum(axis=1).reshape(rows, -1).max(axis=0)

    def _iterated(
        self,
        W: Any,
        free: np.ndarray,
        rates: np.ndarray,
        t: np.ndarray,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """The tractions t under which the gaps and the slips `free` + W t obey the laws."""
        ahead, run = t, 0
        for _ in range(_MOST_ITERATIONS):
            new = ahead - rates * (free + (W @ ahead.ravel()).reshape(free.shape))
            new[0] = np.maximum(new[0], 0)
            if self._rough:
                sizes = np.linalg.norm(new[1:], axis=0) + 1e-300
                new[1:] *= np.minimum(1, self.interface.friction * new[0] / sizes)
            if np.abs(new - ahead).max() <= tolerance * np.abs(new).max():
                break
            run = 0 if np.vdot(new - ahead, new - t) < 0 else run + 1
            ahead, t = new + run / (run + 3) * (new - t), new
        return new

    def _accelerations(self, forces: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", self._mobility, forces)

    def _act(self, forces: np.ndarray, a: fd.Function, total: fd.Function) -> None:
        if forces.any():  # It is the same on all ranks.
            self.interface.add_to(total.dat.data, forces)
            self.interface.add_to(a.dat.data, self._accelerations(forces))
