"""A step of an implicit scheme: predict, solve, and cut back where that fails."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import put
from fdsolid.errors import InputError, RunError
from fdsolid.formulations._base import Settings, Stepper, Totals
from fdsolid.formulations._implicit import integrators
from fdsolid.formulations._implicit.body import Body, Memory, Part
from fdsolid.formulations._implicit.faults import diagnose
from fdsolid.formulations._implicit.fields import Fields, Integrals, Mass
from fdsolid.formulations._implicit.integrators import Motion
from fdsolid.formulations._implicit.scheme import Implicit
from fdsolid.formulations._implicit.supports import Supports
from fdsolid.kernels import Assemble
from fdsolid.problem import Problem
from fdsolid.solvers._newton import Diverged, Newton
from fdsolid.solvers._preconditioners import Physics
from fdsolid.solvers._system import System

_MOST_HALVINGS = 10
# A cut step doubles again after this many in a row have converged.
_PATIENCE = 2
# The default step, over the time in which a shear wave crosses the smallest cell.
_COURANT = 0.5
# How much the supports may change the volume of an enclosed, incompressible body.
_VOLUME_MISFIT = 0.01


class State(NamedTuple):
    """All that a step changes. `values` has the displacement, then the other unknowns.

    `slopes` and `ages` are divided differences of the values, for the predictor. `forces` are
    those of the loads and the supports, and `reactions` those of the supports alone.
    """

    values: np.ndarray
    motion: Motion
    slopes: tuple[np.ndarray, ...]
    ages: tuple[float, ...]
    forces: np.ndarray
    reactions: np.ndarray
    memories: tuple[Any, ...]
    work: float = 0.0
    steps: int = 0


class ImplicitStepper(Stepper):
    def __init__(self, scheme: Implicit, problem: Problem, settings: Settings) -> None:
        self._integrator = integrators.named(
            scheme.integrator, scheme.rho_inf, scheme.beta, scheme.gamma
        )
        self._body = body = Body(problem, settings.backend, scheme._degrees, self._integrator)
        self._comm, self._options = problem.mesh.comm, settings.petsc
        self._supports = Supports(body)
        if not body.dynamic:
            self._supports.require_rigidity()
            self._steps_per_run = 10
        equations, loads = scheme._equations(body), body.loads(body.u)
        self.forms = {"potential": equations.potential, "loads": loads}
        self.forms |= {
            f"stabilisation {k}": f for k, f in zip("up", equations.forms.values(), strict=False)
        }
        self._system = system = System(settings.backend, body.spaces, equations, loads)
        self.unknowns = self._comm.allreduce(system.size)
        self._u, self._p = system.parts[:2]
        self._held = np.zeros(system.size, dtype=bool)
        self._held[self._u] = self._supports.held
        physics = Physics(
            body.regularised,
            body.positions,
            body.compliance,
            body.lumped_inertia if body.dynamic else None,
        )
        self._newton = Newton(system, self._held, physics, scheme.solver, settings.petsc, {})
        self._energy_scale = self._comm.allreduce(body.volumes @ body.moduli)
        self._stiffness = body.diagonal(0.0)
        self._scaled_for: float | None = None
        self._halvings = self._streak = 0
        crossing = body.sizes / body.degrees.displacement * np.sqrt(body.densities / body.moduli)
        self._crossing = self._comm.allreduce(crossing.min(initial=np.inf), min)

        strains = scheme._strains(body)

        def stress(part: Part) -> Expr:
            return part.material.cauchy_stress(*strains) - part.volume.pressure * ufl.Identity(3)

        self._fields = Fields(body, stress, settings.petsc)
        self._integrals = Integrals(
            body, lambda part: part.material.strain_energy(*strains) + part.volume.energy
        )
        self._show(self._initial_state())
        self._initial_energy = self._energy()
        self._mean_pressure = self._find_enclosure()

    @property
    def solver(self) -> Any:
        return self._newton.snes

    @property
    def newton_iterations(self) -> int:  # type: ignore[override]
        return self._newton.iterations

    @property
    def linear_iterations(self) -> int:  # type: ignore[override]
        return self._newton.linear_iterations

    def next_step(self) -> float | None:
        return _COURANT * self._crossing if self._body.dynamic else None

    def advance(self, time: float, step: float) -> None:
        body, start = self._body, self._state
        if body.dynamic and body.v.dat.dat_version != self._velocity_version:
            start = self._state = start._replace(
                motion=integrators.starting(body.V.fit(body.v)),
                memories=tuple(memory.restarted(past) for memory, past in self._pasts()),
            )
        # In statics the first step ramps its own loads, so that even constant ones can be cut.
        ramps = not body.dynamic and start.steps == 0
        coarsest = Fraction(1, self._integrator.starting_steps if start.motion.steps == 0 else 1)
        done, predicts = Fraction(0), True
        while done < 1:
            size = min(coarsest, Fraction(1, 2**self._halvings))
            size = min(size, Fraction(1, done.denominator))
            reached = float(done + size)
            put(body.problem.time, time + (1 if ramps else reached) * step)
            put(body.load_factor, reached if ramps else 1)
            try:
                self._show(self._solve(float(size) * step, start if ramps else None, predicts))
            except Diverged as error:
                self.cut_backs += 1
                self._halvings, self._streak = size.denominator.bit_length(), 0
                predicts = False
                if self._halvings > _MOST_HALVINGS:
                    cause = self._diagnose(str(error))
                    self._give_up(start, time)
                    raise RunError(
                        f"{cause}. The step was cut to 1/{size.denominator} of its size, and got "
                        f"as far as t = {time + float(done) * step:.6g}"
                    ) from None
                continue
            except RunError:
                self._give_up(start, time)
                raise
            done, predicts, self._streak = done + size, True, self._streak + 1
            if self._halvings and self._streak >= _PATIENCE:
                self._halvings, self._streak = self._halvings - 1, 0

    def totals(self) -> Totals:
        values, work = self._measured(), self._state.work
        return Totals(
            kinetic_energy=values.get("kinetic_energy", 0.0),
            strain_energy=values["strain_energy"],
            external_work=work,
            dissipation=self._initial_energy + work - self._energy() if self._body.dynamic else 0.0,
            volume=values["volume"],
            momentum=[values.get(f"momentum{i}", 0.0) for i in range(3)],
            angular_momentum=[values.get(f"moment{i}", 0.0) for i in range(3)],
        )

    def field(self, name: str) -> fd.Function:
        body = self._body
        own = {"displacement": body.u_old, "velocity": body.v}
        return own[name] if name in own else self._fields[name]

    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._supports.total(faces, self._state.reactions)

    def _initial_state(self) -> State:
        body, problem, system = self._body, self._body.problem, self._system
        u, v = (
            np.zeros(body.V.size) if value is None else body.V.fit(value)
            for value in (problem.initial_displacement, problem.initial_velocity)
        )
        if body.dynamic:
            u, v = self._supports.impose(u), self._supports.impose(v, rate=True)
        else:
            v = 0 * v
        values, slope = np.zeros(system.size), np.zeros(system.size)
        values[self._u], slope[self._u] = u, v
        body.V.expand(u, body.u_old)
        if self._comm.allreduce(bool(u.any())):
            values[self._p] = self._initial_pressure()
        put(body.load_factor, body.dynamic)
        residual = system.residual(self._unknowns(values))
        if self._comm.allreduce(not np.isfinite([*residual, *v]).all()):
            raise InputError(f"in the initial state {diagnose(body, residual[self._u] + v, '')}")
        reactions = np.where(self._supports.held, residual[self._u], 0)
        history = ((slope,), (0.0,)) if body.dynamic else ((), ())
        return State(
            values,
            integrators.starting(v),
            *history,
            system.loads() + reactions,
            reactions,
            tuple(memory.initial() for memory in body.memories),
        )

    def _initial_pressure(self) -> np.ndarray:
        """What the initial change of volume calls for, and zero where κ is infinite."""
        body, moments = self._body, fd.Function(self._body.Q.V)

        def integrand(part: Part) -> Expr:
            kappa = body.constant(0.0) if part.volume.incompressible else 1 / part.volume.compliance
            return kappa * (1 - ufl.det(body.F)) * body.tests[1]

        body.backend.integrate(Assemble({moments: body.over_parts(integrand)}))()
        return Mass(body.Q, body.dx, self._options).solve(body.Q.restrict(moments))

    def _find_enclosure(self) -> tuple[np.ndarray, np.ndarray] | None:
        """If a uniform pressure does nothing: its coefficients, and the weights of the mean."""
        body, system = self._body, self._system
        if not all(part.volume.incompressible for part in body.parts):
            return None
        uniform, weights = np.zeros(system.size), np.zeros(system.size)
        uniform[self._p] = 1
        forces = system.apply(uniform)[self._u] ** 2
        free, total = self._comm.allreduce(
            np.array([forces[~self._supports.held].sum(), forces.sum()])
        )
        if free > 1e-20 * total:
            return None
        moments = fd.Function(body.Q.V)
        body.backend.compile(Assemble({moments: body.tests[1] * body.dx}))()
        weights[self._p] = body.Q.restrict(moments)
        self._newton.undetermined = uniform, weights / self._comm.allreduce(weights @ uniform)
        return self._newton.undetermined

    def _solve(self, step: float, ramped_from: State | None, predicts: bool) -> State:
        """The state after a step to the problem's time."""
        body, state, system = self._body, self._state, self._system
        inertia, known = self._integrator.inertia(state.motion, step)
        put(body.inertia, inertia)
        body.V.expand(known, body.a_known)
        for memory, past in self._pasts():
            memory.prepare(past, step)
        if self._scaled_for is None or not 0.6 * inertia <= self._scaled_for <= 1.6 * inertia:
            self._newton.rescale(body.diagonal(inertia), self._energy_scale)
            self._scaled_for = inertia
        u = state.values[self._u]
        target = self._supports.impose(u)
        if ramped_from:
            first = ramped_from.values[self._u]
            target = first + float(body.load_factor) * (target - first)
        prescribed = np.zeros(system.size)
        prescribed[self._u] = target - u
        guess = self._unknowns(state.values) + (self._prediction(step) if predicts else 0)
        noise = math.sqrt(
            self._comm.allreduce(self._stiffness @ state.values**2) / self._energy_scale
        )
        solution = self._newton.solve(guess, prescribed, noise)

        if self._mean_pressure:
            uniform, weights = self._mean_pressure
            solution -= uniform * self._comm.allreduce(weights @ solution)
        residual = system.residual(solution)
        if self._mean_pressure:
            self._require_volume(self._comm.allreduce(uniform @ residual))
        du = solution[self._u]
        reactions = np.where(self._supports.held, residual[self._u], 0)
        forces = system.loads() + reactions
        values = solution.copy()
        values[self._u] = np.where(self._supports.held, target, u + du)
        change = solution - self._unknowns(state.values)
        return State(
            values,
            self._integrator.after(state.motion, du, step),
            *integrators.differences(change, step, state.slopes[:3], state.ages[:3]),
            forces,
            reactions,
            tuple(memory.after(past, step) for memory, past in self._pasts()),
            state.work + self._comm.allreduce((state.forces + forces) @ du) / 2,
            state.steps + 1,
        )

    def _prediction(self, step: float) -> np.ndarray:
        """The change by extrapolation, with as many terms as each shrink well below the last."""
        state = self._state
        total, factor, last = np.zeros(self._system.size), step, math.inf
        for slope, age in zip(state.slopes, state.ages, strict=True):
            term = factor * slope
            size = self._comm.allreduce(self._stiffness @ term**2)
            if size > 0.5 * last:
                break
            total, factor, last = total + term, factor * (step + age), size
        return total

    def _require_volume(self, loss: float) -> None:
        change = -loss / self._comm.allreduce(self._body.volumes.sum())
        if abs(change) > _VOLUME_MISFIT:
            raise RunError(
                f"the supports enclose an incompressible body and change its volume by {change:.1%}"
            )

    def _unknowns(self, values: np.ndarray) -> np.ndarray:
        """The unknowns of a step that changes nothing."""
        unknowns = values.copy()
        unknowns[self._u] = 0
        return unknowns

    def _show(self, state: State) -> None:
        """Make `state` the current one, in the Functions too."""
        body, self._state = self._body, state
        body.V.expand(state.values[self._u], body.u_old)
        body.V.expand(state.motion.velocity, body.v)
        self._velocity_version = body.v.dat.dat_version
        self._system.set(self._unknowns(state.values))
        for memory, past in self._pasts():
            memory.show(past)
        self._fields.changed()
        self._values: dict[str, float] | None = None

    def _pasts(self) -> list[tuple[Memory, Any]]:
        return list(zip(self._body.memories, self._state.memories, strict=True))

    def _give_up(self, start: State, time: float) -> None:
        self._halvings = 0
        put(self._body.problem.time, time)
        self._show(start)

    def _diagnose(self, cause: str) -> str:
        forces = self._system.last_residual[self._u] / np.sqrt(self._stiffness[self._u])
        return diagnose(self._body, np.where(self._supports.held, 0 * forces, forces), cause)

    def _measured(self) -> dict[str, float]:
        if self._values is None:
            self._values = self._integrals()
        return self._values

    def _energy(self) -> float:
        return self._measured()["strain_energy"] + self._measured().get("kinetic_energy", 0.0)
