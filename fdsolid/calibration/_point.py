"""Homogeneous tests of a material, in which the faces that are not driven are free."""

import warnings
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolid.calibration._general_law import GeneralLaw
from fdsolid.calibration._history import Rig, nominal_stress, true_stress
from fdsolid.calibration._law import Law
from fdsolid.calibration._specimen import Specimen
from fdsolid.errors import InputError, RunError
from fdsolid.materials import InelasticMaterial, Material

RELAXED = (1.0, 1.0, 1.0, 0.0)
_MOST_ITERATIONS = 200


@dataclass(frozen=True)
class Response:
    """What `material_point` returns. Each array has a value for each point of the history.

    Args:
        time, deformation: The history.
        nominal_stress, true_stress: The stress in the driven direction, per reference area and per
            current area.
        J: The volume ratio.
        second_stress: The nominal stress along the second axis of a biaxial or a planar test.
        dissipation: The energy lost so far, per reference volume.
    """

    time: np.ndarray
    deformation: np.ndarray
    nominal_stress: np.ndarray
    true_stress: np.ndarray
    J: np.ndarray
    second_stress: Any = None
    dissipation: Any = None


def material_point(
    material: Material,
    mode: str,
    deformation: Any = None,
    time: Any = None,
    *,
    stress: Any = None,
    ratio: float = 1.0,
    along: Any = None,
    across: Any = None,
) -> Response:
    """The Response of a material to a uniform deformation, with no mesh.

    The history is straight between its points. It jumps to the first, and wherever a time is
    repeated.

    Args:
        material: Any material.
        mode: "uniaxial"; "biaxial", which stretches two directions; "planar", which holds the
            second; or "shear".
        deformation: The stretch at each point of the history, or the amount of simple shear.
        time: The time of each point. Only a material that depends on the time needs it.
        stress: In place of `deformation`, the nominal stress at each point, as in a creep test.
        ratio: In a biaxial test, the strain of the second axis over that of the first.
        along, across: The first two axes of the test in those of the material, such as "y" or
            [1, 1, 0]. By default they are x, and the direction across it in the plane of x and y.
    """
    specimen = Specimen(mode, ratio, along, across)
    if not isinstance(material, Material):
        raise InputError(f"expected a material, such as NeoHookean(...), not {material!r}")
    if (by_stress := stress is not None) == (deformation is not None):
        raise InputError("give either the deformation or the stress")
    law = law_of(material, general=by_stress)
    kind = "stress" if by_stress else specimen.mode
    x, t = checked_history(kind, stress if by_stress else deformation, time, law.timed)
    if not by_stress and specimen.mode == "biaxial" and min(specimen.stretches(x, 1)[1]) <= 0:
        raise InputError(f"with the ratio {ratio:g} the second stretch is not positive")
    if isinstance(law, GeneralLaw):
        result = followed(Rig(law, Law.constants(material), specimen, by_stress), x, t, False)
    else:
        result = respond(law, Law.constants(material), specimen, x, t)
    if not (sound := np.isfinite(result.true_stress)).all():
        k = np.argmin(sound)
        fault = "cannot bear the stress" if by_stress else "has no finite stress at"
        raise RunError(f"the material {fault} {x[k]:g}, point {k + 1} of the history")
    return result


def law_of(material: Material, general: bool = False) -> Law | GeneralLaw:
    """The first kind is faster, but is only for isotropic rubber."""
    general = general or isinstance(material, InelasticMaterial) or bool(material._fields)
    return GeneralLaw(material) if general or not material._traits.isotropic else Law(material)


def followed(rig: Rig, x: np.ndarray, t: np.ndarray, coarse: bool) -> Response:
    path, specimen, ones = rig.follow(x, t, coarse), rig.specimen, np.ones(len(x))
    shear, second = specimen.mode == "shear", specimen.stretches(path.x, path.J, path.skew)[1]
    found = nominal_stress(path, shear), true_stress(path, shear), path.J
    others = path.stress[1] * path.J / second, path.dissipation
    return Response(t, path.x, *(ones * column for column in (*found, *others)))


