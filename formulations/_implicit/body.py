"""The discrete body: its unknowns, its parts, and the terms that every implicit scheme has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, put
from fdsolid.errors import InputError
from fdsolid.formulations._implicit.integrators import Integrator
from fdsolid.formulations._implicit.scheme import Degrees
from fdsolid.formulations._implicit.volume import Volume, split
from fdsolid.kernels import Assemble, Backend, Program
from fdsolid.kernels._quadrature import point_space, sampling
from fdsolid.kinematics import Triple, deformation_gradient, embed, gradient
from fdsolid.materials import Material
from fdsolid.meshes._surface import owned_items
from fdsolid.problem import Problem
from fdsolid.solvers._spaces import Space, lagrange

# The compliance, over that of the body, that keeps a factorisation regular if p is not unique.
_SOFTENING = 1e-7


class Part(NamedTuple):
    """A region. `material` lacks the volumetric term, and `mu` is its shear modulus."""

    material: Material
    volume: Volume
    density: Expr
    mu: Expr
    dx: ufl.Measure


OfPart = Callable[[Part], Expr]


class Memory(ABC):
    """State at the quadrature points. Each `past` is a value that nothing changes later."""

    @abstractmethod
    def initial(self) -> Any: ...

    @abstractmethod
    def prepare(self, past: Any, step: float) -> None:
        """Set what the equations read during a step."""

    @abstractmethod
    def after(self, past: Any, step: float) -> Any:
        """The state at the end of that step, now that the unknowns solve it."""

    @abstractmethod
    def show(self, past: Any) -> None:
        """Set what the totals and the fields read."""

    def restarted(self, past: Any) -> Any:
        """The state for an integrator that starts afresh."""
        return past


class Body:
    """The unknowns are the change `du` of the displacement over a step, and the pressure `p`.

    The pressure may jump between regions. The acceleration is `inertia` du + `a_known`.
    """

    constant = Constant

    def __init__(
        self, problem: Problem, backend: Backend, degrees: Degrees, integrator: Integrator
    ) -> None:
        self.problem, self.backend, self.mesh = problem, backend, problem.mesh
        self.dimension, self.degrees, self.dynamic = problem.dimension, degrees, integrator.dynamic
        self.integrator = integrator
        self.simplex = self.mesh.ufl_cell().is_simplex
        self.quadrature = 2 * degrees.displacement + (not self.simplex)
        self.dx = ufl.dx(self.mesh, degree=self.quadrature)
        self.V = lagrange(self.mesh, degrees.displacement, (self.dimension,))
        self.Q = lagrange(self.mesh, degrees.pressure, regions=problem._cells)
        self.u_old = fd.Function(self.V.V, name="displacement")
        self.v = fd.Function(self.V.V, name="velocity")
        self.du, self.a_known, self._u_frozen = (fd.Function(self.V.V) for _ in range(3))
        self.p, self._p_frozen = fd.Function(self.Q.V), fd.Function(self.Q.V)
        self.spaces, self.unknowns = [self.V, self.Q], [self.du, self.p]
        self.tests = [fd.TestFunction(space.V) for space in self.spaces]
        self.inertia, self.load_factor = Constant(0.0), Constant(1.0)
        self._augmentation, self._softening = Constant(0.0), Constant(0.0)

        self.X = ufl.SpatialCoordinate(self.mesh)
        self.u = self.u_old + self.du
        self.F = deformation_gradient(self.u)
        # What a stabilisation adds to the totals: energies, and a whole position and velocity.
        self.stored: list[OfPart] = []
        self.motion = self.X + self.u, self.v
        self.memories: list[Memory] = []
        self.parts = [
            self._part(*pair) for pair in zip(problem.regions, problem._cells, strict=True)
        ]
        cells = fd.FunctionSpace(self.mesh, "DG", 0)
        self._cell_nodes = cells.cell_node_map().values.ravel()
        self.volumes = self.cell_integrals(ufl.as_ufl(1.0))
        box = math.factorial(self.dimension) if self.simplex else 1
        self.sizes = (box * self.volumes) ** (1 / self.dimension)
        self.h = fd.Function(cells)
        self.h.dat.data[self._cell_nodes] = self.sizes
        self.moduli = self.per_cell(lambda region: region.material.shear_modulus)
        # In each cell, the compliance through which the mass is attached to the displacement.
        self.give = 0 * self.volumes
        self.densities = self.per_cell(lambda region: float(region.density))

    def _part(self, region: Any, cells: Any) -> Part:
        material = region.material._with_constants(Constant)
        law = split(material)
        density, mu = Constant(float(region.density)), Constant(material.shear_modulus)
        dx = ufl.dx(cells, domain=self.mesh, degree=self.quadrature)
        return Part(law.rest, Volume(law, self.p), density, mu, dx)

    def require_straight_edges(self) -> None:
        if self.mesh.coordinates.ufl_element().degree() != 1:
            raise InputError("this scheme needs cells with straight edges, but the mesh is curved")

    def add_pressure_gradient(self) -> fd.Function:
        """A further unknown: a vector with the continuity of the pressure."""
        space = lagrange(self.mesh, self.degrees.pressure, (self.dimension,), self.problem._cells)
        self.spaces = [*self.spaces, space]
        self.unknowns = [*self.unknowns, fd.Function(space.V)]
        return self.unknowns[-1]

    def per_cell(self, value: Callable[[Any], float]) -> np.ndarray:
        """A property of the regions in each of this rank's cells."""
        values = np.empty(self.mesh.cell_set.size)
        for region, cells in zip(self.problem.regions, self.problem._cells, strict=True):
            values[owned_items(self.mesh, "cell", cells)] = value(region)
        return values

    def cell_integrals(self, integrand: Expr) -> np.ndarray:
        result = fd.Function(fd.FunctionSpace(self.mesh, "DG", 0))
        form = integrand * fd.TestFunction(result.function_space()) * self.dx
        self.backend.compile(Assemble({result: form}))()
        return result.dat.data_ro[self._cell_nodes]

    def over_parts(self, integrand: OfPart) -> ufl.Form:
        return sum((integrand(part) * part.dx for part in self.parts), ufl.Form([]))

    def at_points(self, shape: tuple[int, ...]) -> fd.Function:
        return fd.Function(point_space(self.mesh, self.quadrature, shape))

    def evaluate(self, field: fd.Function, value: OfPart) -> Program:
        """What sets a field at the quadrature points."""
        form = self.over_parts(lambda part: sampling(value(part), field))
        return self.backend.integrate(Assemble({field: form}))

    @property
    def net_body_force(self) -> Expr:
        """The body force less the acceleration, per unit mass."""
        b = self.problem.body_force
        total = ufl.zero(self.dimension) if b is None else self.load_factor * b
        return total - (self.inertia * self.du + self.a_known) if self.dynamic else total

    def potential(self, strains: Triple) -> ufl.Form:
        """The potential of the stresses and of inertia."""
        J = ufl.det(self.F)

        def density(part: Part) -> Expr:
            return part.material.energy(*strains) + part.volume.potential(J)

        return self.over_parts(density) + self.common_potential()

    def common_potential(self) -> ufl.Form:
        """Inertia, a guard against inverted cells, and the preconditioner's terms."""
        J, nan = ufl.det(self.F), Constant(math.nan)
        volume = self.mesh.comm.allreduce(self.volumes.sum())
        stiffening = self.inertia * Constant(volume ** (2 / self.dimension))
        dilatation = ufl.inner(ufl.cofac(deformation_gradient(self._u_frozen)), gradient(self.du))

        def density(part: Part) -> Expr:
            terms = self._augmentation * self._bulk(part) * dilatation**2 / 2
            terms -= self._softening * self.p**2 / (2 * (part.mu + part.density * stiffening))
            terms += ufl.conditional(J > 0, 0.0, nan) * self.p
            if self.dynamic:
                terms += part.density * ufl.inner(
                    self.inertia / 2 * self.du + self.a_known, self.du
                )
            return terms

        return self.over_parts(density)

    def _bulk(self, part: Part) -> Expr:
        """Under a pressure the displacements alone are unstable, unless this stiffens them."""
        return 0.3 * part.mu + 0.5 * abs(self._p_frozen)

    def compliance(self, f: Expr) -> ufl.Form:
        """∫ f over the stiffness with which the regularised displacements resist a pressure."""
        return self.over_parts(lambda part: f / (2 * part.mu + self._bulk(part)))

    @contextmanager
    def regularised(self, blockwise: bool) -> Iterator[None]:
        """While this lasts, the tangent is that of a preconditioner."""
        if blockwise:
            self._u_frozen.dat.data[...] = self.u_old.dat.data_ro + self.du.dat.data_ro
            self._p_frozen.dat.data[...] = self.p.dat.data_ro
        put(self._augmentation, blockwise)
        put(self._softening, _SOFTENING)
        try:
            yield
        finally:
            put(self._augmentation, 0)
            put(self._softening, 0)

    def loads(self, u: Expr) -> ufl.Form:
        """The external forces when the displacement is `u`."""
        problem, v = self.problem, self.tests[0]
        area = ufl.cofac(deformation_gradient(u)) * embed(ufl.FacetNormal(self.mesh))
        tractions = [(faces, embed(t)) for faces, t in problem.tractions]
        tractions += [(faces, -p * area) for faces, p in problem.pressures]
        form = ufl.Form([])
        for faces, t in tractions:
            ds = ufl.ds(faces, domain=self.mesh, degree=max(self.quadrature, 3))
            form += self.load_factor * ufl.inner(t, embed(v)) * ds
        if (b := problem.body_force) is not None:
            form += self.over_parts(lambda part: self.load_factor * part.density * ufl.inner(b, v))
        return form

    def diagonal(self, inertia: float) -> np.ndarray:
        """Roughly the size of the diagonal of the tangent, or of its Schur complement."""
        h2 = (self.sizes / self.degrees.displacement) ** 2
        stiffness = self.moduli + inertia * self.densities * h2
        compliance = self.per_cell(lambda region: 1 / region.material.bulk_modulus)
        weights = (
            self.moduli / h2 + self._felt(inertia),
            1 / stiffness + compliance,
            h2 / self.moduli,
        )
        pairs = zip(self.spaces, weights, strict=False)
        return np.concatenate([space.lump(self.volumes * weight) for space, weight in pairs])

    def lumped_inertia(self) -> np.ndarray:
        """The mass term of the tangent, on the diagonal."""
        return self.V.lump(self.volumes * self._felt(float(self.inertia)))

    def _felt(self, inertia: float) -> np.ndarray:
        return 1 / (1 / (inertia * self.densities) + self.give) if inertia else 0 * self.densities

    def positions(self, space: Space) -> np.ndarray:
        """Where the nodes of a vector space are now."""
        return space.fit(self.X + self.u).reshape(-1, self.dimension)
