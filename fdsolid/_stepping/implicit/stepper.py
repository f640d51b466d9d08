"""A step of an implicit scheme: predict, solve, and cut back where that fails."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fdsolid._constant import get, put
from fdsolid._stepping.implicit import enclosure, integrators
from fdsolid._stepping.implicit.buckling import Branch, BranchEnds
from fdsolid._stepping.implicit.cutting import Cutting, Progress
from fdsolid._stepping.implicit.discretised import Discretised
from fdsolid._stepping.implicit.faults import diagnose
from fdsolid._stepping.implicit.level import Level
from fdsolid.errors import RunError, _Refused
from fdsolid.solvers._newton import Diverged

_MOST_ALTERNATIONS = 500
# A static step with contact that fails after so many halvings may be at a snap.
_HALVINGS_BEFORE_SNAP = 3
# A contact that lands or comes off with this part of the body's energy is an impact.
_JOLT = 1e-4
# Near a limit point, du/dt is over this many times u/t.
_RUNAWAY = 5


class ImplicitStepper(Discretised):
    def advance(self, time: float, step: float) -> None:
        self._notice_new_velocity()
        start = self._level
        try:
            self._along_branch(time, step)
        except (RunError, _Refused):
            self._cutting.halvings = 0
            put(self._unknowns.problem.time, time)
            self._go_to(start)
            raise
        finally:
            self._count_iterations()

    def _count_iterations(self) -> None:
        self.newton_iterations = self._newton.iterations
        self.linear_iterations = self._newton.linear_iterations

    def _along_branch(self, time: float, step: float) -> None:
        """If the stable branch ends within the step, that is taken again, stable or not."""
        start, cutting, branch = self._level, replace(self._cutting), self._branch
        try:
            self._in_pieces(time, step, branch)
        except BranchEnds as end:
            assert branch is not None
            warning = branch.warning(end, time, step, start.steps == 0)
            self._cutting = Cutting() if cutting.finest else cutting
            self._go_to(start)
            try:
                self._in_pieces(time, step, None)
            except RunError as error:
                raise RunError(f"{error}. Before that, {warning}") from None
            self._branch, self._warnings = None, (*self._warnings, warning)

    def _in_pieces(self, time: float, step: float, branch: Branch | None) -> None:
        unknowns, start = self._unknowns, self._level
        # In statics the first step ramps its own loads, so that even constant ones can be cut.
        ramps = not unknowns.dynamic and start.steps == 0
        fewest = self._integrator.starting_steps if start.motion.steps == 0 else 1
        progress, predicts = Progress(self._cutting, fewest), True
        while progress.done < 1:
            size, old, origin = progress.size, self._level, start.displacement
            reached, length = float(progress.done + size), float(size) * step
            arrival = time + (1 if ramps else reached) * step
            put(unknowns.problem.time, arrival)
            unknowns.problem._focus(arrival - (1 - self._integrator.balanced_at) * length, arrival)
            put(unknowns.load_factor, reached if ramps else 1)
            target = self._supports.impose(origin)
            if ramps:
                target = origin + reached * (target - origin)
            # A static path has a kink wherever a node lands or comes off.
            kinked = bool(self._connections.contacts) and not unknowns.dynamic
            expected = old.predicted(length, self._stiffness, self._comm, straight=kinked)
            try:
                new = self._solve(length, target, expected if predicts else old.unknowns)
                if branch:
                    thorough = progress.unstable > 0 or (self._concludes and reached == 1)
                    branch.require_stable(new, time + reached * step, thorough)
                    branch.require_no_jump(old, new, expected, self._cutting.finest)
            except Diverged as error:
                self.cut_backs, predicts = self.cut_backs + 1, False
                if progress.halve(error, old):
                    continue
                last = time + float(progress.done) * step
                raise RunError(
                    f"{self._diagnose(str(error))}. The step was cut to 1/{size.denominator} "
                    f"of its size, and got as far as t = {last:.6g}{self._limit_point(last)}"
                ) from None
            self._accept(new)
            progress.accept()
            predicts = True

    def _accept(self, level: Level) -> None:
        self._go_to(level)
        contacts = self._connections.contacts
        if contacts and not self._warnings and (doubt := contacts.doubt()):
            self._warnings = (doubt,)
        if self._newton.tangent.undetermined:
            free = self._measured().get("swollen_volume", self._solid.volume)
            enclosure.require_volume(self._measured()["volume"] / free)

    def _solve(self, step: float, target: np.ndarray, guess: np.ndarray) -> Level:
        """The state after a step to the problem's time, where the supports are at `target`."""
        time, prescribed = get(self._unknowns.problem.time), self._prescribed(target)
        self._prepare(step)
        solution = self._converged(guess, prescribed)
        if not (self._may_be_jolted and self._connections.jolt() > _JOLT * self._energy()):
            return self._level_of(solution, step, target)
        # An integrator that remembers the force of an impact makes energy. One that starts afresh
        # has the forces of the step's end alone, and can only lose some.
        if self._level.motion.steps:
            self._level = self._restarted(self._level, self._level.motion.velocity)
            put(self._unknowns.problem.time, time)
            self._prepare(step)
            solution = self._converged(solution, prescribed)
        new = self._level_of(solution, step, target)
        return self._restarted(new, new.motion.velocity)

    def _prescribed(self, target: np.ndarray) -> np.ndarray:
        """The values of the held unknowns."""
        values = np.zeros(self._system.size)
        values[self._u] = self._connections.prescribe(target - self._level.displacement)
        return values

    def _level_of(self, solution: np.ndarray, step: float, target: np.ndarray) -> Level:
        level, system, connections = self._level, self._system, self._connections
        system.residual(solution)
        du, at_rest = system.displacement, solution.copy()
        at_rest[self._u] = 0
        u = np.where(self._supports.held, target, level.displacement + du)
        if connections.links:
            connections.links.require_agreement(u)
        reactions, sliding = connections.reactions(system.forces)
        self._model.conclude()
        forces, rates = connections.without_fluids(system.loads()) + reactions, self._rates()
        mean = (level.forces + forces) / 2 if self._integrator.balanced_at == 1 else forces
        change = solution - level.unknowns
        loss = rates.get("dissipation", 0.0) + self._restraints.power(du / step)
        return Level(
            u,
            at_rest,
            self._integrator.after(level.motion, du, step),
            *integrators.differences(change, step, level.slopes[:3], level.ages[:3]),
            forces,
            reactions,
            tuple(memory.after(past, step) for memory, past in self._pasts()),
            rates,
            level.work + self._comm.allreduce(mean @ du) + step * rates.get("supplied", 0.0),
            level.dissipation + step * loss,
            level.steps + 1,
            sliding,
        )

    def _converged(self, guess: np.ndarray, prescribed: np.ndarray) -> np.ndarray:
        system, contacts = self._system, self._connections.contacts
        if contacts is None:
            return self._alternated(guess, prescribed)
        loads = self._connections.with_rigid_forces(system.loads_at(guess))
        contacts.begin(system.displacement, prescribed[self._u], loads)
        patient = not self._unknowns.dynamic and self._cutting.halvings >= _HALVINGS_BEFORE_SNAP
        solve = partial(self._alternated, prescribed=prescribed)
        return contacts.converged(solve, self._newton, guess, loads, patient)

    def _alternated(self, guess: np.ndarray, prescribed: np.ndarray) -> np.ndarray:
        newton, stagger, whole = self._newton, self._model.stagger, self._level.unknowns.copy()
        whole[self._u] = self._level.displacement
        noise = math.sqrt(self._comm.allreduce(self._stiffness @ whole**2) / self._energy_scale)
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
        unknowns, time = self._unknowns, self._unknowns.problem.time
        put(time, get(time) - (1 - self._integrator.balanced_at) * step)
        (dv_du, velocity), (da_du, acceleration) = self._integrator.rates(self._level.motion, step)
        self._expect_rounding(step)
        put(unknowns.dv_du, dv_du)
        put(unknowns.da_du, da_du)
        unknowns.V.expand(velocity, unknowns.v_known)
        unknowns.V.expand(acceleration, unknowns.a_known)
        for memory, past in self._pasts():
            memory.prepare(past, step)
        if self._scaled_for is None or not 0.6 * da_du <= self._scaled_for <= 1.6 * da_du:
            self._newton.rescale(self._diagonal(da_du), self._energy_scale)
            self._scaled_for = da_du

    def _diagnose(self, cause: str) -> str:
        forces = self._system.last_residual[self._u] / np.sqrt(self._stiffness[self._u])
        text = diagnose(self._unknowns, np.where(self._connections.held, 0 * forces, forces), cause)
        if contacts := self._connections.contacts:
            unrest = contacts.unrest() or "the contacts had settled, and are not the cause"
            return f"{text}; {unrest}"
        return text

    def _limit_point(self, time: float) -> str:
        """What to add to a failure at `time`, if the path runs away there."""
        level = self._level
        if self._unknowns.dynamic or not level.slopes or self._connections.contacts:
            return ""
        rate = self._mean(self._system.nodal(level.slopes[0]))
        if not time * rate > _RUNAWAY * self._mean(level.displacement):
            return ""
        return (
            ". That is a limit point: the body can carry no more of this load. To follow the path "
            'past it, set integrator = "arc-length"'
        )
