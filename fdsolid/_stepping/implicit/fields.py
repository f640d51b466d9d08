"""What is measured of an implicit scheme's state: integrals, and stresses as nodal fields."""

from collections.abc import Mapping
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl

from fdsolid._body.solid import Solid
from fdsolid._constant import Constant, get
from fdsolid._stepping.implicit.model import ByBody, Model
from fdsolid._stepping.implicit.projection import Projector
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.kernels import Assemble, Program
from fdsolid.solvers import Options
from fdsolid.solvers._spaces import Space, lagrange


class Integrals:
    """Several integrals over the solid, in one pass."""

    def __init__(self, solid: Solid, integrands: Mapping[str, ByBody]) -> None:
        self._sums = {name: Constant(0.0) for name in integrands}
        forms = {self._sums[name]: solid.integral(f) for name, f in integrands.items()}
        self._run = solid.backend.integrate(Assemble(forms))

    def __call__(self) -> dict[str, float]:
        self._run()
        return {name: get(total) for name, total in self._sums.items()}


class Fields:
    """The motion, and L2 projections onto the pressure's polynomials or at least linear ones.

    Like the pressure those are continuous within each region.
    """

    def __init__(self, unknowns: Unknowns, model: Model, options: Options) -> None:
        self._unknowns, self._solid, self._options = unknowns, unknowns.solid, options
        F, stresses = unknowns.F, [terms.stress for terms in model.terms]
        everywhere = {"J": ufl.det(F), "F": F}
        self._sources: dict[str, ByBody] = {
            "pressure": [-ufl.tr(stress) / 3 for stress in stresses],
            "cauchy_stress": stresses,
            "piola_stress": [stress * ufl.cofac(F) for stress in stresses],
            "energy_density": [terms.energy for terms in model.terms],
            **{name: [value] * len(stresses) for name, value in everywhere.items()},
            **model.variables(),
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
            entries = {str(k): [A[k] for A in self._sources[name]] for k in np.ndindex(3, 3)}
            self._totals[name] = Integrals(self._solid, entries)
        return list(self._totals[name]().values())

    def assigned_velocity(self) -> fd.Function | None:
        """The velocity field, if its user has changed it since it was handed out."""
        if "velocity" not in self._made:
            return None
        field = self._made["velocity"][0]
        changed = not np.array_equal(field.dat.data_ro, self._handed_out)
        return field if self._solid.comm.allreduce(changed) else None

    def _motion(self, name: str) -> tuple[fd.Function, Program]:
        unknowns = self._unknowns
        field = fd.Function(unknowns.V.V, name=name)

        def update() -> None:
            field.dat.data[...] = unknowns.at_nodes(
                unknowns.v if name == "velocity" else unknowns.u_old
            )
            if name == "velocity":
                self._handed_out = field.dat.data_ro.copy()

        return field, update

    def _space(self, shape: tuple[int, ...] = ()) -> Space:
        degree = max(self._unknowns.elements.pressure, 1)
        return lagrange(self._solid.mesh, degree, shape, self._solid.problem._cells)

    def _projection(self, name: str) -> tuple[fd.Function, Program]:
        space = self._space(self._sources[name][0].ufl_shape)
        field = fd.Function(space.V, name=name)
        return field, self._projector.program(space, field, self._sources[name])

    def _von_mises(self, name: str) -> tuple[fd.Function, Program]:
        field = fd.Function(self._space().V, name=name)

        def update() -> None:
            stress = self["cauchy_stress"].dat.data_ro
            deviator = stress - np.einsum("nii,jk->njk", stress, np.eye(3) / 3)
            field.dat.data[:] = np.sqrt(1.5 * np.sum(deviator**2, axis=(1, 2)))

        return field, update

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self._solid, self._space(), self._options)
