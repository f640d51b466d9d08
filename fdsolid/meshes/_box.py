"""Structured meshes of a box, a rectangle or an interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fdsolid._parallel import on_root
from fdsolid._parameters import Parameters, Positive, PositiveCount
from fdsolid.errors import InputError
from fdsolid.meshes._limits import require_memory, require_room
from fdsolid.meshes._nurbs import LAYOUTS, Layout
from fdsolid.meshes._patch import Patch, grid
from fdsolid.meshes._refinement import Refinable, refined

Cell = Literal["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
# The dimension of each kind of cell, and how many of them fill a brick.
_BRICKS = {
    "interval": (1, 1),
    "triangle": (2, 2),
    "quadrilateral": (2, 1),
    "tetrahedron": (3, 6),
    "hexahedron": (3, 1),
}


@dataclass(frozen=True)
class Box(Parameters, Refinable):
    size: tuple[Positive, ...]
    cells: tuple[PositiveCount, ...]
    origin: tuple[float, ...] | None = None
    cell: Cell | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        default = {1: "interval", 2: "triangle"}.get(len(self.size), "tetrahedron")
        object.__setattr__(self, "cell", self.cell or default)
        dimension, _ = _BRICKS[str(self.cell)]
        object.__setattr__(
            self, "origin", (0.0,) * dimension if self.origin is None else self.origin
        )
        for name in ("size", "cells", "origin"):
            if (length := len(getattr(self, name))) != dimension:
                raise InputError(
                    f"{name} has {length} entries, but {self.cell} cells need {dimension}"
                )
        require_room(self._count, "cells")

    @property
    def _count(self) -> float:
        return _BRICKS[str(self.cell)][1] * math.prod(map(float, self.cells))

    def build(self, comm: Any = None, curved: bool = False) -> Any:
        import firedrake as fd

        comm = comm or fd.COMM_WORLD
        on_root(comm, lambda: require_memory(self._count, "cells"))
        if len(self.size) == 1:
            mesh = fd.IntervalMesh(*self.cells, *self.size, comm=comm)
        elif len(self.size) == 2:
            mesh = fd.RectangleMesh(
                *self.cells, *self.size, quadrilateral=self.cell == "quadrilateral", comm=comm
            )
        else:
            mesh = fd.BoxMesh(
                *self.cells, *self.size, hexahedral=self.cell == "hexahedron", comm=comm
            )
        mesh = refined(mesh, self.refine)
        mesh.coordinates.dat.data_with_halos[...] += self.origin
        if self.cell in ("quadrilateral", "hexahedron"):
            corners = grid(
                [
                    np.array([x, x + size])
                    for x, size in zip(self.origin or (), self.size, strict=True)
                ]
            )
            points = corners.reshape(*[2] * len(self.size), -1)
            patch = Patch(points, self.cells)._refined(self.refine)
            LAYOUTS[mesh] = Layout([patch], mesh.coordinates.dat.data_ro_with_halos.copy(), False)
        return mesh


def box_mesh(
    size: Sequence[float],
    cells: Sequence[int],
    origin: Sequence[float] | None = None,
    cell: Cell | None = None,
    comm: Any = None,
    *,
    refine: int = 0,
) -> Any:
    """A box in one, two or three dimensions, with the faces `xmin` to `zmax`.

    Args:
        size: Its length along each axis.
        cells: The number of bricks along each axis.
        origin: Its lowest corner, by default at zero.
        cell: What the bricks are cut into: "interval" in 1D, "triangle" or "quadrilateral" in 2D,
            and "tetrahedron" or "hexahedron" in 3D. The default is the simplex.
        comm: The MPI communicator, by default that of all ranks.
        refine: How many times the edges are halved, once the mesh is shared out among the ranks.
    """
    table = {"size": size, "cells": cells, "origin": origin, "cell": cell}
    return Box._from_table(table).refined(refine).build(comm)
