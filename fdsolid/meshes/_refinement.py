"""Uniform refinement of a mesh that is already distributed. Each rank cuts its own cells."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np

from fdsolid._parameters import Range, checked
from fdsolid._text import lowest_point
from fdsolid.meshes._limits import require_distributed_memory

_Refinements = Annotated[int, Range("from 0 to 30", 0, 30, True, True)]
# The least part of its volume that a straight cell keeps when its vertices go onto a curved shape.
_FLATTEST = 0.1
# The corners of a tetrahedron under each of PETSc's orientations 0, 1 and 2.
_TURNS = [0, 1, 2, 3], [1, 2, 0, 3], [2, 0, 1, 3]


@dataclass(frozen=True)
class Refinable:
    """A source of meshes. In a case file `refine` stands beside its table, and not within it."""

    refine: int = field(default=0, kw_only=True, metadata={"is_key": False})

    def refined(self, times: Any) -> Self:
        return replace(self, refine=checked("refine", times, _Refinements))


def refined(mesh: Any, times: int) -> Any:
    """`mesh` with its edges halved so many `times`, and its faces and cells numbered as before.

    Its coordinates must be those that it was made with. Collective.
    """
    import firedrake as fd

    if not times:
        return mesh
    cells = int(mesh.cell_set.size) * 2 ** (mesh.topological_dimension * times)
    require_distributed_memory(mesh.comm, cells, f"refine = {times}")
    tetrahedra = mesh.ufl_cell().cellname == "tetrahedron"
    callbacks = (lambda plex, _: _choose_diagonals(plex), lambda *_: None) if tetrahedra else None
    return fd.MeshHierarchy(mesh, times, reorder=True, callbacks=callbacks)[-1]


def _choose_diagonals(plex: Any) -> None:
    """Turn each tetrahedron so that the worst of its eight parts has the best shape.

    Four parts are the corners. The other four share a line between the middles of two opposite
    edges, for which PETSc always takes 01 and 23. Left to that, cells get flatter at each level.
    """
    first, end = plex.getHeightStratum(0)
    vertices = [plex.getTransitiveClosure(cell)[0][-4:].copy() for cell in range(first, end)]
    numbers = np.array(vertices, dtype=int).reshape(-1, 4) - plex.getDepthStratum(0)[0]
    corners = plex.getCoordinatesLocal().array_r.reshape(-1, 3)[numbers]

    def squared(a: np.ndarray) -> np.ndarray:
        return np.sum(a * a, axis=1)

    # All parts have one volume, so the worst has the greatest sum of squared edges. Besides the
    # diagonal, an inner part has halves of ac, ad, bc and bd, and half of either ab or cd.
    sums = []
    for turn in _TURNS:
        a, b, c, d = corners[:, turn].transpose(1, 0, 2)
        shared = sum(map(squared, (a + b - c - d, a - c, a - d, b - c, b - d)))
        sums.append(shared + np.maximum(squared(a - b), squared(c - d)))
    scale = squared(corners[:, 0] - corners[:, 1])
    # Rounding must not settle a tie, or a resumed run might get another mesh.
    best = np.argmax(sums <= np.min(sums, axis=0) + 1e-8 * scale, axis=0)
    for cell in np.flatnonzero(best).tolist():
        plex.orientPoint(first + cell, int(best[cell]))


def refined_along(offsets: Any, times: int, curved: bool) -> Any:
    """The refined mesh in the shape that quadratic `offsets` give to a straight one. Collective.

    Unless its cells are to be `curved`, they are straight between vertices on that shape.
    """
    import firedrake as fd

    fine = refined(offsets.function_space().mesh(), times)
    moves = fd.prolong(offsets, fd.Function(fd.VectorFunctionSpace(fine, "CG", 2)))
    if not curved:
        moves = fd.Function(fd.VectorFunctionSpace(fine, "CG", 1)).interpolate(moves)
        _hold_back(moves)
    X = fd.Function(moves.function_space()).interpolate(fd.SpatialCoordinate(fine))
    X.dat.data[...] += moves.dat.data_ro
    return fd.Mesh(X)


def _hold_back(moves: Any) -> None:
    """Halve the moves of the vertices of any cell that they would flatten or fold, and warn.

    A mesher that bends only the edges on a surface may well leave such cells.
    """
    import firedrake as fd

    space = moves.function_space()
    mesh, comm, X = space.mesh(), space.mesh().comm, space.mesh().coordinates.dat.data_ro
    family = "DG" if mesh.ufl_cell().is_simplex else "DQ"
    at_corners = fd.Function(fd.FunctionSpace(mesh, family, 1, variant="equispaced"))
    volume_ratio = fd.det(fd.Identity(mesh.geometric_dimension) + fd.grad(moves))
    wanted, corners = moves.dat.data_ro.copy(), at_corners.cell_node_map().values
    while True:
        flat = at_corners.interpolate(volume_ratio).dat.data_ro[corners].min(axis=1) < _FLATTEST
        if not comm.allreduce(bool(flat.any())):
            break
        at_corners.dat.data[corners] = flat[:, None]
        touched = fd.assemble(at_corners * fd.TestFunction(space)[0] * fd.dx).dat.data_ro
        moves.dat.data[touched.reshape(X.shape)[:, 0] > 0] /= 2
    gaps = np.linalg.norm((wanted - moves.dat.data_ro).reshape(X.shape), axis=1)
    if largest := comm.allreduce(gaps.max(initial=0), max):
        place = lowest_point(comm, -gaps, X)
        if comm.rank == 0:
            warnings.warn(
                "refine leaves some vertices off the mesh's curved shape, by up to "
                f"{largest:.2g} near {place}, since their cells would else fold. A mesh that is "
                "finer there avoids this",
                stacklevel=1,
            )
