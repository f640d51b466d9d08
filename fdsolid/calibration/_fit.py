"""Least squares from several starts, and what the result can and cannot be trusted for."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parameters import Positive, PositiveCount, checked, choose, keyed
from fdsolid._text import toml_lines
from fdsolid.calibration._data import STRESS_UNITS, Measurement
from fdsolid.calibration._doubts import misfit, undetermined, unstable
from fdsolid.calibration._law import Law
from fdsolid.calibration._point import respond
from fdsolid.calibration._unknowns import Unknowns, first_guess
from fdsolid.errors import InputError, RunError
from fdsolid.materials import Material, NeoHookean
from fdsolid.materials._base import MATERIALS
from fdsolid.results import _folder, _pictures

# For an elastic and a viscoelastic material: the starts, and the most points used of one test.
_STARTS, _MOST_POINTS = (12, 4), (2000, 120)
# The residual where the material has no finite stress.
_PENALTY = 10.0


@dataclass(frozen=True)
class Fit:
    """`errors` has each test's RMS misfit over its largest stress, and `curves` the fitted stress.

    `uncertainty` is the standard error of each varied constant, relative to its value.
    """

    material: Material
    tests: list[Measurement]
    curves: list[np.ndarray]
    errors: list[float]
    uncertainty: dict[str, float]
    warnings: list[str]
    density: float | None = None

    def __str__(self) -> str:
        """The [[material]] block."""
        unit = self.tests[0].unit
        notes = [f"Stresses are in {unit}."] * bool(unit)
        pairs = zip(self.tests, self.errors, strict=True)
        notes += [f"{test.name} ({test.mode}) is met to {error:.2%}." for test, error in pairs]
        notes += [f"Warning: {warning}." for warning in self.warnings]
        keys, table = self.material._keys(), self.material._table()
        constants = {key: value for key, value in table.items() if value != keys[key]}
        lines = toml_lines({"model": self.material.name, "density": self.density or 1, **constants})
        lines[1] += "  # Not fitted: give the true one." * (self.density is None)
        comments = ["# " + "".join(c if c.isprintable() else "?" for c in note) for note in notes]
        return "\n".join([*comments, "[[material]]", *lines]) + "\n"

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write material.toml and fit.png."""
        folder = Path(folder)
        if not overwrite:
            _folder.require_absent(folder, ("material.toml", "fit.png"))
        _folder.make(folder)
        _folder.write_text(folder / "material.toml", str(self))
        _pictures.save(self._figure(), folder / "fit.png")

    def _figure(self) -> Any:
        timed = self.material._viscous
        figure = _pictures.new_figure(7 + 5 * timed, 5)
        for by_time, axes in enumerate(figure.subplots(1, 1 + timed, squeeze=False)[0]):
            for test, curve in zip(self.tests, self.curves, strict=True):
                x = test.time if by_time else test.deformation
                name = f"{test.name}, {test.mode}{', true stress' * test.true_stress}"
                (line,) = axes.plot(x, curve, label=_pictures.literal(name))
                axes.plot(x, test.stress, "o", color=line.get_color(), markersize=3, alpha=0.5)
            unit = f" ({test.unit})" if test.unit else ""
            axes.set(xlabel="time" if by_time else "stretch or shear", ylabel=f"stress{unit}")
            axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
        figure.suptitle(_pictures.literal(self.material.name or type(self.material).__name__))
        return figure


def fit(
    model: str | type[Material],
    tests: Sequence[Measurement],
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    terms: int | None = None,
    unit: str | None = None,
) -> Fit:
    """The constants with which `model` best meets `tests`. It warns if they are doubtful.

    `fixed` constants are not varied, and nor is kappa, which is inf, unless `start` has a first
    guess of it. Stresses are converted to `unit`, by default that of the first test.
    """
    kind = MATERIALS[choose("model", model, MATERIALS)] if isinstance(model, str) else model
    fixed = keyed(fixed or {}, [*kind._keys(), "density"])
    density = checked("density", fixed.pop("density", None), Positive | None)
    tests = _prepared(tests, kind, unit)
    guess = first_guess(kind, *_scales(tests), checked("terms", terms, PositiveCount | None))
    unknowns = Unknowns(kind, guess | keyed(start or {}, kind._keys()), fixed)
    law = Law(unknowns.material(np.zeros(len(unknowns.names))))
    # Each test counts alike, and its small stresses more than their size alone would have it.
    weights = [
        1 / (abs(x.stress) + 0.3 * abs(x.stress).max()) / len(x.stress) ** 0.5 for x in tests
    ]

    def residual(z: np.ndarray) -> np.ndarray:
        try:
            curves = _curves(law, unknowns.material(z), tests)
        except InputError:
            curves = [np.nan * test.stress for test in tests]
        gaps = np.hstack(
            [w * (y - x.stress) for w, y, x in zip(weights, curves, tests, strict=True)]
        )
        return np.nan_to_num(gaps, nan=_PENALTY).clip(-1e6, 1e6)

    best = _search(residual, len(unknowns.names), _STARTS[kind._viscous])
    material = unknowns.material(best.x)
    curves = _curves(law, material, tests)
    if not np.isfinite(np.hstack(curves)).all():
        raise RunError("no constants were found that give a finite stress; give a first guess")
    errors = [
        float(np.sqrt(np.mean((y - x.stress) ** 2)) / abs(x.stress).max())
        for y, x in zip(curves, tests, strict=True)
    ]
    uncertainty, doubt = undetermined(
        unknowns.names, best.jac / unknowns.relative(best.x), best.fun
    )
    doubts = [x for x in (misfit(tests, errors), doubt, unstable(law, material, tests)) if x]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return Fit(material, tests, curves, errors, uncertainty, doubts, density)


