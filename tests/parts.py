"""Small bodies that the tests of faces, paths and modes share, so that they share their kernels."""

from pathlib import Path

import meshio
import numpy as np

import fdsolid

RUBBER = fdsolid.NeoHookean(mu=1, kappa=np.inf)
STATIC = fdsolid.TaylorHood(integrator="static")


def square(n=2):
    return fdsolid.box_mesh([1, 1], [n, n])


def mapped(mesh, place):
    """The mesh with its vertices moved, and the numbers of its former sides."""
    names, X = dict(fdsolid.meshes.boundary_names(mesh)), mesh.coordinates.dat.data
    X[:] = np.column_stack(place(*X.T))
    return mesh, names


def sector(inner, outer, cells, angle=np.pi / 2):
    """Part of a ring. `xmin` is its inner face, and `ymin` lies along the x axis."""

    def place(s, t):
        radius = inner + (outer - inner) * s
        return radius * np.cos(angle * t), radius * np.sin(angle * t)

    return mapped(fdsolid.box_mesh([1, 1], cells), place)


def two_blocks(dimension, lower, upper, gap=0.0, more="", name="blocks.inp"):
    """A deck of two unit blocks of simplices, one on the other, with so many cells across each.

    The faces that meet are the surfaces Below and Above.
    """
    last = "xyz"[dimension - 1]
    return blocks(
        Block([lower] * dimension, lambda *s: s, Below=f"{last}max"),
        Block([upper] * dimension, lambda *s: (*s[:-1], s[-1] + (1 + gap)), Above=f"{last}min"),
        more=more,
        name=name,
    )


class Block:
    """A unit box with these `cells`, whose vertices go to `place`. `surfaces` name its sides."""

    def __init__(self, cells, place, **surfaces):
        self.mesh, self.place = fdsolid.box_mesh([1] * len(cells), cells), place
        self.surfaces = surfaces


def blocks(*bodies, more="", name="blocks.inp"):
    """A deck of some Blocks that share no node."""
    nodes, cells, surfaces = [], [], []
    for body in bodies:
        first, S = len(nodes) + 1, body.mesh.coordinates.dat.data_ro
        X = np.column_stack(body.place(*S.T))
        nodes += [", ".join(map(str, [first + k, *x])) for k, x in enumerate(X)]
        cells += (first + body.mesh.coordinates.cell_node_map().values).tolist()
        for surface, side in body.surfaces.items():
            members = np.flatnonzero(np.isclose(S[:, "xyz".index(side[0])], side[1:] == "max"))
            surfaces += [f"*Surface, name={surface}, type=node", *map(str, first + members)]
    lines = ["*Node", *nodes, f"*Element, type={'CPE3' if S.shape[1] == 2 else 'C3D4'}"]
    lines += [", ".join(map(str, [k, *cell])) for k, cell in enumerate(cells, start=1)]
    Path(name).write_text("\n".join([*lines, *surfaces, more]))
    return name


def stl(triangles, name="tool.stl"):
    points = np.array(triangles, float).reshape(-1, 3)
    with np.errstate(invalid="ignore"):  # A triangle with no area has no normal.
        meshio.write_points_cells(name, points, {"triangle": np.arange(len(points)).reshape(-1, 3)})
    return name


def turned(profile, count):
    """The triangles of a closed tool, whose `profile` of radii and heights goes up the z axis."""
    (radii, heights), angles = np.transpose(profile), np.linspace(0, 2 * np.pi, count + 1)[:, None]
    grid = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights + 0 * angles], axis=2)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    return np.concatenate([np.stack(x, axis=2).reshape(-1, 3, 3) for x in ((a, b, c), (a, c, d))])


def ball(centre, radius, count):
    """With so many bands of triangles from pole to pole."""
    angles = np.linspace(0, np.pi, count + 1)
    return centre + radius * turned(np.c_[np.sin(angles), -np.cos(angles)], 2 * count)


def simulation(mesh, boundaries, scheme=STATIC, step=0.5, material=RUBBER, **more):
    problem = fdsolid.Problem(mesh, material, 1, boundaries=boundaries, **more)
    return fdsolid.Simulation(problem, scheme, step=step)


def history(*arguments, end=1, **more):
    return simulation(*arguments, **more).run(end, progress=False).history


def energy(rows):
    return rows["kinetic_energy"] + rows["strain_energy"]
