"""A step of an implicit scheme: predict, solve, and cut back where that fails."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from fdsolid._constant import get, put
from fdsolid._stepping.formulation import Saved, Settings, Stepper, Totals
from fdsolid._stepping.implicit import enclosure, integrators, saving
from fdsolid._stepping.implicit.buckling import Branch, BranchEnds
from fdsolid._stepping.implicit.conditioning import Conditioning
from fdsolid._stepping.implicit.connections import Connections
from fdsolid._stepping.implicit.cutting import Cutting, Progress
from fdsolid._stepping.implicit.faults import diagnose
from fdsolid._stepping.implicit.fields import Fields, Integrals
from fdsolid._stepping.implicit.formulation import MixedFormulation
from fdsolid._stepping.implicit.level import Level, initial_level
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.model import Model
from fdsolid._stepping.implicit.restraints import Restraints
from fdsolid._stepping.implicit.rigidity import require_rigidity
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._stepping.totals import totals_from
from fdsolid.errors import RunError, _Refused
from fdsolid.problem import Problem
from fdsolid.problem._conditions import DERIVED_FIELDS
from fdsolid.solvers._newton import Diverged, Newton
from fdsolid.solvers._presets import CONTACT
from fdsolid.solvers._system import System

# The default step, over the least time in which a shear wave gets from one node to the next.
_COURANT = 0.5
_STATIC_STEPS = 10
_MOST_ALTERNATIONS = 500
# A static step with contact that fails after so many halvings may be at a snap.
_HALVINGS_BEFORE_SNAP = 3
# A contact that lands or comes off with this part of the body's energy is an impact.
_JOLT = 1e-4
# Near a limit point, du/dt is over this many times u/t.
_RUNAWAY = 5


class ImplicitStepper(Stepper):
    _level: Level
    _kind_of_system = System
    _derived_fields = tuple(DERIVED_FIELDS)

    def __init__(self, scheme: MixedFormulation, problem: Problem, settings: Settings) -> None:
        self._unknowns = unknowns = Unknowns(scheme, problem, settings.backend)
        self._solid, self._comm = unknowns.solid, problem.mesh.comm
        self._integrator = unknowns.integrator
        self._connections = connections = Connections(unknowns)
        self._supports = connections.supports
        self._restraints = Restraints(unknowns)
        if not unknowns.dynamic:
            require_rigidity(unknowns, connections, self._restraints)
            self._steps_per_run = _STATIC_STEPS
        self._model = model = Model(scheme, unknowns, settings.petsc)
        self.forms = {"potential": ufl.Form([]), **model.forms(), "loads": model.loads}
        self._memories = [*model.memories, *connections.memories]
        self._set_up_solver(scheme, settings)
        self._cutting = Cutting()
        self._branch: Branch | None = None  # It is followed in statics, until it ends.
        unchecked = unknowns.dynamic or self._follows_path or connections.contacts
        if not unchecked and scheme._table().get("check_stability"):
            self._branch = Branch(
                unknowns, connections, self._conditioning, self._system, self._newton
            )

        self._fields = Fields(unknowns, model, settings.petsc)
        self._integrals = Integrals(self._solid, model.totals())
        self._norms, dissipation = model.norms(), model.dissipation()
        self._dissipates_by_balance = unknowns.dynamic and dissipation is None
        powers = {"dissipation": dissipation, "supplied": model.supplied_power()}
        self._rates = Integrals(self._solid, self._norms | {k: x for k, x in powers.items() if x})
        self._errors = dict.fromkeys(scheme._columns, lambda: 0.0) | {
            kind.constraint_column: state.constraint_error for kind, state in model.internal.items()
        }
        self.columns = (*connections.columns, *self._norms, *self._errors)
        self._internal_fields = [*model.variables(), *["contact_pressure"] * bool(problem.contacts)]
        projected = scheme._projects_initial_values
        level = initial_level(unknowns, model, self._system, connections, settings.petsc, projected)
        self._find_scales()
        self._gaps = connections.gaps
        self._go_to(level._replace(rates=self._rates()))
        self._initial_energy = self._energy()
        self._newton.tangent.undetermined = enclosure.undetermined(
            unknowns, self._system, connections.held
        )

    def _set_up_solver(self, scheme: MixedFormulation, settings: Settings) -> None:
        unknowns, model, connections = self._unknowns, self._model, self._connections
        self._conditioning = conditioning = Conditioning(unknowns, model.bodies, model.terms)
        equations = model.equations(conditioning.guard())
        self._system = system = self._kind_of_system(
            settings.backend,
            unknowns.spaces,
            equations,
            connections.with_loads(model.loads),
            conditioning.regularisation(),
            model.restraints,
            connections.links,
            connections.cavities,
            connections.contacts,
        )
        self.unknowns, self._u = self._comm.allreduce(system.size), system.parts[0]
        held = np.pad(connections.held, (0, system.size - unknowns.V.size))
        # The mid-point rule conserves only as well as its equations are solved.
        exact = {"snes_rtol": 1e-15} if isinstance(self._integrator, integrators.Midpoint) else {}
        overrides = exact | (CONTACT if connections.contacts else {})
        self._newton = Newton(system, held, conditioning, scheme.solver, settings.petsc, overrides)
        self._newton.rounding = max(terms._rounding for terms in model.terms)

    def _diagonal(self, da_du: float) -> np.ndarray:
        """Roughly the size of the diagonal of the tangent, or of its Schur complement."""
        return self._connections.diagonal(self._conditioning.diagonal(da_du))

    def _find_scales(self) -> None:
        solid, moduli = self._solid, self._conditioning.moduli
        self._energy_scale = self._comm.allreduce(solid.cell_volumes @ moduli)
        self._stiffness = self._diagonal(0.0)
        self._scaled_for: float | None = None
        self._shares = self._unknowns.V.lump(solid.cell_volumes) / solid.volume
        spacing = solid.cell_sizes / self._unknowns.elements.displacement
        crossing = spacing * np.sqrt(self._conditioning.densities / moduli)
        self._crossing = self._comm.allreduce(crossing.min(initial=np.inf), min)

    def _follow_constants(self) -> None:
        self._notice_new_velocity()
        self._solid.follow_constants()
        self._conditioning.follow_constants()
        self._find_scales()
        memories = tuple(memory.with_new_constants(past) for memory, past in self._pasts())
        self._go_to(self._level._replace(memories=memories))

    @property
    def solver(self) -> Any:
        return self._newton.snes

    def next_step(self) -> float | None:
        return _COURANT * self._crossing if self._unknowns.dynamic else None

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

    def totals(self) -> Totals:
        level, work = self._level, self._level.work + self._connections.supplied
        lacking, columns = (
            self._initial_energy + work - self._energy(),
            self._connections.row(level.reactions),
        )
        columns += [math.sqrt(level.rates[name]) for name in self._norms]
        columns += [error() for error in self._errors.values()]
        lost = level.dissipation + self._connections.dissipated
        dissipation = lacking if self._dissipates_by_balance else lost
        return totals_from(self._measured(), work, dissipation, columns)

    def field(self, name: str) -> fd.Function:
        if name == "contact_pressure" and self._connections.contacts:
            return self._connections.contacts.pressure()
        return self._fields[name]

    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._connections.force(faces, self._level.all_reactions)

    def _reaction_moment(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._connections.moment(faces, self._level.all_reactions)

    def checkpoint_state(self) -> Saved:
        self._notice_new_velocity()
        fields, layout = saving.flattened(self._unknowns, self._memories, self._level)
        counts = *astuple(self._cutting), self._newton.reference, self._scaled_for
        stability = {
            "warnings": self._warnings,
            "stable_until": self._branch and self._branch.stable_until,
        }
        return Saved(fields, {"state": layout, "solver": counts, **stability})

    def restore_state(self, saved: Saved) -> None:
        newton, layout = self._newton, saved.values["state"]
        *cutting, newton.reference, self._scaled_for = saved.values["solver"]
        self._cutting = Cutting(*cutting)
        newton.iterations, newton.linear_iterations = self.newton_iterations, self.linear_iterations
        self._warnings = saved.values.get("warnings", ())
        if self._warnings:
            self._branch = None
        elif self._branch:
            self._branch.stable_until = saved.values.get("stable_until", 0.0)
        if self._scaled_for is not None:
            newton.rescale(self._diagonal(self._scaled_for), self._energy_scale)
        self._go_to(
            saving.rebuilt(self._unknowns, self._memories, self._level, saved.fields, layout)
        )

    def _total_stress(self) -> Sequence[float]:
        return self._fields.total("piola_stress")

    def _modes(self, count: int, buckling: bool) -> tuple[np.ndarray, list[fd.Function]]:
        from fdsolid._stepping.implicit import modes

        unknowns, level, newton = self._unknowns, self._level, self._newton
        modes.require_elastic(unknowns, level, buckling)
        # Inertia makes the tangent of a free body regular.
        shift = modes.shift(self._solid, self._conditioning) if unknowns.dynamic else 0.0
        try:
            put(unknowns.dv_du, 0.0)
            put(unknowns.da_du, shift)
            put(unknowns.load_factor, unknowns.dynamic or level.steps > 0)
            unknowns.v_known.zero()
            unknowns.a_known.zero()
            for memory, past in self._pasts():
                memory.prepare(past, 1.0)
            newton.rescale(self._diagonal(shift), self._energy_scale)
            self._system.residual(level.unknowns)
            with newton.configured():
                newton.factorise()
            state = modes.Linearised(unknowns, self._model, self._system, newton)
            return state.buckling(count) if buckling else state.vibration(count, shift)
        finally:
            self._scaled_for = None
            self._go_to(level)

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
            expected = old.predicted(length, self._stiffness, self._comm)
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

    @property
    def _may_be_jolted(self) -> bool:
        remembers = self._unknowns.dynamic and self._integrator.balanced_at == 1
        return remembers and self._connections.contacts is not None

    def _restarted(self, level: Level, velocity: np.ndarray) -> Level:
        pairs = zip(self._memories, level.memories, strict=True)
        memories = tuple(memory.restarted(past) for memory, past in pairs)
        return level._replace(motion=integrators.starting(velocity), memories=memories)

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
        put(unknowns.dv_du, dv_du)
        put(unknowns.da_du, da_du)
        unknowns.V.expand(velocity, unknowns.v_known)
        unknowns.V.expand(acceleration, unknowns.a_known)
        for memory, past in self._pasts():
            memory.prepare(past, step)
        if self._scaled_for is None or not 0.6 * da_du <= self._scaled_for <= 1.6 * da_du:
            self._newton.rescale(self._diagonal(da_du), self._energy_scale)
            self._scaled_for = da_du

    def _go_to(self, level: Level) -> None:
        """Make `level` the current one, in the Functions too."""
        unknowns, self._level = self._unknowns, level
        unknowns.V.expand(level.displacement, unknowns.u_old)
        unknowns.V.expand(level.motion.velocity, unknowns.v)
        for memory, past in self._pasts():
            memory.restore(past)
        self._system.set(level.unknowns)
        unknowns.start_step()
        self._fields.changed()
        self._values: dict[str, float] | None = None
        if self._may_be_jolted:  # A step asks for the energy of its start.
            self._measured()

    def _notice_new_velocity(self) -> None:
        if self._unknowns.dynamic and (velocity := self._fields.assigned_velocity()) is not None:
            self._level = self._restarted(self._level, self._unknowns.V.fit(velocity))

    def _pasts(self) -> list[tuple[Memory, Any]]:
        return list(zip(self._memories, self._level.memories, strict=True))

    def _diagnose(self, cause: str) -> str:
        forces = self._system.last_residual[self._u] / np.sqrt(self._stiffness[self._u])
        text = diagnose(self._unknowns, np.where(self._connections.held, 0 * forces, forces), cause)
        if contacts := self._connections.contacts:
            return (
                f"{text}; {contacts.unrest() or 'the contacts had settled, and are not the cause'}"
            )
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

    def _mean(self, displacement: np.ndarray) -> float:
        """Its root mean square over the body."""
        return math.sqrt(self._comm.allreduce(self._shares @ displacement**2))

    def _measured(self) -> dict[str, float]:
        if self._values is None:
            self._values = self._integrals()
            self._values["strain_energy"] += self._restraints.energy(self._level.displacement)
            self._values["strain_energy"] += self._connections.energy
        return self._values

    def _energy(self) -> float:
        return self._measured()["strain_energy"] + self._measured().get("kinetic_energy", 0.0)
