"""Why, and where, a step has failed."""

from typing import Any

import numpy as np
import ufl

from fdsolid._text import point_text
from fdsolid.formulations._implicit.body import Body


def diagnose(body: Body, residual: np.ndarray, cause: str) -> str:
    """`residual` is the scaled force on the displacements in the state that failed."""
    comm = body.mesh.comm
    inverted = body.cell_integrals(ufl.conditional(ufl.det(body.F) <= 0, 1.0, 0.0))
    if comm.allreduce(bool(inverted.any())):
        centres = np.column_stack([body.cell_integrals(x) / body.volumes for x in body.X])
        return f"a cell is turned inside out near {_worst(comm, inverted / body.volumes, centres)}"
    sizes = np.linalg.norm(residual.reshape(-1, body.dimension), axis=1)
    place = _worst(comm, sizes, (body.V.fit(body.X) / body.V.unity).reshape(-1, body.dimension))
    if comm.allreduce(not np.isfinite(sizes).all()):
        return f"a stress or a load is not finite near {place}"
    return f"{cause}, with the largest force near {place}"


def _worst(comm: Any, sizes: np.ndarray, points: np.ndarray) -> str:
    """The point whose size is not finite, or else is largest."""
    keys = -np.nan_to_num(sizes.astype(np.float32), nan=np.inf, posinf=np.inf)
    table = np.column_stack([keys, points])
    best = table[np.lexsort(table.T[::-1])[:1]].tolist()
    return point_text(min(row for rows in comm.allgather(best) for row in rows)[1:])
