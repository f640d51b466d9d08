"""Several models fitted to the same tests, with the best first."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parameters import keyed
from fdsolid._text import aligned
from fdsolid.calibration._data import Measurement
from fdsolid.calibration._doubts import LEAST_NOISE
from fdsolid.calibration._family import Family, flat
from fdsolid.calibration._fit import Fit, comment, fit
from fdsolid.calibration._guesses import has_terms
from fdsolid.errors import InputError, RunError
from fdsolid.materials import Material
from fdsolid.results import _folder


@dataclass(frozen=True)
class Ranking:
    """What `rank` returns. It prints as a table.

    Args:
        fits: The Fit of each model, by its name, from the best to the worst.
        failures: Why any others could not be fitted.
    """

    fits: dict[str, Fit]
    failures: dict[str, str]

    @property
    def best(self) -> Fit:
        """The first of the fits."""
        return next(iter(self.fits.values()))

    def __str__(self) -> str:
        rows = [
            (name, str(len(x.uncertainty)), f"{_misfit(x):.2%}", f"{max(x.errors):.2%}", _doubts(x))
            for name, x in self.fits.items()
        ]
        table = aligned([("model", "constants", "misfit", "worst test", "warnings"), *rows])
        failed = [f"{name} was not fitted: {cause}" for name, cause in self.failures.items()]
        return "\n".join(map(comment, [*table.splitlines(), *failed])) + "\n"

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write each fit into a folder that has the name of its model, and the table beside them.

        Args:
            folder: Where to write them. It is made if need be.
            overwrite: Whether to replace an earlier ranking there.
        """
        folder = Path(folder)
        if not overwrite:
            _folder.require_absent(folder, files_of(self.fits))
        for name, one in self.fits.items():
            one.save(folder / name, overwrite=True)
        _folder.write_text(folder / "ranking.txt", str(self))


def files_of(names: Any) -> tuple[str, ...]:
    """Those that a ranking of these models writes."""
    return "ranking.txt", *(f"{x}/{file}" for x in names for file in ("material.toml", "fit.png"))


def rank(
    models: Sequence[str | type[Material]],
    tests: Sequence[Measurement],
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    terms: int | None = None,
    prony_terms: int | None = None,
    unit: str | None = None,
) -> Ranking:
    """Fit several models to the same tests. A further constant must earn its place in the Ranking.

    Args:
        models: Each as `fit` takes it.
        tests, unit: As in `fit`.
        fixed, start, terms, prony_terms: As in `fit`. Each holds for the models that can take it.
    """
    if isinstance(models, str) or not models:
        raise InputError('give a list of models, such as ["yeoh", "ogden"]')
    families = {(family := Family.named(model)).name: (model, family) for model in models}
    known = dict.fromkeys(key for _, family in families.values() for key in family.keys)
    fixed, start = keyed(flat(fixed or {}), [*known, "density"]), keyed(flat(start or {}), known)
    fits, errors = {}, dict[str, InputError | RunError]()
    for name, (model, family) in families.items():
        try:
            with warnings.catch_warnings(action="ignore"):  # Each Fit keeps its own.
                fits[name] = fit(
                    model,
                    tests,
                    fixed={k: x for k, x in fixed.items() if k in (*family.keys, "density")},
                    start={k: x for k, x in start.items() if k in family.keys},
                    terms=terms if has_terms(family.kind) else None,
                    prony_terms=prony_terms if "prony" in family.added else None,
                    unit=unit,
                )
        except (InputError, RunError) as error:
            errors[name] = error
    if not fits:
        raise next(iter(errors.values()))
    points = min(sum(len(test.stress) for test in one.tests) for one in fits.values())
    order = sorted(fits, key=lambda name: _criterion(fits[name], points))
    for doubt in fits[order[0]].warnings:
        warnings.warn(f"{order[0]}: {doubt}", stacklevel=2)
    return Ranking({name: fits[name] for name in order}, {k: str(x) for k, x in errors.items()})


def _misfit(one: Fit) -> float:
    return float(np.sqrt(np.mean(np.square(one.errors))))


def _criterion(one: Fit, points: int) -> float:
    """Schwarz's. No test counts as more exact than tests are."""
    variance = _misfit(one) ** 2 + LEAST_NOISE**2
    return points * math.log(variance) + len(one.uncertainty) * math.log(points)


def _doubts(one: Fit) -> str:
    return "; ".join(warning.partition(":")[0] for warning in one.warnings) or "none"
