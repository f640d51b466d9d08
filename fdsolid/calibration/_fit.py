"""A fit, and what it can and cannot be trusted for."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parameters import Positive, PositiveCount, checked, choose, keyed
from fdsolid._text import toml_lines
from fdsolid.calibration._data import STRESS_UNITS, Measurement
from fdsolid.calibration._doubts import misfit, mixed_units, undetermined, unstable
from fdsolid.calibration._family import Family, flat
from fdsolid.calibration._search import fitted_curves, search
from fdsolid.errors import InputError, RunError
from fdsolid.materials import Material
from fdsolid.materials._additions import WithAdditions
from fdsolid.results import _folder, _pictures

# For an elastic material and one with a memory: the most points used of one test.
_MOST_POINTS = (2000, 120)


@dataclass(frozen=True)
class Fit:
    """What `fit` returns. It prints as a [[material]] block.

    Args:
        material: The material with the fitted constants.
        tests: The tests as they were fitted: in one unit, and thinned if they were long.
        curves: The fitted stress at the points of each test.
        errors: The root-mean-square misfit of each test, over its largest stress.
        uncertainty: The standard error of each varied constant, relative to its value.
        warnings: What casts doubt on the fit.
        density: The density, if one was given.
        notes: Which tests were thinned.
    """

    material: Material
    tests: list[Measurement]
    curves: list[np.ndarray]
    errors: list[float]
    uncertainty: dict[str, float]
    warnings: list[str]
    density: float | None = None
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        """The [[material]] block."""
        unit = next((test.unit for test in self.tests if test.unit), None)
        notes = [f"Stresses are in {unit}."] * bool(unit)
        pairs = zip(self.tests, self.errors, strict=True)
        notes += [f"{test.name} ({test.mode}) is met to {error:.2%}." for test, error in pairs]
        notes += [f"{note}." for note in self.notes]
        notes += [f"Warning: {warning}." for warning in self.warnings]
        model = self.material.model if isinstance(self.material, WithAdditions) else self.material
        keys, table = model._keys(), self.material._table()
        constants = {key: value for key, value in table.items() if value != keys.get(key)}
        lines = toml_lines({"model": self.material.name, "density": self.density or 1, **constants})
        lines[1] += "  # Not fitted: give the true one." * (self.density is None)
        return "\n".join([*map(comment, notes), "[[material]]", *lines]) + "\n"

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write material.toml and fit.png.

        Args:
            folder: Where to write them. It is made if need be.
            overwrite: Whether to replace files with those names.
        """
        folder = Path(folder)
        if not overwrite:
            _folder.require_absent(folder, ("material.toml", "fit.png"))
        _folder.make(folder)
        _folder.write_text(folder / "material.toml", str(self))
        _pictures.save(self._figure(), folder / "fit.png")

    def _figure(self) -> Any:
        pairs = list(zip(self.tests, self.curves, strict=True))
        strained = [pair for pair in pairs if not pair[0]._is_modulus]
        panels = {
            "stretch or shear": strained,
            "time": strained if self.material._rate_dependent else [],
            "angular frequency": [pair for pair in pairs if pair[0]._is_modulus],
        }
        panels = {label: shown for label, shown in panels.items() if shown}
        figure, lines = _pictures.new_figure(2 + 5 * len(panels), 5), {}
        for label, axes in zip(
            panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
        ):
            for test, curve in panels[label]:
                x = test.time if label == "time" else test.deformation
                colour = f"C{next(k for k, other in enumerate(self.tests) if other is test)}"
                name = f"{test.name}, {test.mode}{', true stress' * test.true_stress}"
                (lines[colour],) = axes.plot(x, curve, colour, label=_pictures.literal(name))
                axes.plot(x, test.stress, "o", color=colour, markersize=3, alpha=0.5)
            what, scale = ("shear modulus", "log") if test._is_modulus else ("stress", "linear")
            unit = f" ({test.unit})" if test.unit else ""
            axes.set(xlabel=label, ylabel=f"{what}{unit}", xscale=scale)
            axes.grid(alpha=0.3)
        figure.legend(
            handles=[*lines.values()], loc="outside lower center", ncols=2, fontsize="small"
        )
        figure.suptitle(_pictures.literal(self.material.name or type(self.material).__name__))
        return figure


