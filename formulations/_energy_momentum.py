"""The energy-momentum scheme of Guan et al., section 3."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import ufl
from ufl import Identity, cofac, det, inner
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._parameters import Count, Fraction, NonNegative, PositiveCount
from fdsolid._stepping.implicit import integrators
from fdsolid._stepping.implicit.formulation import Elements, MixedFormulation
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.errors import InputError
from fdsolid.formulations._discrete_gradient import Formula, algorithmic_stress
from fdsolid.formulations._mixed import galerkin, inertia, pressure_for
from fdsolid.kinematics import minors
from fdsolid.materials import Material
from fdsolid.problem._features import LINKS, Feature

_HIGHEST_DEGREE = 5


@dataclass(frozen=True, kw_only=True)
class EnergyMomentum(MixedFormulation):
    """Keeps the energy and both momenta, on Taylor-Hood or spline elements, for any kappa.

    Args:
        grad_div: γ, a viscosity that draws div v towards zero.
        degree: p, the degree of the pressure.
        element: "lagrange" on any mesh, or "spline" on a box or on NURBS patches.
        elevation: a. The velocity has the degree p + a, which is at most 5.
        regularity: b, which is less than a. A spline velocity has p - 1 + b continuous derivatives,
            and a spline pressure p - 1.
        stress: The algorithmic stress: "gonzalez", "scaled", "coaxial", or "midpoint", which does
            not keep the energy.
        tol_b: The enhancement of the stress is left out where its denominator is under this.
        integrator: "midpoint", or for comparison "generalized-alpha".
        rho_inf: The spectral radius of generalised-α at an infinite step.
        extra_gauss_points: How many are added to the p + a + 1 in each direction.
        initial_values: Whether they are "fitted" at the Lagrange nodes or "projected" in L2.
        rational_pressure: Whether the pressure on a rational patch has NURBS, and not B-splines.
    """

    name = "energy-momentum"
    _paper: ClassVar[Mapping[str, Any]] = {
        "element": "spline",
        "extra_gauss_points": 1,
        "initial_values": "projected",
        "rational_pressure": True,
    }

    grad_div: NonNegative = 0.0
    degree: PositiveCount = 1
    element: Literal["lagrange", "spline"] = "lagrange"
    elevation: PositiveCount = 1
    regularity: Count = 0
    stress: Formula = "gonzalez"
    tol_b: NonNegative = 1e-10
    integrator: Literal["midpoint", "generalized-alpha"] = "midpoint"
    rho_inf: Fraction = 0.5
    extra_gauss_points: Count = 0
    initial_values: Literal["fitted", "projected"] = "fitted"
    rational_pressure: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regularity >= self.elevation:
            raise InputError("regularity must be less than elevation, or the pair is not stable")
        if self.regularity and self.element != "spline":
            raise InputError('regularity needs element = "spline"')
        if self.degree + self.elevation > _HIGHEST_DEGREE:
            raise InputError(f"degree + elevation must be at most {_HIGHEST_DEGREE}")

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if self.element == "spline" and cell not in ("quadrilateral", "hexahedron", None):
            return (
                f"has splines on hexahedra and quadrilaterals only, not on {cell} cells. Set "
                'element = "lagrange"'
            )
        return None

    def elements(self) -> Elements:
        """The spaces of section 3.1."""
        return Elements(
            displacement=self.degree + self.elevation,
            pressure=self.degree,
            _regularity=self.degree - 1 + self.regularity if self.element == "spline" else None,
            _rational_pressure=self.rational_pressure,
        )

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        """Eqs. 3.6 and 3.7. The integrator has eq. 3.5, so that `state.du` is Δt V_m.

        Args:
            body, state: As in `ImplicitFormulation.weak_form`.
        """
        viscosity = grad_div(body, state, self.grad_div)
        if self.integrator != "midpoint":
            return galerkin(body, state) + replace(viscosity, dissipation=None)
        stress = isochoric_stress(body, state, self.stress, self.tol_b)
        return inertia(body, state) + stress + pressure(body, state) + viscosity

    @property
    def _integrator(self) -> integrators.Integrator:
        if self.integrator == "midpoint":
            return integrators.Midpoint()
        return integrators.generalized_alpha(self.rho_inf)

    @property
    def _features(self) -> Collection[Feature]:
        return set(super()._features) - (
            {*LINKS, Feature.CONTACT} if self.element == "spline" else set()
        )

    @property
    def _projects_initial_values(self) -> bool:
        return self.initial_values == "projected"

    def _quadrature(self, cell: str, exact: int) -> int:
        """The mass needs p + a + 1 Gauss points in each direction. The paper has one more."""
        return exact + 2 * self.extra_gauss_points


def isochoric_stress(body: Body, state: ImplicitState, formula: Formula, tol_b: float) -> Terms:
    """∫ (F_mᵀ ∇W) : S_ich alg dV of eq. 3.7."""
    material, F_n, dF = body.split.rest, body.deformation_gradient(state.u_old), body.grad(state.du)
    S_m, S_enh = algorithmic_stress(material, F_n, dF, formula, body.constant(tol_b), body.mu)
    at_end = minors(body.deformation_gradient(state.u))
    return Terms(
        momentum=inner((F_n + dF / 2) * (S_m + S_enh), body.grad(state.w)) * body.dx,
        stress=material.cauchy_stress(*at_end),
        energy=material.strain_energy(*at_end),
        # The enhancement divides a difference of energies by a strain as small as this root.
        _rounding=1e-14 / max(tol_b, 1e-14) ** 0.5,
    )


def pressure(body: Body, state: ImplicitState) -> Terms:
    """-∫ J_m P_m ∇W : F_m⁻ᵀ dV of eq. 3.7, and eq. 3.6. The unknown pressure is P_m.

    The paper has κ = ∞. Otherwise the volumetric function is written as G = r²/2, and the pressure
    changes over a step by -κ times the change of r.
    """
    assert state._end_pressures is not None
    P_n, extrapolated = state._end_pressures
    F_m, J = body.deformation_gradient(state.u_balanced), det(body.deformation_gradient(state.u))
    dr_dF = signed_root(body, det(F_m))[1] * cofac(F_m)
    change_of_r = inner(dr_dF, body.grad(state.du))
    r, dr_dJ = signed_root(body, J)
    return Terms(
        momentum=-state.p * inner(dr_dF, body.grad(state.w)) * body.dx,
        mass=-state.q * (change_of_r + 2 * body.compliance * (state.p - P_n)) / 2 * body.dx,
        stress=-(extrapolated if body.material.incompressible else P_n) * dr_dJ * Identity(3),
        energy=body.compliance * P_n**2 / 2,
        initial_pressure=pressure_for(body, r),
    )


def signed_root(body: Body, J: Expr) -> tuple[Expr, Expr]:
    """r, with the sign of J - 1, for which G = r²/2; and dr/dJ."""
    if body.material.incompressible or body.split.quadratic:
        return J - 1, ufl.as_ufl(1.0)
    of_slope, of_energy = body.split.mean_curvatures(J)
    return (J - 1) * ufl.sqrt(of_energy), of_slope / ufl.sqrt(of_energy)


def grad_div(body: Body, state: ImplicitState, viscosity: float) -> Terms:
    """∫ γ J_m (∇W : F_m⁻ᵀ)(∇V_m : F_m⁻ᵀ) dV of eq. 3.7."""
    F, gamma = body.deformation_gradient(state.u_balanced), body.constant(viscosity)
    J_div_v, J_div_w = (inner(cofac(F), body.grad(x)) for x in (state.v, state.w))
    measures = Terms(norms={"div_v": J_div_v**2 / det(F)}, dissipation=gamma * J_div_v**2 / det(F))
    if not viscosity:
        return measures
    return measures + Terms(
        momentum=gamma * J_div_v * J_div_w / det(F) * body.dx, _bulk_viscosity=gamma
    )
