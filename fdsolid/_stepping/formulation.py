"""What a scheme must give to be driven by a Simulation."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from ufl import Form

from fdsolid._parameters import Parameters, choose
from fdsolid._stepping.derived import Derived
from fdsolid.errors import InputError
from fdsolid.kernels import Backend
from fdsolid.materials import Material
from fdsolid.materials._fields import Pending
from fdsolid.problem import Problem
from fdsolid.problem._conditions import SPECTRAL_FIELDS
from fdsolid.problem._features import Feature
from fdsolid.solvers import Options

FORMULATIONS: dict[str, type["Formulation"]] = {}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a run is carried out.

    Args:
        backend: The back end that compiles the kernels.
        step: The fixed time step, or the least step of the phases. With None the scheme chooses.
        petsc: The user's PETSc options.
    """

    backend: Backend
    step: float | None = None
    petsc: Options = field(default_factory=Options)


@dataclass(frozen=True, kw_only=True)
class Totals:
    """Integrals over the body, for a row of the history.

    Args:
        kinetic_energy, strain_energy: The present energies.
        external_work, dissipation: The work done on the body, and the energy lost, since the start.
        volume: The deformed volume.
        momentum, angular_momentum: Three components each. The second is about the origin.
        columns: The values of the stepper's own `columns`.
    """

    kinetic_energy: float
    strain_energy: float
    external_work: float
    dissipation: float
    volume: float
    momentum: Sequence[float]
    angular_momentum: Sequence[float]
    # The values of the stepper's own `columns`.
    columns: Sequence[float] = ()


class Saved(NamedTuple):
    """The state of a stepper, for a checkpoint.

    Args:
        fields: Functions on the problem's mesh, by name.
        values: Anything else, as values that JSON can hold.
    """

    fields: dict[str, Any]
    values: dict[str, Any]


class TooLong(Exception):
    """A step had too large an error, and was undone. The stepper now proposes a shorter one."""


class Stepper(ABC):
    """A problem under a scheme: its state, and how that moves on. All methods are collective."""

    unknowns: int
    forms: Mapping[str, Form] = {}
    solver: Any = None
    newton_iterations: int = 0
    linear_iterations: int = 0
    cut_backs: int = 0
    # The headings of what the scheme adds to the history, after the probes.
    columns: Sequence[str] = ()
    # Into how many steps a run is cut if neither the user nor `next_step` gives their size.
    _steps_per_run: int | None = None
    # Whether those steps are also cut at the kinks of load curves.
    _lands_on_kinks: bool = False
    # Over how many of its own steps it is slowed, to arrive at the end of a run.
    _landing: int = 2
    # Whether the step being taken is the last of a run.
    _concludes: bool = False
    # The span of the run, if the step being taken is the stepper's own `_proposal`.
    _span: float | None = None
    # Whether the time is a load factor, which `_along_path` finds.
    _follows_path: bool = False
    # What casts doubt on the results so far, the same on all ranks.
    _warnings: Sequence[str] = ()
    # The initial gap of each contact, in words.
    _gaps: Sequence[str] = ()
    # The fields that internal variables and contact add to the results.
    _internal_fields: Sequence[str] = ()
    # Those of `DERIVED_FIELDS` that its snapshots have.
    _derived_fields: Sequence[str] = ()

    def next_step(self) -> float | None:
        """The step that the scheme would choose now, if it can choose."""
        return None

    def _proposal(self, span: float) -> float | None:
        """The step that its error allows in a run of this `span`, if it estimates that error."""
        return None

    def _along_path(self, time: float, end: float, longest: float) -> float:
        """Take a step that changes the time by about `longest` at most, and return the new time."""
        raise NotImplementedError

    @abstractmethod
    def advance(self, time: float, step: float) -> None:
        """Take a step, or keep the state and raise a RunError.

        Args:
            time, step: The step goes from `time` to `time + step`.
        """

    @abstractmethod
    def totals(self) -> Totals:
        """The integrals of the current state."""

    @abstractmethod
    def field(self, name: str) -> Any:
        """The current values of a field, in the same Function at every call.

        Args:
            name: One of the names that `Simulation.field` takes.
        """

    @abstractmethod
    def reaction(self, faces: tuple[int, ...]) -> Sequence[float]:
        """The force that some supports exert on the body, in three components.

        Args:
            faces: The numbers of the supported faces.
        """

    def _reaction_moment(self, faces: tuple[int, ...]) -> Sequence[float]:
        """The moment of that force about the origin, in the deformed body."""
        raise InputError("this formulation does not give the moments of its reactions")

    def _modes(self, count: int, buckling: bool) -> tuple[Any, list[Any]]:
        """The least ω², or the least buckling factors, and their shapes."""
        raise InputError(
            "modes need an implicit or static scheme such as taylor-hood, and not this one"
        )

    def _any_field(self, name: str) -> Any:
        """As `field`, but also those that are derived from others."""
        if name in SPECTRAL_FIELDS and name not in self._internal_fields:
            return self._derived[name]
        return self.field(name)

    @cached_property
    def _derived(self) -> Derived:
        return Derived(self.field)

    def checkpoint_state(self) -> Saved | None:
        """All that the next steps depend on, or None if the scheme cannot be resumed."""
        return None

    def restore_state(self, saved: Saved) -> None:
        """Go on from a checkpoint, in a stepper that has taken no step.

        Args:
            saved: What `checkpoint_state` gave.
        """
        raise InputError("this formulation cannot be resumed")

    def _follow_constants(self) -> None:
        """Called once a Constant of a material, or a density, has been given a new value."""
        return

    def _total_stress(self) -> Sequence[float]:
        """The integral of each entry of the first Piola-Kirchhoff stress."""
        import firedrake as fd

        P = self.field("piola_stress")
        return [fd.assemble(P[i, j] * fd.dx) for i in range(3) for j in range(3)]


