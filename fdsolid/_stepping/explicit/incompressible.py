"""A body that cannot change its volume: its start, and supports that would change it anyway."""

import firedrake as fd
import ufl

from fdsolid._constant import Constant, get, put
from fdsolid._stepping.explicit.formulation import Iteration
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.programs import Programs
from fdsolid.errors import InputError
from fdsolid.kernels import Update

_MOST_SOLVES, _TOLERANCE = 24, 2e-4
_MOST_INITIAL_CHANGE, _MOST_ENCLOSED_CHANGE = 0.05, 0.01


def require_unit_volume(nodes: Nodes, F: fd.Function) -> None:
    least = Constant(0.0)
    nodes.run(Update(minima={least: -abs(ufl.det(F) - 1)}))
    if -get(least) > _MOST_INITIAL_CHANGE:
        raise InputError(
            f"the initial displacement, with the supports at t = 0, changes the volume of "
            f"this incompressible body by up to {-get(least):.0%}. Start from one that keeps "
            "it, and ramp the supports in time"
        )


def enclosure_fault(change: float, made_energy: bool) -> str | None:
    """Walls that `change` an incompressible volume make energy, however little they do so."""
    if not abs(change) > (1e-9 if made_energy else _MOST_ENCLOSED_CHANGE):
        return None
    return (
        f"the supports, which enclose this incompressible body, change its volume by "
        f"{100 * change:.2g}%. Free a face, or give a finite kappa"
    )


class Repeated:
    """A solve that is repeated, since the Laplacian only stands in for the exact operator."""

    def __init__(self, nodes: Nodes, programs: Programs, iteration: Iteration) -> None:
        self._nodes, self._forces, self._iteration = nodes, programs.forces, iteration
        self._once = programs.assigning(iteration.assignments)

    def run(self, step: float) -> float:
        """Return the work of the supports, if the assignments act for `step`."""
        put(self._nodes.step, step)
        put(self._nodes.usual_step, step)
        work, largest = 0.0, _norm(self._iteration.pressure)
        for _ in range(_MOST_SOLVES):
            work += step * self._forces.power_during(self._once)
            change = _norm(self._iteration.change)
            largest = max(largest, change)
            if change <= _TOLERANCE * largest:
                break
        return work


def _norm(field: fd.Function) -> float:
    with field.dat.vec_ro as vector:
        return vector.norm()
