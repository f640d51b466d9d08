"""Whether an obstacle is placed so that the body can be outside it."""

from typing import Any

import numpy as np

from fdsolid._body.contact.nearest import ObstacleGeometry
from fdsolid._body.contact.targets import Targets
from fdsolid.errors import InputError

# A gap of so many times the size of the body comes from a distance with no gradient.
_FAR = 1e25
# About so many vertices tell whether the body is inside a surface.
_SAMPLES = 2000


def require_outside(obstacle: ObstacleGeometry | Targets, offset: np.ndarray, mesh: Any) -> None:
    """Most of the body must be outside the obstacle, which has moved by `offset`. Collective."""
    if not np.isfinite(offset).all():
        raise InputError("move is not finite at t = 0")
    x, comm = mesh.coordinates.dat.data_ro - offset, mesh.comm
    if isinstance(obstacle, Targets):
        inside = obstacle.have_behind(x[:: 1 + comm.allreduce(len(x)) // _SAMPLES])
    else:
        gaps, _ = obstacle.at(x)
        if comm.allreduce(bool(np.isnan(gaps).any())):
            raise InputError("the distance has no value at some points of the body")
        if comm.allreduce(bool(np.all(gaps > _FAR * (1 + np.abs(x).max(initial=0)))), min):
            raise InputError("the distance is the same everywhere; it must depend on x, y or z")
        inside = gaps < 0
    if comm.allreduce(int(inside.sum())) > comm.allreduce(len(inside)) / 2:
        raise InputError(
            "the obstacle faces the wrong way: most of the body is inside it. Its normal must "
            "point at the body, and a distance must be positive there"
        )