@dataclass(frozen=True)
class Formulation(Parameters, ABC):
    """A scheme and its options. Its `name`, if it has one, selects it in a case file."""

    name: ClassVar[str] = ""
    backend: ClassVar[str] = "pyop2"
    _takes_internal_variables: ClassVar[bool] = False
    _takes_fields: ClassVar[bool] = False
    # The defaults of earlier releases that have changed since. Runs stored with them keep them.
    _former_defaults: ClassVar[Mapping[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        if vars(cls).get("name"):
            FORMULATIONS[cls.name] = cls

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        """Why the scheme cannot take a problem and what to change, or None if it can.

        Args:
            materials: The material of each region.
            cell: The name of the mesh's cell, such as "triangle", or None if that is not yet known.
        """
        return None

    @abstractmethod
    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        """The stepper, in the problem's initial state.

        Args:
            problem: What is to be solved.
            settings: The back end, the step and the PETSc options.
        """

    @property
    def _curved(self) -> bool:
        """Whether a case gives it the curved cells of a mesh file."""
        return False

    @property
    def _follows_path(self) -> bool:
        """Whether its time is a load factor, which may fall."""
        return False

    @property
    def _statics(self) -> Mapping[str, Any]:
        """If it is static, the options that would make another scheme so."""
        return {}

    def _solver_choices(self) -> dict[str, dict[str, Any]]:
        """The PETSc options that select each of its solvers, the most exact first."""
        return {"default": {}}

    @property
    def _features(self) -> Collection[Feature]:
        """Those that it takes."""
        return ()

    def _suited_to(self, features: Sequence[Feature]) -> "Formulation":
        """Itself, with other defaults where these features call for them."""
        return self

    def _refusal(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature]
    ) -> str | None:
        remembering = [material for material in materials if material._has_memory]
        if remembering and not self._takes_internal_variables:
            return f"cannot take {remembering[0]._kind}"
        if not self._takes_fields and any(material._fields for material in materials):
            return "cannot take a material whose constants are fields"
        if lacking := [feature for feature in features if feature not in self._features]:
            return f"cannot take {lacking[0].value}"
        return self.objection(materials, cell)

    def _require(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature] = ()
    ) -> None:
        if any(isinstance(x, Pending) for material in materials for x in material._fields):
            return  # The Simulation asks again, once there is a mesh.
        objection = self._suited_to(features)._refusal(materials, cell, features)
        if objection is None:
            return
        others = [
            name
            for name, kind in sorted(FORMULATIONS.items())
            if kind is not type(self) and _accepts(kind, self._statics, materials, cell, features)
        ]
        advice = f" Formulations that can take it: {', '.join(others)}." if others else ""
        raise InputError(f"{self.name or type(self).__name__} {objection}.{advice}")


def named(name: str) -> type[Formulation]:
    """The class of a formulation.

    Args:
        name: Its name in a case file, such as "taylor-hood".
    """
    return FORMULATIONS[choose("formulation", name, FORMULATIONS)]


def _accepts(
    kind: type[Formulation],
    options: Mapping[str, Any],
    materials: Sequence[Material],
    cell: str | None,
    features: Sequence[Feature],
) -> bool:
    try:
        scheme = kind._from_table(options)._suited_to(features)
        return scheme._refusal(materials, cell, features) is None
    except InputError:
        return False