def fit(
    model: str | type[Material],
    tests: Sequence[Measurement],
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    terms: int | None = None,
    prony_terms: int | None = None,
    unit: str | None = None,
) -> Fit:
    """Find the constants with which a model best meets some tests. It warns if they are doubtful.

    Args:
        model: The name of a material, such as "ogden", or its class. The name may go on with
            additions, as in "yeoh+mullins+prony", whose constants have keys such as "prony.g".
        tests: The Measurements to meet.
        fixed: Constants that are not varied. It may also give the `density`.
        start: First guesses. `kappa` is varied only if it has one, and is otherwise `inf` or fixed.
        terms: The length of the model's constants that are lists.
        prony_terms: The length of a Prony series, by default 2.
        unit: The unit of stress of the result, such as "MPa". By default it is the first test's.
    """
    family = Family.named(model)
    fixed = keyed(flat(fixed or {}), [*family.keys, "density"])
    density = checked("density", fixed.pop("density", None), Positive | None)
    whole = _prepared(tests, family, unit)
    tests = [_thinned(test, _MOST_POINTS[family.has_memory], family.timed) for test in whole]
    notes = tuple(
        f"{test.name} is thinned to {len(test.stress)} of its {len(full.stress)} points"
        for test, full in zip(tests, whole, strict=True)
        if test is not full
    )
    start = keyed(flat(start or {}), family.keys)
    terms = checked("terms", terms, PositiveCount | None)
    prony_terms = checked("prony_terms", prony_terms, PositiveCount | None)
    if prony_terms and "prony" not in family.added:
        raise InputError(f"{family.name} has no Prony series; fit {family.name}+prony")
    law, unknowns, best = search(family, tests, fixed, start, terms, prony_terms)
    material = unknowns.material(best.x)
    curves = fitted_curves(law, material, tests)
    if not np.isfinite(np.hstack(curves)).all():
        raise RunError("no constants were found that give a finite stress; give a first guess")
    errors = [
        float(np.sqrt(np.mean((y - x.stress) ** 2)) / abs(x.stress).max())
        for y, x in zip(curves, tests, strict=True)
    ]
    uncertainty, doubt = undetermined(
        unknowns.names, best.jac / unknowns.relative(best.x), best.fun
    )
    found = mixed_units(tests), misfit(tests, errors), doubt, unstable(law, material, tests)
    doubts = [x for x in found if x]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return Fit(material, tests, curves, errors, uncertainty, doubts, density, notes)


def comment(text: str) -> str:
    """A line of comment in TOML, whatever is in `text`."""
    return "# " + "".join(c if c.isprintable() else "?" for c in text)


def _prepared(tests: Sequence[Measurement], family: Family, unit: str | None) -> list[Measurement]:
    if not tests:
        raise InputError("give at least one test: uniaxial, biaxial, planar or shear")
    if unit and (bare := [test.name for test in tests if test.unit is None]):
        raise InputError(
            f"{bare[0]} does not give the unit of its stress, so it cannot be converted. "
            "Give it to --read, as in stress=2:kPa"
        )
    unit = (
        choose("unit", unit, STRESS_UNITS)
        if unit
        else next((x.unit for x in tests if x.unit), None)
    )
    if any(test._is_modulus for test in tests) and not (family.added and family.timed):
        raise InputError("storage and loss moduli need a Prony series, as in neo-hookean+prony")
    for test in (test for test in tests if not test._is_modulus):
        if family.timed and test._time_fault and test.time is None:
            raise InputError(
                f"{test.name}: {test._time_fault}, and a viscoelastic material needs the time. "
                "Mend the file, or give time=N to --read for the column with the number N"
            )
        if family.timed and test.time is None:
            raise InputError(
                f"{test.name} has no column of time, which a viscoelastic material needs"
            )
    return [test._in(unit) for test in tests]


def _thinned(test: Measurement, most: int, timed: bool) -> Measurement:
    """Evenly spaced points, with the corners of the history of deformation and the stress."""
    count = len(test.stress)
    if count <= most:
        return test
    t = test.time if timed and not test._is_modulus else np.arange(count)
    kept = set(np.linspace(0, count - 1, most // 2).astype(int).tolist())
    for curve in [test.deformation, test.stress] * (most // 4):
        rows = sorted(kept)
        kept.add(int(np.abs(curve - np.interp(t, t[rows], curve[rows])).argmax()))
    rows = sorted(kept)
    time = None if test.time is None else test.time[rows]
    return replace(test, deformation=test.deformation[rows], stress=test.stress[rows], time=time)
