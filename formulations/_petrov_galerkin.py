"""The options that the schemes of Bonet and Gil share, and the materials that they take."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

from fdsolid._parameters import Fraction, NonNegative, Positive
from fdsolid._stepping.explicit.formulation import USUAL_CFL, ExplicitFormulation
from fdsolid.errors import InputError
from fdsolid.formulations._variables import has_printed_reverse_law
from fdsolid.materials import InelasticMaterial, Material
from fdsolid.problem._features import Feature

# A contact force must move its own node alone, and act at the ends of the step.
_FOR_CONTACT: dict[str, Any] = {"mass": "lumped", "integrator": "verlet"}


@dataclass(frozen=True, kw_only=True)
class PetrovGalerkin(ExplicitFormulation):
    """A Petrov-Galerkin scheme for the first-order conservation laws.

    Args:
        cfl: The step, as a fraction of the least time in which a wave crosses a cell. With None the
            step follows an estimate of its stability limit.
        mass: The mass matrix: "corrected", "lumped" or "consistent".
        integrator: "verlet" or "runge-kutta". "auto" is the first, unless the mass is not corrected
            and `cfl` or the step is given.
        tau: The stabilisation τ of F and H, in steps.
        tau_p: The stabilisation τ_p of J, in steps.
        zeta: The stabilisation ζ of F and H. It stiffens hourglass modes, and bending too.
        zeta_j: ζ_J in units of μ/κ, or of 1 if κ < μ. It stiffens bending, which lumping softens.
            So left out it is 0.25 with the corrected mass, and otherwise 0.5.
        volume_relaxation: How strongly J is drawn back to the volume of the mesh. 0 turns that off.
        fluxes: Where they are formed: "nodal", "integrated" at Gauss points, or as in the "paper".
        stabilised_stress: "linearised" in each strain, or as in the "paper", Gil's eq. 58 or 80.
        confinement: Whether the mean pressure in an enclosed body acts on the cofactor of ∇₀x, so
            that it moves nothing.
        conserve_angular_momentum: Whether the torque of the internal forces is removed.
        require_polyconvex: Left out, the conservation schemes take any stable material, and give
            one that is not polyconvex a simpler stabilisation. With True it is refused, and with
            False it has the usual stabilisation. The entropy schemes always refuse it.
    """

    _takes_fields = True
    _entropy: ClassVar[bool] = False
    _paper: ClassVar[Mapping[str, Any]] = {
        "cfl": USUAL_CFL,
        "mass": "lumped",
        "integrator": "runge-kutta",
        "fluxes": "paper",
        "stabilised_stress": "paper",
        "volume_relaxation": 0.0,
        "confinement": False,
        "require_polyconvex": True,
    }
    _former_defaults: ClassVar[Mapping[str, Any]] = {
        "cfl": USUAL_CFL,
        "mass": "lumped",
        "zeta_j": 0.5,
        "require_polyconvex": True,
    }

    cfl: Positive | None = None
    mass: Literal["corrected", "lumped", "consistent"] = "corrected"
    integrator: Literal["auto", "verlet", "runge-kutta"] = "auto"
    tau: NonNegative = 1.0
    tau_p: NonNegative = 0.2
    zeta: Fraction = 0.0
    zeta_j: NonNegative = 0.25
    volume_relaxation: NonNegative = 8.0
    fluxes: Literal["nodal", "integrated", "paper"] = "nodal"
    stabilised_stress: Literal["linearised", "paper"] = "linearised"
    confinement: bool = True
    conserve_angular_momentum: bool = True
    require_polyconvex: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mass != "corrected" and "zeta_j" not in vars(self)["_given"]:
            vars(self)["zeta_j"] = 0.5

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if len(materials) > 1 and self.fluxes == "paper":
            return (
                "takes one material per body with the paper's fluxes, which have no term for an "
                'interface. Set fluxes = "integrated"'
            )
        return next(filter(None, map(self._objection_to, materials)), None)

    def _objection_to(self, material: Material) -> str | None:
        name, traits = material.name or type(material).__name__, material._traits
        if isinstance(material, InelasticMaterial) and material._is_solved:
            return f"needs the evolution of {name} in closed form, and not as a residual"
        if self._entropy and not traits.invariant_based:
            return (
                f"cannot recover the strains of {name}, whose energy is not one of F:F, H:H and J"
            )
        if (self._entropy or self.require_polyconvex) and (limit := traits.convexity_limit):
            where = "even when undeformed" if limit == 1 else f"at a stretch of {limit:g}"
            need = (
                "the stresses may not determine the strains"
                if self._entropy
                else "real wave speeds are not assured (require_polyconvex = false runs it anyway)"
            )
            return (
                f"needs a polyconvex material. With these constants the energy of {name} is not "
                f"convex in F, H and J {where}, so {need}. Use polyconvex-mooney-rivlin, "
                "neo-hookean, or yeoh with no negative constant"
            )
        if self._entropy and self.fluxes == "paper" and not has_printed_reverse_law(material):
            return (
                "has the paper's fluxes only for the paper's materials, whose strains follow from "
                "their stresses in closed form: compressible-mooney-rivlin, and neo-hookean or "
                'polyconvex-mooney-rivlin with the quadratic law. Set fluxes = "integrated"'
            )
        if self.fluxes != "nodal" and self._is_beyond_the_papers(material):
            return f'needs fluxes = "nodal" for {name}, which is not a polyconvex rubber'
        return None

    def _is_beyond_the_papers(self, material: Material) -> bool:
        """Whether it takes the terms of _any_material.py."""
        if material._has_memory or material._stiffens:
            return True
        return self.require_polyconvex is None and bool(material._traits.convexity_limit)

    @property
    def _mass(self) -> Literal["lumped", "corrected", "consistent"]:
        return self.mass

    @property
    def _features(self) -> Collection[Feature]:
        """The laws that the papers integrate by parts have no hoop terms."""
        more = {Feature.SLIDE} | ({Feature.AXISYMMETRY} if self.fluxes != "paper" else set())
        return {*super()._features, Feature.CONTACT, *(more if self.mass != "consistent" else ())}

    def _suited_to(self, features: Sequence[Feature]) -> "PetrovGalerkin":
        if Feature.CONTACT not in features:
            return self
        return replace(
            self, **{k: x for k, x in _FOR_CONTACT.items() if k not in vars(self)["_given"]}
        )

    def _refusal(
        self, materials: Sequence[Material], cell: str | None, features: Sequence[Feature]
    ) -> str | None:
        if Feature.CONTACT in features and not (self.mass == "lumped" and self._uses_verlet(True)):
            return (
                'takes contact only with mass = "lumped" and integrator = "verlet". Leave them out'
            )
        return super()._refusal(materials, cell, features)

    @property
    def _has_nodal_fluxes(self) -> bool:
        return self.fluxes == "nodal"

    @property
    def _stabilises_stresses(self) -> bool:
        """Whether the subscales are those of the stresses, as in Gil's eqs. 78 and 80."""
        return self._entropy and self.stabilised_stress == "paper"

    def _uses_verlet(self, fixed_step: bool) -> bool:
        if self.integrator == "auto":
            return self.mass == "corrected" or (self.cfl is None and not fixed_step)
        return self.integrator == "verlet"

    def _require_same_unknowns(self, before: Any, now: Any) -> None:
        if self.require_polyconvex is None and not before.convexity_limit and now.convexity_limit:
            raise InputError(
                "with its new constants the material is not polyconvex, which changes its "
                "stabilisation; make a new Simulation"
            )
        if self._entropy and before.depends_on != now.depends_on:
            raise InputError(
                "the material's new constants add or remove a term in F or H, and with it an "
                "unknown of this scheme; make a new Simulation"
            )