def _prepared(
    tests: Sequence[Measurement], kind: type[Material], unit: str | None
) -> list[Measurement]:
    if not tests:
        raise InputError("give at least one test: uniaxial, biaxial, planar or shear")
    if unit and (bare := [test.name for test in tests if test.unit is None]):
        raise InputError(
            f"{bare[0]} does not give the unit of its stress, so it cannot be converted"
        )
    unit = (
        choose("unit", unit, STRESS_UNITS)
        if unit
        else next((x.unit for x in tests if x.unit), None)
    )
    for test in tests:
        if kind._viscous and test.time is None:
            raise InputError(
                f"{test.name} has no column of time, which a viscoelastic material needs"
            )
    return [_thinned(test._in(unit), _MOST_POINTS[kind._viscous]) for test in tests]


def _thinned(test: Measurement, most: int) -> Measurement:
    """Evenly spaced points, with the corners of the history of deformation and the stress."""
    count = len(test.stress)
    if count <= most:
        return test
    t = np.arange(count) if test.time is None else test.time
    kept = set(np.linspace(0, count - 1, most // 2).astype(int).tolist())
    for curve in [test.deformation, test.stress] * (most // 4):
        rows = sorted(kept)
        kept.add(int(np.abs(curve - np.interp(t, t[rows], curve[rows])).argmax()))
    rows = sorted(kept)
    time = None if test.time is None else t[rows]
    return replace(test, deformation=test.deformation[rows], stress=test.stress[rows], time=time)


def _curves(law: Law, material: Material, tests: Sequence[Measurement]) -> list[np.ndarray]:
    found = (respond(law, Law.constants(material), x.mode, x.deformation, x.time)[0] for x in tests)
    return [
        y.true_stress if x.true_stress else y.nominal_stress
        for x, y in zip(tests, found, strict=True)
    ]


def _scales(tests: Sequence[Measurement]) -> tuple[float, float, float]:
    """A typical shear modulus, the largest I₁ - 3, and the longest time."""
    unit = NeoHookean(1.0, kappa=math.inf)
    curves, stresses = (
        np.hstack(_curves(Law(unit), unit, tests)),
        np.hstack([x.stress for x in tests]),
    )
    modulus = float(np.median(stresses[curves != 0] / curves[curves != 0]))
    if not modulus > 0:
        raise InputError("the stress opposes the deformation; in compression both must be negative")
    invariants = {
        "uniaxial": lambda x: x**2 + 2 / x - 3,
        "biaxial": lambda x: 2 * x**2 + x**-4 - 3,
        "planar": lambda x: x**2 + x**-2 - 2,
        "shear": lambda x: x**2,
    }
    reach = max(invariants[test.mode](test.deformation).max() for test in tests)
    return (
        modulus,
        float(reach),
        max(1.0 if x.time is None else float(np.ptp(x.time)) for x in tests),
    )


def _search(residual: Callable[[np.ndarray], np.ndarray], size: int, starts: int) -> Any:
    """A short descent from each start, and a long one from the best of them."""
    from scipy.optimize import least_squares

    def slopes(z: np.ndarray) -> np.ndarray:
        here = residual(z)
        return np.transpose([(residual(z + step) - here) / 1e-5 for step in 1e-5 * np.eye(size)])

    def descend(z: np.ndarray, evaluations: int) -> Any:
        return least_squares(
            residual, z, slopes, (-25, 25), max_nfev=evaluations, ftol=1e-6, gtol=1e-12
        )

    random = np.random.default_rng(0)
    found = [descend(random.normal(size=size) * bool(k), 25) for k in range(starts)]
    return descend(min(found, key=lambda one: one.cost).x, 25 * starts)
