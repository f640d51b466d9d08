"""Meshes of NURBS patches, which remember where in its patch each cell lies."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fdsolid._nearest import tree
from fdsolid.errors import InputError, _located
from fdsolid.meshes._arrays import distribute
from fdsolid.meshes._cells import Block, Cells, Group
from fdsolid.meshes._names import Names, give_names
from fdsolid.meshes._patch import SIDES, Patch, grid
from fdsolid.meshes._refinement import Refinable

MOST_CELLS = 10_000_000
# Gmsh's order of the corners of a line, a quadrilateral and a hexahedron, among those of a grid.
_CORNERS = {1: [0, 1], 2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}
_CELLS = {1: "line", 2: "quad", 3: "hexahedron"}


class Layout(NamedTuple):
    """`vertices` are as first made. The patches are the `exact` shape, or only give parameters."""

    patches: Sequence[Patch]
    vertices: np.ndarray
    exact: bool


LAYOUTS: WeakKeyDictionary[Any, Layout] = WeakKeyDictionary()


@dataclass(frozen=True)
class Patches(Refinable):
    patches: Sequence[Patch]

    def __post_init__(self) -> None:
        if not self.patches or not all(isinstance(patch, Patch) for patch in self.patches):
            raise InputError("expected a list of one or more patches")
        if len({len(patch.cells) for patch in self.patches}) > 1:
            raise InputError("the patches must all be plane, or all be solid")
        spans = [math.prod(len(np.unique(t)) - 1 for t in patch.knots) for patch in self.patches]
        count = sum(n * math.prod(p.cells) for n, p in zip(spans, self.patches, strict=True))
        if count > MOST_CELLS:
            raise InputError(f"the patches have {count:,} cells; the limit is {MOST_CELLS:,}")

    @property
    def cell(self) -> str:
        return "quadrilateral" if len(self.patches[0].cells) == 2 else "hexahedron"

    def build(self, comm: Any = None, curved: bool = True) -> Any:
        """The cells are curved wherever the patches are. Refined ones are cut from the patches."""
        import firedrake as fd

        if self.refine:
            with _located(f"refine = {self.refine}"):
                finer = Patches([patch._refined(self.refine) for patch in self.patches])
            return finer.build(comm)
        mesh = distribute(self._arrays, comm)
        layout = Layout(self.patches, mesh.coordinates.dat.data_ro_with_halos.copy(), True)
        if any(max(patch._degrees) > 1 or np.ptp(patch.weights) for patch in self.patches):
            X = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2))
            for _, patch, nodes, parameters in node_parameters(layout, X.function_space()):
                X.dat._data[nodes] = patch._at(parameters)
            mesh = fd.Mesh(X)
        LAYOUTS[mesh] = layout
        faces: Names = {}
        regions: Names = {}
        for k, patch in enumerate(self.patches):
            for side, name in patch.faces.items():
                faces[name] = (
                    *faces.get(name, ()),
                    2 * len(patch.cells) * k + SIDES.index(side) + 1,
                )
            if patch.region:
                regions[patch.region] = (*regions.get(patch.region, ()), k + 1)
        give_names(mesh, faces, regions)
        return mesh

    def _arrays(self) -> Cells:
        points = [patch._at(grid(patch._breaks)) for patch in self.patches]
        numbers = merged(np.concatenate(points))
        mine = np.split(numbers, np.cumsum([len(part) for part in points]))
        blocks: list[Block] = []
        groups: list[Group] = []
        seams: dict[frozenset[int], tuple[int, set[int]]] = {}
        for k, (patch, own) in enumerate(zip(self.patches, mine, strict=False)):
            own = own.reshape([len(line) for line in patch._breaks])
            sides = [own.take(end, axis) for axis in range(own.ndim) for end in (0, -1)]
            for side in sides if len(self.patches) > 1 else ():
                corners = frozenset(side[np.ix_(*[[0, -1]] * side.ndim)].flat)
                first, vertices = seams.setdefault(corners, (k, set(side.flat)))
                if first != k and len(corners) == 2**side.ndim and vertices != set(side.flat):
                    raise InputError(
                        f"the patches {first + 1} and {k + 1} do not conform: give them the same "
                        "cells along the side that they share"
                    )
            for number, part in [(k + 1, own), *enumerate(sides, len(sides) * k + 1)]:
                cells = _cells(part)[:, _CORNERS[part.ndim]]
                groups.append(
                    Group(part.ndim, number, None, [(len(blocks), np.arange(len(cells)))])
                )
                blocks.append(Block(_CELLS[part.ndim], cells))
        found = Cells(np.concatenate(points), blocks, "the mesh of the patches")
        found.groups = groups
        return found


def nurbs_mesh(patches: Sequence[Patch], comm: Any = None, *, refine: int = 0) -> Any:
    """A mesh of NURBS patches.

    Spline elements use the exact shape. Any other sees quadratic cells that interpolate it. Patch
    k, from 1, is the region k, and the sides are numbered on from 1, patch by patch.

    Args:
        patches: They must meet along whole sides, with the same knots, weights and cells.
        comm: The MPI communicator, by default that of all ranks.
        refine: How many times the cells of every patch are halved.
    """
    listed = list(patches) if isinstance(patches, Sequence) else [patches]
    return Patches(listed).refined(refine).build(comm)


def merged(points: np.ndarray, kinds: Any = 0) -> np.ndarray:
    """For each point, the number of the first that is at the same place and of the same kind."""

    table = np.column_stack(
        [points / np.ptp(points, axis=0).max(), np.broadcast_to(kinds, len(points))]
    )
    pairs = tree(table).query_pairs(1e-9, output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return first


def node_parameters(layout: Layout, space: Any) -> list[tuple[int, Patch, np.ndarray, np.ndarray]]:
    """For each patch that this rank sees: its number, itself, nodes and their parameters.

    A node is listed once for each cell that has it, ghosts included.
    """
    import firedrake as fd

    linear = fd.FunctionSpace(space.mesh(), "CG", 1)
    corners = layout.vertices[linear.cell_node_map().values_with_halo]
    places, vertices = _reference_nodes(space), _reference_nodes(linear)
    weights = np.prod(1 - np.abs(places[:, None] - vertices), axis=2)
    found = []
    for number, patch in enumerate(layout.patches):
        parameters = grid(patch._breaks)
        cells = _cells(np.arange(len(parameters)).reshape([len(line) for line in patch._breaks]))
        points = patch._at(parameters)
        centres, size = tree(points[cells].mean(axis=1)), np.ptp(points, axis=0).max()
        distances, nearest = centres.query(corners.mean(axis=1))
        if (mine := distances < 1e-7 * size).any():
            theirs = cells[nearest[mine]]
            gaps = np.linalg.norm(corners[mine][:, :, None] - points[theirs][:, None], axis=3)
            ordered = np.take_along_axis(theirs, gaps.argmin(axis=2), 1)
            nodes = space.cell_node_map().values_with_halo[mine].ravel()
            found.append(
                (number, patch, nodes, (weights @ parameters[ordered]).reshape(len(nodes), -1))
            )
    return found


def _reference_nodes(space: Any) -> np.ndarray:
    element = getattr(space.finat_element, "base_element", space.finat_element)
    return np.asarray(element.dual_basis[1].points)


def _cells(numbers: np.ndarray) -> np.ndarray:
    """The corners of each cell of a grid of vertex numbers."""
    shifts = itertools.product([slice(None, -1), slice(1, None)], repeat=numbers.ndim)
    return np.column_stack([numbers[shift].ravel() for shift in shifts])
