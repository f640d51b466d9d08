"""A scheme's weak form over all regions, with the internal variables of their materials."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.evolving import Explicit, evolving
from fdsolid._stepping.implicit.formulation import MixedFormulation
from fdsolid._stepping.implicit.integrators import Midpoint
from fdsolid._stepping.implicit.internal import InternalState, internal_state
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.midpoint import EndPressure
from fdsolid._stepping.implicit.state import AtStartOfStep, ImplicitState, InEachIteration, Terms
from fdsolid._stepping.implicit.stored import Inertial, StoredFields
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._stepping.totals import densities_of_motion
from fdsolid.errors import InputError
from fdsolid.kernels._sweeps import Equations, in_order
from fdsolid.kinematics import minors
from fdsolid.materials import InelasticMaterial
from fdsolid.materials._layout import INTERNAL_FIELDS
from fdsolid.materials._waves import tangent_shear_modulus
from fdsolid.solvers import Options

# An integrand for each body.
ByBody = Sequence[Expr]


class Model:
    """`terms` has those of each of the `bodies`. `stagger` updates what a solve takes as given.

    `internal` has the viscous strain of the two-potential materials, and `evolving` the variables
    of each other region that has some, by its index.
    """

    def __init__(self, scheme: MixedFormulation, unknowns: Unknowns, options: Options) -> None:
        self._unknowns, self._solid = unknowns, unknowns.solid
        self._consistent = scheme._evolution is not None and scheme._evolution.consistent
        self.internal = self._internal_states(scheme)
        self.evolving = {
            k: evolving(unknowns, body, f"variables of material {k + 1}")
            for k, body in enumerate(self._solid.bodies)
            if isinstance(body.material, InelasticMaterial)
        }
        ends = EndPressure(unknowns) if isinstance(unknowns.integrator, Midpoint) else None
        fields = StoredFields(unknowns, options)
        self.state = state = _symbolic_state(unknowns, ends, fields)
        self.bodies = [
            replace(body, mu=fields.in_cells("shear modulus", (), 0))
            if body.material._stiffens
            else body
            for body in self._solid.bodies
        ]
        self.terms = [
            self._stiffening(k) + self._terms_of(scheme, k) for k in range(len(self.bodies))
        ]
        self.loads = unknowns.load_factor * self._solid.loads.form(state.u_balanced, state.w)
        self.restraints = self._solid.loads.restraints(state.u_balanced, state.v, state.w)

        self._stored = fields.memories([terms._stored for terms in self.terms])
        self.memories: list[Memory] = [*self.internal.values(), *self.evolving.values()]
        self.memories += [*self._stored, *([ends] if ends else [])]
        viscous = [internal.update for internal in self.internal.values()]
        self._refresh = [x.update for x in self.evolving.values() if isinstance(x, Explicit)]
        self._refresh += viscous if self._consistent else []
        lagging = [memory.update for memory in self._stored if memory.kind is InEachIteration]
        staggered = lagging or (self.internal and not self._consistent)
        self.stagger = in_order([*viscous, *lagging]) if staggered else None
        # Once the unknowns solve a step.
        self.conclude = in_order([state.conclude for state in self.evolving.values()])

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
            refresh=in_order(self._refresh) if self._refresh else None,
        )

    def totals(self) -> dict[str, ByBody]:
        """The energies, the volume and the momenta. A subscale moves with the body."""
        unknowns, bodies = self._unknowns, self._solid.bodies
        found: dict[str, ByBody] = {
            "strain_energy": [terms.energy for terms in self.terms],
            "volume": [ufl.det(unknowns.F)] * len(bodies),
        }
        swelling = [self._present(k).split.swelling for k in self.evolving]
        if any(isinstance(ratio, Expr) for ratio in swelling):
            found["swollen_volume"] = [self._present(k).split.swelling for k in range(len(bodies))]
        if not unknowns.dynamic:
            return found
        x, v = self._solid.geometry.X + unknowns.u, unknowns.vector(unknowns.v)
        for subscale in (memory for memory in self._stored if isinstance(memory, Inertial)):
            x, v = x + subscale.field, v + subscale.velocity
        densities = [densities_of_motion(unknowns.problem, body.density, x, v) for body in bodies]
        return found | {name: [own[name] for own in densities] for name in densities[0]}

    def norms(self) -> dict[str, ByBody]:
        names = dict.fromkeys(name for terms in self.terms for name in terms.norms)
        return {name: [terms.norms.get(name, 0) for terms in self.terms] for name in names}

    def dissipation(self) -> ByBody | None:
        rates = [terms.dissipation for terms in self.terms]
        if all(rate is None for rate in rates):
            return None
        return [0 if rate is None else rate for rate in rates]

    def supplied_power(self) -> ByBody | None:
        """That of an active tension."""
        power = [
            self.evolving[k].power[1] if k in self.evolving else 0 for k in range(len(self.bodies))
        ]
        return power if self.evolving else None

    def variables(self) -> dict[str, list[Expr]]:
        """Those that are fields of the results. Other regions show their first values."""
        count, found = len(self.bodies), {}
        for kind, viscous in self.internal.items():
            found[viscous.name] = [kind.output(viscous.new)] * count
        for k, own in self.evolving.items():
            now, first = (own.material._at(own.new).state, own.material.state)
            for name in own.material._layout.fields:
                found.setdefault(name, [getattr(first, name)] * count)[k] = getattr(now, name)
        for name, values in found.items():
            if any(len(x.ufl_shape) != INTERNAL_FIELDS[name] for x in values):
                raise InputError(f"two laws have a variable {name} of different shapes; rename one")
        return found

    def _internal_states(self, scheme: MixedFormulation) -> dict[Any, InternalState]:
        """One for each kind of variables, however many regions have it."""
        solid, unknowns, laws = self._solid, self._unknowns, defaultdict(list)
        for body in solid.bodies:
            if law := body.material._internal_variables():
                laws[type(law)].append((body._cells, law))
        return {
            kind: internal_state(
                solid.backend,
                solid.quadrature,
                regions,
                (kind.strain(unknowns.F_old), kind.strain(unknowns.F)),
                scheme._evolution,
            )
            for kind, regions in laws.items()
            if scheme._evolution
        }

    def _present(self, k: int) -> Body:
        """The body whose material is the elastic one of its present internal variables."""
        body = self.bodies[k]
        if law := body.material._internal_variables():
            return body._at(self.internal[type(law)].new)
        return body._at(self.evolving[k].new) if k in self.evolving else body

    def _stiffening(self, k: int) -> Terms:
        """Subscales and preconditioners follow the tangent of a material that stiffens."""
        body, present = self._solid.bodies[k], self._present(k)
        if not body.material._stiffens:
            return Terms()
        mu = ufl.max_value(tangent_shear_modulus(present.split.rest, self._unknowns.F_old), body.mu)
        return Terms(_stored=(AtStartOfStep(present.mu, mu),))

    def _terms_of(self, scheme: MixedFormulation, k: int) -> Terms:
        """To the scheme, a material with a memory is an elastic one."""
        body, terms = self.bodies[k], scheme.weak_form(self._present(k), self.state)
        if law := body.material._internal_variables():
            internal = self.internal[type(law)]
            terms += Terms(dissipation=internal.dissipation(law))
            return self._coupled(scheme, terms, body, internal) if self._consistent else terms
        if (own := self.evolving.get(k)) is None:
            return terms
        loss = Terms(dissipation=own.power[0])
        if isinstance(own, Explicit):
            return self._coupled(scheme, terms + loss, body, own)
        # The step's potential gives the equations, and the present variables all else.
        in_step = replace(body, material=own.material._in_step(own.old, own.step))
        equations = scheme.weak_form(in_step, self.state)
        rules = zip(terms._stored, equations._stored, strict=True)
        stored = tuple(old if isinstance(old, AtStartOfStep) else new for old, new in rules)
        return replace(equations, stress=terms.stress, energy=terms.energy, _stored=stored) + loss

    def _coupled(
        self, scheme: MixedFormulation, terms: Terms, body: Body, internal: InternalState | Explicit
    ) -> Terms:
        """The same values, but with the derivative of the stress through the internal variables."""
        if body._is_sheet:
            own = scheme.weak_form(body._at(internal.new + internal.linear_change()), self.state)
            return replace(terms, momentum=own.momentum, mass=own.mass)
        F, s = ufl.variable(self._unknowns.F), ufl.variable(ufl.as_ufl(0.0))
        material = body._at(internal.new + s * internal.linear_change()).split.rest
        P = ufl.diff(material.energy(*minors(F)), F)
        return terms + Terms(momentum=ufl.inner(ufl.diff(P, s), body.grad(self.state.w)) * body.dx)


def _symbolic_state(
    unknowns: Unknowns, ends: EndPressure | None, fields: StoredFields
) -> ImplicitState:
    vector, pressure, solid = unknowns.vector, unknowns.pressure, unknowns.solid
    u_old, du = vector(unknowns.u_old), vector(unknowns.du)
    u_balanced = unknowns.u_balanced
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
        _constant_strain=solid.affine and degree == 1 and not solid.problem._axisymmetric,
        _projection=(unknowns.functions[2], third[0]) if third else None,
        _end_pressures=(pressure(ends.integrated), pressure(ends.extrapolated)) if ends else None,
        _fields=fields,
    )
