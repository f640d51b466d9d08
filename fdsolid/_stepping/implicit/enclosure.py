"""An incompressible body whose supports fix its volume, so that its mean pressure is open."""

import firedrake as fd
import numpy as np

from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import RunError
from fdsolid.kernels import Assemble
from fdsolid.solvers._system import System

# Discrete supports never keep the volume exactly. Up to this much is spread over the body.
_VOLUME_MISFIT = 0.01


def undetermined(
    unknowns: Unknowns, system: System, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """If a uniform pressure does nothing: its coefficients, and the weights that give the mean."""
    if unknowns.problem._contacts:
        return None
    if not all(x.material.incompressible and not x._is_sheet for x in unknowns.solid.bodies):
        return None
    (u, p), comm = system.parts[:2], system.comm
    uniform, weights = np.zeros(system.size), np.zeros(system.size)
    uniform[p] = unknowns.Q.unity
    forces = system.apply_at_nodes(uniform)[u]
    # On a rational shape the quadrature is not exact.
    noise = 1e-10 if unknowns.solid.geometry.rational else 1e-20
    unheld = system.apply(uniform)[u][~held]
    if comm.allreduce(unheld @ unheld) > noise * comm.allreduce(forces @ forces):
        return None
    solid, moments = unknowns.solid, fd.Function(unknowns.Q.V)
    form = unknowns.pressure(fd.TestFunction(unknowns.Q.V)) * solid.geometry.dx(solid.quadrature)
    solid.backend.compile(Assemble({moments: form}))()
    weights[p] = unknowns.Q.restrict(moments)
    return uniform, weights / comm.allreduce(weights @ uniform)


def require_volume(ratio: float) -> None:
    if abs(ratio - 1) > _VOLUME_MISFIT:
        raise RunError(
            f"the supports enclose an incompressible body and change its volume by {ratio - 1:.1%}"
        )
