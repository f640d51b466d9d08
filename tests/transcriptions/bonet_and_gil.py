"""What the transcriptions of Bonet et al. (2015) and Gil et al. (2016) share.

They are plain Firedrake on linear tetrahedra, for small meshes on one process. Equation numbers
are Gil's unless they name Bonet. The unknown is the velocity, and the momentum is rho times it.

Every scheme starts undeformed and takes, after the mesh and the material's constants:

    density        the mass per reference volume
    velocity       the initial velocity, as UFL; clamped nodes start at rest
    fixed          the numbers of the clamped faces
    tractions      {face: constant vector}, per reference area
    body_force     a constant vector, per mass
    dt, steps      the time step, and how many are taken
    tau, tau_p     the stabilising times of the strains and of the momentum, as fractions of dt
    zeta, zeta_j   the weights of the geometric residuals

It returns the CG1 Functions displacement, velocity, F, J and piola_stress, by name.
"""

from functools import cache

import firedrake as fd
import numpy as np
from firedrake import Constant, as_tensor, cross, curl, div, dot, grad, inner, sqrt
from firedrake.assemble import get_assembler

I = fd.Identity(3)
dx = fd.dx(degree=2)
ds = fd.ds(degree=3)


def tensor_cross(A, B):
    """(A × B)_iI = ε_ijk ε_IJK A_jJ B_kK."""
    others = [(1, 2), (2, 0), (0, 1)]
    return as_tensor(
        [
            [
                A[j, J] * B[k, K] - A[j, K] * B[k, J] - A[k, J] * B[j, K] + A[k, K] * B[j, J]
                for J, K in others
            ]
            for j, k in others
        ]
    )


def piola(Sigma_F, Sigma_H, Sigma_J, F, H):
    """The first Piola-Kirchhoff stress, eqs. 9 and 53."""
    return Sigma_F + tensor_cross(Sigma_H, F) + Sigma_J * H


class Compressible:
    """The compressible Mooney-Rivlin material of eqs. 11 and 12 (Bonet's 20 and 22)."""

    def __init__(self, alpha, beta, lam):
        self.alpha, self.beta, self.lam = Constant(alpha), Constant(beta), Constant(lam)
        self.neo_hookean = beta == 0
        self.mu = 2 * (alpha + beta)
        self.bulk_modulus = lam + 2 * self.mu / 3

    def stresses(self, F, H, J):
        """Σ_F, Σ_H and Σ_J, eq. 13."""
        alpha, beta, lam = self.alpha, self.beta, self.lam
        return 2 * alpha * F, 2 * beta * H, -4 * beta - 2 * alpha / J + lam * (J - 1)

    def strains(self, Sigma_F, Sigma_H, Sigma_J):
        """F_Σ, H_Σ and J_Σ: eq. 13 reversed, where J is the positive root of a quadratic."""
        alpha, beta, lam = self.alpha, self.beta, self.lam
        F = Sigma_F / (2 * alpha)
        H = tensor_cross(F, F) / 2 if self.neo_hookean else Sigma_H / (2 * beta)
        b = Sigma_J + 4 * beta + lam
        return F, H, (b + sqrt(b**2 + 8 * alpha * lam)) / (2 * lam)


