"""The fields that a weak form stores between steps or between iterations."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._stepping.implicit import integrators
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.projection import Projector
from fdsolid._stepping.implicit.state import AfterStep, AtStartOfStep, StoredField, Subscale
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.kernels import Program
from fdsolid.kernels._compiled import compile_at_points
from fdsolid.kernels._quadrature import point_space
from fdsolid.kernels._sweeps import AtPoints, in_order
from fdsolid.solvers import Options
from fdsolid.solvers._spaces import Space, lagrange, polynomials

Shape = tuple[int, ...]


class StoredFields:
    """A field at the points takes the values that it is given, and any other their projection."""

    def __init__(self, unknowns: Unknowns, options: Options) -> None:
        self._unknowns, self._solid, self._options = unknowns, unknowns.solid, options
        self._fields: dict[str, fd.Function] = {}
        self._spaces: dict[str, Callable[[Shape], Space]] = {}

    def at_points(self, name: str, shape: Shape) -> fd.Function:
        return self._named(name, point_space(self._solid.mesh, self._solid.quadrature, shape))

    def at_nodes(self, name: str, shape: Shape) -> fd.Function:
        """With the degree of the displacement, and continuous within each region."""
        degree, regions = self._unknowns.elements.displacement, self._solid.problem._cells
        self._spaces[name] = partial(lagrange, self._solid.mesh, degree, regions=regions)
        return self._named(name, self._spaces[name](shape).V)

    def in_cells(self, name: str, shape: Shape, degree: int) -> fd.Function:
        self._spaces[name] = lambda s: Space(polynomials(self._solid.mesh, "DG", degree, s))
        return self._named(name, self._spaces[name](shape).V)

    def subscale(self) -> tuple[fd.Function, fd.Function]:
        """The subscale ũ, and the part of its acceleration that is known before a step."""
        shape = (self._solid.dimension,)
        return self.at_points("subscales", shape), self.at_points("known acceleration", shape)

    def memories(self, rules: Sequence[Sequence[StoredField]]) -> list["Stored"]:
        """From the rules of each body. A body that has none for a field gives it zero."""
        kinds = {rule.field: type(rule) for of_body in rules for rule in of_body}
        found: list[Stored] = []
        for field, kind in kinds.items():
            zero = ufl.zero(*field.ufl_shape)
            values = [next((r.value for r in own if r.field is field), zero) for own in rules]
            if kind is Subscale:
                new, known = fd.Function(field.function_space()), self.subscale()[1]
                update = self._setting(new, values)
                found.append(Inertial(field, update, new, known, self._unknowns.integrator))
            else:
                found.append(Stored(field, self._setting(field, values), kind))
        return found

    def _named(self, name: str, space: Any) -> fd.Function:
        return self._fields.setdefault(name, fd.Function(space, name=name))

    def _setting(self, field: fd.Function, values: Sequence[Expr]) -> Program:
        solid = self._solid
        if space := self._spaces.get(field.name()):
            projector = Projector(solid, space(()), self._options)
            return projector.program(space(field.ufl_shape), field, values)
        pairs = zip(solid.bodies, values, strict=True)
        sweeps = (AtPoints(solid.quadrature, body._cells, {field: x}) for body, x in pairs)
        return in_order([compile_at_points(solid.backend, sweep) for sweep in sweeps])


class Stored(Memory):
    """`update` gives `field` its value, at the times that `kind` names."""

    def __init__(self, field: fd.Function, update: Program, kind: type) -> None:
        self.field, self.update, self.kind = field, update, kind
        self.name, self.space = field.name(), field.function_space()
        if kind not in (AfterStep, Subscale):
            update()

    def initial(self) -> Any:
        if self.kind is not AfterStep:
            self.update()
        return self.field.dat.data_ro.copy()

    def prepare(self, past: Any, step: float) -> None:
        self.update() if self.kind is AtStartOfStep else self.restore(past)

    def after(self, past: Any, step: float) -> Any:
        if self.kind is AfterStep:
            self.update()
        return self.field.dat.data_ro.copy()

    def restore(self, past: Any) -> None:
        self.field.dat.data[...] = past


class SubscalePast(NamedTuple):
    displacement: np.ndarray
    motion: integrators.Motion


class Inertial(Stored):
    """A subscale, which `update` finds in `new`. Its acceleration is `known` + ∂a/∂u `new`."""

    def __init__(
        self,
        field: fd.Function,
        update: Program,
        new: fd.Function,
        known: fd.Function,
        integrator: integrators.Integrator,
    ) -> None:
        super().__init__(field, update, Subscale)
        self._new, self._known, self._integrator = new, known, integrator
        self.velocity = fd.Function(self.space)

    def initial(self) -> SubscalePast:
        zero = np.zeros(self.field.dat.data_ro.shape)
        return SubscalePast(zero, integrators.starting(zero))

    def prepare(self, past: SubscalePast, step: float) -> None:
        if self._integrator.dynamic:
            _, (da_du, known) = self._integrator.rates(past.motion, step)
            self._known.dat.data[...] = known - da_du * past.displacement

    def after(self, past: SubscalePast, step: float) -> SubscalePast:
        self.update()
        new = self._new.dat.data_ro.copy()
        return SubscalePast(new, self._integrator.after(past.motion, new - past.displacement, step))

    def restarted(self, past: SubscalePast) -> SubscalePast:
        return past._replace(motion=integrators.starting(past.motion.velocity))

    def restore(self, past: SubscalePast) -> None:
        self.field.dat.data[...] = past.displacement
        self.velocity.dat.data[...] = past.motion.velocity
