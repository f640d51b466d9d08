"""Equal-order elements, stabilised by variational multiscales. Castañar et al. 2020, section 3."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import ufl
from ufl import Identity, det, inner
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._parameters import Degree, NonNegative, Positive
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation
from fdsolid._stepping.implicit.state import AfterStep, ImplicitState, Terms
from fdsolid.formulations._mixed import (
    Adjoint,
    Volumetric,
    by_volume_ratio,
    deviatoric_stress,
    galerkin_with,
    momentum_residual,
    pressure_for,
    pressure_force,
    stress_varies,
    subscale_with_inertia,
    symmetric_adjoint,
    tested,
    with_gradients,
)
from fdsolid.formulations._plane_stress import sheet
from fdsolid.kinematics import cross


@dataclass(frozen=True, kw_only=True)
class VMS(ImplicitFormulation):
    """Stabilised displacement and pressure of equal degree, for any kappa up to inf.

    Castañar et al. 2020, section 3.

    Args:
        subscales: "asgs" for algebraic subscales, "oss" for orthogonal ones, or "none".
        degree: That of both fields, 1 or 2.
        c1, c2: The constants of τ_u = c1 h²/(2μ) and τ_p = 2 c2 μ, eq. 56. Left out, both are 1,
            except under ASGS on linear elements. There c2 is 0, and c1 is 1 on tetrahedra and 1/4
            on other cells.
        pressure_equation: "volume-ratio", whose tangent is symmetric, or "paper" for eq. 25.
        subscale_inertia: Whether the ASGS subscales have inertia, which keeps small steps stable.
        projection: The projection of OSS: "implicit", as a third unknown, or "lagged" by a step.
        cell_size: Whether h comes from the "volume" of a cell or is its "diameter".
        residual: "whole", or "reduced", which keeps DIV P′ only in quadratic elements.
        adjoint: The operator that tests the subscales: "symmetric", or "paper" for eq. 58.
        one_point: Whether static ASGS on linear simplices has a single quadrature point.
    """

    name = "vms"
    _takes_plane_stress = True
    _former_defaults: ClassVar[Mapping[str, Any]] = {"c1": 1.0, "c2": 1.0, "step_control": "fixed"}
    _paper: ClassVar[Mapping[str, Any]] = {
        "integrator": "bdf2",
        "c1": 1.0,
        "c2": 1.0,
        "pressure_equation": "paper",
        "subscale_inertia": False,
        "projection": "lagged",
        "cell_size": "diameter",
        "residual": "whole",
        "adjoint": "paper",
        "one_point": False,
    }

    subscales: Literal["asgs", "oss", "none"] = "asgs"
    degree: Degree = 1
    c1: Positive | None = None
    c2: NonNegative | None = None
    pressure_equation: Literal["volume-ratio", "paper"] = "volume-ratio"
    subscale_inertia: bool = True
    projection: Literal["implicit", "lagged"] = "implicit"
    cell_size: Literal["volume", "diameter"] = "volume"
    residual: Literal["reduced", "whole"] = "reduced"
    adjoint: Literal["symmetric", "paper"] = "symmetric"
    one_point: bool = True

    def elements(self) -> Elements:
        enough = not self._integrator.dynamic and self.degree == 1 and self.subscales == "asgs"
        implicit = self.subscales == "oss" and self.projection == "implicit"
        return Elements(self.degree, self.degree, self.one_point and enough, _projection=implicit)

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        """Eq. 60 or 62, once Newton's method has converged."""
        if body._is_sheet:
            return sheet(body, state)
        volumetric = self._volumetric(body, state)
        terms = galerkin_with(body, state, volumetric)
        if self.subscales == "none":
            return terms
        return (
            terms + self._pressure_subscale(body, state, volumetric) + self._subscale(body, state)
        )

    def _volumetric(self, body: Body, state: ImplicitState) -> Volumetric:
        as_printed = self.pressure_equation == "paper" and not body.split.quadratic
        return (printed_pressure_equation if as_printed else by_volume_ratio)(body, state)

    @property
    def _lags(self) -> bool:
        return self.subscales == "oss" and self.projection == "lagged"

    def _constants(self, body: Body) -> tuple[float, float]:
        """c₁ and c₂. On linear elements τ_p stiffens bending, and the τ_u of ASGS softens it."""
        c1, c2 = 1.0, 1.0
        if self.subscales == "asgs" and self.degree == 1:
            c1, c2 = 1.0 if body._cell.cellname == "tetrahedron" else 0.25, 0.0
        return c1 if self.c1 is None else self.c1, c2 if self.c2 is None else self.c2

    def _pressure_subscale(self, body: Body, state: ImplicitState, volumetric: Volumetric) -> Terms:
        """p̃ = τ_p R_p. Eqs. 54 and 56."""
        tau_p = 2 * body.constant(self._constants(body)[1]) * body.mu
        if self.adjoint == "symmetric":
            # In series with the bulk stiffness, or the mass equation could change its sign.
            tau_p = tau_p / (1 + tau_p * body.compliance) * ufl.max_value(volumetric.slope, 0.0)
        if self.adjoint == "symmetric" and not self._lags:
            energy = tau_p / 2 * volumetric.mismatch**2
            return Terms(potential=energy * body.dx, energy=energy)
        R_p, kept = -volumetric.mismatch, Terms()
        if self._lags:
            R_p, kept = less_lagged_projection(state, "projected R_p", R_p)
        H = ufl.cofac(body.deformation_gradient(state.u))
        # This is 𝔏_p of eq. 58, with the sign that eq. 41 gives it.
        return kept + Terms(momentum=-inner(H, body.grad(state.w)) * tau_p * R_p * body.dx)

    def _subscale(self, body: Body, state: ImplicitState) -> Terms:
        """ũ = τ_u R_u, or τ_u times the part of R_u that is orthogonal to the elements."""
        h = body.diameter if self.cell_size == "diameter" else body.h / self.degree**2
        tau_u = body.constant(self._constants(body)[0]) * h**2 / (2 * body.mu)
        whole, printed = self.residual == "whole", self.adjoint == "paper"
        body, terms = with_gradients(body, state) if whole or printed else (body, Terms())
        volumetric = self._volumetric(body, state)
        adjoint = (printed_adjoint if printed else symmetric_adjoint)(body, state, volumetric)
        if state._projection:
            return terms + implicit_projection(body, state, tau_u, adjoint if printed else None)
        R = momentum_residual(body, state, volumetric, whole)
        if self._lags:
            R, kept = less_lagged_projection(state, "projected R_u", R)
            return terms + kept + tested(body, tau_u * R, adjoint)
        if not self.subscale_inertia:
            return terms + tested(body, tau_u * R, adjoint)  # Eq. 48.
        has_potential = self.degree == 1 and not whole and not printed
        stiffness = Identity(body.dimension) / tau_u
        return terms + subscale_with_inertia(
            body, state, stiffness, R, None if has_potential else adjoint
        )


