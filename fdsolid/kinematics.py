"""Tensor algebra of large strains, in UFL. Every tensor is 3 by 3, also in plane strain."""

import ufl
from ufl.core.expr import Expr

# F, H and J, or three quantities that go with them.
Triple = tuple[Expr, Expr, Expr]


def cross(A: Expr, B: Expr) -> Expr:
    """The tensor cross product (A × B)_iI = ε_ijk ε_IJK A_jJ B_kK.

    Args:
        A, B: Tensors.
    """

    def entry(i: int, I: int) -> Expr:
        j, k, J, K = (i + 1) % 3, (i + 2) % 3, (I + 1) % 3, (I + 2) % 3
        return A[j, J] * B[k, K] + A[k, K] * B[j, J] - A[j, K] * B[k, J] - A[k, J] * B[j, K]

    return ufl.as_matrix([[entry(i, I) for I in range(3)] for i in range(3)])


def minors(F: Expr) -> Triple:
    """The fibre, area and volume maps: F, H = ½ F × F and J = det F.

    Args:
        F: The deformation gradient.
    """
    return F, ufl.cofac(F), ufl.det(F)


def _isochoric_invariants(F: Expr, H: Expr, J: Expr) -> tuple[Expr, Expr]:
    """Ī₁ and Ī₂."""
    return J ** (-2 / 3) * ufl.inner(F, F), J ** (-4 / 3) * ufl.inner(H, H)


def embed(A: Expr) -> Expr:
    """A plane vector or tensor padded with zeros to three dimensions.

    Args:
        A: A vector or a tensor in one, two or three dimensions.
    """
    shape = A.ufl_shape
    if all(extent == 3 for extent in shape):
        return A
    if len(shape) == 1:
        return ufl.as_vector([A[i] if i < shape[0] else 0 for i in range(3)])
    rows, columns = shape
    return ufl.as_matrix(
        [[A[i, j] if i < rows and j < columns else 0 for j in range(3)] for i in range(3)]
    )


def gradient(u: Expr) -> Expr:
    """The material gradient of a scalar or a vector, in three dimensions.

    Args:
        u: A field on the reference mesh.
    """
    return embed(ufl.grad(u))


def deformation_gradient(u: Expr) -> Expr:
    """F = I + ∇₀u.

    Args:
        u: The displacement.
    """
    return ufl.Identity(3) + gradient(u)


def von_mises(stress: Expr) -> Expr:
    """The equivalent stress sqrt(3/2 dev σ : dev σ).

    Args:
        stress: The Cauchy stress σ.
    """
    deviator = ufl.dev(stress)
    return ufl.sqrt(1.5 * ufl.inner(deviator, deviator))


def largest_eigenvalue(C: Expr) -> Expr:
    """The largest eigenvalue of a symmetric tensor, by Cardano. Not for differentiation.

    Where it is repeated, acos would magnify rounding to 1e-8. Keeping the argument off -1
    holds that to 1e-13, and overestimates by at most 0.03 % of the spread of the eigenvalues.

    Args:
        C: The tensor.
    """
    mean = ufl.tr(C) / 3
    D = C - mean * ufl.Identity(3)
    radius = ufl.sqrt(ufl.inner(D, D) / 6 + (1e-12 * mean) ** 2)
    margin = 4e-7
    cosine = ufl.min_value((1 - margin) * ufl.det(D) / (2 * radius**3) + margin, 1)
    return mean + 2 * radius * ufl.cos(ufl.acos(ufl.max_value(cosine, -1)) / 3)
