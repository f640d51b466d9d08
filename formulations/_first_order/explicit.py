"""The two-stage TVD Runge-Kutta step. Bonet et al. 2015, eq. 92."""

from collections.abc import Callable, Sequence

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError, RunError
from fdsolid.formulations._base import Settings, Stepper, Totals
from fdsolid.formulations._first_order.body import Body, put
from fdsolid.formulations._first_order.conservation import ConservationVariables
from fdsolid.formulations._first_order.monitor import Monitor
from fdsolid.formulations._first_order.scheme import FirstOrderScheme
from fdsolid.formulations._first_order.supports import Supports
from fdsolid.formulations._first_order.torque import TorqueCorrection
from fdsolid.kernels import Assemble, Sweep, Update
from fdsolid.kinematics import embed, gradient
from fdsolid.problem import Problem

_LEAST_STEP = 1e-3  # Of the first. A run whose step falls below this would never end.


class ExplicitStepper(Stepper):
    def __init__(
        self,
        scheme: FirstOrderScheme,
        problem: Problem,
        settings: Settings,
        variables: type[ConservationVariables],
    ) -> None:
        self._body = body = Body(scheme, problem, settings.backend)
        self._fixed_step = settings.step
        self._supports = supports = Supports(body)
        self._variables = variables(body, body.start(supports.start()))
        self._monitor = Monitor(body, self._variables.strains)
        self._monitor.measure()
        if fault := self._monitor.fault():
            raise InputError(f"in the initial state {fault}; check the initial values and supports")
        self._first_crossing = self._monitor.crossing_time
        self._correction = TorqueCorrection(body) if scheme.conserve_angular_momentum else None

        self._acceleration, self._internal, self._external = (
            body.field(body.vector) for _ in range(3)
        )
        self._stress = body.field((3, 3))
        self._rates = {body.u: body.v, body.v: self._acceleration, **self._variables.rates}
        self._old = {unknown: body.field(unknown.ufl_shape) for unknown in self._rates}
        self.unknowns = sum(unknown.function_space().dim() for unknown in self._rates)
        self.forms = self._forms()

        self._load_power, self._internal_power, self._strain_power = (
            fd.Constant(0.0) for _ in range(3)
        )
        self._work = self._dissipation = 0.0
        self._free_acceleration = body.backend.compile(*self._forces(body.x))
        self._stages = [
            body.backend.compile(*supports.aim(), *self._stage(first=True)),
            body.backend.compile(*self._stage(first=False)),
        ]
        self._reactions: dict[tuple[int, ...], Callable[[], Sequence[float]]] = {}

    def _forms(self) -> dict[str, ufl.Form]:
        """The right-hand sides of Gil et al. 2016, eqs. 59 and 60."""
        body, variables = self._body, self._variables
        w, q, H = body.test(body.vector), body.test(), variables.strains[1]
        body_force = body.problem.body_force
        imbalance = _divergence(self._stress) / body.density - embed(self._acceleration)
        if body_force is not None:
            imbalance += embed(body_force)
        dilatation = ufl.inner(H, gradient(body.v)) * q
        dilatation -= body.tau_p * ufl.dot(imbalance, ufl.dot(H, gradient(q)))
        return {
            **{unknown.name(): body.tested(flux) for unknown, flux in variables.fluxes.items()},
            "internal_force": -ufl.inner(variables.stabilised_stress(), gradient(w)) * body.dx,
            "external_force": body.loads(),
            variables.dilatation.name(): dilatation * body.dx,
        }

    def _forces(self, position: Expr) -> list[Sweep]:
        """From the state to the acceleration that it would have without supports."""
        body, variables, forms = self._body, self._variables, self.forms
        rates = {variables.rates[unknown]: forms[unknown.name()] for unknown in variables.fluxes}
        stress = body.material.piola_stress(*variables.strains)
        sweeps: list[Sweep] = [
            Assemble(rates),
            Update({rate: rate / body.volume for rate in rates} | {self._stress: stress}),
            Assemble(
                {self._internal: forms["internal_force"], self._external: forms["external_force"]}
            ),
        ]
        internal = self._internal / body.mass
        if self._correction:
            sweeps.append(self._correction.measure(position, self._internal))
            internal += self._correction.acceleration(position)
        powers = {
            self._internal_power: body.mass * ufl.inner(internal, body.v),
            self._load_power: ufl.inner(self._external, body.v),
        }
        return [*sweeps, Update({self._acceleration: internal + self._external / body.mass}, powers)]

    def _stage(self, first: bool) -> list[Sweep]:
        body, variables, old = self._body, self._variables, self._old
        rate = variables.rates[variables.dilatation]
        lumped = {rate: rate / body.volume}
        new = {U: U + body.step * lumped.get(r, r) for U, r in self._rates.items()}
        if first:
            new |= {before: U for U, before in old.items()}
            position = body.x
        else:
            new = {U: (old[U] + value) / 2 for U, value in new.items()}
            position = embed(ufl.SpatialCoordinate(body.mesh) + new[body.u])
        power = body.volume * variables.strain_power(lumped)
        return [
            *self._forces(position),
            *self._supports.impose(self._acceleration, None if first else old[body.v]),
            Assemble({rate: self.forms[variables.dilatation.name()]}),
            Update(new, sums={self._strain_power: power}),
        ]

    def next_step(self) -> float:
        return self._fixed_step or self._body.scheme.cfl * self._monitor.crossing_time

    def advance(self, time: float, step: float) -> None:
        body, monitor = self._body, self._monitor
        crossing = monitor.crossing_time
        if not self._fixed_step and crossing < _LEAST_STEP * self._first_crossing:
            raise RunError(
                f"the wave speed near {monitor.fastest_place()} has grown so much that the step "
                f"is under {_LEAST_STEP:g} of the first"
            )
        # A step that is cut short to land on a time keeps the stabilisation of a whole one.
        body.set_stabilisation(self.next_step())
        put(body.step, step)
        put(self._supports.arrival, time + step)
        work = dissipation = 0.0
        for stage, moment in zip(self._stages, (time, time + step), strict=True):
            put(body.problem.time, moment)
            stage()
            work += _value(self._load_power) + _value(self._supports.power)
            dissipation -= _value(self._internal_power) + _value(self._strain_power)
        monitor.measure()
        if fault := monitor.fault():
            for unknown, before in self._old.items():
                unknown.assign(before)
            put(body.problem.time, time)
            monitor.measure()
            if step > 0.5 * crossing:
                fault += f". The step has the CFL number {step / crossing:.2g}; try 0.3"
            raise RunError(fault)
        self._work += step / 2 * work
        self._dissipation += step / 2 * dissipation

    def totals(self) -> Totals:
        return self._monitor.totals(self._work, self._dissipation)

    def field(self, name: str) -> fd.Function:
        return self._monitor.field(name)

    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        if faces not in self._reactions:
            self._reactions[faces] = self._supports.reaction(faces, self._acceleration)
        self._body.set_stabilisation(self.next_step())
        self._free_acceleration()
        return self._reactions[faces]()


def _value(constant: fd.Constant) -> float:
    return constant.dat.data_ro.item()


def _divergence(P: fd.Function) -> Expr:
    """DIV P of a 3 by 3 field on a mesh of any dimension."""
    slopes = ufl.grad(P)
    return ufl.as_vector([sum(slopes[i, I, I] for I in range(slopes.ufl_shape[2])) for i in range(3)])
