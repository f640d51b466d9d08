"""The condensed element in 3D, where H is quadratic in each cell and J is cubic."""

import firedrake as fd
import numpy as np

import fdsolid

ALPHA, BETA, LAM = 0.2, 0.3, 2.0
TRACTION = (0.05, 0.06, 0.04)


def uncondensed(mesh):
    """The displacement and strain energy from the mixed potential, in plain Firedrake.

    Gil et al. 2016, section 8.6. F is left out, since the gradient of x already lies in its space.
    H and J are counted from their values at rest, and so are the stresses that go with them.
    """
    linear, constant = fd.TensorFunctionSpace(mesh, "DG", 1), fd.FunctionSpace(mesh, "DG", 0)
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * linear * linear * constant * constant
    state, I, dx = fd.Function(space), fd.Identity(3), fd.dx(degree=3)
    u, H, Sigma_H, J, Sigma_J = fd.split(state)
    F, H, J = I + fd.grad(u), I + H, 1 + J
    Sigma_H, Sigma_J = Sigma_H + 2 * BETA * I, Sigma_J - 4 * BETA - 2 * ALPHA
    W = ALPHA * (fd.inner(F, F) - 3) + BETA * (fd.inner(H, H) - 3)
    W += -4 * BETA * (J - 1) - 2 * ALPHA * fd.ln(J) + LAM / 2 * (J - 1) ** 2
    constraints = fd.inner(Sigma_H, fd.cofac(F) - H) + Sigma_J * (fd.det(F) - J)
    potential = (W + constraints) * dx - fd.dot(fd.Constant(TRACTION), u) * fd.ds(2)
    fd.solve(
        fd.derivative(potential, state) == 0,
        state,
        fd.DirichletBC(space.sub(0), 0, 1),
        solver_parameters={"snes_rtol": 1e-12, "snes_stol": 0},
    )
    return state.sub(0).dat.data_ro, fd.assemble(W * dx)


def test_a_bent_block_solves_the_uncondensed_equations():
    """Both integrate every term exactly, so only the error of Newton's method is left."""
    mesh = fdsolid.box_mesh([1.5, 1, 0.8], [2, 1, 1])
    material = fdsolid.CompressibleMooneyRivlin(alpha=ALPHA, beta=BETA, lam=LAM)
    boundaries = [fdsolid.Fixed(1), fdsolid.Traction(2, TRACTION)]
    problem = fdsolid.Problem(mesh, material, 1, boundaries=boundaries)
    simulation = fdsolid.Simulation(problem, fdsolid.HuWashizu(integrator="static"))
    simulation.step(1)

    displacement, energy = uncondensed(mesh)
    assert np.abs(displacement).max() > 0.2
    found = simulation.field("displacement").dat.data_ro
    np.testing.assert_allclose(found, displacement, rtol=0, atol=1e-8)
    np.testing.assert_allclose(simulation.measure()["strain_energy"], energy, rtol=1e-7)
