"""Small bodies that the tests of faces, paths and modes share, so that they share their kernels."""

from pathlib import Path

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
    nodes, cells, sides, first = [], [], [], 1
    for n, base, joint in ((lower, 0, 1), (upper, 1 + gap, 1 + gap)):
        mesh = fdsolid.box_mesh([1] * dimension, [n] * dimension)
        X = mesh.coordinates.dat.data_ro + base * np.eye(dimension)[-1]
        nodes += [", ".join(map(str, [first + k, *x])) for k, x in enumerate(X)]
        cells += (first + mesh.coordinates.cell_node_map().values).tolist()
        sides.append("\n".join(map(str, first + np.flatnonzero(np.isclose(X[:, -1], joint)))))
        first += len(X)
    lines = ["*Node", *nodes, f"*Element, type={'CPE3' if dimension == 2 else 'C3D4'}"]
    lines += [", ".join(map(str, [k, *cell])) for k, cell in enumerate(cells, start=1)]
    for surface, members in zip(("Below", "Above"), sides, strict=True):
        lines += [f"*Surface, name={surface}, type=node", members]
    Path(name).write_text("\n".join([*lines, more]))
    return name


def simulation(mesh, boundaries, scheme=STATIC, step=0.5, material=RUBBER, **more):
    problem = fdsolid.Problem(mesh, material, 1, boundaries=boundaries, **more)
    return fdsolid.Simulation(problem, scheme, step=step)


def history(*arguments, end=1, **more):
    return simulation(*arguments, **more).run(end, progress=False).history


def energy(rows):
    return rows["kinetic_energy"] + rows["strain_energy"]
