"""A problem under an implicit scheme: its equations, its state, and what is measured of that."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from fdsolid._constant import put
from fdsolid._stepping.formulation import Saved, Settings, Stepper, Totals
from fdsolid._stepping.implicit import enclosure, integrators, saving
from fdsolid._stepping.implicit.buckling import Branch
from fdsolid._stepping.implicit.conditioning import Conditioning
from fdsolid._stepping.implicit.connections import Connections
from fdsolid._stepping.implicit.cutting import Cutting
from fdsolid._stepping.implicit.fields import Fields, Integrals
from fdsolid._stepping.implicit.formulation import MixedFormulation
from fdsolid._stepping.implicit.level import Level, initial_level
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.model import Model
from fdsolid._stepping.implicit.restraints import Restraints
from fdsolid._stepping.implicit.rigidity import require_rigidity
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid._stepping.totals import totals_from
from fdsolid.problem import Problem
from fdsolid.problem._conditions import DERIVED_FIELDS
from fdsolid.solvers._newton import Newton
from fdsolid.solvers._presets import CONTACT
from fdsolid.solvers._system import System

# The default step, over the least time in which a shear wave gets from one node to the next.
_COURANT = 0.5
_STATIC_STEPS = 10
_ROUNDING_OF_STRAIN = 1e3 * np.finfo(float).eps


class Discretised(Stepper):
    """All but the taking of a step."""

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
            self._lands_on_kinks = scheme.step_control != "fixed" and problem._remembers_its_path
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
        self._expect_rounding(math.inf)

    def _expect_rounding(self, step: float) -> None:
        """A viscosity η magnifies the rounding of the strain by η / μΔt, in so short a step."""
        materials = [region.material for region in self._unknowns.problem.regions]
        times = [
            float(x._viscosity) / x.shear_modulus for x in materials if x._viscosity is not None
        ]
        of_terms = max(terms._rounding for terms in self._model.terms)
        self._newton.rounding = max(of_terms, _ROUNDING_OF_STRAIN * max(times, default=0) / step)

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

    def totals(self) -> Totals:
        level, work = self._level, self._level.work + self._connections.supplied
        lacking = self._initial_energy + work - self._energy()
        columns = self._connections.row(level.reactions)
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

    @property
    def _may_be_jolted(self) -> bool:
        remembers = self._unknowns.dynamic and self._integrator.balanced_at == 1
        return remembers and self._connections.contacts is not None

    def _restarted(self, level: Level, velocity: np.ndarray) -> Level:
        pairs = zip(self._memories, level.memories, strict=True)
        memories = tuple(memory.restarted(past) for memory, past in pairs)
        return level._replace(motion=integrators.starting(velocity), memories=memories)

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
