"""A frequency sweep, as a rheometer or a dynamic mechanical analyser saves it."""

import math
import os
import re
from pathlib import Path

from fdsolid._tables import read_columns, read_sheet
from fdsolid._tables.layout import Column
from fdsolid.calibration._data import STRESS_UNITS, Measurement
from fdsolid.errors import InputError, _located

_PRIMES = str.maketrans({"′": "'", "’": "'", "´": "'", "″": "''", '"': "''", "”": "''"})
_HEADINGS = {
    "frequency": r"(?i)freq|omega|ω|\b[km]?Hz\b|rad/s",
    "storage": r"(?i:storage mod|speichermodul)|\b[GE]'(?!')",
    "loss": r"(?i:loss mod|verlustmodul)|\b[GE]''",
}
_TEMPERATURE = r"(?i)\btemp|°\s*[CF]"
# In degrees, the most by which the temperature may drift during a sweep.
_DRIFT = 3


def read_moduli(path: str | os.PathLike[str]) -> list[Measurement]:
    """The storage and the loss modulus in shear, from a CSV file of a frequency sweep.

    The headings must give the units, and say whether the moduli are G′ and G″, or E′ and E″. The
    latter are divided by 3, as for an incompressible material.

    Args:
        path: The file.
    """
    sheet = read_sheet(path := Path(path), "frequency sweep")
    usual = [column for column in sheet.columns if column.place in sheet.usual]
    with _located(str(path)):
        columns = {role: _column(role, usual) for role in _HEADINGS}
        frequency, *moduli = columns.values()
        to_radians, units = _radians(frequency), [_stress_unit(column) for column in moduli]
        shares = [_shear_over(column) for column in moduli]
    temperature = [column for column in usual if re.search(_TEMPERATURE, _text(column))][:1]
    values, lines = read_columns(path, sheet, [*columns.values(), *temperature])
    if temperature and (low := values[:, 3].min()) + _DRIFT < (high := values[:, 3].max()):
        raise InputError(
            f"{path}: {temperature[0]} goes from {low:g} to {high:g}, but a fit is for one "
            "temperature; keep the rows of one, or give a master curve without that column"
        )
    if values[:, 0].min() <= 0:
        raise InputError(
            f"{path}, line {lines[values[:, 0].argmin()]}: a frequency must be positive"
        )
    return [
        Measurement(
            mode,
            to_radians * values[:, 0],
            share * modulus,
            unit=unit,
            name=path.name,
            notes=(f"{columns[mode]}{', over 3,' * (share != 1)} against {frequency}",),
        )
        for mode, modulus, unit, share in zip(
            ("storage", "loss"), values.T[1:3], units, shares, strict=True
        )
    ]


def _text(column: Column) -> str:
    text = f"{column.above} {column.heading} {column.cell_unit}".translate(_PRIMES)
    return re.sub(r"(?i)\b([kmµμ]|(?<=[(\[])g)\s+(Pa|Hz)\b", r"\1\2", text)


def _column(role: str, columns: list[Column]) -> Column:
    found = [column for column in columns if re.search(_HEADINGS[role], _text(column))]
    if role == "frequency" and len(found) == 2:  # It is often given both in Hz and in rad/s.
        found = [column for column in found if "rad/s" in _text(column)] or found
    if len(found) != 1:
        what = "frequency" if role == "frequency" else f"{role} modulus"
        listed = ", ".join(map(str, found or columns))
        raise InputError(f"exactly one heading must name the {what}; it has {listed}")
    return found[0]


def _radians(column: Column) -> float:
    if unit := re.search(r"(?i)rad/s|\b([km])?Hz\b", _text(column)):
        prefix = {"k": 1e3, "K": 1e3, "m": 1e-3, "M": 1e6}.get(unit[1], 1)
        return 1.0 if "/" in unit[0] else 2 * math.pi * prefix
    raise InputError(f"the heading of {column} must say whether it is in Hz or in rad/s")


def _stress_unit(column: Column) -> str:
    names = {name.lower(): name for name in STRESS_UNITS}
    unit = re.search(rf"(?i)(?<![\w^*×])({'|'.join(names)})\b", _text(column))
    if unit and unit[1] != "mPa" and not re.search(r"\d", _text(column)):
        return names[unit[1].lower()]
    raise InputError(f"the heading of {column} must have one of {', '.join(STRESS_UNITS)} alone")


def _shear_over(column: Column) -> float:
    if letter := re.search(r"\b([GE])'", _text(column)):
        return 1.0 if letter[1] == "G" else 1 / 3
    raise InputError(
        f"the heading of {column} must have G' or G'' for shear, or E' or E'' for tension"
    )
