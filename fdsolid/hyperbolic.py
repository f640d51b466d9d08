"""The characteristic structure of the p-F-H-J system, in NumPy. Gil et al. 2016, section 4.

The state U has 22 entries: the momentum p, F and H row by row, and J. Its conjugate V holds v,
Σ_F, Σ_H and Σ_J. Each function takes a 3 by 3 array F and a reference direction N.
"""

import numpy as np
import ufl
from numpy.typing import ArrayLike

from fdsolid._numeric import evaluate, symbol
from fdsolid._parameters import Positive, checked
from fdsolid.errors import InputError
from fdsolid.kinematics import cross
from fdsolid.materials import Material
from fdsolid.materials._traits import pack, unpack

__all__ = ["flux_jacobian", "symmetrised_system", "wave_speeds"]


def wave_speeds(material: Material, density: float, F: ArrayLike, N: ArrayLike) -> np.ndarray:
    """The three speeds along N, slowest first. The last is infinite if kappa is.

    Args:
        material, density: The material, and its mass per reference volume.
        F: The deformation gradient, as a 3 by 3 array.
        N: The direction of the waves in the reference body. It is normalised.
    """
    strains, density = _strains(F), checked("density", density, Positive)
    G, split = _jump(strains, N), material._split()
    if not (material.incompressible and split):
        return np.sqrt(np.linalg.eigvalsh(G.T @ _hessian(material, strains) @ G) / density)
    G = G @ np.linalg.svd(G[18:]).Vh[1:].T  # The amplitudes that keep the volume.
    shear = np.linalg.eigvalsh(G.T @ _hessian(split.rest, strains) @ G)
    return np.sqrt(np.append(shear, np.inf) / density)


def flux_jacobian(material: Material, density: float, F: ArrayLike, N: ArrayLike) -> np.ndarray:
    """A_N in ∂U/∂t + A_N ∂U/∂N = S, without the terms that vanish as CURL F and DIV H do.

    Args:
        material, density, F, N: As in `wave_speeds`. The material must be compressible.
    """
    strains = _strains(F)
    return _coupling(strains, N) @ _entropy_hessian(material, density, strains)


def symmetrised_system(
    material: Material, density: float, F: ArrayLike, N: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """A₀ = ∂U/∂V and Ã_N = A_N A₀ in A₀ ∂V/∂t + Ã_N ∂V/∂N = S. Both are symmetric.

    A₀ is positive definite for a strictly polyconvex energy. If the energy does not depend on
    F or on H, the rows and columns of that stress are left out.

    Args:
        material, density, F, N: As in `wave_speeds`. The material must be compressible.
    """
    strains = _strains(F)
    hessian = _entropy_hessian(material, density, strains)
    kept = np.ix_(*[np.flatnonzero(hessian.any(axis=0))] * 2)
    return np.linalg.inv(hessian[kept]), _coupling(strains, N)[kept]


def _strains(F: ArrayLike) -> np.ndarray:
    F = np.asarray(F, dtype=float)
    if F.shape != (3, 3) or not np.linalg.det(F) > 0:
        raise InputError("F must be a 3 by 3 array with a positive determinant")
    return pack(F[None])


def _jump(strains: np.ndarray, N: ArrayLike) -> np.ndarray:
    """The 19 by 3 matrix that takes an amplitude a to the strains a ⊗ N, F × (a ⊗ N), a · H N."""
    N = np.asarray(N, dtype=float)
    if N.shape != (3,) or not np.linalg.norm(N) > 0:
        raise InputError("N must have three components, not all zero")
    dF = np.eye(3)[:, :, None] * N / np.linalg.norm(N)
    A, B = symbol((3, 3)), symbol((3, 3))
    dH = evaluate(cross(A, B), {A: strains[:, :9].reshape(1, 3, 3), B: dF})
    return np.hstack([dF.reshape(3, 9), dH.reshape(3, 9), dF.reshape(3, 9) @ strains[:, 9:18].T]).T


def _coupling(strains: np.ndarray, N: ArrayLike) -> np.ndarray:
    G = _jump(strains, N)
    return -np.block([[np.zeros((3, 3)), G.T], [G, np.zeros((19, 19))]])


def _hessian(material: Material, strains: np.ndarray) -> np.ndarray:
    U = symbol((19,))
    return evaluate(ufl.diff(ufl.diff(material.energy(*unpack(U)), U), U), {U: strains})[0]


def _entropy_hessian(material: Material, density: float, strains: np.ndarray) -> np.ndarray:
    """∂V/∂U. Gil et al. 2016, eq. 28."""
    if material.incompressible:
        raise InputError("with kappa = inf the system is not hyperbolic; give a finite kappa")
    hessian = np.eye(22) / checked("density", density, Positive)
    hessian[3:, 3:] = _hessian(material, strains)
    return hessian
