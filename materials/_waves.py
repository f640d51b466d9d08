"""Plane waves in a deformed material, by differentiation of its energy."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations_with_replacement

import ufl
from ufl.core.expr import Expr

from fdsolid.kinematics import cross, largest_eigenvalue, minors
from fdsolid.materials._base import Material
from fdsolid.materials._stretches import mean_of_exp

Energy = Callable[[Expr, Expr, Expr], Expr]


def acoustic_tensor(material: Material, F: Expr, H: Expr, J: Expr, N: Expr) -> Expr:
    """The acoustic tensor in UFL, whose eigenvalues are ρ₀c² for the wave speeds c.

    Args:
        material: A compressible material.
        F, H, J: The deformation gradient, its cofactor and its determinant.
        N: The unit normal of the waves, in the reference body.
    """
    return _acoustic_tensor(material.energy, F, H, J, N)


def fastest_wave_speed(material: Material, density: Expr, F: Expr, H: Expr, J: Expr) -> Expr:
    """The speed, in the reference body, of the fastest wave in any direction.

    In an isotropic material this is the fastest of the waves along the principal axes. In any
    other it is a bound, at most √3 too high: the acoustic tensors of three perpendicular
    normals add up to the same tensor whichever they are, and that exceeds each of them.

    Args:
        material: A compressible material.
        density: The mass per reference volume.
        F, H, J: The deformation gradient, its cofactor and its determinant, in UFL.
    """
    stiffness = greatest_stiffness(material._traits.isotropic, material.energy, F, H, J)
    return ufl.sqrt(stiffness / density)


def stiffness_at_fixed_J(material: Material, F: Expr, H: Expr, J: Expr) -> Expr:
    """ρ₀c² of the fastest wave, if waves changed F and H but not J."""
    isotropic = material._traits.isotropic
    return greatest_stiffness(isotropic, lambda F, H, _: material.energy(F, H, J), F, H, J)


def tangent_shear_modulus(material: Material, F: Expr) -> Expr:
    """The mean stiffness of the deformed material against a further shear, for an isochoric energy.

    It is a tenth of the sum of ρ₀c² over three waves along each axis of the deformed body: two
    shear waves with μ, and one with 4μ/3.
    """
    tensors = (_acoustic_tensor(material.energy, *minors(F), F[i, :]) for i in range(3))
    return sum(map(ufl.tr, tensors)) / 10


def _acoustic_tensor(W: Energy, F: Expr, H: Expr, J: Expr, N: Expr) -> Expr:
    a = ufl.variable(ufl.zero(3))
    dF = ufl.outer(a, N)  # H and J are exactly linear in a change of rank one.
    return ufl.diff(ufl.diff(W(F + dF, H + cross(F, dF), J + ufl.inner(H, dF)), a), a)


def greatest_stiffness(isotropic: bool, W: Energy, F: Expr, H: Expr, J: Expr) -> Expr:
    if isotropic:
        return reduce(ufl.max_value, _principal_stiffnesses(W, F, H, J))
    Q = [_acoustic_tensor(W, F, H, J, ufl.unit_vector(I, 3)) for I in range(3)]
    return largest_eigenvalue(Q[0] + Q[1] + Q[2])


def _principal_stiffnesses(W: Energy, F: Expr, H: Expr, J: Expr) -> list[Expr]:
    stretch, area = _largest_stretch_and_area(F, H)
    F = ufl.diag(ufl.as_vector([stretch, area / stretch, J / area]))
    H = ufl.diag(ufl.as_vector([J / stretch, J * stretch / area, area]))
    Q = [_acoustic_tensor(W, F, H, J, ufl.unit_vector(I, 3)) for I in range(3)]
    return [Q[I][i, i] for I in range(3) for i in range(3)]


def _largest_stretch_and_area(F: Expr, H: Expr) -> tuple[Expr, Expr]:
    """With J, they give all three stretches without cancellation."""
    stretch, area = (ufl.sqrt(largest_eigenvalue(ufl.dot(A.T, A))) for A in (F, H))
    return stretch, area


def stiffness_of_powers(F: Expr, terms: Sequence[tuple[Expr, Expr]], isochoric: bool) -> Expr:
    """`greatest_stiffness` of an energy like Ogden's, which UFL takes minutes to differentiate.

    Each of the `terms` (μ, α) is μ/α (λ₁ᵅ + λ₂ᵅ + λ₃ᵅ - 3 J^(α/3)), over J^(α/3) if `isochoric`.
    """
    F, H, J = minors(F)
    stretch, area = _largest_stretch_and_area(F, H)
    logs = [ufl.ln(x) for x in (stretch, area / stretch, J / area)]
    found = dict.fromkeys(combinations_with_replacement(range(3), 2), 0)
    for mu, alpha in terms:
        volume = alpha * ufl.ln(J) / 3
        powers = [ufl.exp(alpha * x - (volume if isochoric else 0)) for x in logs]
        mean = sum(powers) / 3 if isochoric else ufl.exp(volume)
        for i, j in found:
            if i == j:
                slope = alpha / 3 * (powers[i] + mean if isochoric else 3 * powers[i] - mean)
                found[i, j] += mu * (slope - powers[i] + mean)
            else:  # μ (λᵢᵅ - λⱼᵅ)/(λᵢ² - λⱼ²), in a form that holds where they are equal.
                gap = logs[i] - logs[j]
                ratio = mean_of_exp(alpha * gap) / mean_of_exp(2 * gap)
                found[i, j] += mu * alpha / 2 * powers[j] * ratio
    return reduce(ufl.max_value, (x * ufl.exp(-2 * logs[j]) for (_, j), x in found.items()))
