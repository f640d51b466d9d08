"""What is measured of an implicit scheme's state: totals, and stresses as nodal fields."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from fdsolid._constant import Constant, get
from fdsolid.formulations._implicit.body import Body, OfPart
from fdsolid.kernels import Assemble, Program
from fdsolid.kinematics import embed
from fdsolid.solvers import Options
from fdsolid.solvers._linear import MASS
from fdsolid.solvers._spaces import Space, lagrange


class Integrals:
    """The energies, the volume, the momenta and any `more`, in one pass."""

    def __init__(self, body: Body, energy: OfPart, more: Mapping[str, OfPart] = {}) -> None:
        x, v = map(embed, body.motion)
        integrands: dict[str, OfPart] = {
            "strain_energy": lambda part: sum(term(part) for term in (energy, *body.stored)),
            "volume": lambda part: ufl.det(body.F),
            **more,
        }
        if body.dynamic:
            integrands["kinetic_energy"] = lambda part: part.density * ufl.inner(v, v) / 2
            for name, vector in (("momentum", v), ("moment", ufl.cross(x, v))):
                for i, entry in enumerate(vector):
                    integrands[f"{name}{i}"] = lambda part, e=entry: part.density * e  # type: ignore[misc]
        self._sums = {name: Constant(0.0) for name in integrands}
        forms = {self._sums[name]: body.over_parts(f) for name, f in integrands.items()}
        self._run = body.backend.integrate(Assemble(forms))

    def __call__(self) -> dict[str, float]:
        self._run()
        return {name: get(total) for name, total in self._sums.items()}


class Fields:
    """L2 projections onto the pressure's polynomials, or linear ones if it is constant.

    Like the pressure they are continuous within each region. `stress` gives the Cauchy stress.
    """

    def __init__(self, body: Body, stress: OfPart, options: Options) -> None:
        self._body, self._options = body, options
        F = body.F
        self._sources: dict[str, OfPart] = {
            "pressure": lambda part: -ufl.tr(stress(part)) / 3,
            "cauchy_stress": stress,
            "piola_stress": lambda part: stress(part) * ufl.cofac(F),
            "J": lambda part: ufl.det(F),
            "F": lambda part: F,
        }
        self._made: dict[str, tuple[fd.Function, Program]] = {}
        self._current: set[str] = set()

    def changed(self) -> None:
        self._current.clear()

    def __getitem__(self, name: str) -> fd.Function:
        if name not in self._made:
            self._made[name] = (
                self._von_mises() if name == "von_mises_stress" else self._projection(name)
            )
        field, update = self._made[name]
        if name not in self._current:
            update()
            self._current.add(name)
        return field

    def _space(self, shape: tuple[int, ...] = ()) -> Space:
        body = self._body
        return lagrange(body.mesh, max(body.degrees.pressure, 1), shape, body.problem._cells)

    def _projection(self, name: str) -> tuple[fd.Function, Program]:
        body, source = self._body, self._sources[name]
        space = self._space(source(body.parts[0]).ufl_shape)
        field, test = fd.Function(space.V, name=name), fd.TestFunction(space.V)
        moments = body.over_parts(lambda part: ufl.inner(source(part), test))
        assemble = body.backend.integrate(Assemble({field: moments}))

        def update() -> None:
            assemble()
            columns = space.restrict(field).reshape(-1, space.block).T
            space.expand(np.column_stack([self._mass.solve(b) for b in columns]).ravel(), field)

        return field, update

    def _von_mises(self) -> tuple[fd.Function, Program]:
        field = fd.Function(self._space().V, name="von_mises_stress")

        def update() -> None:
            stress = self["cauchy_stress"].dat.data_ro
            deviator = stress - np.einsum("nii,jk->njk", stress, np.eye(3) / 3)
            field.dat.data[:] = np.sqrt(1.5 * np.sum(deviator**2, axis=(1, 2)))

        return field, update

    @cached_property
    def _mass(self) -> "Mass":
        return Mass(self._space(), self._body.dx, self._options)


class Mass:
    """Solves with the mass matrix of a scalar space, under the prefix `projection_`."""

    def __init__(self, space: Space, dx: ufl.Measure, options: Options) -> None:
        form = fd.TrialFunction(space.V) * fd.TestFunction(space.V) * dx
        matrix = space.rows(space.columns(fd.assemble(form, mat_type="aij").petscmat))
        self._x, self._b = matrix.createVecs()
        self._ksp: Any = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix("projection_")
        self._ksp.setOperators(matrix)
        with options.applied("projection_", MASS):
            self._ksp.setFromOptions()

    def solve(self, moments: np.ndarray) -> np.ndarray:
        self._b.array[:] = moments
        self._ksp.solve(self._b, self._x)
        return self._x.array_r.copy()
