"""Finite viscoelasticity at any compressibility. Wijaya et al. 2023, section 3.

Cᵛ belongs to the material, and its equations 18 and 28 are in materials/_viscous_strain.py. Here
the material is the elastic one of the present Cᵛ. The paper's pressure is -(μ + ν) - p.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import factorial, prod
from typing import Any, ClassVar, Literal

import ufl
from ufl import Identity, det, ln
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._parameters import Degree
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation, IntegratorName
from fdsolid._stepping.implicit.state import AtStartOfStep, ImplicitState, InEachIteration, Terms
from fdsolid.errors import InputError
from fdsolid.formulations._mixed import (
    Adjoint,
    Volumetric,
    along,
    by_volume_ratio,
    deviatoric_stress,
    galerkin_with,
    momentum_residual,
    pressure_for,
    stress_varies,
    subscale_with_inertia,
    symmetric_adjoint,
    with_gradients,
)
from fdsolid.formulations._plane_stress import sheet
from fdsolid.kinematics import cross
from fdsolid.materials import Material, TwoPotentialMaterial

# The least degrees that integrate the square of the bubble's gradient.
_BUBBLE_QUADRATURE = {"triangle": 4, "tetrahedron": 6}
_ON_OTHER_CELLS = 5


@dataclass(frozen=True, kw_only=True)
class Viscoelastic(ImplicitFormulation):
    """Viscoelastic and elastic regions, stabilised by bubbles, for any kappa up to inf.

    Wijaya et al. 2023, section 3.

    Args:
        degree, pressure_degree: Those of the displacement and the pressure. 2 and 1 are
            Taylor-Hood.
        subscales: "bubble", "none", or "auto", which stabilises equal degrees only.
        pressure_equation: With "volume-ratio" the pressure stands for κ (J - 1)² alone. With
            "paper" it stands for the term in ln J too, eq. 17.
        tau: "mean" takes the mean of τ over a cell at the start of the step. "paper" takes it at
            each point, in the present state.
        residual: "whole", or "reduced", which leaves out the gradient of Cᵛ, and on linear elements
            Div P.
        adjoint: The operator that tests the subscales: "symmetric", or "paper" for Div[A : ∇₀w].
        one_point: Whether static linear simplices have a single quadrature point, if τ is "mean".
    """

    name = "viscoelastic"
    _takes_plane_stress = True
    _columns = ("det_Cv_error",)
    _paper: ClassVar[Mapping[str, Any]] = {
        "pressure_equation": "paper",
        "tau": "paper",
        "residual": "whole",
        "adjoint": "paper",
        "coupling": "staggered",
        "scaling": "afterwards",
        "substeps": False,
        "one_point": False,
    }

    integrator: IntegratorName = "static"
    degree: Degree = 1
    pressure_degree: Degree = 1
    subscales: Literal["auto", "bubble", "none"] = "auto"
    pressure_equation: Literal["volume-ratio", "paper"] = "volume-ratio"
    tau: Literal["mean", "paper"] = "mean"
    residual: Literal["reduced", "whole"] = "reduced"
    adjoint: Literal["symmetric", "paper"] = "symmetric"
    one_point: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pressure_degree > self.degree:
            raise InputError("pressure_degree must be at most degree")

    def elements(self) -> Elements:
        enough = not self._integrator.dynamic and self.degree == 1 and self.tau == "mean"
        return Elements(
            self.degree, self.pressure_degree, self.one_point and enough and self._stabilised
        )

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        """R_u and R_p of section 3.2. An elastic region dissipates nothing."""
        if body._is_sheet:
            return sheet(body, state) + Terms(dissipation=ufl.zero())
        volumetric = self._volumetric(body, state)
        terms = galerkin_with(body, state, volumetric) + Terms(dissipation=ufl.zero())
        if not self._stabilised:
            return terms
        tau = printed_tau if self.tau == "paper" else mean_tau
        stiffness, of_tau = tau(body, state, volumetric.rest)
        whole, printed = self.residual == "whole", self.adjoint == "paper"
        body, of_gradients = with_gradients(body, state) if whole or printed else (body, Terms())
        volumetric = self._volumetric(body, state)
        R = momentum_residual(body, state, volumetric, whole)
        adjoint = None
        if self.degree > 1 or whole or printed:
            adjoint = (printed_adjoint if printed else symmetric_adjoint)(body, state, volumetric)
        return (
            terms
            + of_tau
            + of_gradients
            + subscale_with_inertia(body, state, stiffness, R, adjoint)
        )

    @property
    def _stabilised(self) -> bool:
        equal = self.degree == self.pressure_degree
        return self.subscales == "bubble" or (self.subscales == "auto" and equal)

    def _volumetric(self, body: Body, state: ImplicitState) -> Volumetric:
        printed = self.pressure_equation == "paper" and isinstance(
            body.material, TwoPotentialMaterial
        )
        return (by_legendre_transform if printed else by_volume_ratio)(body, state)

    def _quadrature(self, cell: str, exact: int) -> int:
        if self.tau == "paper" and self._stabilised:
            return max(exact, _BUBBLE_QUADRATURE.get(cell, _ON_OTHER_CELLS))
        return exact


@dataclass(frozen=True)
class _WithoutLogarithm(Material):
    """Ψ^Eq + Ψ^NEq - m (J - 1), from the `rest` that has -m ln J."""

    rest: Material
    m: Any

    def __post_init__(self) -> None:
        """Its constants are checked already."""

    def energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self.rest.energy(F, H, J) + self.m * (ln(J) - (J - 1))

    def strain_energy(self, F: Expr, H: Expr, J: Expr) -> Expr:
        return self.rest.strain_energy(F, H, J) + self.m * (ln(J) - (J - 1))


def by_legendre_transform(body: Body, state: ImplicitState) -> Volumetric:
    """All of κ (J - 1)² - (μ + ν) ln J is posed by the pressure. Eqs. 17 and 19.

    The dilatation e is the paper's root, written so that nothing cancels and κ may be infinite.
    """
    p, J, m = state.p, det(body.deformation_gradient(state.u)), body.mu
    c = body.compliance  # 1/(2κ)
    b = 1 + c * (m + p)
    e_over_c = -2 * p / (b + ufl.sqrt(b**2 - 4 * c * p))
    e = c * e_over_c
    energy = e * e_over_c / 2 + m * (e - ln(1 + e))
    terms = Terms(
        potential=(energy - p * (J - 1 - e)) * body.dx,
        stress=-p * Identity(3),
        energy=energy,
        initial_pressure=pressure_for(body, (J - 1) * (1 + c * m / J)),
    )
    return Volumetric(terms, _WithoutLogarithm(body.split.rest, m), p, J - 1 - e)


def printed_adjoint(body: Body, state: ImplicitState, volumetric: Volumetric) -> Adjoint:
    """-Div[∇η S + ∇φ 𝒞 δE(η)] of R_u, which is -Div of the change of P, and Div[q J F⁻ᵀ] of R_p."""
    F, grad_w = body.deformation_gradient(state.u), body.grad(state.w)
    of_w = body.in_plane(cross(F, grad_w) * volumetric.slope * body.grad(state.p))
    if stress_varies(body, state):
        of_w -= body.div(along(lambda F: deviatoric_stress(volumetric.rest, F), F, grad_w))
    return Adjoint(of_w, body.in_plane(ufl.cofac(F) * body.grad(state.q * volumetric.weight)))


def bubble_stiffness(body: Body, material: Material, F: Expr, B: Expr) -> Expr:
    """The integrand of T, which is A_iIjJ B_IJ for the tangent A and B = ∇b ⊗ ∇b.

    The pressure adds nothing to it, since J is linear in a change of rank one.
    """
    F, axes = ufl.variable(F), range(body.dimension)
    A = ufl.diff(deviatoric_stress(material, F), F)
    return ufl.as_matrix(
        [[sum(A[i, I, j, J] * B[I, J] for I in axes for J in axes) for j in axes] for i in axes]
    )


def printed_tau(body: Body, state: ImplicitState, material: Material) -> tuple[Expr, Terms]:
    """The inverse of τ = b (∫b dX) T⁻¹, at the present state."""
    xi, d = list(ufl.classes.CellCoordinate(body._geometry.mesh)), body.dimension
    b = prod(xi) * (1 - sum(xi)) if body._cell.is_simplex else prod(x * (1 - x) for x in xi)
    F, grad_b = body.deformation_gradient(state.u), body.grad(b)
    mean_T = state._fields.in_cells("mean T", (d, d), degree=0)
    mean_b = state._fields.in_cells("mean b", (), degree=0)
    rules = (
        InEachIteration(mean_T, bubble_stiffness(body, material, F, ufl.outer(grad_b, grad_b))),
        AtStartOfStep(mean_b, b),
    )
    return mean_T / (b * mean_b), Terms(_stored=rules)


def mean_tau(body: Body, state: ImplicitState, material: Material) -> tuple[Expr, Terms]:
    """The inverse of the mean of that τ over a cell, in closed form, at the start of the step.

    Where the material has lost its ellipticity, that of the undeformed one stands in.
    """
    d, K = body.dimension, ufl.JacobianInverse(body._geometry.mesh)
    B = K.T * _reference_bubble(body._cell) * K
    T = bubble_stiffness(body, material, body.deformation_gradient(state.u_old), B)
    undeformed = body.mu * ufl.tr(B) * Identity(d)
    elliptic = T[0, 0] > 0
    for n in range(1, d + 1):
        corner = [[(T - 1e-3 * undeformed)[i, j] for j in range(n)] for i in range(n)]
        elliptic = ufl.And(elliptic, det(ufl.as_matrix(corner)) > 0)
    stiffness = state._fields.at_points("bubble", (d, d))
    rule = AtStartOfStep(stiffness, ufl.conditional(elliptic, T, undeformed))
    return stiffness, Terms(_stored=(rule,))


def _reference_bubble(cell: Any) -> Expr:
    """The mean of ∇b ⊗ ∇b over the square of the mean of b, in the reference cell."""
    d = cell.topological_dimension
    if not cell.is_simplex:
        return 12 * 1.2 ** (d - 1) * Identity(d)
    mean = factorial(d) / factorial(2 * d + 1)
    size = factorial(d) * 2 ** (d - 1) / factorial(3 * d) / mean**2
    return ufl.as_matrix([[size * (1 + (i == j)) for j in range(d)] for i in range(d)])