def checked_history(mode: str, deformation: Any, time: Any, timed: bool) -> list[np.ndarray]:
    if timed and time is None:
        raise InputError("a viscoelastic material needs the time of each point")
    try:
        x = np.atleast_1d(np.asarray(deformation, float))
        t = (
            np.arange(len(x), dtype=float)
            if time is None
            else np.atleast_1d(np.asarray(time, float))
        )
    except (TypeError, ValueError):
        raise InputError("the deformation and the time must be lists of numbers") from None
    if x.ndim != 1 or not len(x) or x.shape != t.shape or not np.isfinite([x, t]).all():
        raise InputError("the deformation and the time must be finite, and lists of one length")
    if mode not in ("shear", "stress") and x.min() <= 0:
        raise InputError(f"a stretch must be positive, not {x.min():g}; undeformed is 1")
    if len(back := np.flatnonzero(np.diff(t) < 0)):
        raise InputError(f"the time must not fall, but {t[back[0] + 1]:g} follows {t[back[0]]:g}")
    return [x, t]


def respond(
    law: Any, constants: Sequence[float], specimen: Specimen, x: np.ndarray, t: np.ndarray
) -> Response:
    """NaN where there is no solution. It is smooth in the constants, as a fit needs."""
    if isinstance(law, GeneralLaw):
        return followed(Rig(law, constants, specimen, by_stress=False), x, t, coarse=True)
    path, mode = specimen.stretches, specimen.mode

    def volume(stress: Callable[..., Any], x: Any, Cv: Any, J: Any) -> Any:
        if law.incompressible or mode == "shear":
            return J
        return free_volume(lambda J: stress(*path(x, J), *Cv, *constants)[3], J)

    with np.errstate(all="ignore"):
        Cv: Any = RELAXED
        lost = np.zeros(len(x))
        if law.viscous:
            last = [1.0]

            def rate(x: float, state: list[float]) -> Any:
                Cv = state[:4]
                last[0] = J = float(volume(law.stress, x, Cv, last[0] if last[0] > 0 else 1.0))
                return law.rate(*path(x, J), *Cv, *constants)

            *Cv, lost = _relaxation(rate, x, t).T
        J = volume(law.stresses, x, Cv, np.ones(len(x)))
        normal, sideways, shear, _ = law.stresses(*path(x, J), *Cv, *constants)
    true = (shear if mode == "shear" else normal) + 0 * x
    nominal = true if mode == "shear" else true * J / x
    return Response(t, x, nominal, true, J, sideways * J / path(x, J)[1], lost)


def free_volume(normal_stress: Callable[[Any], Any], J: Any) -> Any:
    """The J that frees a face of its `normal_stress`, or NaN. Newton's method in ln J, from `J`."""
    for _ in range(_MOST_ITERATIONS):
        here, near = normal_stress(J), normal_stress(J * (1 + 1e-7))
        change = np.clip(1e-7 * here / (np.abs(near - here) + 1e-300), -0.25, 0.25)
        J = J * np.exp(-change)
        # What is left after such a step is rounding, which a stricter test might never pass.
        if not np.any(np.abs(change) > 1e-10):
            break
    return J * np.where(np.abs(change) < 1e-9, 1, np.nan)


def _relaxation(rate: Callable[[float, list[float]], Any], x: np.ndarray, t: np.ndarray) -> Any:
    """Cᵛ at each point of the history, and the energy lost so far."""
    from scipy.integrate import odeint

    times, values, slopes = t.tolist(), x.tolist(), (np.diff(x) / np.diff(t)).tolist()
    path = np.full((len(t), 5), np.nan)
    edges = [0, *(np.flatnonzero(np.diff(t) == 0) + 1).tolist(), len(t)]
    for first, end in zip(edges, edges[1:], strict=False):
        path[first] = path[first - 1] if first else (*RELAXED, 0.0)

        def slope(Cv: np.ndarray, time: float, first: int = first, end: int = end) -> Any:
            k = bisect(times, time, first + 1, end - 1) - 1
            return rate(values[k] + slopes[k] * (time - times[k]), Cv.tolist())

        if end - first > 1:
            span = t[first:end]
            with warnings.catch_warnings(record=True) as failed:
                warnings.simplefilter("always")
                # The energy has a unit of its own, and takes the steps that Cᵛ needs.
                errors = {"rtol": 1e-9, "atol": [1e-11] * 4 + [1e100]}
                found = odeint(slope, path[first], span, tcrit=span, mxstep=5000, **errors)
            path[first:end] = np.nan if failed else found
    return path
