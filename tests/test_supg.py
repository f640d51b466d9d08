"""The symmetric scheme's stabilisation matrix and its projection of the boundary stresses."""

import firedrake as fd
import numpy as np
import pytest

import fdsolid
from fdsolid._body.geometry import Geometry
from fdsolid._body.solid import Solid
from fdsolid._numeric import evaluate
from fdsolid.formulations._entropy_supg import stress_subscale, velocity_subscale
from fdsolid.hyperbolic import symmetrised_system
from fdsolid.kinematics import embed

MATERIAL, DENSITY = fdsolid.CompressibleMooneyRivlin(alpha=0.7, beta=0, lam=3), 1.3


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values.max()
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def test_closed_forms_are_bonets_matrix():
    F = np.array([[1.3, 0.4, 0], [-0.2, 0.8, 0], [0, 0, 1]])
    plane = np.ix_(*[[0, 1, 3, 4, 6, 7, 12]] * 2)  # v, the four Σ_F, and Σ_J.
    (A0, Ax), (_, Ay) = (
        [matrix[plane] for matrix in symmetrised_system(MATERIAL, DENSITY, F, N)]
        for N in np.eye(3)[:2]
    )
    L = power(A0, -0.5)
    tau = 0.25 / 2 * L @ power((L @ Ax @ L) @ (L @ Ax @ L) + (L @ Ay @ L) @ (L @ Ay @ L), -0.5) @ L

    rate, H = np.array([[0.3, -1], [2, 0.5]]), np.linalg.det(F) * np.linalg.inv(F).T[:2, :2]
    subscale = tau @ [*(DENSITY * np.array([1, -2])), *rate.ravel(), np.sum(H * rate)]
    problem = fdsolid.Problem(fdsolid.box_mesh([1, 1], [1, 1]), MATERIAL, DENSITY)
    (body,) = Solid(problem, None, Geometry(problem.mesh), 1, False).bodies
    mu, chi = 2 * MATERIAL.alpha, MATERIAL.lam + 2 * MATERIAL.alpha / np.linalg.det(F) ** 2
    given = body, 0.25, mu, chi, embed(fd.as_matrix(H.tolist()))
    stress = evaluate(stress_subscale(*given, embed(fd.as_matrix(rate.tolist()))))[0]
    velocity = evaluate(velocity_subscale(*given, fd.as_vector([1, -2])))[0]
    found = [*velocity, *stress[:2, :2].ravel()]
    np.testing.assert_allclose(
        found, [*subscale[:2], *(subscale[2:6] + subscale[6] * H.ravel())], rtol=1e-10
    )


@pytest.mark.parametrize("variant", ["default", "paper"])
def test_boundary_nodes_carry_their_tractions(variant):
    mesh = fdsolid.box_mesh([1, 1], [6, 6], cell="quadrilateral")
    boundaries = [fdsolid.Displacement("ymin", [None, 0]), fdsolid.Traction("ymax", [0, "1e-3*t"])]
    problem = fdsolid.Problem(mesh, MATERIAL, DENSITY, boundaries=boundaries)
    run = fdsolid.Simulation(problem, fdsolid.EntropySUPG(variant=variant))
    run.run(1, progress=False)
    P, (x, y) = run.field("piola_stress").dat.data_ro, mesh.coordinates.dat.data_ro.T
    # The projection freezes H, which is exact but where two faces meet.
    between, above = (x > 0) & (x < 1), (y > 0) & (y < 1)
    np.testing.assert_allclose(P[between & (y == 1)][:, :2, 1], [[0, 1e-3]] * 5, atol=1e-14)
    np.testing.assert_allclose(P[above & (x == 1)][:, :2, 0], 0, atol=1e-14)
    np.testing.assert_allclose(P[between & (y == 0)][:, 0, 1], 0, atol=1e-14)
    np.testing.assert_allclose(P[y == 1][:, 1, 1], 1e-3, rtol=0.01)
    assert P[y == 0][:, 1, 1].min() > 1e-4
