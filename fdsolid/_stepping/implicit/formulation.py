"""What an implicit scheme gives: its elements and its weak form. It does not import Firedrake."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from fdsolid._body.body import Body
from fdsolid._parameters import Fraction, Positive, Range, choose
from fdsolid._stepping.formulation import Settings, Stepper
from fdsolid._stepping.implicit import integrators
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid._stepping.variants import WithVariants
from fdsolid.errors import InputError
from fdsolid.materials import Material
from fdsolid.problem import Problem
from fdsolid.problem._features import Feature
from fdsolid.unimodular import TABLEAUX, Tableau

IntegratorName = Literal["static", "arc-length", "bdf1", "bdf2", "newmark", "generalized-alpha"]


@dataclass(frozen=True)
class Elements:
    """The finite elements of an implicit scheme.

    Args:
        displacement: The degree of the displacement.
        pressure: The degree of the pressure. At 0 it is constant in each cell.
        one_point: Whether a simplex with straight edges has a single quadrature point.
    """

    displacement: int
    pressure: int
    one_point: bool = False
    # With this many continuous derivatives of the displacement, both are splines.
    _regularity: int | None = None
    _rational_pressure: bool = False
    # Whether there is a third unknown: a vector with the degree of the pressure.
    _projection: bool = False


class Evolution(NamedTuple):
    """How internal variables are stepped. The options of ImplicitFormulation explain it."""

    tableau: Tableau
    constrained: bool
    constrained_within: bool
    substeps: bool
    consistent: bool


@dataclass(frozen=True, kw_only=True)
class MixedFormulation(WithVariants):
    """A scheme in a displacement and a pressure, whatever its integrator.

    Args:
        solver: The linear solver: "direct", "fieldsplit", "device" for a GPU, or "auto", which
            chooses between the first two by the size of the problem.
        step_control: How a run with no time step chooses its steps, if it has inertia or a material
            that depends on the rate. With "error" they follow an estimate of their error. With
            "fixed" they suit the mesh's shear waves, or in statics are a tenth of the run, and
            do not land on the kinks of load curves.
        step_tolerance: The error that such a step may have, relative to the solution. By default
            it is 1e-4 in dynamics and 3e-4 in statics.
    """

    backend = "simd"
    _takes_fields = True
    _takes_plane_stress: ClassVar[bool] = False
    _former_defaults: ClassVar[Mapping[str, Any]] = {"step_control": "fixed"}
    # Columns of the history that it has with any material, and that are otherwise zero.
    _columns: ClassVar[tuple[str, ...]] = ()

    solver: Literal["auto", "direct", "fieldsplit", "device"] = "auto"
    step_control: Literal["error", "fixed"] = "error"
    step_tolerance: Positive | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "weak_form" in vars(cls):  # Another weak form must have its own terms for a sheet.
            cls._takes_plane_stress = vars(cls).get("_takes_plane_stress", False)

    @abstractmethod
    def elements(self) -> Elements:
        """The discrete spaces."""

    @abstractmethod
    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        """The Terms of the scheme in one region, in UFL. It is called once for each.

        Args:
            body: The material and the geometry of the region.
            state: The unknowns, their test functions and the motion over the step.
        """

    def discretise(self, problem: Problem, settings: Settings) -> Stepper:
        from fdsolid._stepping.implicit.arc_length import PathStepper
        from fdsolid._stepping.implicit.step_control import ControlledStepper
        from fdsolid._stepping.implicit.stepper import ImplicitStepper

        if settings.backend.device:
            raise InputError(
                f"the {settings.backend.name} back end runs the explicit and fractional-step "
                f'schemes. {self.name} reaches a GPU through PETSc, with solver = "device"'
            )
        if self._follows_path:
            return PathStepper(self, problem, settings)
        timed = self._integrator.dynamic or any(x.material._rate_dependent for x in problem.regions)
        if timed and settings.step is None and self.step_control == "error":
            return ControlledStepper(self, problem, settings)
        return ImplicitStepper(self, problem, settings)

    @property
    @abstractmethod
    def _integrator(self) -> integrators.Integrator: ...

    @property
    def _evolution(self) -> Evolution | None:
        return None

    @property
    def _projects_initial_values(self) -> bool:
        return False

    @property
    def _curved(self) -> bool:
        return self.elements().displacement > 1

    @property
    def _features(self) -> Collection[Feature]:
        lacking = {Feature.DASHPOT: not self._integrator.dynamic}
        lacking[Feature.PLANE_STRESS] = not self._takes_plane_stress or self.elements()._projection
        return {feature for feature in Feature if not lacking.get(feature)}

    def _quadrature(self, cell: str, exact: int) -> int:
        """The degree of the rule, given the one that is `exact` for the mass matrix."""
        return exact

    def _solver_choices(self) -> dict[str, dict[str, Any]]:
        direct = {"pc_factor_mat_solver_type": "mumps"}
        return {"direct": direct, "fieldsplit": {"pc_type": "fieldsplit"}}


@dataclass(frozen=True, kw_only=True)
class ImplicitFormulation(MixedFormulation):
    """A static or implicit scheme in a displacement and a pressure.

    A subclass gives `elements` and `weak_form`.

    Args:
        integrator: "static", "arc-length", "bdf1", "bdf2", "newmark" or "generalized-alpha". Under
            "arc-length" the body is static, and the time is a load factor that may fall.
        rho_inf: The spectral radius of generalised-α at an infinite step. At 1 it does not damp.
        beta, gamma: The constants of Newmark's method.
        check_stability: Whether a static run keeps to its stable branch, and warns where that ends.
        evolution: The method that advances the Cᵛ of a viscoelastic material: "backward-euler",
            "forward-euler", "rk5", or an explicit Tableau.
        keep_determinant: Whether Cᵛ is scaled so that its determinant stays 1.
        scaling: Whether backward Euler scales Cᵛ "within" its equation, or "afterwards".
        substeps: Whether an explicit evolution divides a step that is too long for it.
        coupling: With "consistent", Newton's tangent includes the change of Cᵛ. With "staggered" it
            leaves that out, and needs more iterations.
    """

    _takes_internal_variables = True

    integrator: IntegratorName = "generalized-alpha"
    rho_inf: Fraction = 0.5
    beta: Positive = 0.25
    gamma: Annotated[float, Range("from 0.5 to 1", 0.5, 1, True, True)] = 0.5
    check_stability: bool = True
    evolution: Any = "backward-euler"
    keep_determinant: bool = True
    scaling: Literal["within", "afterwards"] = "within"
    substeps: bool = True
    coupling: Literal["consistent", "staggered"] = "consistent"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.evolution, Tableau):
            object.__setattr__(self, "evolution", choose("evolution", self.evolution, TABLEAUX))
        elif not (self.evolution.explicit or self.evolution == TABLEAUX["backward-euler"]):
            raise InputError("backward Euler is the only implicit evolution at quadrature points")

    def _refusal(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature]
    ) -> str | None:
        if self._follows_path and any(material._rate_dependent for material in materials):
            return 'cannot take a material that depends on the rate under "arc-length"'
        return super()._refusal(materials, cell, features)

    @property
    def _follows_path(self) -> bool:
        return self.integrator == "arc-length"

    @property
    def _statics(self) -> Mapping[str, Any]:
        return {} if self._integrator.dynamic else {"integrator": self.integrator}

    @property
    def _integrator(self) -> integrators.Integrator:
        return {
            "static": integrators.Integrator(),
            "arc-length": integrators.Integrator(),
            "bdf1": integrators.Backward(1),
            "bdf2": integrators.Backward(2),
            "newmark": integrators.Newmark(self.beta, self.gamma),
            "generalized-alpha": integrators.generalized_alpha(self.rho_inf),
        }[self.integrator]

    @property
    def _evolution(self) -> Evolution:
        return Evolution(
            TABLEAUX[self.evolution] if isinstance(self.evolution, str) else self.evolution,
            constrained=self.keep_determinant,
            constrained_within=self.keep_determinant and self.scaling == "within",
            substeps=self.substeps,
            consistent=self.coupling == "consistent",
        )
