"""Two problems of contact as CalculiX decks, whose bodies fdsolid can read as its meshes.

A tool is a layer of cells whose nodes are all driven. CalculiX chooses its own increments, up to a
largest one.
"""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# Sussman and Bathe's cylinder, in mm and MPa. Each plate comes nearer by CLOSING.
RADIUS, CLOSING, C10, C01, KAPPA = 200, 100, 0.293, 0.177, 1410
# A quarter of a ball sinks into a quarter of a neo-Hookean block, which is a unit cube.
BALL, DEPTH, MU, POISSON = 0.5, 0.2, 1.0, 0.45
BULK = 2 * MU * (1 + POISSON) / (3 - 6 * POISSON)

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_CUBE = np.array([(i, j, k) for k in (0, 1) for i, j in _SQUARE])
# By the start of the name of an element, the edges that have a node in the middle.
_EDGES = {
    "CPE": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "C3D10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "C3D20": [(k + m, (k + 1) % 4 + m) for m in (0, 4) for k in range(4)]
    + [(k, k + 4) for k in range(4)],
}


class Method(NamedTuple):
    """CalculiX's element, NODE or SURFACE for what touches, its penalty, and its fewest steps."""

    kind: str
    pairs: str
    penalty: float
    steps: int


class Part(NamedTuple):
    """`cells[c, k]` is the place of node k of cell c."""

    kind: str
    cells: np.ndarray

    def lines(self, name: str, first: int) -> list[str]:
        """Its nodes and cells, which are numbered from `first` on and make up the sets `name`."""
        X, cells = self.numbered(first)
        lines = [f"*NODE,NSET={name}"]
        lines += [",".join([str(k), *(f"{x:.12g}" for x in row)]) for k, row in enumerate(X, first)]
        lines += [f"*ELEMENT,TYPE={self.kind},ELSET={name}"]
        for k, cell in enumerate(cells.tolist(), first):
            lines += [",\n".join(",".join(map(str, x)) for x in ([k, *cell[:15]], cell[15:]) if x)]
        return lines

    def numbered(self, first: int = 1) -> tuple[np.ndarray, np.ndarray]:
        places = self.cells.reshape(-1, self.cells.shape[2]).round(9) + 0.0
        X, nodes = np.unique(places, axis=0, return_inverse=True)
        return X, first + nodes.reshape(self.cells.shape[:2])

    def faces_at(self, height: float, first: int) -> list[str]:
        """Those of its tetrahedra, which are numbered from `first` on, that lie at this z."""
        heights = self.cells[:, [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]], 2]
        found = np.argwhere((np.abs(heights - height) < 1e-5).all(axis=2))
        return [f"{first + cell},S{face + 1}" for cell, face in found]

    def held(self, axis: int, components: str) -> list[str]:
        """The nodes at which this coordinate is zero."""
        return [f"{k + 1},{components}" for k in np.flatnonzero(self.numbered()[0][:, axis] == 0)]


def _mapped(kind: str, corners: np.ndarray, place: Callable[..., Any]) -> Part:
    """Cells with these corners, and with further nodes if the `kind` has them, go to `place`."""
    if kind not in ("CPE4", "C3D4"):
        edges = next(edges for start, edges in _EDGES.items() if kind.startswith(start))
        corners = np.concatenate([corners, corners[:, edges].mean(axis=2)], axis=1)
    return Part(kind, np.stack(place(*np.moveaxis(corners, 2, 0)), axis=2))


def _grid(corners: np.ndarray, *counts: int) -> np.ndarray:
    """Cells that fill the unit square or cube."""
    origins = np.indices(counts).reshape(len(counts), -1).T
    return (origins[:, None] + corners) / counts


def quarter_disc(n: int, kind: str) -> Part:
    """Three patches of n by n cells. The two at the rim come first."""

    def lower(s: np.ndarray, t: np.ndarray) -> np.ndarray:
        inner = np.array([0.5 - 0.07 * t, 0.43 * t])
        return RADIUS * (inner + s * ([np.cos(np.pi * t / 4), np.sin(np.pi * t / 4)] - inner))

    def middle(s: np.ndarray, t: np.ndarray) -> np.ndarray:
        return RADIUS * np.array([s * (0.5 - 0.07 * t), t * (0.5 - 0.07 * s)])

    places = lower, lambda s, t: lower(s, 1 - t)[::-1], middle
    patches = [_mapped(kind, _grid(_SQUARE, n, n), place).cells for place in places]
    return Part(kind, np.concatenate(patches))


def tetrahedra(*counts: int) -> np.ndarray:
    """The corners of six in each of the boxes that fill the unit cube."""
    cells = []
    for order in itertools.permutations(np.eye(3)):
        corners = np.cumsum([np.zeros(3), *order], axis=0)
        cells.append(_grid(corners[[0, 2, 1, 3]] if np.linalg.det(order) < 0 else corners, *counts))
    return np.concatenate(cells)


