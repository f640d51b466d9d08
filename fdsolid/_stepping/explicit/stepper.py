"""A step of an explicit scheme: take it, judge it, and go back if it has failed."""

from collections.abc import Sequence
from contextlib import suppress

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from fdsolid._constant import Constant, get, put
from fdsolid._stepping.explicit import incompressible
from fdsolid._stepping.explicit.balance import Account, Balance, Unstable
from fdsolid._stepping.explicit.contacts import Contacts
from fdsolid._stepping.explicit.corrected_mass import CorrectedMass
from fdsolid._stepping.explicit.formulation import USUAL_CFL, ExplicitFormulation
from fdsolid._stepping.explicit.mass import ConsistentMass, LumpedMass
from fdsolid._stepping.explicit.monitor import Monitor
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.poisson import Poisson
from fdsolid._stepping.explicit.programs import Programs
from fdsolid._stepping.explicit.regions import Posed, posed, together
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid._stepping.explicit.supports import NodalSupports
from fdsolid._stepping.formulation import Saved, Settings, Stepper, Totals
from fdsolid.errors import InputError, RunError
from fdsolid.kernels import Program
from fdsolid.problem import Problem
from fdsolid.problem._conditions import DERIVED_FIELDS

_LEAST_STEP = 1e-3  # Of the first. A run whose step falls below this would never end.
# The step that chooses itself, over the estimate of the stable one. Nearer to its limit, a
# fractional step is slow to damp the noise in its pressure.
_MARGIN, _FRACTIONAL_MARGIN = 0.9, 0.8
_VERLET_ANGLE = 1.6  # ω Δt of a spring or a cavity. The limit is 2.


