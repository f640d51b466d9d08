"""SUPG for the symmetric v-Σ_F-Σ_J system. Bonet et al. 2015, section 5.4.

With χ = dΣ_J/dJ, the matrix Σ_I Â_I² of eq. 130 has two blocks. That of the velocity is
(d μ I + χ H Hᵀ)/ρ₀ in d dimensions. That of the stresses is singular, and on the strain rates
that a velocity can cause it acts as (μ 𝕀 + χ H ⊗ H)/ρ₀. Both have roots in closed form.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import ufl
from ufl import Identity, inner, sqrt
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.explicit.formulation import (
    Assignment,
    ExplicitFormulation,
    ExtendedEquations,
)
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.formulations._explicit_pg import EntropyPG, bulk_stiffness, explicit_equations
from fdsolid.formulations._first_order import (
    FirstOrderSystem,
    Relaxation,
    galerkin_rates,
    internal_force,
    stress_of,
    volume_stabilisation,
)
from fdsolid.formulations._variables import entropy_variables
from fdsolid.kinematics import embed
from fdsolid.materials import CompressibleMooneyRivlin, Material
from fdsolid.problem._features import Feature


@dataclass(frozen=True, kw_only=True)
class EntropySUPG(ExplicitFormulation):
    """The symmetric system with its full stabilisation matrix, in one and two dimensions.

    Bonet et al. 2015, section 5.4.

    Args:
        fluxes: Where they are formed: "nodal", or at Gauss points as in the "paper".
        projection: The norm in which the stresses at the boundary change least to meet the
            tractions: "energy", or "euclidean" as in eq. 133.
    """

    name = "entropy-supg"
    _paper: ClassVar[Mapping[str, Any]] = {"fluxes": "paper", "projection": "euclidean"}

    fluxes: Literal["nodal", "paper"] = "nodal"
    projection: Literal["energy", "euclidean"] = "energy"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if cell in ("tetrahedron", "hexahedron"):
            return f"is for one and two dimensions, and cannot take {cell} cells"
        material, *others = materials
        if others or type(material) is not CompressibleMooneyRivlin or float(material.beta):
            return "is derived for one material, compressible-mooney-rivlin with beta = 0"
        return None

    @property
    def _features(self) -> Collection[Feature]:
        """Its tractions are imposed strongly, and so must be known beforehand."""
        return ()

    def equations(self, body: Body, state: ExplicitState) -> ExtendedEquations:
        """Eqs. 118 and 129. The momentum is not integrated by parts."""
        nodal = self.fluxes == "nodal"
        options = EntropyPG(fluxes="nodal" if nodal else "integrated", zeta_j=0)
        variables = entropy_variables(body, state, False, as_printed=False)
        system = FirstOrderSystem(options, body, state, variables)
        S_F, _, S_J = variables.stresses
        H = variables.strains[1]
        w = state.test(state.v.ufl_shape)
        rates, P = galerkin_rates(system), stress_of(system, variables.stresses)
        mu = 2 * body.material._table()["alpha"]
        chi = bulk_stiffness(body.material, variables.strains)

        P_sub = stress_subscale(body, state.h, mu, chi, H, body.grad(state.v) - rates.F)
        force = inner(body.div(S_F), w) * system.dx + internal_force(system, P_sub)
        force += body.density * inner(state.body_force, w) * body.fine_dx
        if nodal:
            div_P = body.div(P.differentiable)
            gradient = state.solve(inner(body.in_plane(body.grad(S_J)), w) * system.dx)
            free = state.solve(force) + body.in_plane(H) * gradient
        else:
            div_P = body.div(S_F) + body.in_plane(H * body.grad(S_J))
            free = state.solve(force + inner(body.in_plane(H * body.grad(S_J)), w) * system.dx)
        # On held components the weak form stays, since it gives the reaction.
        a = state._acceleration(internal_force(system, P.whole + P_sub), free / body.density)

        R_v = div_P / body.density + state.body_force - a
        subscale = velocity_subscale(body, state.h, mu, chi, H, R_v)
        of_stresses = variables.rates(
            (rates.F, rates.H, rates.J + volume_stabilisation(system, subscale))
        )
        weight = chi / mu if self.projection == "energy" else 1
        return replace(
            explicit_equations(system, {state.v: a, **of_stresses}, Relaxation()),
            conserve_angular_momentum=False,
            on_boundary=traction_projection(system, weight),
            load_compliance=state.h**2 / (mu * state._volume),
        )


def stress_subscale(body: Body, h: Expr, mu: Expr, chi: Expr, H: Expr, R_F: Expr) -> Expr:
    """The stress block of τ̃, on the residual of the law of F. Eq. 130."""
    H = embed(body.in_plane(H))
    shear, pressure = (sqrt(body.density * modulus) for modulus in (mu, mu + chi * inner(H, H)))
    return h / 2 * (shear * R_F + (pressure - shear) * inner(H, R_F) / inner(H, H) * H)


def velocity_subscale(body: Body, h: Expr, mu: Expr, chi: Expr, H: Expr, R_v: Expr) -> Expr:
    """The velocity block of τ̃, on the residual of the momentum. Eqs. 112 and 130."""
    d, H = body.dimension, body.in_plane(H)
    A = (d * mu * Identity(d) + chi * H * H.T) / body.density
    if d == 1:
        return h / 2 * R_v / sqrt(A[0, 0])
    s = sqrt(ufl.det(A))
    root = (A + s * Identity(2)) / sqrt(ufl.tr(A) + 2 * s)
    return h / 2 * ufl.inv(root) * R_v


def traction_projection(system: FirstOrderSystem, weight: Expr) -> Assignment:
    """The least change of the stresses, at the boundary, that gives P N = t. Eqs. 133 to 136.

    Least is in the norm |ΔΣ_F|² + ΔΣ_J²/`weight`. The paper's weight is 1. With χ/μ it is the
    energy norm, and only then can the change not add energy.
    """
    _, body, state, variables = system
    (S_F, _, S_J), H, d = variables.stresses, body.in_plane(variables.strains[1]), body.dimension
    projectors, inverses = zip(*(state._traction_normals(i) for i in range(d)), strict=True)

    def by_row(operators: Sequence[Expr], A: Expr) -> Expr:
        return ufl.as_tensor([operators[i] * A[i, :] for i in range(d)])

    gap = -by_row(projectors, body.in_plane(S_F) + S_J * H)
    N, T = body.in_plane(body.N), state.test((d, d))
    forms = [inner(ufl.outer(t, N), T) * body.ds(faces) for faces, t in state._final_tractions()]
    if not (loads := sum(forms, ufl.Form([]))).empty():
        gap += by_row(inverses, state._volume * state.solve(loads))
    normal_H = by_row(projectors, H)
    dS_J = weight * inner(gap, H) / (1 + weight * inner(normal_H, H))
    return {S_F: S_F + embed(gap - dS_J * normal_H), S_J: S_J + dS_J}