class Body:
    """The spaces, lumped mass, loads and clamps, and the motion that every scheme has."""

    def __init__(self, mesh, density, velocity, fixed, tractions, body_force):
        self.assembler = cache(get_assembler)  # fd.assemble would expand a form anew in each stage
        self.scalars = fd.FunctionSpace(mesh, "CG", 1)
        self.vectors = fd.VectorFunctionSpace(mesh, "CG", 1)
        self.tensors = fd.TensorFunctionSpace(mesh, "CG", 1)
        self.N = fd.FacetNormal(mesh)
        self.X = fd.Function(self.vectors).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
        self.M = fd.assemble(fd.TestFunction(self.scalars) * dx).dat.data_ro  # lumped M_ab
        self.clamped = np.zeros(len(self.M), dtype=bool)
        for face in fixed:
            self.clamped[fd.DirichletBC(self.vectors, 0, face).nodes] = True

        self.rho = Constant(density)
        self.f_0 = self.rho * Constant(body_force)
        w = fd.TestFunction(self.vectors)
        loads = dot(w, self.f_0) * dx
        for face, t_B in tractions.items():
            loads += dot(w, Constant(t_B)) * ds(face)
        self.loads = fd.assemble(loads).dat.data_ro

        self.u = fd.Function(self.vectors)
        self.v = fd.Function(self.vectors).interpolate(velocity)
        self.v.dat.data[self.clamped] = 0
        self.v_dot = fd.Function(self.vectors)

    def unknown(self, initial):
        """A nodal unknown, scalar or tensor, and the Function that will hold its rate."""
        space = self.tensors if initial.ufl_shape else self.scalars
        return fd.Function(space).interpolate(initial), fd.Function(space)

    def geometric_strains(self):
        """F_x, H_x and J_x, eq. 57."""
        F_x = I + grad(self.u)
        return F_x, tensor_cross(F_x, F_x) / 2, fd.det(F_x)

    def velocity_residual(self, P, v_dot):
        """R_v of eq. 75, which is R_p of eq. 49 over the density."""
        return (div(P) + self.f_0) / self.rho - v_dot

    def internal_force(self, P):
        """−∫ P ∇N_a dV, the last term of eqs. 59 and 77."""
        return -inner(P, grad(fd.TestFunction(self.vectors))) * dx

    def fibre_law(self, v):
        """The right side of eq. 60a."""
        W = fd.TestFunction(self.tensors)
        return -dot(v, div(W)) * dx + dot(v, W * self.N) * ds

    def area_law(self, v, F):
        """The right side of eq. 60b, with the test function as in Bonet's eq. 103."""
        W = fd.TestFunction(self.tensors)
        v_F = as_tensor([cross(v, F[:, K]) for K in range(3)]).T
        v_F_N = as_tensor([cross(v_F[i, :], self.N) for i in range(3)])
        CURL_W = as_tensor([curl(W[i, :]) for i in range(3)])
        return inner(v_F, CURL_W) * dx - inner(v_F_N, W) * ds

    def volume_law(self, v_st, v_B, H):
        """The right side of eq. 60c, and of eqs. 69d, 70, 81d and 88."""
        N_a = fd.TestFunction(self.scalars)
        return -dot(v_st, H * grad(N_a)) * dx + N_a * dot(v_B, H * self.N) * ds

    def assemble(self, form):
        """The nodal values of a linear form."""
        return self.assembler(form).assemble().dat.data_ro

    def solve(self, rate, right_side):
        """Solve Σ_b M_ab rate_b = right_side_a with the lumped mass."""
        rate.dat.data[:] = (self.assemble(right_side).T / self.M).T

    def accelerate(self, v_dot, internal_force, x, loads):
        """Solve eq. 59 for v_dot, once the internal forces have lost their torque at x.

        The least change in the norm of the inverse mass that keeps their sum is M_a ω × r_a,
        where r is the position from the centre of mass.
        """
        f, M = self.assemble(internal_force), self.M[:, None]
        r = x - (M * x).sum(axis=0) / M.sum()
        inertia = (M * r * r).sum() * np.eye(3) - (M * r).T @ r
        omega = np.linalg.solve(inertia, -np.cross(r, f).sum(axis=0))
        v_dot.dat.data[:] = (loads + f + M * np.cross(omega, r)) / (float(self.rho) * M)
        v_dot.dat.data[self.clamped] = 0

    def runge_kutta(self, unknowns, find_rates, dt, steps):
        """Bonet's eq. 92 for the motion and for `unknowns`, a list of pairs (U, its rate).

        `find_rates(x)` sets every rate from the present unknowns. The positions x, at which the
        torque vanishes, are xⁿ in the first stage and xⁿ⁺¹ in the second: that keeps the angular
        momentum over the whole step.
        """
        u, v = self.u, self.v
        unknowns = [(u, v), (v, self.v_dot), *unknowns]  # u moves before v does

        def stage(x):
            find_rates(x)
            for U, U_dot in unknowns:
                U.dat.data[:] += dt * U_dot.dat.data_ro

        for _ in range(steps):
            start = [U.dat.data_ro.copy() for U, _ in unknowns]
            u_n = start[0]
            stage(self.X + u_n)
            stage(self.X + (u_n + u.dat.data_ro + dt * v.dat.data_ro) / 2)
            for (U, _), U_n in zip(unknowns, start, strict=True):
                U.dat.data[:] = (U_n + U.dat.data_ro) / 2

    def results(self, F, J, P):
        """The fields at the nodes, by name."""
        return {
            "displacement": self.u,
            "velocity": self.v,
            "F": fd.Function(self.tensors).interpolate(F),
            "J": fd.Function(self.scalars).interpolate(J),
            "piola_stress": fd.Function(self.tensors).interpolate(P),
        }
