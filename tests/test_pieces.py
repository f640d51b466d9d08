"""Meshes in several pieces."""

import json
from math import inf
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from firedrake.mesh import plex_from_cell_list
from helpers import FAULTS, assert_same_history, command, python, vectors

import fdsolid
from fdsolid.meshes._pieces import coincident_nodes, find_pieces

pytestmark = pytest.mark.filterwarnings("ignore:the mesh is in")


def boxes(*origins, dimension=2, n=3):
    """Unit boxes of simplices with these least corners, in one mesh."""
    unit = fdsolid.box_mesh([1] * dimension, [n] * dimension, comm=fd.COMM_SELF).coordinates
    points, cells = unit.dat.data_ro, unit.cell_node_map().values
    points = np.concatenate([points + origin for origin in origins])
    cells = np.concatenate([cells + k * len(points) // len(origins) for k in range(len(origins))])
    return fd.Mesh(plex_from_cell_list(dimension, cells, points, fd.COMM_WORLD))


def flight(mesh, scheme, backend=None):
    """Boxes at x < 1 and x > 2 that spin and wobble, each in its own way."""
    d = mesh.geometric_dimension
    velocity = ["where(x < 1.5, -y*y, 0.5*y)", "where(x < 1.5, x, (x - 2)*y*y)", "x*y*z/4"]
    problem = fdsolid.Problem(
        mesh, fdsolid.NeoHookean(2, kappa=10), 1.5, initial_velocity=velocity[:d]
    )
    return fdsolid.Simulation(problem, scheme, step=0.01, backend=backend)


def test_run_and_check_report_pieces_and_coincident_nodes():
    folder = FAULTS / "touching-unjoined-bodies"
    with pytest.warns(UserWarning, match=r"in 2 pieces.*coincident nodes at 4 places.*\(0, 0, 1\)"):
        fdsolid.load_case(folder / "case.toml").problem()
    done = command("check", folder / "stack.msh")
    assert done.returncode == 0 and "2 pieces" in done.stdout and "coincident" in done.stdout


def test_a_seam_within_one_piece_is_reported():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (1, 1)]
    mesh = fd.Mesh(plex_from_cell_list(2, [(0, 1, 2), (0, 4, 3)], points, fd.COMM_WORLD))
    with pytest.warns(UserWarning, match=r"^the mesh has coincident nodes at 1 place.* \(1, 1\)"):
        fdsolid.Problem(mesh, fdsolid.NeoHookean(1, kappa=5), 1)


def test_one_body_is_one_piece():
    for mesh in (fd.UnitIntervalMesh(3), fd.PeriodicUnitSquareMesh(3, 3), fd.UnitCubeMesh(2, 2, 2)):
        assert not find_pieces(mesh).several and coincident_nodes(mesh)[0] == 0


def test_a_piece_that_nothing_holds_is_refused_in_statics():
    message = r"nothing holds the piece of the mesh from \(0, 0, 1\) to \(1, 1, 2\).* move along x"
    with pytest.raises(fdsolid.InputError, match=message):
        fdsolid.load_case(FAULTS / "loose-piece" / "case.toml").simulation()


def test_each_piece_must_be_held_in_every_way():
    def simulation(*boundaries):
        material, mesh = fdsolid.NeoHookean(1, kappa=inf), boxes((0, 0), (2, 0))
        problem = fdsolid.Problem(mesh, material, 1, boundaries=boundaries)
        return fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"))

    rollers = fdsolid.Displacement("ymin", [None, 0]), fdsolid.Displacement("xmin", [0, None])
    with pytest.raises(fdsolid.InputError, match=r"from \(2, 0\) to \(3, 1\).* to move along x\."):
        simulation(*rollers)
    pull = fdsolid.Displacement("ymax", [None, "t"])
    held = simulation(*rollers, fdsolid.Displacement("xmax", [0, None]), pull)
    energy = held.run(1, progress=False).history["strain_energy"][-1]
    assert energy == pytest.approx(2 * (2**2 + 2**-2 - 2) / 2, rel=1e-9)


def test_a_periodic_cell_joins_what_its_sides_cut():
    def simulation(*origins):
        boundary = fdsolid.Periodic([["1 + 0.1*t", 0], [0, 1]])
        material = fdsolid.NeoHookean(1, kappa=5)
        problem = fdsolid.Problem(boxes(*origins), material, 1, boundaries=[boundary])
        return fdsolid.Simulation(problem, fdsolid.TaylorHood(integrator="static"))

    corners = (0, 0), (4, 0), (0, 4), (4, 4)
    assert simulation(*corners).measure()["volume"] == pytest.approx(4)
    with pytest.raises(fdsolid.InputError, match=r"from \(2, 2\) to \(3, 3\), which is free"):
        simulation(*corners, (2, 2))


@pytest.mark.parametrize(
    ("dimension", "scheme", "tolerance"),
    # The pressure's matrix is made anew when either piece has moved enough.
    [(3, fdsolid.ConservationPG(), 1e-10), (2, fdsolid.EntropyFractionalStep(), 1e-3)],
    ids=["explicit", "fractional"],
)
def test_each_piece_flies_as_it_would_alone(dimension, scheme, tolerance):
    origins = np.zeros(dimension), 2 * np.eye(dimension)[0]
    both, *alone = (
        flight(boxes(*some, dimension=dimension), scheme)
        for some in (origins, origins[:1], origins[1:])
    )

    def angular_momenta(simulation):
        """Of each piece, with the mass matrix that the correction inverts."""
        mesh = simulation.problem.mesh
        space = fd.FunctionSpace(mesh, "CG", 1)
        M = fd.assemble(fd.TrialFunction(space) * fd.TestFunction(space) * fd.dx).M.values
        lumped = M.sum(axis=1)
        X, u, v = (
            np.pad(field.dat.data_ro, ((0, 0), (0, 3 - dimension)))
            for field in (mesh.coordinates, *map(simulation.field, ("displacement", "velocity")))
        )
        p = np.linalg.solve((2 * np.diag(lumped) - M) / np.outer(lumped, lumped), v)
        return np.array([np.cross(X + u, p)[x].sum(axis=0) for x in (X[:, 0] < 1.5, X[:, 0] > 1.5)])

    first = angular_momenta(both)
    together, *apart = (run.run(0.5, progress=False).history for run in (both, *alone))
    np.testing.assert_allclose(angular_momenta(both), first, atol=1e-13)
    for name in ("kinetic_energy", "strain_energy"):
        np.testing.assert_allclose(together[name], sum(x[name] for x in apart), tolerance, 1e-14)
    assert np.abs(vectors(together, "angular_momentum")).max() > 0.1


def test_pieces_on_three_ranks():
    script = """
import json, fdsolid, test_pieces as t
mesh = t.boxes((2, 0), (0, 0), (3, 0), n=5)
history = t.flight(mesh, fdsolid.ConservationPG()).run(0.2, progress=False).history
found = t.find_pieces(mesh).boxes.tolist(), t.coincident_nodes(mesh)
if mesh.comm.rank == 0:
    json.dump([*found, {name: list(x) for name, x in history.items()}], open("out.json", "w"))
"""
    done = python("-c", script, ranks=3, PYTHONPATH=str(Path(__file__).parent))
    assert done.returncode == 0 and done.stderr.count("in 3 pieces") == 1, done.stderr
    places, coincident, history = json.loads(Path("out.json").read_text())
    assert places == [[[x, 0], [x + 1, 1]] for x in (0, 2, 3)] and coincident == [6, [3, 0]]
    serial = flight(boxes((2, 0), (0, 0), (3, 0), n=5), fdsolid.ConservationPG())
    assert_same_history(serial.run(0.2, progress=False).history, history, 1e-10)
