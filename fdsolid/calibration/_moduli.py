"""The response to a small harmonic shear."""

from typing import Any

import numpy as np

from fdsolid.errors import InputError
from fdsolid.materials import Material
from fdsolid.materials._additions import WithAdditions

# The modes of a Measurement whose stress is one of these moduli.
MODULI = ("storage", "loss")


def dynamic_moduli(material: Material, omega: Any) -> tuple[np.ndarray, np.ndarray]:
    """The storage and loss moduli in shear, G′ and G″, of a material with `prony` or `viscosity`.

    Args:
        material: An isotropic hyperelastic model, with or without additions.
        omega: The angular frequencies, which are 2π times the frequencies.
    """
    omega = checked_frequencies(omega)
    added = material if isinstance(material, WithAdditions) else None
    model = added.model if added else material
    if model._has_memory or not model._traits.isotropic:
        raise InputError("dynamic moduli need an isotropic hyperelastic model, with its additions")
    return moduli_of(material, omega)


def moduli_of(material: Any, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    share = np.ones(len(omega), complex)
    if isinstance(material, WithAdditions) and (prony := material.prony):
        share -= sum(
            float(g) / (1 + 1j * omega * float(x)) for g, x in zip(prony.g, prony.tau, strict=True)
        )
    viscosity = float(material.viscosity or 0) if isinstance(material, WithAdditions) else 0.0
    G = material.shear_modulus * share + 1j * omega * viscosity / 2
    return G.real, G.imag


def checked_frequencies(omega: Any) -> np.ndarray:
    try:
        found = np.atleast_1d(np.asarray(omega, float))
    except (TypeError, ValueError):
        found = np.array([np.nan])
    if found.ndim != 1 or not len(found) or not (np.isfinite(found) & (found > 0)).all():
        raise InputError("the angular frequencies must be a list of positive numbers")
    return found
