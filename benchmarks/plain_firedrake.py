"""The baseline: the p-F-H-J twisting column in Firedrake alone, written with care.

Assemblers and work vectors are made once, quadrature is of degree 2, and nodal updates are in
NumPy. The step is fixed, and there is no angular-momentum correction and no check of the state.
"""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler

from fdsolid.kinematics import cross

DENSITY, MU, LAM = 1100.0, 17e6 / 2.6, 17e6 * 0.3 / (1.3 * 0.4)


def stress(strains: tuple[Any, Any, Any], F: Any, H: Any) -> Any:
    """P of the compressible Mooney-Rivlin material with α = β = μ/4."""
    fibres, areas, J = strains
    return MU / 2 * (fibres + cross(areas, F)) + (LAM * (J - 1) - MU - MU / (2 * J)) * H


def stable_step(n: int) -> float:
    """On n cells across."""
    return 0.3 / (n * float(np.sqrt(3 * (LAM + 2 * MU) / DENSITY)))


class PlainColumn:
    def __init__(self, n: int) -> None:
        mesh = fd.BoxMesh(n, n, 6 * n, 1, 1, 6)
        mesh.coordinates.dat.data_with_halos[...] -= (0.5, 0.5, 0)
        self.dt = stable_step(n)
        vector, tensor, scalar = (
            make(mesh, "CG", 1)
            for make in (fd.VectorFunctionSpace, fd.TensorFunctionSpace, fd.FunctionSpace)
        )
        self.u = u = fd.Function(vector)
        v, F, H, J = state = [fd.Function(space) for space in (vector, tensor, tensor, scalar)]
        a, dF, dH, dJ = rates = [fd.Function(field.function_space()) for field in state]
        self._pairs = list(zip([u, *state], [v, *rates], strict=True))
        x, y, z = fd.SpatialCoordinate(mesh)
        v.interpolate(fd.as_vector([-y, x, 0]) * 100 * fd.sin(np.pi * z / 12))
        for field, start in ((F, fd.Identity(3)), (H, fd.Identity(3)), (J, fd.Constant(1))):
            field.interpolate(start)

        L, dx, tau = fd.grad(v), fd.dx(degree=2), fd.Constant(self.dt)
        w, T, q = (fd.TestFunction(space) for space in (vector, tensor, scalar))
        zeta_j = fd.Constant(0.5 * MU / (LAM + 2 * MU / 3))
        stabilised = (
            F + tau * (L - dF),
            H + tau * (cross(F, L) - dH),
            J + zeta_j * (fd.det(fd.Identity(3) + fd.grad(u)) - J),
        )
        subscale = 0.2 * tau * (fd.div(stress((F, H, J), F, H)) / DENSITY - a)
        forms = {
            dF: fd.inner(L, T) * dx,
            dH: fd.inner(cross(F, L), T) * dx,
            a: -fd.inner(stress(stabilised, F, H), fd.grad(w)) / DENSITY * dx,
            dJ: (fd.inner(H, L) * q - fd.dot(subscale, fd.dot(H, fd.grad(q)))) * dx,
        }
        self._sweeps = [
            (rate, get_assembler(form), fd.Cofunction(rate.function_space().dual(), val=rate.dat))
            for rate, form in forms.items()
        ]
        self._weights = 1 / fd.assemble(q * dx).dat.data_ro
        base = fd.DirichletBC(scalar, 0, 5).nodes
        self._acceleration, self._base = a, base[base < len(self._weights)]

    def step(self) -> None:
        before = [field.dat.data_ro.copy() for field, _ in self._pairs]
        for _ in range(2):
            for rate, assembler, moments in self._sweeps:
                assembler.assemble(tensor=moments)
                rate.dat.data.T[...] *= self._weights
                if rate is self._acceleration:
                    rate.dat.data[self._base] = 0
            for field, rate in self._pairs:
                field.dat.data[...] += self.dt * rate.dat.data_ro
        for (field, _), old in zip(self._pairs, before, strict=True):
            field.dat.data[...] = (field.dat.data_ro + old) / 2
