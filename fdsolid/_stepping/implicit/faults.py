"""Why, and where, a step has failed."""

import numpy as np
import ufl

from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._text import lowest_point


def diagnose(unknowns: Unknowns, residual: np.ndarray, cause: str) -> str:
    """`residual` is the scaled force on the displacements in the state that failed."""
    solid, comm = unknowns.solid, unknowns.solid.comm
    inverted = solid.cell_integrals(ufl.conditional(ufl.det(unknowns.F) <= 0, 1.0, 0.0))
    if comm.allreduce(bool(inverted.any())):
        volumes = solid.cell_volumes
        centres = np.column_stack([solid.cell_integrals(x) / volumes for x in solid.geometry.X])
        return (
            f"a cell is turned inside out near {lowest_point(comm, -inverted / volumes, centres)}"
        )
    sizes = np.linalg.norm(residual.reshape(-1, solid.dimension), axis=1)
    place = lowest_point(comm, -sizes, unknowns.positions(unknowns.V))
    if comm.allreduce(not np.isfinite(sizes).all()):
        return f"a stress or a load is not finite near {place}"
    return f"{cause}, with the largest force near {place}"
