"""What the solver needs beyond the equations: their scale, and the preconditioner's terms."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._constant import Constant, get, put
from fdsolid._stepping.implicit.state import Subscale, Terms
from fdsolid._stepping.implicit.turning import Turning
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.solvers._spaces import Space

# The compliance, over that of the body, that keeps a factorisation regular if p is not unique.
_SOFTENING = 1e-7


class Conditioning:
    """`moduli` and `densities` are those of each of this rank's cells."""

    def __init__(self, unknowns: Unknowns, bodies: Sequence[Body], terms: Sequence[Terms]) -> None:
        self._unknowns, self._solid, self.dynamic = unknowns, unknowns.solid, unknowns.dynamic
        self._bodies, self._terms = bodies, terms
        self._u, self._p = fd.Function(unknowns.V.V), fd.Function(unknowns.Q.V)
        self._augmentation, self._softening = Constant(0.0), Constant(0.0)
        self._subscale_compliance = self._of_subscales()
        # Where stiffness rules, nodes that turn by different amounts do as much harm as good.
        problem = unknowns.problem
        tied = problem._periodic or problem._axisymmetric or problem._linked or problem._contacts
        turns = self.dynamic and self._solid.dimension > 1 and not tied
        self._turning = Turning(unknowns, self._u) if turns else None
        self.follow_constants()

    def follow_constants(self) -> None:
        self.moduli = self._solid.per_cell(lambda region: region.material.shear_modulus)
        self.densities = self._solid.per_cell(lambda region: float(region.density))

    def guard(self) -> ufl.Form:
        """A potential that is NaN where a cell is inverted, and otherwise zero."""
        unknowns, solid = self._unknowns, self._solid
        guard = ufl.conditional(ufl.det(unknowns.F) > 0, 0.0, Constant(math.nan)) * unknowns.p
        return solid.integral([guard] * len(solid.bodies))

    def regularisation(self) -> ufl.Form:
        """A potential that is zero, except while `regularised`."""
        unknowns, solid = self._unknowns, self._solid
        H = ufl.cofac(solid.geometry.deformation_gradient(unknowns.vector(self._u)))
        dilatation = ufl.inner(H, solid.geometry.grad(unknowns.vector(unknowns.du)))
        length_squared = Constant(solid.size**2)

        def integrand(body: Body) -> Expr:
            stiffer = self._bulk(body) * dilatation**2
            softer = unknowns.p**2 / (body.mu + body.density * unknowns.da_du * length_squared)
            return (self._augmentation * stiffer - self._softening * softer) / 2

        return solid.integral([integrand(body) for body in self._bodies])

    @contextmanager
    def regularised(self, blockwise: bool) -> Iterator[None]:
        unknowns = self._unknowns
        self._u.dat.data[...] = unknowns.u_old.dat.data_ro + unknowns.du.dat.data_ro
        if blockwise:
            self._p.dat.data[...] = unknowns.p.dat.data_ro
        put(self._augmentation, blockwise)
        put(self._softening, _SOFTENING)
        try:
            yield
        finally:
            put(self._augmentation, 0)
            put(self._softening, 0)

    def compliance(self, f: Expr) -> ufl.Form:
        per_step = self._unknowns.dv_du / self._unknowns.integrator.balanced_at
        stiffnesses = (
            2 * body.mu + self._bulk(body) + terms._bulk_viscosity * per_step
            for body, terms in zip(self._bodies, self._terms, strict=True)
        )
        return self._solid.integral([f / stiffness for stiffness in stiffnesses], fine=True)

    def positions(self, space: Space) -> np.ndarray:
        return self._unknowns.present_positions(space)

    def rotations(self, held: np.ndarray) -> np.ndarray | None:
        return self._turning.rotations(held) if self._turning else None

    def inertia(self) -> np.ndarray:
        masses = self._solid.cell_volumes * self._attached_mass(get(self._unknowns.da_du))
        return self._unknowns.V.lump(masses)

    def diagonal(self, da_du: float) -> np.ndarray:
        """Roughly the size of the diagonal of the tangent, or of its Schur complement."""
        solid, mu = self._solid, self.moduli
        h2 = (solid.cell_sizes / self._unknowns.elements.displacement) ** 2
        compliance = solid.per_cell(lambda region: 1 / region.material.bulk_modulus)
        pressure = 1 / (mu + da_du * self.densities * h2) + compliance
        weights = mu / h2 + self._attached_mass(da_du), pressure, h2 / mu
        pairs = zip(self._unknowns.spaces, weights, strict=False)
        return np.concatenate([space.lump(solid.cell_volumes * weight) for space, weight in pairs])

    def _bulk(self, body: Body) -> Expr:
        """Under a pressure the displacements alone are unstable, unless this stiffens them."""
        return 0.3 * body.mu + 0.5 * abs(self._p)

    def _attached_mass(self, da_du: float) -> np.ndarray:
        """The displacement feels less of the mass if that hangs from it by a subscale."""
        mass = da_du * self.densities
        return mass / (1 + mass * self._subscale_compliance / self.moduli)

    def _of_subscales(self) -> np.ndarray | float:
        """The mean of μ τ in each cell."""
        solid = self._solid
        taus = [
            sum(ufl.tr(rule.tau) for rule in terms._stored if isinstance(rule, Subscale))
            for terms in self._terms
        ]
        if not self.dynamic or all(isinstance(tau, int) for tau in taus):
            return 0.0
        means = [
            body.mu * tau / solid.dimension for body, tau in zip(self._bodies, taus, strict=True)
        ]
        return solid.cell_integrals(means) / solid.cell_volumes
