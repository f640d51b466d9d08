"""The terms that the implicit schemes share: a displacement u, a pressure p, and subscales.

The energy is W = Ŵ(F, H, J) + κ G(J), and p is positive in compression. The equations' numbers are
those of Castañar et al. 2020.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import ufl
from ufl import Identity, det, inner
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.state import ImplicitState, InEachIteration, Subscale, Terms
from fdsolid.kinematics import Triple, minors
from fdsolid.materials import Material

# Nearer to θ = 1, κ G'(θ) would lose more than three digits, and a series of G is used.
_SERIES_RADIUS, _SERIES_TERMS = 1e-3, 4


class Volumetric(NamedTuple):
    """A way to pose the volumetric term by a pressure. `rest` is what it leaves of the energy.

    The mass equation is -∫ q `weight` `mismatch` dV = 0. `pressure` is the true pressure, whose
    derivative by the unknown one is `slope`.
    """

    terms: Terms
    rest: Material
    pressure: Expr
    mismatch: Expr
    slope: Expr = 1.0
    weight: Expr = 1.0


VolumetricLaw = Callable[[Body, ImplicitState], Volumetric]


def by_volume_ratio(body: Body, state: ImplicitState) -> Volumetric:
    """The unknown π stands for the volume ratio θ = 1 - π/κ, and the pressure is p = -κ G'(θ).

    With the quadratic law, and with any law at κ = ∞, that is π itself. The potential
    κ G(θ) - p (J - θ) gives a symmetric tangent for every law, and needs none of them inverted.
    In a material that swells, θ is the ratio to the swollen volume.
    """
    split, pi, J = body.split, state.p, det(body.deformation_gradient(state.u))
    s = pi * body.compliance
    theta, energy, p, slope = 1 - s, pi * s / 2, pi, 1.0
    if not (body.material.incompressible or split.quadratic):
        G_J, slope = split.derivatives(theta)
        near, (G_over_s2, p_over_pi) = abs(s) < _SERIES_RADIUS, _series(split.G, s)
        energy = ufl.conditional(near, pi * s * G_over_s2, split.kappa * split.G(theta))
        p = ufl.conditional(near, pi * p_over_pi, -split.kappa * G_J)
    energy, mismatch = split.swelling * energy, J - split.swelling * theta
    terms = Terms(
        potential=(energy - p * mismatch) * body.dx,
        stress=-p * Identity(3),
        energy=energy,
        initial_pressure=pressure_for(body, J / split.swelling - 1),
    )
    return Volumetric(terms, split.rest, p, mismatch, slope, weight=slope)


def pressure_for(body: Body, dilatation: Expr) -> Expr:
    """-κ times a dilatation, or zero where κ is infinite."""
    return ufl.zero() if body.material.incompressible else -body.split.kappa * dilatation


def _series(G: Callable[[Expr], Expr], s: Expr) -> tuple[Expr, Expr]:
    """G(1 - s)/s² and -G'(1 - s)/s, by Taylor's series about 1."""
    one = ufl.variable(ufl.as_ufl(1.0))
    derivative, of_G, of_slope = ufl.diff(G(one), one), 0, 0
    for k in range(_SERIES_TERMS):
        derivative = ufl.diff(derivative, one)
        term = derivative * (-s) ** k if k else derivative
        of_G, of_slope = (
            of_G + term / math.factorial(k + 2),
            of_slope + term / math.factorial(k + 1),
        )
    return of_G, of_slope


def stored_energy(body: Body, material: Material, strains: Triple) -> Terms:
    """∫ Ŵ dV."""
    return Terms(
        potential=material.energy(*strains) * body.dx,
        stress=material.cauchy_stress(*strains),
        energy=material.strain_energy(*strains),
    )


def inertia(body: Body, state: ImplicitState) -> Terms:
    """∫ ρ₀ a · w dV, as a potential.

    Args:
        body, state: The arguments of `weak_form`.
    """
    return Terms(
        potential=body.density * inner(state.a - state.da_du / 2 * state.du, state.du) * body.dx
    )


def galerkin(body: Body, state: ImplicitState) -> Terms:
    """The mixed form, with no stabilisation. Eqs. 33 and 34.

    ∫ ρ₀ a · w + (∂Ŵ/∂F - p H) : ∇₀w dV, and -∫ q (J - 1 + p/κ) dV under the quadratic law.

    Args:
        body, state: The arguments of `weak_form`.
    """
    return galerkin_with(body, state, by_volume_ratio(body, state))


def galerkin_with(
    body: Body, state: ImplicitState, volumetric: Volumetric, strains: Triple | None = None
) -> Terms:
    """`strains` are the F, H and J that Ŵ sees, if not those of the displacement."""
    strains = strains or minors(body.deformation_gradient(state.u))
    return stored_energy(body, volumetric.rest, strains) + volumetric.terms + inertia(body, state)


# The subscale ũ of the displacement.


def pressure_force(body: Body, state: ImplicitState, slope: Expr = 1.0) -> Expr:
    """DIV(p H), which by Piola's identity is H ∇₀p."""
    H = ufl.cofac(body.deformation_gradient(state.u))
    return slope * body.in_plane(H * body.grad(state.p))


