"""What is measured of an implicit scheme's state: totals, and stresses as nodal fields."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get
from fdsolid.formulations._implicit.body import Body, OfPart, Part
from fdsolid.kernels import Assemble, Program
from fdsolid.kinematics import embed
from fdsolid.solvers import Options
from fdsolid.solvers._linear import MASS
from fdsolid.solvers._spaces import Space, lagrange


def totals_of(body: Body, energy: OfPart) -> dict[str, OfPart]:
    """The integrands of the energies, the volume and the momenta."""
    x, v = map(embed, body.motion)

    def weighed(value: Expr) -> OfPart:
        return lambda part: part.density * value

    integrands: dict[str, OfPart] = {
        "strain_energy": lambda part: sum(term(part) for term in (energy, *body.stored)),
        "volume": lambda part: ufl.det(body.F),
    }
    if body.dynamic:
        integrands["kinetic_energy"] = weighed(ufl.inner(v, v) / 2)
        for name, vector in (("momentum", v), ("moment", ufl.cross(x, v))):
            integrands |= {f"{name}{i}": weighed(entry) for i, entry in enumerate(vector)}
    return integrands


class Integrals:
    """Several integrals over the body, in one pass."""

    def __init__(self, body: Body, integrands: Mapping[str, OfPart]) -> None:
        self._sums = {name: Constant(0.0) for name in integrands}
        forms = {self._sums[name]: body.over_parts(f) for name, f in integrands.items()}
        self._run = body.backend.integrate(Assemble(forms))

    def __call__(self) -> dict[str, float]:
        self._run()
        return {name: get(total) for name, total in self._sums.items()}


class Fields:
    """The motion, and L2 projections onto the pressure's polynomials or at least linear ones.

    Like the pressure those are continuous within each region. `stress` gives the Cauchy stress.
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
        self._totals: dict[str, Integrals] = {}

    def changed(self) -> None:
        """The motion is kept up to date, as under the explicit schemes; the rest on demand."""
        self._current = {"displacement", "velocity"} & self._made.keys()
        for name in sorted(self._current):
            self._made[name][1]()

    def __getitem__(self, name: str) -> fd.Function:
        if name not in self._made:
            own = {"displacement": self._motion, "velocity": self._motion}
            make = (own | {"von_mises_stress": self._von_mises}).get(name, self._projection)
            self._made[name] = make(name)
        field, update = self._made[name]
        if name not in self._current:
            update()
            self._current.add(name)
        return field

    def total(self, name: str) -> list[float]:
        """The integral of each entry of a tensor field, with no projection."""
        if name not in self._totals:
            source = self._sources[name]
            entries = {str(k): partial(_entry, source, k) for k in np.ndindex(3, 3)}
            self._totals[name] = Integrals(self._body, entries)
        return list(self._totals[name]().values())

    def assigned_velocity(self) -> fd.Function | None:
        """The velocity field, if its user has changed it since it was handed out."""
        if "velocity" not in self._made:
            return None
        field = self._made["velocity"][0]
        changed = not np.array_equal(field.dat.data_ro, self._shown)
        return field if self._body.mesh.comm.allreduce(changed) else None

    def _motion(self, name: str) -> tuple[fd.Function, Program]:
        body = self._body
        field, source = (
            fd.Function(body.V.V, name=name),
            body.v if name == "velocity" else body.u_old,
        )

        def update() -> None:
            field.dat.data[...] = body.geometry.at_nodes(source)
            if name == "velocity":
                self._shown = field.dat.data_ro.copy()

        return field, update

    def _space(self, shape: tuple[int, ...] = ()) -> Space:
        body = self._body
        return lagrange(body.mesh, max(body.degrees.pressure, 1), shape, body.problem._cells)

    def _projection(self, name: str) -> tuple[fd.Function, Program]:
        body, source = self._body, self._sources[name]
        space = self._space(source(body.parts[0]).ufl_shape)
        field, test = fd.Function(space.V, name=name), fd.TestFunction(space.V)
        moments = body.over_parts(lambda part: ufl.inner(source(part), test), fine=True)
        assemble = body.backend.integrate(Assemble({field: moments}))

        def update() -> None:
            assemble()
            columns = space.restrict(field).reshape(-1, space.block).T
            space.expand(np.column_stack([self._mass.solve(b) for b in columns]).ravel(), field)

        return field, update

    def _von_mises(self, name: str) -> tuple[fd.Function, Program]:
        field = fd.Function(self._space().V, name=name)

        def update() -> None:
            stress = self["cauchy_stress"].dat.data_ro
            deviator = stress - np.einsum("nii,jk->njk", stress, np.eye(3) / 3)
            field.dat.data[:] = np.sqrt(1.5 * np.sum(deviator**2, axis=(1, 2)))

        return field, update

    @cached_property
    def _mass(self) -> "Mass":
        return Mass(self._body, self._space(), self._options)


def _entry(source: OfPart, index: tuple[int, ...], part: Part) -> Expr:
    return source(part)[index]


class Mass:
    """Solves with the mass matrix of a scalar space, under the prefix `projection_`."""

    def __init__(self, body: Body, space: Space, options: Options) -> None:
        form = body.integral(fd.TrialFunction(space.V) * fd.TestFunction(space.V), fine=True)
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