class ExplicitStepper(Stepper):
    _derived_fields = tuple(DERIVED_FIELDS)

    def __init__(self, scheme: ExplicitFormulation, problem: Problem, settings: Settings) -> None:
        self._scheme, self._settings = scheme, settings
        self._nodes = nodes = Nodes(problem, settings.backend)
        self._supports = supports = NodalSupports(nodes)
        self._mass = mass = self._mass_matrix()
        self._verlet = scheme._uses_verlet(fixed_step=bool(settings.step))
        strains = nodes.start(supports.start())
        self._contacts = contacts = Contacts(nodes, supports)
        regions = self._pose(strains)
        self._traits = [part.body.material._traits for part in nodes.parts]
        self._volume_is_held = nodes.body.material.incompressible and supports.enclose
        self._equations = equations = together(regions)
        self._programs = programs = Programs(nodes, supports, contacts, mass, equations)
        self._kept, self._faces = self._kept_fields(), programs.forces.faces
        self.columns, self._gaps = self._faces.columns + contacts.columns, contacts.gaps
        programs.assigning(equations.initial)()

        self._monitor = monitor = Monitor(
            nodes, mass, regions, equations.measured, programs.schedule, self._verlet, self._faces
        )
        self._internal_fields = [
            *monitor.fields.variables,
            *["contact_pressure"] * bool(problem.contacts),
        ]
        monitor.measure()
        if fault := monitor.fault():
            raise InputError(f"in the initial state {fault}; check the initial values and supports")
        self._first_crossing, self._first_energy = monitor.crossing_time, monitor.energy
        self._first_volume, self._measured_at = monitor.volume, self._versions()
        self._balance = Balance(nodes, monitor, self._uncounted_work(), self._wavering())
        if self._verlet and equations.pressure_problem:
            self._landing = 12  # A sudden change of the step would jolt the pressure.
        self._work, self._earlier_iterations, self._moved = 0.0, 0, False
        self._reactions: dict[tuple[tuple[int, ...], bool], tuple[Program, Constant]] = {}
        self._compile_step()

        own = equations.unknowns or ()
        self.unknowns = sum(U.function_space().dim() for U in {nodes.u, nodes.v, *own})
        self.solver = next((solver.ksp for solver in self._solvers), None)
        self.forms = programs.forms

    def _pose(self, strains: list[tuple[fd.Function, fd.Function]]) -> list[Posed]:
        """From the initial strains of the regions."""
        nodes, regions = self._nodes, []
        self._mass.follow_velocity()
        motion, shared = (nodes.u, nodes.v, nodes.step, nodes.usual_step), list[Expr]()
        supports, contacts = self._supports, self._contacts
        for part, (F, averaged) in zip(nodes.parts, strains, strict=True):
            if part.body.material.incompressible:
                incompressible.require_unit_volume(nodes, F)
            (mass := self._mass.of(part)).correct_initial_strain(F, averaged)
            state = ExplicitState(*motion, F, nodes, supports, mass, part, shared, contacts)
            regions.append(posed(self._scheme, part, state))
        return regions

    def _mass_matrix(self) -> LumpedMass:
        if self._scheme._mass == "corrected":
            return CorrectedMass(self._nodes, self._supports, self._scheme._has_nodal_fluxes)
        if self._scheme._mass == "consistent":
            return ConsistentMass(self._nodes, self._supports, self._settings.petsc)
        return LumpedMass(self._nodes)

    def _compile_step(self) -> None:
        nodes, equations, programs = self._nodes, self._equations, self._programs
        if pressure := equations.pressure_problem:
            programs.poisson = Poisson(
                nodes,
                pressure,
                programs.assigning,
                singular=self._volume_is_held,
                device=self._scheme._pressure_solver == "device",
                options=self._settings.petsc,
            )
            programs.forms["pressure"] = pressure.laplacian
        self._stages = programs.stages(self._verlet)
        self._after_step = programs.assigning(equations.after_step)
        self._impact, self._initial_pressure = (
            incompressible.Repeated(nodes, programs, iteration) if iteration else None
            for iteration in (equations.impact, equations.initial_pressure)
        )
        if self._initial_pressure:
            self._initial_pressure.run(self.next_step())
        poisson = [programs.poisson.solver] if programs.poisson else []
        self._solvers = [*poisson, *self._mass.solvers.values()]

    def _kept_fields(self) -> dict[str, fd.Function]:
        """The fields that carry over from one step to the next, by their names in a checkpoint."""
        equations = self._equations
        closed = (field for assignment in equations.closure for field in assignment)
        fields = dict.fromkeys([*self._programs.old, *closed, *equations.kept])
        if len(named := {field.name(): field for field in fields}) < len(fields):
            raise InputError("two fields of the scheme have the same name")
        return named

    def _uncounted_work(self) -> Expr:
        """A bound on the Δt² Δf²/(8m) that a step's work misses at a node: from rest, all of it."""
        nodes, loads = self._nodes, self._programs.forces.external
        driving = self._supports.held_part(nodes.mass * self._programs.acceleration)
        squares = ufl.inner(loads, loads) + ufl.inner(driving, driving)
        strained = self._equations.load_compliance * ufl.inner(loads, loads)
        return nodes.step**2 * squares / nodes.mass + strained

    def _wavering(self) -> Expr:
        """Δt² f · a/8 at a node. What the Verlet method conserves is the energy less this."""
        a = self._programs.acceleration
        free = ufl.inner(self._mass.inertia(a), a - self._supports.held_part(a))
        return self._nodes.usual_step**2 * free / 8

    def next_step(self) -> float:
        if self._settings.step:
            return self._settings.step
        angle = (_VERLET_ANGLE if self._verlet else USUAL_CFL) / self._mass.quickening**0.5
        return self._faces.shortened(self._step_of_waves(), angle)

    def _step_of_waves(self) -> float:
        if self._verlet and self._scheme.cfl is None:
            margin = _FRACTIONAL_MARGIN if self._equations.pressure_problem else _MARGIN
            return margin * self._monitor.stable_step
        return (self._scheme.cfl or USUAL_CFL) * self._monitor.crossing_time

    def advance(self, time: float, step: float) -> None:
        nodes, monitor = self._nodes, self._monitor
        if nodes.mesh.comm.allreduce(self._versions() != self._measured_at):
            self._mass.follow_velocity()
            monitor.measure()  # What was assigned between two steps is not of a step's making.
        if self._impact and self._initial_pressure and not get(nodes.last_step):
            # A velocity that would change the volume is an impact, which takes no time.
            self._work += self._impact.run(self.next_step())
            self._initial_pressure.run(self.next_step())
            monitor.measure()
        crossing, stable, energy = monitor.crossing_time, monitor.stable_step, monitor.energy
        if not self._settings.step and crossing < _LEAST_STEP * self._first_crossing:
            raise RunError(
                f"the wave speed near {monitor.fastest_place()} has grown so much that the step "
                f"is under {_LEAST_STEP:g} of the first"
            )
        put(nodes.usual_step, max(step, self.next_step()))
        put(nodes.step, step)
        put(nodes.arrival, time + step)
        self._moved = False
        try:
            fillings = self._faces.fillings()
            work = self._take(time, step) - monitor.supplied
            monitor.measure()
            work += monitor.supplied + self._faces.pumped(fillings) + self._contacts.work
            if fault := self._fault():
                raise RunError(fault)
            if self._scheme.check_stability:
                self._balance.enter(energy, work, wavers=self._verlet and step <= stable)
        except RunError as error:
            with suppress(RunError):
                monitor.measure()  # A solver that failed may have been handed a broken state.
            fault = self._fault(made_energy=isinstance(error, Unstable))
            self._undo(time)
            advice = _advice(
                step / crossing, step / stable, isinstance(error, Unstable) and not fault
            )
            raise RunError(f"{fault or error}{self._contacts.blame()}{advice}") from None
        put(nodes.last_step, step)
        self._work, self._measured_at = self._work + work, self._versions()
        if not self._warnings and (doubt := self._contacts.doubt(self._concludes)):
            self._warnings = (doubt,)
        counts = (solver.iterations for solver in self._solvers)
        self.linear_iterations = sum(counts, self._earlier_iterations)

    def _take(self, time: float, step: float) -> float:
        """Take a step, and return the external work."""
        nodes, power_during = self._nodes, self._programs.forces.power_during
        put(nodes.problem.time, time)
        power = power_during(self._stages[0]) / 2
        self._moved = True  # A stage changes the state only after its last solve.
        put(nodes.problem.time, time + step)
        put(nodes.stage, 1.0)
        try:
            power += power_during(self._stages[1]) / 2
        finally:
            put(nodes.stage, 0.0)
        if self._equations.after_step:
            power += power_during(self._after_step)
        return step * power

    def _fault(self, made_energy: bool = False) -> str | None:
        change = self._monitor.volume / self._first_volume - 1 if self._volume_is_held else 0.0
        fault = self._contacts.fault() or incompressible.enclosure_fault(change, made_energy)
        return fault or self._monitor.fault()

    def _undo(self, time: float) -> None:
        """Go back to the start of the step. Before its first stage, the copies are older."""
        if self._moved:
            for field, before in self._programs.old.items():
                field.assign(before)
            self._programs.assigning(self._equations.closure)()
            for field, before in self._equations.after_failure.items():
                field.assign(before)
        put(self._nodes.problem.time, time)
        self._measured_at = []
        with suppress(RunError):
            self._monitor.measure()

    def _versions(self) -> list[int]:
        return [field.dat.dat_version for field in self._kept.values()]

    def _follow_constants(self) -> None:
        for before, part in zip(self._traits, self._nodes.parts, strict=True):
            traits = part.body.material._traits
            if before.isotropic and not traits.isotropic:
                raise InputError(
                    "the material's new constants make it anisotropic, which changes how its wave "
                    "speeds are found; make a new Simulation"
                )
            self._scheme._require_same_unknowns(before, traits)
        self._nodes.follow_constants()
        self._faces.follow_constants()
        self._contacts.follow_constants()
        self._programs.assigning(self._equations.with_new_constants)()
        self._mass.follow_velocity()
        self._monitor.measure()

    def checkpoint_state(self) -> Saved:
        constants = {name: get(x) for name, (x, _) in self._equations.kept_constants.items()}
        own = {"work": self._work, "last_step": get(self._nodes.last_step)}
        own |= self._contacts.saved() | ({"warnings": self._warnings} if self._warnings else {})
        return Saved(self._kept, own | constants | {"balance": self._balance.account._asdict()})

    def restore_state(self, saved: Saved) -> None:
        for name, field in self._kept.items():
            field.dat.data[...] = saved.fields[name].dat.data_ro
        for name, (constant, otherwise) in self._equations.kept_constants.items():
            put(constant, saved.values.get(name, otherwise))
        put(self._nodes.last_step, saved.values.get("last_step", 0.0))
        self._work = saved.values["work"]
        self._contacts.restore(saved.values)
        self._warnings = saved.values.get("warnings", ())
        # A checkpoint without a balance starts one.
        given = self._first_energy + max(self._work, 0)
        self._balance.account = Account(**saved.values.get("balance", {"given": given}))
        self._earlier_iterations = self.linear_iterations
        self._monitor.measure()
        if self._programs.poisson:
            self._programs.poisson.assemble()

    def totals(self) -> Totals:
        self._supports.require_agreement()
        for chamber in self._faces.chambers:
            chamber.require_closed()
        lost = self._first_energy + self._work - self._monitor.energy
        return self._monitor.totals(self._work, lost, self._faces.row() + self._contacts.row())

    def field(self, name: str) -> fd.Function:
        if name == "contact_pressure" and self._contacts.columns:
            return self._contacts.pressure()
        return self._monitor.fields[name]

    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._of_supports(faces, moment=False)

    def _reaction_moment(self, faces: tuple[int, ...]) -> Sequence[float]:
        return self._of_supports(faces, moment=True)

    def _of_supports(self, faces: tuple[int, ...], moment: bool) -> Sequence[float]:
        if (faces, moment) not in self._reactions:
            arm = self._nodes.x if moment else None
            self._reactions[faces, moment] = self._programs.reaction(faces, arm)
        put(self._nodes.usual_step, self.next_step())
        measure, total = self._reactions[faces, moment]
        measure()
        return total.values().tolist()


def _advice(cfl: float, over_stable: float, unstable: bool) -> str:
    """`over_stable` is the step over the estimate of the stable one, or 0 if there is none."""
    if over_stable > 1:
        return (
            f". The step has the CFL number {cfl:.2g}, and only {cfl / over_stable:.2g} is sure "
            "to be stable; leave out cfl and the step, and it chooses itself"
        )
    if not over_stable and (cfl > 0.5 or (unstable and cfl > 1.1 * USUAL_CFL)):
        return f". The step has the CFL number {cfl:.2g}; try {USUAL_CFL}"
    if unstable:
        return f". The step has the CFL number {cfl:.2g}; try half of that, or more stabilisation"
    return ""