def deviatoric_stress(material: Material, F: Expr) -> Expr:
    """P' = ∂Ŵ/∂F."""
    F = ufl.variable(F)
    return ufl.diff(material.energy(*minors(F)), F)


def along(function: Callable[[Expr], Expr], F: Expr, direction: Expr) -> Expr:
    """The derivative of a function of F in a direction."""
    s = ufl.variable(ufl.as_ufl(0.0))
    return ufl.diff(function(F + s * direction), s)


def stress_varies(body: Body, state: ImplicitState) -> bool:
    """Whether P' has a divergence within the cells."""
    return not state._constant_strain or bool(body.material._fields)


def with_gradients(body: Body, state: ImplicitState) -> tuple[Body, Terms]:
    """The body with polynomials for its internal variables, so that those have a gradient."""
    values = body.material._internal_values
    if values is None or not stress_varies(body, state):
        return body, Terms()
    viscous = body.material._internal_variables()
    name = f"{viscous.name if viscous else f'{len(values)} variables'} as polynomials"
    polynomials = state._fields.in_cells(name, values.ufl_shape, degree=2)
    return body._at(polynomials), Terms(_stored=(InEachIteration(polynomials, values),))


def momentum_residual(
    body: Body, state: ImplicitState, volumetric: Volumetric, whole: bool
) -> Expr:
    """R = ρ₀ (b - a) + DIV P' - DIV(p H). Eqs. 50, 51 and 53.

    Unless it is `whole`, DIV P' counts only the change of F, and only in quadratic elements.
    """
    F, rest = body.deformation_gradient(state.u), volumetric.rest
    R = body.density * (state.body_force - state.a) - pressure_force(body, state, volumetric.slope)
    if whole:
        return R + body.div(deviatoric_stress(rest, F)) if stress_varies(body, state) else R
    if state._degree == 1:
        return R
    for I in range(body.dimension):
        change = along(lambda F: deviatoric_stress(rest, F), F, body.partial(F, I))
        R += body.in_plane(change[:, I])
    return R + body._geometry.div_of_uniform(deviatoric_stress(rest, F))


class Adjoint(NamedTuple):
    """The vectors that ũ is multiplied by, in the equations of the momentum and of the mass."""

    of_w: Expr
    of_q: Expr


def symmetric_adjoint(body: Body, state: ImplicitState, volumetric: Volumetric) -> Adjoint:
    """The derivative of DIV(p H) - ρ₀ b. It leaves out that of DIV P'."""
    force = pressure_force(body, state, volumetric.slope) - body.density * state.body_force
    of_w, of_q = (
        expand_derivatives(ufl.derivative(force, unknown, test))
        for unknown, test in ((state.du, state.w), (state.p, state.q))
    )
    return Adjoint(of_w, of_q)


def tested(body: Body, subscale: Expr, adjoint: Adjoint) -> Terms:
    """Σ_K ⟨𝔏(V), ũ⟩. Eq. 57."""
    return Terms(
        momentum=inner(adjoint.of_w, subscale) * body.dx,
        mass=inner(adjoint.of_q, subscale) * body.dx,
    )


def subscale_with_inertia(
    body: Body, state: ImplicitState, stiffness: Expr, R: Expr, adjoint: Adjoint | None
) -> Terms:
    """ũ of ρ₀ ũ'' + ũ/τ = R, where 1/τ is the matrix `stiffness`. Remark 3.1.

    Without inertia of their own, subscales make small steps unstable. With no `adjoint` it is the
    derivative of R itself, and the terms then have a potential.
    """
    stored, known = state._fields.subscale()
    known_inertia = body.density * (known if state.dynamic else 0 * known)
    mass = body.density * state.da_du
    subscale = ufl.inv(stiffness + mass * Identity(body.dimension)) * (R - known_inertia)
    kept = Terms(
        energy=inner(stored, stiffness * stored) / 2,
        _stored=(Subscale(stored, subscale, ufl.inv(stiffness)),),
    )
    if adjoint is None:
        potential = inner(known_inertia, state.du) - inner(subscale, R - known_inertia) / 2
        return kept + Terms(potential=potential * body.dx)
    own_inertia = Terms(momentum=inner(known_inertia + mass * subscale, state.w) * body.dx)
    return kept + own_inertia + tested(body, subscale, adjoint)