def block(n: int, kind: str) -> Part:
    """Its cells are smallest under the ball."""
    x, y, z = np.moveaxis(tetrahedra(n, n, n), 2, 0)
    graded = np.stack([x * (1 + x) / 2, y * (1 + y) / 2, z * (3 - z) / 2], axis=2)
    return _mapped(kind, graded, lambda *x: x)


def _ball(n: int = 12) -> Part:
    """A cap, which goes a little beyond the planes of symmetry. Its first faces are outside."""

    def place(s: np.ndarray, t: np.ndarray, r: np.ndarray) -> np.ndarray:
        ray = np.array([np.tan(1.3 * s - 0.1), np.tan(1.3 * t - 0.1), -1 + 0 * r])
        x, y, z = BALL * (1 - 0.1 * r) * ray / np.linalg.norm(ray, axis=0)
        return np.array([x, y, 1 + BALL + z])

    return _mapped("C3D20R", _grid(_CUBE, n, n, 1), place)


def disc_mesh(n: int, kind: str) -> list[str]:
    """The sets BODY, and the surface SKIN that may touch."""
    rim = [f"{patch * n * n + (n - 1) * n + k + 1},S2" for patch in (0, 1) for k in range(n)]
    return [*quarter_disc(n, kind).lines("BODY", 1), "*SURFACE,NAME=SKIN", *rim]


def block_mesh(n: int, kind: str) -> list[str]:
    body = block(n, kind)
    return [*body.lines("BODY", 1), "*SURFACE,NAME=SKIN", *body.faces_at(1, 1)]


def cylinder_deck(n: int, kappa: float, method: Method) -> str:
    disc = quarter_disc(n, method.kind)
    plate = _mapped(method.kind, _grid(_SQUARE, 1, 1), lambda s, t: (500 * s - 20, RADIUS + 20 * t))
    lines = [*disc_mesh(n, method.kind), "*MATERIAL,NAME=RUBBER", "*HYPERELASTIC,MOONEY-RIVLIN"]
    lines += [
        f"{C10},{C01},{2 / kappa:.10g}",
        "*BOUNDARY",
        *disc.held(0, "1,1"),
        *disc.held(1, "2,2"),
    ]
    return _pressed(lines, len(disc.numbered()[0]), plate, CLOSING, method)


def indentation_deck(n: int, method: Method) -> str:
    body = block(n, method.kind)
    lines = [*block_mesh(n, method.kind), "*MATERIAL,NAME=RUBBER", "*HYPERELASTIC,NEO HOOKE"]
    lines += [f"{MU / 2},{2 / BULK:.10g}", "*BOUNDARY", *body.held(0, "1,1"), *body.held(1, "2,2")]
    return _pressed(lines + body.held(2, "1,3"), len(body.numbered()[0]), _ball(), DEPTH, method)


def _pressed(body: list[str], nodes: int, tool: Part, travel: float, method: Method) -> str:
    """The `tool` goes down by `travel`, with the first face of each cell against the skin.

    Its numbers follow on from the body's, since CalculiX is slowed by any that are left out.
    """
    d, step = tool.cells.shape[2], 1 / method.steps
    lines = [*body, *tool.lines("TOOL", nodes + 1), "*SURFACE,NAME=TIP", "TOOL,S1"]
    lines += ["*MATERIAL,NAME=ANY", "*ELASTIC", "1,0"]
    lines += [f"*SOLID SECTION,ELSET={x}" for x in ("BODY,MATERIAL=RUBBER", "TOOL,MATERIAL=ANY")]
    lines += ["*SURFACE INTERACTION,NAME=SMOOTH", "*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR"]
    lines += [
        f"{method.penalty:g}",
        f"*CONTACT PAIR,INTERACTION=SMOOTH,TYPE={method.pairs} TO SURFACE",
    ]
    lines += ["SKIN,TIP", "*BOUNDARY", f"TOOL,1,{d - 1}", "*TIME POINTS,NAME=HALVES", "0.5,1"]
    lines += ["*STEP,NLGEOM,INC=1000", "*STATIC", f"{step},1,1e-5,{step}"]
    lines += ["*BOUNDARY", f"TOOL,{d},{d},{-travel}"]
    lines += ["*NODE PRINT,NSET=TOOL,TOTALS=ONLY,TIME POINTS=HALVES", "RF", "*END STEP", ""]
    return "\n".join(lines)


def tool_forces(printed: Path, axis: int) -> np.ndarray:
    """From a .dat file: the force that drives the tool down this axis, half way and at the end."""
    rows = re.findall(r"total force .*\n\n(.*)", printed.read_text())
    return -np.array([row.split()[axis] for row in rows], float)
