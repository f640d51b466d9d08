"""Homogeneous tests of a material, in which the faces that are not driven are free."""

import warnings
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolid._parameters import choose
from fdsolid.calibration._law import Law
from fdsolid.errors import InputError, RunError
from fdsolid.materials import Material

# The three stretches and the shear, from what is driven and from J.
_PATHS: dict[str, Callable[[Any, Any], tuple[Any, ...]]] = {
    "uniaxial": lambda x, J: (x, (J / x) ** 0.5, (J / x) ** 0.5, 0.0),
    "biaxial": lambda x, J: (x, x, J / x**2, 0.0),
    "planar": lambda x, J: (x, 1.0, J / x, 0.0),
    "shear": lambda x, J: (1.0, 1.0, 1.0, x),
}
MODES = tuple(_PATHS)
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
    """

    time: np.ndarray
    deformation: np.ndarray
    nominal_stress: np.ndarray
    true_stress: np.ndarray
    J: np.ndarray


def material_point(material: Material, mode: str, deformation: Any, time: Any = None) -> Response:
    """The Response of a material to a uniform deformation, with no mesh.

    The history is straight between its points. It jumps to the first, and wherever a time is
    repeated.

    Args:
        material: Any material.
        mode: "uniaxial"; "biaxial", which stretches two directions alike; "planar", which holds the
            second; or "shear".
        deformation: The stretch at each point of the history, or the amount of simple shear.
        time: The time of each point. Only a viscoelastic material needs it.
    """
    mode = choose("mode", mode, MODES)
    if not isinstance(material, Material):
        raise InputError(f"expected a material, such as NeoHookean(...), not {material!r}")
    x, t = checked_history(mode, deformation, time, material._rate_dependent)
    result, sideways = respond(Law(material), Law.constants(material), mode, x, t)
    if not (sound := np.isfinite(result.true_stress)).all():
        k = np.argmin(sound)
        raise RunError(
            f"the material has no finite stress at {x[k]:g}, point {k + 1} of the history"
        )
    if mode == "uniaxial" and sideways > 1e-8 * max(
        material.shear_modulus, *abs(result.true_stress)
    ):
        raise InputError("a uniaxial test needs a material that is the same in y and z")
    return result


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
    if mode != "shear" and x.min() <= 0:
        raise InputError(f"a stretch must be positive, not {x.min():g}; undeformed is 1")
    if len(back := np.flatnonzero(np.diff(t) < 0)):
        raise InputError(f"the time must not fall, but {t[back[0] + 1]:g} follows {t[back[0]]:g}")
    return [x, t]


def respond(
    law: Law, constants: Sequence[float], mode: str, x: np.ndarray, t: np.ndarray
) -> tuple[Response, float]:
    """NaN where there is no solution. Also the largest difference of the two lateral stresses."""
    path = _PATHS[mode]

    def volume(stress: Callable[..., Any], x: Any, Cv: Any, J: Any) -> Any:
        if law.incompressible or mode == "shear":
            return J
        return free_volume(lambda J: stress(*path(x, J), *Cv, *constants)[3], J)

    with np.errstate(all="ignore"):
        Cv: Any = RELAXED
        if law.viscous:
            last = [1.0]

            def rate(x: float, Cv: list[float]) -> Any:
                last[0] = J = float(volume(law.stress, x, Cv, last[0] if last[0] > 0 else 1.0))
                return law.rate(*path(x, J), *Cv, *constants)

            Cv = _relaxation(rate, x, t).T
        J = volume(law.stresses, x, Cv, np.ones(len(x)))
        normal, sideways, shear, _ = law.stresses(*path(x, J), *Cv, *constants)
    true = (shear if mode == "shear" else normal) + 0 * x
    nominal = true if mode == "shear" else true * J / x
    return Response(t, x, nominal, true, J), float(np.abs(sideways).max())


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
    from scipy.integrate import odeint

    times, values, slopes = t.tolist(), x.tolist(), (np.diff(x) / np.diff(t)).tolist()
    path = np.full((len(t), 4), np.nan)
    edges = [0, *(np.flatnonzero(np.diff(t) == 0) + 1).tolist(), len(t)]
    for first, end in zip(edges, edges[1:], strict=False):
        path[first] = path[first - 1] if first else RELAXED

        def slope(Cv: np.ndarray, time: float, first: int = first, end: int = end) -> Any:
            k = bisect(times, time, first + 1, end - 1) - 1
            return rate(values[k] + slopes[k] * (time - times[k]), Cv.tolist())

        if end - first > 1:
            span = t[first:end]
            with warnings.catch_warnings(record=True) as failed:
                warnings.simplefilter("always")
                found = odeint(
                    slope, path[first], span, tcrit=span, rtol=1e-9, atol=1e-11, mxstep=5000
                )
            path[first:end] = np.nan if failed else found
    return path
