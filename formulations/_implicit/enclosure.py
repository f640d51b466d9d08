"""An incompressible body whose supports fix its volume, so that its mean pressure is open."""

import firedrake as fd
import numpy as np

from fdsolid.errors import RunError
from fdsolid.formulations._implicit.body import Body
from fdsolid.kernels import Assemble
from fdsolid.solvers._system import System

# Discrete supports never keep the volume exactly. Up to this much is spread over the body.
_VOLUME_MISFIT = 0.01


def undetermined(
    body: Body, system: System, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """If a uniform pressure does nothing: its coefficients, and the weights that give the mean."""
    if not all(part.volume.incompressible for part in body.parts):
        return None
    (u, p), comm = system.parts[:2], system.comm
    uniform, weights = np.zeros(system.size), np.zeros(system.size)
    uniform[p] = 1
    forces = system.apply(uniform)[u] ** 2
    # On a rational shape the quadrature is not exact.
    noise = 1e-10 if body.geometry.rational else 1e-20
    if comm.allreduce(forces[~held].sum()) > noise * comm.allreduce(forces.sum()):
        return None
    moments = fd.Function(body.Q.V)
    body.backend.compile(Assemble({moments: body.integral(body.tests[1])}))()
    weights[p] = body.Q.restrict(moments)
    return uniform, weights / comm.allreduce(weights @ uniform)


def require_volume(ratio: float) -> None:
    if abs(ratio - 1) > _VOLUME_MISFIT:
        raise RunError(
            f"the supports enclose an incompressible body and change its volume by {ratio - 1:.1%}"
        )
