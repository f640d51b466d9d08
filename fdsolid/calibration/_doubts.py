"""Reasons not to trust a fit. Each function gives one in words, or None."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolid.calibration._data import Measurement
from fdsolid.calibration._drucker import first_unstable_stretch
from fdsolid.calibration._law import Law
from fdsolid.calibration._point import law_of
from fdsolid.materials import Material
from fdsolid.materials._additions import WithAdditions

# No test is taken to be better than this, relative to its stresses.
LEAST_NOISE = 0.005
_LOOSE, _POOR = 0.5, 0.05


def mixed_units(tests: Sequence[Measurement]) -> str | None:
    bare = [test.name for test in tests if not test.unit]
    unit = next((test.unit for test in tests if test.unit), None)
    if bare and unit:
        return f"the stress of {', '.join(bare)} has no unit, and is taken to be in {unit}"
    return None


def misfit(tests: Sequence[Measurement], errors: Sequence[float]) -> str | None:
    worst = int(np.argmax(errors))
    if errors[worst] > _POOR:
        return f"the model misses {tests[worst].name} by {errors[worst]:.0%} of its largest stress"
    return None


def undetermined(
    names: list[str], jacobian: np.ndarray, residual: np.ndarray
) -> tuple[dict[str, float], str | None]:
    """`jacobian` has the derivatives of the `residual` by the logarithms of the constants."""
    count, size = jacobian.shape
    variance = max(residual @ residual / max(count - size, 1), LEAST_NOISE**2 / count)
    _, values, directions = np.linalg.svd(
        np.vstack([jacobian, 1e-12 * np.eye(size)]), full_matrices=False
    )
    errors = np.sqrt(variance * np.sum((directions / values[:, None]) ** 2, axis=0))
    loose = [name for name, error in zip(names, errors, strict=True) if not error < _LOOSE]
    warning = (
        f"the data cannot determine {', '.join(loose)}: quite other values fit as well. Add tests "
        "of another kind or range, fix some constants, or take fewer terms"
    )
    return dict(zip(names, errors.tolist(), strict=True)), warning if loose else None


def unstable(law: Any, material: Material, tests: Sequence[Measurement]) -> str | None:
    """Drucker's condition, to 1.5 times the logarithmic strain of the data and a stretch of 2.

    It is judged of isotropic rubber, without its additions.
    """
    if isinstance(material, WithAdditions):
        law = law_of(material := material.model)
    if not isinstance(law, Law) or not (tests := [x for x in tests if not x._is_modulus]):
        return None
    strains = (
        np.arcsinh(x.deformation / 2) if x.mode == "shear" else np.log(x.deformation) for x in tests
    )
    farthest = max(1.5 * max(np.abs(strain).max() for strain in strains), np.log(2))
    found = [
        f"in {mode} deformation from a stretch of {stretch:.3g}"
        for mode in ("uniaxial", "biaxial", "planar")
        if (stretch := first_unstable_stretch(law, Law.constants(material), mode, farthest))
    ]
    return f"the fit is unstable by Drucker's condition, {', and '.join(found)}" if found else None
