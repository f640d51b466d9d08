"""A step of an implicit scheme: predict, solve, and cut back where that fails."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import firedrake as fd
import numpy as np

from fdsolid._constant import get, put
from fdsolid.errors import RunError
from fdsolid.formulations._base import Saved, Settings, Stepper, Totals
from fdsolid.formulations._implicit import enclosure, integrators, saving
from fdsolid.formulations._implicit.body import Body, Memory
from fdsolid.formulations._implicit.faults import diagnose
from fdsolid.formulations._implicit.fields import Fields, Integrals, totals_of
from fdsolid.formulations._implicit.scheme import Mixed
from fdsolid.formulations._implicit.state import State, initial
from fdsolid.formulations._implicit.supports import Supports
from fdsolid.problem import Problem
from fdsolid.solvers._newton import Diverged, Newton
from fdsolid.solvers._system import System

_MOST_HALVINGS = 10
# A cut step doubles again after this many in a row have converged.
_PATIENCE = 2
# The default step, over the least time in which a shear wave gets from one node to the next.
_COURANT = 0.5
_STATIC_STEPS = 10
_MOST_ALTERNATIONS = 500


class ImplicitStepper(Stepper):
    def __init__(self, scheme: Mixed, problem: Problem, settings: Settings) -> None:
        self._integrator, self._comm = scheme._integrator, problem.mesh.comm
        self._body = body = Body(problem, settings.backend, scheme._degrees, self._integrator)
        self._supports = Supports(body)
        if not body.dynamic:
            self._supports.require_rigidity()
            self._steps_per_run = _STATIC_STEPS
        self._model = model = scheme._model(body)
        equations, loads = model.equations, body.loads()
        self.forms = {"potential": equations.potential, "loads": loads}
        self.forms |= dict(zip(("momentum", "mass"), equations.forms.values(), strict=False))
        self._system = system = System(settings.backend, body.spaces, equations, loads)
        self.unknowns, self._u = self._comm.allreduce(system.size), system.parts[0]
        held = np.pad(self._supports.held, (0, system.size - body.V.size))
        preset, overrides = scheme._table()["solver"], scheme._solver_options
        self._newton = Newton(system, held, body.conditioning, preset, settings.petsc, overrides)
        self._newton.rounding = model.rounding
        self._energy_scale = self._comm.allreduce(body.volumes @ body.moduli)
        self._stiffness = body.conditioning.diagonal(0.0)
        self._scaled_for: float | None = None
        self._halvings = self._streak = 0
        crossing = body.sizes / body.degrees.displacement * np.sqrt(body.densities / body.moduli)
        self._crossing = self._comm.allreduce(crossing.min(initial=np.inf), min)

        self._fields = Fields(body, model.stress, settings.petsc)
        self._integrals = Integrals(body, totals_of(body, model.energy))
        lost = {"dissipation": model.dissipation} if model.dissipation else {}
        self._rates = Integrals(body, {**model.norms, **lost})
        self.columns = (*model.norms, *model.columns)
        state = initial(body, system, self._supports, model.dilatation, settings.petsc)
        self._show(state._replace(rates=self._rates()))
        self._initial_energy = self._energy()
        self._newton.undetermined = enclosure.undetermined(body, system, self._supports.held)

    @property
    def solver(self) -> Any:
        return self._newton.snes

    def next_step(self) -> float | None:
        return _COURANT * self._crossing if self._body.dynamic else None

    def advance(self, time: float, step: float) -> None:
        self._notice_new_velocity()
        start = self._state
        try:
            self._in_pieces(time, step)
        except RunError:
            self._halvings = 0
            put(self._body.problem.time, time)
            self._show(start)
            raise
        finally:
            self.newton_iterations = self._newton.iterations
            self.linear_iterations = self._newton.linear_iterations

    def totals(self) -> Totals:
        values, state = self._measured(), self._state
        by_balance = self._body.dynamic and not self._model.dissipation
        lacking = self._initial_energy + state.work - self._energy()
        return Totals(
            kinetic_energy=values.get("kinetic_energy", 0.0),
            strain_energy=values["strain_energy"],
            external_work=state.work,
            dissipation=lacking if by_balance else state.dissipation,
            volume=values["volume"],
            momentum=[values.get(f"momentum{i}", 0.0) for i in range(3)],
            angular_momentum=[values.get(f"moment{i}", 0.0) for i in range(3)],
            columns=[math.sqrt(state.rates[name]) for name in self._model.norms]
            + [column() for column in self._model.columns.values()],
        )

    def field(self, name: str) -> fd.Function:
        return self._fields[name]

    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._supports.total(faces, self._state.reactions)

    def checkpoint_state(self) -> Saved:
        self._notice_new_velocity()
        fields, layout = saving.flattened(self._body, self._state)
        counts = self._halvings, self._streak, self._newton.reference, self._scaled_for
        return Saved(fields, {"state": layout, "solver": counts})

    def restore_state(self, saved: Saved) -> None:
        newton, layout = self._newton, saved.values["state"]
        self._halvings, self._streak, newton.reference, self._scaled_for = saved.values["solver"]
        newton.iterations, newton.linear_iterations = self.newton_iterations, self.linear_iterations
        if self._scaled_for is not None:
            newton.rescale(self._body.conditioning.diagonal(self._scaled_for), self._energy_scale)
        self._show(saving.rebuilt(self._body, self._state, saved.fields, layout))

    def _total_stress(self) -> Sequence[float]:
        return self._fields.total("piola_stress")

    def _in_pieces(self, time: float, step: float) -> None:
        """Pieces of a half, a quarter and so on, which always add up to the whole step."""
        body, start = self._body, self._state
        # In statics the first step ramps its own loads, so that even constant ones can be cut.
        ramps = not body.dynamic and start.steps == 0
        fewest = self._integrator.starting_steps if start.motion.steps == 0 else 1
        done, predicts = Fraction(0), True
        while done < 1:
            size = Fraction(1, max(fewest, 2**self._halvings, done.denominator))
            reached, origin = float(done + size), start.displacement
            arrival = time + (1 if ramps else reached) * step
            put(body.problem.time, arrival)
            lag = (1 - self._integrator.balanced_at) * float(size) * step
            body.problem._focus(arrival - lag, arrival)
            put(body.load_factor, reached if ramps else 1)
            target = self._supports.impose(origin)
            if ramps:
                target = origin + reached * (target - origin)
            try:
                self._show(self._solve(float(size) * step, target, predicts))
            except Diverged as error:
                self.cut_backs += 1
                self._halvings, self._streak, predicts = size.denominator.bit_length(), 0, False
                if self._halvings > _MOST_HALVINGS:
                    raise RunError(
                        f"{self._diagnose(str(error))}. The step was cut to 1/{size.denominator} "
                        f"of its size, and got as far as t = {time + float(done) * step:.6g}"
                    ) from None
                continue
            if self._newton.undetermined:
                enclosure.require_volume(self._measured()["volume"] / body.volume)
            done, predicts, self._streak = done + size, True, self._streak + 1
            if self._halvings and self._streak >= _PATIENCE:
                self._halvings, self._streak = self._halvings - 1, 0

    def _solve(self, step: float, target: np.ndarray, predicts: bool) -> State:
        """The state after a step to the problem's time, where the supports are at `target`."""
        state, system, held, comm = self._state, self._system, self._supports.held, self._comm
        self._prepare(step)
        prescribed, whole = np.zeros(system.size), state.unknowns.copy()
        prescribed[self._u], whole[self._u] = target - state.displacement, state.displacement
        guess = state.predicted(step, self._stiffness, comm) if predicts else state.unknowns
        noise = math.sqrt(comm.allreduce(self._stiffness @ whole**2) / self._energy_scale)
        solution = self._converged(guess, prescribed, noise)

        du, unknowns = solution[self._u], solution.copy()
        unknowns[self._u] = 0
        reactions = np.where(held, system.residual(solution)[self._u], 0)
        forces, rates = system.loads() + reactions, self._rates()
        mean = (state.forces + forces) / 2 if self._integrator.balanced_at == 1 else forces
        change = solution - state.unknowns
        return State(
            np.where(held, target, state.displacement + du),
            unknowns,
            self._integrator.after(state.motion, du, step),
            *integrators.differences(change, step, state.slopes[:3], state.ages[:3]),
            forces,
            reactions,
            tuple(memory.after(past, step) for memory, past in self._pasts()),
            rates,
            state.work + comm.allreduce(mean @ du),
            state.dissipation + step * rates.get("dissipation", 0.0),
            state.steps + 1,
        )

    def _converged(self, guess: np.ndarray, prescribed: np.ndarray, noise: float) -> np.ndarray:
        newton, stagger = self._newton, self._model.stagger
        if stagger is None:
            return newton.solve(guess, prescribed, noise)
        for count in range(_MOST_ALTERNATIONS):
            self._system.set(guess)
            stagger()
            before, guess = newton.iterations, newton.solve(guess, prescribed, noise)
            if count and newton.iterations == before:
                return guess
        raise Diverged("the staggered iteration does not converge")

    def _prepare(self, step: float) -> None:
        body, time = self._body, self._body.problem.time
        put(time, get(time) - (1 - self._integrator.balanced_at) * step)
        (rate, velocity), (inertia, acceleration) = self._integrator.rates(self._state.motion, step)
        put(body.rate, rate)
        put(body.inertia, inertia)
        body.V.expand(velocity, body.v_known)
        body.V.expand(acceleration, body.a_known)
        for memory, past in self._pasts():
            memory.prepare(past, step)
        if self._scaled_for is None or not 0.6 * inertia <= self._scaled_for <= 1.6 * inertia:
            self._newton.rescale(body.conditioning.diagonal(inertia), self._energy_scale)
            self._scaled_for = inertia

    def _show(self, state: State) -> None:
        """Make `state` the current one, in the Functions too."""
        body, self._state = self._body, state
        body.V.expand(state.displacement, body.u_old)
        body.V.expand(state.motion.velocity, body.v)
        self._system.set(state.unknowns)
        for memory, past in self._pasts():
            memory.show(past)
        self._fields.changed()
        self._values: dict[str, float] | None = None

    def _notice_new_velocity(self) -> None:
        if self._body.dynamic and (velocity := self._fields.assigned_velocity()) is not None:
            self._state = self._state._replace(
                motion=integrators.starting(self._body.V.fit(velocity)),
                memories=tuple(memory.restarted(past) for memory, past in self._pasts()),
            )

    def _pasts(self) -> list[tuple[Memory, Any]]:
        return list(zip(self._body.memories, self._state.memories, strict=True))

    def _diagnose(self, cause: str) -> str:
        forces = self._system.last_residual[self._u] / np.sqrt(self._stiffness[self._u])
        return diagnose(self._body, np.where(self._supports.held, 0 * forces, forces), cause)

    def _measured(self) -> dict[str, float]:
        if self._values is None:
            self._values = self._integrals()
        return self._values

    def _energy(self) -> float:
        return self._measured()["strain_energy"] + self._measured().get("kinetic_energy", 0.0)