def printed_pressure_equation(body: Body, state: ImplicitState) -> Volumetric:
    """p/κ + dG/dJ = 0. Eqs. 25 and 34. Under the quadratic law it is `by_volume_ratio`."""
    split, p, F = body.split, state.p, body.deformation_gradient(state.u)
    J = det(F) / split.swelling
    G_J, G_JJ = split.derivatives(J)
    mismatch = G_J + p * body.compliance
    # The energy is that of the volume ratio which p stands for, a Newton step away from J.
    stored = 0 if body.material.incompressible else split.kappa * split.G(J - mismatch / G_JJ)
    terms = Terms(
        momentum=-p * inner(ufl.cofac(F), body.grad(state.w)) * body.dx,
        mass=-state.q * mismatch * body.dx,
        stress=-p * Identity(3),
        energy=ufl.as_ufl(split.swelling * stored),
        initial_pressure=pressure_for(body, G_J),
    )
    return Volumetric(terms, split.rest, p, mismatch, weight=G_JJ / split.swelling)


def printed_adjoint(body: Body, state: ImplicitState, volumetric: Volumetric) -> Adjoint:
    """𝔏_u of eq. 58. Its two terms in p are DIV(p F × ∇₀w), and f(J) F⁻ᵀ is G''(J) H."""
    F, grad_w = body.deformation_gradient(state.u), body.grad(state.w)
    of_w = body.in_plane(cross(F, grad_w) * volumetric.slope * body.grad(state.p))
    if stress_varies(body, state):
        of_w -= body.div(grad_w * ufl.inv(F) * deviatoric_stress(volumetric.rest, F))
    return Adjoint(of_w, body.in_plane(ufl.cofac(F) * body.grad(state.q * volumetric.weight)))


def less_lagged_projection(state: ImplicitState, name: str, R: Expr) -> tuple[Expr, Terms]:
    """R - Π(R), with the projection of the residual of the step before. Eq. 61."""
    projection = state._fields.at_nodes(name, R.ufl_shape)
    return R - projection, Terms(_stored=(AfterStep(projection, R),))


def implicit_projection(
    body: Body, state: ImplicitState, tau_u: Expr, adjoint: Adjoint | None
) -> Terms:
    """Only H ∇₀p is projected, as a third unknown that does not lag behind. Remark 3.3."""
    assert state._projection is not None
    projection, test = state._projection
    orthogonal = pressure_force(body, state) - projection
    energy = tau_u / 2 * inner(orthogonal, orthogonal)
    if adjoint is None:
        return Terms(potential=-energy * body.dx, energy=energy)
    own_equation = Terms(_projection=tau_u * inner(orthogonal, test) * body.dx, energy=energy)
    return own_equation + tested(body, -tau_u * orthogonal, adjoint)
