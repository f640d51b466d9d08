"""Keeps a static run on its stable branch, and says when there is none to keep to."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from fdsolid._stepping.implicit.conditioning import Conditioning
from fdsolid._stepping.implicit.connections import Connections
from fdsolid._stepping.implicit.level import Level
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._text import lowest_point, point_text
from fdsolid.solvers._newton import Diverged, Newton
from fdsolid.solvers._stability import Stability
from fdsolid.solvers._system import System

# The stiffness of the softest mode, over the most that it has had.
_SOFTENED, _CRITICAL = 0.6, 0.02
# No jump is under this part of the displacement so far, or of the size of the cells.
_OF_DISPLACEMENT, _OF_CELLS = 0.05, 1e-3
# A mode is as fine as the mesh if this part of its square varies within the cells.
_ROUGH = 0.3


class Unstable(Diverged):
    """A step has left the stable branch. A smaller one may keep to it."""


class Wrinkled(Unstable):
    """The same, in a mode as fine as the mesh. Its branch is the elements', and is not followed."""

    def __init__(self, place: str | None) -> None:
        self.place = place


class BranchEnds(Exception):
    """No stable equilibrium follows `level`, which is at the part `done` of a step."""

    def __init__(self, level: Level, done: float, cause: Unstable) -> None:
        self.level, self.done, self.cause = level, done, cause


class Branch:
    """`stable_until` is the time of the last search over all modes that found none unstable."""

    def __init__(
        self,
        unknowns: Unknowns,
        connections: Connections,
        conditioning: Conditioning,
        system: System,
        newton: Newton,
    ) -> None:
        self._conditioning, self._tangent = conditioning, newton.tangent
        self._unknowns, self._connections, self._system = unknowns, connections, system
        self._u, self._stability = system.parts[0], Stability(newton, system)
        self._stiffness, self._stiffest = np.inf, 0.0
        self.stable_until = 0.0

    def require_stable(self, level: Level, time: float, thorough: bool) -> None:
        """`level` must be the one at which the residual was last found."""
        whole = level.unknowns.copy()
        whole[self._u] = level.displacement
        afresh = thorough or self._stability.is_due(whole)
        if not self._stability.holds(whole if afresh else None):
            raise self._by_mode(self._stability.unstable_mode)
        if afresh:
            self.stable_until = time

    def require_no_jump(self, old: Level, new: Level, expected: np.ndarray, finest: bool) -> None:
        """Refuse a stable state that is far from the extrapolated one, in a body that softens.

        It may lie on another branch, such as the one that leans against a side load. A jump in
        the `finest` step is that of a load, unless the body has next to no stiffness left.
        """
        before, now = self._stiffness, self._stability.stiffness
        softened = min(before, now) < _SOFTENED * self._stiffest
        if old.steps and (before < _CRITICAL * self._stiffest or (softened and not finest)):
            change, foreseen = new.displacement - old.displacement, self._system.nodal(expected)
            least = max(self._size(foreseen), _OF_DISPLACEMENT * self._size(old.displacement))
            if self._size(change - foreseen) > max(least, _OF_CELLS):
                raise Unstable
        self._stiffness, self._stiffest = now, max(self._stiffest, now)

    def warning(self, end: BranchEnds, time: float, step: float, first: bool) -> str:
        when = f"at t = {time + end.done * step:.4g}"
        if first:
            when += f" ({end.done:.1%} of the first step, which ramps its loads)"
        elif not end.done:
            searched = f"after t = {self.stable_until:.4g} and " * (self.stable_until < time)
            when = f"{searched}by t = {time:.4g}"
        if isinstance(end.cause, Wrinkled):
            near = f", near {end.cause.place}" if end.cause.place else ""
            meaning = (
                f"The mode is as fine as the mesh{near}. The body may crease there, or the "
                "elements alone give way: see whether another mesh or scheme gives the same results"
            )
        else:
            meaning = (
                "The body would buckle or snap, so the results beyond may be of a state that it "
                "would not keep. Add an imperfection, such as a small side load, follow the "
                'path with integrator = "arc-length", or choose a dynamic integrator'
            )
        return f"the equilibrium became unstable {when}{self._load_text(end.level)}. {meaning}"

    def _by_mode(self, mode: np.ndarray | None) -> Unstable:
        """A `mode` that the search could not find is none of the smooth ones."""
        if mode is None:
            return Wrinkled(None)
        unknowns, comm = self._unknowns, self._system.comm
        u, shape = self._system.nodal(mode * self._tangent.scale), fd.Function(unknowns.V.V)
        unknowns.V.expand(u, shape)
        nodal = shape.dat.data_ro_with_halos[shape.cell_node_map().values]
        within = nodal - nodal.mean(axis=1, keepdims=True)
        if comm.allreduce(np.sum(within**2)) < _ROUGH * comm.allreduce(np.sum(nodal**2)):
            return Unstable()
        sizes = np.linalg.norm(u.reshape(-1, unknowns.solid.dimension), axis=1)
        return Wrinkled(lowest_point(comm, -sizes, unknowns.positions(unknowns.V)))

    def _weights(self) -> np.ndarray:
        return self._conditioning.diagonal(0.0)[self._u]

    def _size(self, displacement: np.ndarray) -> float:
        """Its root mean square, in distances between nodes."""
        sums = (
            self._weights() @ displacement**2,
            self._unknowns.solid.cell_volumes @ self._conditioning.moduli,
        )
        squares, whole = self._system.comm.allreduce(np.array(sums))
        return np.sqrt(squares / whole)

    def _load_text(self, level: Level) -> str:
        unknowns, total = self._unknowns, self._system.comm.allreduce
        loads = ((level.forces - level.reactions) * unknowns.V.unity).reshape(
            -1, unknowns.solid.dimension
        )
        noise = 1e-9 * total(np.abs(level.forces).sum())
        if np.abs(force := total(loads.sum(axis=0))).max() > noise:
            return f", under a total load of {_force_text(force, noise)}"
        driven = [x.faces for x in unknowns.problem.supports]
        driven += [x.faces for x in unknowns.problem._rigid]
        sums = (self._connections.force(faces, level.all_reactions) for faces in driven)
        force = max(sums, key=lambda force: np.linalg.norm(force).item(), default=[0.0])
        if np.abs(force).max() > noise:
            force = force[: unknowns.solid.dimension]
            return f", under a largest reaction of {_force_text(force, noise)}"
        return ""


def _force_text(force: Sequence[float], noise: float) -> str:
    return point_text(np.where(np.abs(force) > noise, force, 0))
