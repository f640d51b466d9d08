"""The corrected mass matrix, against assembled matrices, conservation laws and closed forms."""

import firedrake as fd
import numpy as np
import pytest
from helpers import EXPLICIT, FAULTS, FRACTIONAL, exhaustive, orders, small_case, vectors

import fdsolid

SWING = -0.2600  # Of the cantilever's tip, by quadratic cells.


@pytest.mark.parametrize("cell", ["tetrahedron", exhaustive("hexahedron")])
@pytest.mark.parametrize("held", [False, True])
def test_the_totals_are_those_of_the_matrix_that_the_correction_inverts(cell, held):
    case = small_case(mesh__box__cell=cell, **({} if held else {"boundary": []}))
    run = case.simulation()
    run.run(0.1, progress=False)
    mesh, velocity = run.problem.mesh, run.field("velocity")
    velocity.dat.data[...] *= 1.5  # The momenta must follow what is assigned.
    run.step()

    space = fd.FunctionSpace(mesh, "CG", 1)
    M = 1.5 * fd.assemble(fd.TrialFunction(space) * fd.TestFunction(space) * fd.dx).M.values
    X, v, lumped = mesh.coordinates.dat.data_ro, velocity.dat.data_ro, M.sum(axis=1)
    free = X[:, 2] > (1e-9 if held else -1)
    inverse = (2 * np.diag(lumped) - M) / np.outer(lumped, lumped)
    p = np.linalg.solve(inverse[np.ix_(free, free)], v[free])
    row = run.measure()
    assert row["kinetic_energy"] == pytest.approx(np.sum(p * v[free]) / 2, rel=1e-12)
    np.testing.assert_allclose(vectors(row, "momentum"), lumped @ v, atol=1e-13)
    if not held:
        x = X + run.field("displacement").dat.data_ro
        np.testing.assert_allclose(
            vectors(row, "angular_momentum"), np.cross(x, p).sum(axis=0), atol=1e-13
        )


def test_a_moving_support_gives_the_momentum_and_the_energy_that_the_body_gains():
    moved = {"on": "zmin", "displacement": ["0.1*t**2", 0, "0.2*t**3"]}
    probe = {"name": "base", "field": "reaction", "on": "zmin"}
    formulation = {"name": EXPLICIT[0], "tau": 0, "tau_p": 0, "volume_relaxation": 0, "zeta_j": 0}
    errors = []
    for step in (0.004, 0.002):
        case = small_case(boundary=[moved], probe=[probe], time__step=step, formulation=formulation)
        history = case.run(progress=False).history
        impulse = np.trapezoid(vectors(history, "base"), history["time"])
        momentum = vectors(history, "momentum")
        np.testing.assert_allclose(momentum[:, -1] - momentum[:, 0], impulse, atol=1e-14)
        errors.append(np.abs(history["dissipation"]).max())
    assert orders(errors)[0] > 1.9


def test_the_correction_removes_the_leading_error_of_a_waves_speed():
    """A standing shear wave, with no stabilisation. The exact velocity passes zero at the end."""

    def error(n, mass):
        mesh = fd.PeriodicRectangleMesh(3, n, 3 / n, 1)
        material = fdsolid.CompressibleMooneyRivlin(alpha=0.5, beta=0, lam=2)
        problem = fdsolid.Problem(mesh, material, 1, initial_velocity=["1e-6*sin(2*pi*y)", 0])
        run = fdsolid.Simulation(problem, fdsolid.ConservationPG(mass=mass, tau=0), step=2e-4)
        run.run(0.25, progress=False)
        return np.abs(run.field("velocity").dat.data_ro).max()

    assert orders([error(n, "corrected") for n in (16, 32)])[0] > 3.8


@pytest.mark.parametrize("scheme", EXPLICIT + FRACTIONAL)
def test_a_free_body_gains_no_energy(scheme):
    case = small_case(formulation__name=scheme, boundary=[], time__end=20)
    history = case.run(progress=False).history
    energy = history["kinetic_energy"] + history["strain_energy"]
    assert history["strain_energy"].max() > 0.1 * energy[0]
    assert energy[1:].max() < energy[0]


def test_a_cantilever_of_four_cells_across_swings_as_far_as_it_should():
    changes = {"mesh.box.cells": [24, 4, 4], "formulation.cfl": None, "time.end": 1.1}
    case = fdsolid.load_case(FAULTS / "unstable-step-succeeds" / "case.toml", changes)
    assert case.run(progress=False).history["tip_z"].min() == pytest.approx(SWING, rel=0.03)
