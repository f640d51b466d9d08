"""A scheme's weak form over all regions, with the internal variables of their materials."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.formulation import MixedFormulation
from fdsolid._stepping.implicit.integrators import Midpoint
from fdsolid._stepping.implicit.internal import InternalState, internal_state
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.midpoint import EndPressure
from fdsolid._stepping.implicit.state import ImplicitState, InEachIteration, Terms
from fdsolid._stepping.implicit.stored import Inertial, StoredFields
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._stepping.totals import densities_of_motion
from fdsolid.kernels._sweeps import Equations, in_order
from fdsolid.kinematics import minors
from fdsolid.solvers import Options

# An integrand for each body.
ByBody = Sequence[Expr]


class Model:
    """`terms` has those of each body. `stagger` updates whatever a solve takes as given."""

    def __init__(self, scheme: MixedFormulation, unknowns: Unknowns, options: Options) -> None:
        self._unknowns, self._solid = unknowns, unknowns.solid
        self._consistent = scheme._evolution is not None and scheme._evolution.consistent
        self.internal = self._internal_states(scheme)
        ends = EndPressure(unknowns) if isinstance(unknowns.integrator, Midpoint) else None
        fields = StoredFields(unknowns, options)
        self.state = state = _symbolic_state(unknowns, ends, fields)
        self.terms = [self._terms_of(scheme, body) for body in self._solid.bodies]
        self.loads = unknowns.load_factor * self._solid.loads.form(state.u_balanced, state.w)

        self._stored = fields.memories([terms._stored for terms in self.terms])
        self.memories: list[Memory] = [*self.internal.values(), *self._stored]
        self.memories += [ends] if ends else []
        self._update_internal = in_order([internal.update for internal in self.internal.values()])
        lagging = [memory.update for memory in self._stored if memory.kind is InEachIteration]
        staggered = lagging or (self.internal and not self._consistent)
        self.stagger = in_order([self._update_internal, *lagging]) if staggered else None

    def forms(self) -> dict[str, ufl.Form]:
        names = {"potential": "potential", "momentum": "momentum", "mass": "mass"}
        found = {
            name: reduce(add, (getattr(terms, part) for terms in self.terms))
            for name, part in (names | {"projection": "_projection"}).items()
        }
        return {name: form for name, form in found.items() if not form.empty()}

    def equations(self, for_solver: ufl.Form) -> Equations:
        """With the solver's own potential, which changes no solution."""
        forms, functions = self.forms(), self._unknowns.functions
        pairs = zip(functions, ("momentum", "mass", "projection"), strict=False)
        return Equations(
            functions,
            forms.get("potential", ufl.Form([])) + for_solver,
            {function: forms[name] for function, name in pairs if name in forms},
            refresh=self._update_internal if self.internal and self._consistent else None,
        )

    def totals(self) -> dict[str, ByBody]:
        """The energies, the volume and the momenta. A subscale moves with the body."""
        unknowns, bodies = self._unknowns, self._solid.bodies
        found: dict[str, ByBody] = {
            "strain_energy": [terms.energy for terms in self.terms],
            "volume": [ufl.det(unknowns.F)] * len(bodies),
        }
        if not unknowns.dynamic:
            return found
        x, v = self._solid.geometry.X + unknowns.u, unknowns.vector(unknowns.v)
        for subscale in (memory for memory in self._stored if isinstance(memory, Inertial)):
            x, v = x + subscale.field, v + subscale.velocity
        densities = [densities_of_motion(body.density, x, v) for body in bodies]
        return found | {name: [own[name] for own in densities] for name in densities[0]}

    def norms(self) -> dict[str, ByBody]:
        names = dict.fromkeys(name for terms in self.terms for name in terms.norms)
        return {name: [terms.norms.get(name, 0) for terms in self.terms] for name in names}

    def dissipation(self) -> ByBody | None:
        rates = [terms.dissipation for terms in self.terms]
        if all(rate is None for rate in rates):
            return None
        return [0 if rate is None else rate for rate in rates]

    def _internal_states(self, scheme: MixedFormulation) -> dict[Any, InternalState]:
        """One for each kind of variables, however many regions have it."""
        solid, unknowns, laws = self._solid, self._unknowns, defaultdict(list)
        for body in solid.bodies:
            if law := body.material._internal_variables():
                laws[type(law)].append((body._cells, law))
        F_old = solid.geometry.deformation_gradient(unknowns.vector(unknowns.u_old))
        return {
            kind: internal_state(
                solid.backend,
                solid.quadrature,
                regions,
                (kind.strain(F_old), kind.strain(unknowns.F)),
                scheme._evolution,
            )
            for kind, regions in laws.items()
            if scheme._evolution
        }

    def _terms_of(self, scheme: MixedFormulation, body: Body) -> Terms:
        """To the scheme, a material with a memory is the elastic one of its present state."""
        if (law := body.material._internal_variables()) is None:
            return scheme.weak_form(body, self.state)
        internal = self.internal[type(law)]
        terms = scheme.weak_form(body._at(internal.new), self.state)
        terms += Terms(dissipation=internal.dissipation(law))
        return terms + self._coupling(body, internal) if self._consistent else terms

    def _coupling(self, body: Body, internal: InternalState) -> Terms:
        """Zero, but its derivative is that of the stress through the internal variables."""
        F, s = ufl.variable(self._unknowns.F), ufl.variable(ufl.as_ufl(0.0))
        material = body._at(internal.new + s * internal.linear_change()).split.rest
        P = ufl.diff(material.energy(*minors(F)), F)
        return Terms(momentum=ufl.inner(ufl.diff(P, s), body.grad(self.state.w)) * body.dx)


def _symbolic_state(
    unknowns: Unknowns, ends: EndPressure | None, fields: StoredFields
) -> ImplicitState:
    vector, pressure, solid = unknowns.vector, unknowns.pressure, unknowns.solid
    u_old, du = vector(unknowns.u_old), vector(unknowns.du)
    u_balanced = u_old + unknowns.integrator.balanced_at * du
    w, q, *third = (fd.TestFunction(space.V) for space in unknowns.spaces)
    a = unknowns.da_du * du + vector(unknowns.a_known)
    degree = unknowns.elements.displacement
    return ImplicitState(
        u_old=u_old,
        du=du,
        p=pressure(unknowns.p),
        w=vector(w),
        q=pressure(q),
        u_balanced=u_balanced,
        v=unknowns.dv_du * du + vector(unknowns.v_known),
        a=a if unknowns.dynamic else 0 * a,
        da_du=unknowns.da_du if unknowns.dynamic else ufl.zero(),
        body_force=unknowns.load_factor * solid.loads.body_force(u_balanced),
        dynamic=unknowns.dynamic,
        _degree=degree,
        _constant_strain=solid.affine and degree == 1,
        _projection=(unknowns.functions[2], third[0]) if third else None,
        _end_pressures=(pressure(ends.integrated), pressure(ends.extrapolated)) if ends else None,
        _fields=fields,
    )
