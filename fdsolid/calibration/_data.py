"""Test data, and what the headings of its file say about it."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parameters import Positive, checked, choose
from fdsolid._tables import Table, read_table
from fdsolid.calibration._point import MODES, checked_history
from fdsolid.errors import InputError, _located

# In pascals, and in seconds.
STRESS_UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "psi": 6894.757, "ksi": 6894757.0}
_SPELLINGS = {"n/mm2": "MPa", "n/m2": "Pa", "kn/m2": "kPa"} | {x.lower(): x for x in STRESS_UNITS}
_TIME_UNITS = {"ms": 1e-3, "min": 60.0, "h": 3600.0}
_WORDS = {
    "time": r"time|zeit|temps|tiempo|^t\b",
    "stress": r"stress|spannung|contrainte|\btensi[oó]n\b|esfuerzo|sigma|^tau\b|^[στp]\b",
    "stretch": r"stretch|lambda|λ|streckung|ratio",
    "strain": r"strain|dehnung|d[eé]forma|elongation|gamma|^eps|[εγ]|scherung|shear|%",
    "force": r"force|load|kraft",
    "extension": r"extension|displacement|weg|position",
}
_TRUE = r"true|cauchy|wahr|hencky|\blog"


@dataclass(frozen=True)
class Measurement:
    """A test: a history of stretch or shear, as `material_point` takes it, and the stress.

    The stress is nominal unless `true_stress` is set. `unit` is that of the stress, if known.
    """

    mode: str
    deformation: Any
    stress: Any
    time: Any = None
    true_stress: bool = False
    unit: str | None = None
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", choose("mode", self.mode, MODES))
        x, t = checked_history(self.mode, self.deformation, self.time, False)
        stress = np.asarray(self.stress, float)
        if stress.shape != x.shape or not np.isfinite(stress).all() or not stress.any():
            raise InputError("the stress needs a finite value for each point, not all of them zero")
        if not np.any(x != (self.mode != "shear")):
            raise InputError("the specimen is never deformed")
        found = {"deformation": x, "stress": stress, "time": None if self.time is None else t}
        for name, value in (found | {"name": self.name or self.mode}).items():
            object.__setattr__(self, name, value)

    def _in(self, unit: str | None) -> "Measurement":
        if unit is None or self.unit is None:
            return self
        return replace(
            self, stress=self.stress * STRESS_UNITS[self.unit] / STRESS_UNITS[unit], unit=unit
        )


def read_test(
    path: str | os.PathLike[str],
    mode: str,
    *,
    area: float | None = None,
    length: float | None = None,
) -> Measurement:
    """A test from a CSV file, whose headings say which column is which.

    Without headings the columns are the time, if there are three, the deformation and the stress.
    With `area` and `length` they may be force and extension.
    """
    table = read_table(Path(path), "test data")
    area, length = (
        checked("area", area, Positive | None),
        checked("length", length, Positive | None),
    )
    with _located(str(path)):
        columns = _columns(table)

        def column(kind: str) -> tuple[np.ndarray, str]:
            return table.values[:, columns[kind]], table.headings[columns[kind]].lower()

        if "stress" in columns:
            stress, heading = column("stress")
        elif area and "force" in columns:
            stress, heading = column("force")[0] / area, ""
        else:
            raise _missing(table, "stress", "force", "area")
        words = re.split(r"[^\w/]+", heading.replace("²", "2").replace("^", "").replace("_", " "))
        unit = next((_SPELLINGS[word] for word in words if word in _SPELLINGS), None)
        true = bool(re.search(_TRUE, heading))
        if kind := next((kind for kind in ("stretch", "strain") if kind in columns), None):
            x, heading = column(kind)
            x = x / 100 if re.search("%|percent", heading) else x
            strain = np.expm1(x) if re.search(_TRUE, heading) and mode != "shear" else x
            strain = x - (mode != "shear") if kind == "stretch" else strain
        elif length and "extension" in columns:
            strain = column("extension")[0] / length
        elif "" in columns:  # It is a stretch if that is the nearer to 1 where the stress is least.
            x = column("")[0]
            strain = x - (mode != "shear" and x.min() > 0 and x[np.abs(stress).argmin()] > 0.5)
        else:
            raise _missing(table, "stretch or strain", "extension", "length")
        time = None
        if "time" in columns:
            time, heading = column("time")
            time = time * _TIME_UNITS.get((re.findall("[a-z]+", heading) or [""])[-1], 1.0)
            if len(back := np.flatnonzero(np.diff(time) < 0)):
                raise InputError(f"the time falls in line {table.lines[back[0] + 1]}")
        return Measurement(
            mode, strain + (mode != "shear"), stress, time, true, unit, Path(path).name
        )


def _columns(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for k, heading in enumerate(table.headings):
        text = heading.lower().replace("_", " ")
        if kind := next((kind for kind, words in _WORDS.items() if re.search(words, text)), None):
            found.setdefault(kind, k)
    count = len(table.headings)
    if not found.keys() - {"time"} and count <= 3:
        return dict(zip(("time", "", "stress")[-count:], range(count), strict=True))
    left = [k for k in range(count) if k not in found.values()]
    if len(left) == 1 and not {"force", "extension"} & found.keys():
        found.setdefault("" if "stress" in found else "stress", left[0])
    return found


def _missing(table: Table, wanted: str, instead: str, option: str) -> InputError:
    return InputError(
        f"no column is headed {wanted}; the headings are {table.headings}. One of {instead} "
        f"needs the specimen's --{option}"
    )
