"""Small motions about the present state: natural frequencies, and buckling loads.

With the tangent K, the mass M, and the part G of K that is due to the stress and the loads,

    K φ = ω² M φ        and        (K - G) φ + λ G φ = 0.

K is the whole saddle-point tangent, so that the modes of an incompressible body keep its volume.
"""

import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fdsolid._body.solid import Solid
from fdsolid._stepping.implicit.conditioning import Conditioning
from fdsolid._stepping.implicit.level import Level
from fdsolid._stepping.implicit.model import Model
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError, RunError
from fdsolid.kernels import Assemble
from fdsolid.problem import Problem
from fdsolid.solvers._eigen import Operator, dominant, inverse
from fdsolid.solvers._newton import Newton
from fdsolid.solvers._system import System

# An eigenvalue is zero below this part of the largest, and real to this part of itself.
_ZERO, _REAL = 1e-9, 1e-4
# Over the square of the frequency of a shear wave as long as the body.
_SHIFT = 1e-3
# A greater buckling factor multiplies a stress that is only rounding.
_GREATEST_FACTOR = 1e12
_INELASTIC = (
    "modes need an elastic body, but the stiffness of this one depends on the rate or on "
    "the direction of loading. Give it the elastic material that stands for it"
)


def require_problem(problem: Problem) -> None:
    """The refusals that need no solution."""
    if problem._contacts:
        raise InputError("modes cannot take contact; tie or hold the faces that touch")
    if any(region.material._rate_dependent for region in problem.regions):
        raise InputError(_INELASTIC)


def require_elastic(unknowns: Unknowns, level: Level, buckling: bool) -> None:
    if unknowns.integrator.balanced_at != 1:
        raise InputError("the mid-point rule gives no modes; choose a scheme such as taylor-hood")
    require_problem(unknowns.problem)
    if buckling and (unknowns.dynamic or not level.steps):
        raise InputError("buckling loads are multiples of a static state's; first run to that")
    if level.dissipation > _ZERO * abs(level.work):
        raise InputError(_INELASTIC)


def shift(solid: Solid, conditioning: Conditioning) -> float:
    """An ω² well below that of most bodies' first mode."""
    squared_speeds = conditioning.moduli / conditioning.densities
    return _SHIFT * solid.comm.allreduce(squared_speeds.min(initial=np.inf), min) / solid.extent**2


class Linearised:
    """Where the system's residual was last found. `newton` must have been factorised there."""

    def __init__(self, unknowns: Unknowns, model: Model, system: System, newton: Newton) -> None:
        self._unknowns, self._model, self._system, self._newton = unknowns, model, system, newton
        self._u, self._tangent = system.parts[0], newton.tangent
        self._mode, self._forces = fd.Function(unknowns.V.V), fd.Function(unknowns.V.V)
        self._v, self._w = map(unknowns.vector, (self._mode, fd.TestFunction(unknowns.V.V)))

    def vibration(self, count: int, shift: float) -> tuple[np.ndarray, list[fd.Function]]:
        """The least ω², and their shapes. The tangent is K + `shift` M."""
        solid = self._unknowns.solid
        mass = [body.density * ufl.inner(self._v, self._w) for body in solid.bodies]
        M = self._operator(solid.integral(mass, fine=True), with_rigid_loads=False)
        values, shapes = self._dominant(self._tangent.product, M, count, "LM")
        if len(values) < count:
            raise RunError(
                f"only {len(values)} modes were found; ask for fewer, or refine the mesh"
            )
        order = np.argsort(1 / values)[:count]
        squares = 1 / values[order] - shift
        squares[np.abs(squares) < _REAL * shift] = 0  # Those of rigid motions.
        return squares, [self._shape(x) for x in shapes[order]]

    def buckling(self, count: int) -> tuple[np.ndarray, list[fd.Function]]:
        """The least positive λ, and their shapes. There may be fewer, or none."""
        unknowns, model = self._unknowns, self._model
        F, grad = unknowns.F, unknowns.solid.geometry.grad
        second_piola = (ufl.inv(F) * terms.stress * ufl.cofac(F) for terms in model.terms)
        form = unknowns.solid.integral(
            [ufl.inner(grad(self._v) * S, grad(self._w)) for S in second_piola]
        )
        if unknowns.du in model.loads.coefficients():
            form -= expand_derivatives(fd.derivative(model.loads, unknowns.du, self._mode))
        G = self._operator(form, with_rigid_loads=True)
        values, shapes = self._dominant(
            lambda x: self._tangent.product(x) - G(x), lambda x: -G(x), count, "LR"
        )
        order = np.argsort(-values)[: min(count, np.sum(values > 1 / _GREATEST_FACTOR))]
        return 1 / values[order], [self._shape(x) for x in shapes[order]]

    def _dominant(
        self, K: Operator, B: Operator, count: int, which: str
    ) -> tuple[np.ndarray, np.ndarray]:
        free, solve = ~self._tangent.held, inverse(K, self._newton)
        free[self._u.stop :] = False
        with self._newton.configured():
            values, shapes = dominant(lambda x: solve(B(x)), free, count, which, self._system.comm)
        some = np.abs(values) > _ZERO * np.abs(values).max(initial=0)
        if np.any(np.abs(values.imag) > _REAL * np.abs(values), where=some):
            raise RunError(
                "some of the modes are complex. A load that follows the body has no potential "
                "here, and may make it flutter; a dynamic run will show that"
            )
        return values[some].real, shapes[some]

    def _operator(self, form: ufl.Form, with_rigid_loads: bool) -> Operator:
        """A form that is linear in the mode, in the solver's scaled unknowns."""
        system, V, scale = self._system, self._unknowns.V, self._tangent.scale
        assemble: Callable[[], None] = self._unknowns.solid.backend.compile(
            Assemble({self._forces: form})
        )

        def product(x: np.ndarray) -> np.ndarray:
            V.expand(system.nodal(x := scale * x), self._mode)
            assemble()
            result, forces = np.zeros(system.size), V.restrict(self._forces)
            if system.links:
                forces = system.links.change_of_unbalanced(forces, with_rigid_loads * x[self._u])
            result[self._u] = forces
            return scale * result

        return product

    def _shape(self, x: np.ndarray) -> fd.Function:
        """Its largest component is 1."""
        unknowns, shape = self._unknowns, fd.Function(self._unknowns.V.V, name="mode")
        unknowns.V.expand(self._system.nodal(self._tangent.scale * x), self._mode)
        values = unknowns.at_nodes(self._mode)
        extremes = self._system.comm.allgather((values.max(initial=0), values.min(initial=0)))
        shape.dat.data[...] = values / (max(np.ravel(extremes), key=math.fabs) or 1)
        return shape
