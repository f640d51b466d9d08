"""From the columns of a file to a Measurement, with an account of how each was read."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parameters import choose
from fdsolid._tables.layout import Sheet, read_sheet
from fdsolid._tables.rows import complete_rows
from fdsolid._tables.units import Unit
from fdsolid.calibration._data import STRESS_UNITS, Measurement
from fdsolid.calibration._files.account import account
from fdsolid.calibration._files.choice import (
    agree,
    candidates,
    interpret,
    nothing_for,
    only_one,
    require_clear_places,
    unknown_words,
)
from fdsolid.calibration._files.meanings import Meaning, unit_of
from fdsolid.calibration._files.measures import require_clear_measures, settled, signs
from fdsolid.calibration._files.questions import asking_about
from fdsolid.calibration._files.specimen import (
    Size,
    in_named_unit,
    size_from,
    strain_from,
    stress_from,
)
from fdsolid.calibration._files.values import Columns, time_of
from fdsolid.calibration._specimen import MODES
from fdsolid.errors import InputError, _located

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_test(
    path: str | os.PathLike[str],
    mode: str,
    *,
    area: float | str | None = None,
    length: float | str | None = None,
    columns: Mapping[str, int | str] | None = None,
    compression: str | None = None,
    decimal: str | None = None,
    ratio: float | str = 1.0,
    along: Any = None,
    across: Any = None,
) -> Measurement:
    """A test from a CSV file. Its `notes` say how each column was read.

    The unit of a column decides what it is, and then its heading. Without headings the columns are
    the time, if there are three, the deformation and the stress. Where the file leaves a doubt, an
    InputError says which argument settles it.

    Args:
        path: The file.
        mode: "uniaxial", "biaxial", "planar" or "shear".
        area, length: Those of the specimen, for a file of force and extension. Each is a number, or
            text with a unit such as "10 mm2".
        columns: Which column is which, such as `{"strain": 2, "true-stress": "Sigma:kPa"}`. Each is
            a number that counts from 1 or a heading, and may have a unit after a colon.
        compression: The sign that compression has in the file, "positive" or "negative".
        decimal: The decimal mark, "point" or "comma".
        ratio, along, across: As in `material_point`. Each may be text, such as "0.5" or "1,1,0".
    """
    mode = choose("mode", mode, MODES)
    sizes = size_from("area", area), size_from("length", length)
    if compression is not None:
        compression = choose("sign of compression", compression, ("positive", "negative"))
    mark = None if decimal is None else _MARKS[choose("decimal mark", decimal, _MARKS)]
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be such as {{'strain': 1, 'stress': 2}}, not {columns!r}")
    sheet = read_sheet(Path(path), "test data")
    with _located(str(path)), asking_about(str(path)):
        meanings = interpret(sheet, columns or {})
        test, doubts = _test(Columns(sheet, mark), meanings, Path(path), mode, *sizes, compression)
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    with _located(str(path)):
        specimen = {"ratio": ratio, "along": along, "across": across}
        return replace(test, **{key: _numbers_in(x) for key, x in specimen.items()})


def _numbers_in(value: Any) -> Any:
    """A number or a list for text that is one, and otherwise the value."""
    try:
        found = [float(part) for part in value.strip("[] ").split(",")]
    except (AttributeError, ValueError):
        return value
    return found if len(found) > 1 else found[0]


def _test(
    columns: Columns,
    meanings: list[Meaning],
    path: Path,
    mode: str,
    area: Size | None,
    length: Size | None,
    compression: str | None,
) -> tuple[Measurement, list[str]]:
    """The test, and what to warn of."""
    sheet = columns.sheet
    deformation, load = _chosen(columns, meanings, mode)
    kept, doubts = complete_rows(sheet, [deformation.column, load.column], ragged=True)
    x, y = columns.read(deformation)[kept], columns.read(load)[kept]
    time = time_of(columns, meanings, kept)
    require_clear_places(meanings, bool(area), bool(length), time.fault)
    deformation = settled(deformation, x, y, mode, bool(length) or load.kind == "force")
    doubts += unknown_words([deformation, load], sheet)
    lengths = _unit_of_length([deformation, *meanings], length)
    stress, unit, area_used = _stress(y, load, area, lengths)
    strain, length_used = _strain(x, deformation, mode, length)
    doubts += _other_sizes(columns, meanings, kept, deformation, strain, length)
    doubts += _other_sizes(columns, meanings, kept, load, y, area, lengths)
    factors = 1, 1
    if mode != "shear":
        require_clear_measures(deformation, load, meanings)
        context = [path.stem, *(row.text for row in sheet.titles)]
        context += [column.name for column in sheet.columns]
        factors = signs(deformation, load, strain, stress, compression, context)
        strain, stress = factors[0] * strain, factors[1] * stress + 0.0
    history = _history(strain, deformation, mode, sheet, kept)
    used = [(deformation, length_used, factors[0]), (load, area_used, factors[1])]
    notes = account(columns, meanings, used, time, kept, history, unit, mode)
    true = load.kind == "stress" and bool(load.true)
    test = Measurement(
        *(mode, history, stress, time.values, true, unit, path.name),
        notes=tuple(notes),
        _time_fault=time.fault,
    )
    return test, doubts


def _chosen(columns: Columns, meanings: list[Meaning], mode: str) -> tuple[Meaning, Meaning]:
    """The column of deformation, and that of the load."""
    found = {wanted: candidates(meanings, wanted, mode) for wanted in ("deformation", "load")}
    if missing := [wanted for wanted, some in found.items() if not some]:
        raise nothing_for(missing, columns.sheet)

    def strains(meaning: Meaning) -> list[np.ndarray]:
        x = columns.in_base_units(meaning)
        if meaning.kind == "stretch":
            return [x - 1]
        return [np.expm1(x), np.expm1(-x)] if meaning.true and meaning.kind == "strain" else [x]

    def loads(meaning: Meaning) -> list[np.ndarray]:
        y = columns.in_base_units(meaning)
        if meaning.true and meaning.kind == "stress":
            return [y / (1 + sign * x) for x in strains(deformation) for sign in (1, -1)]
        return [y]

    with np.errstate(all="ignore"):
        deformation = only_one(found["deformation"], "deformation", strains)
        return deformation, only_one(found["load"], "load", loads)


def _strain(
    x: np.ndarray, meaning: Meaning, mode: str, length: Size | None
) -> tuple[np.ndarray, Size | None]:
    """The strain in the file's own measure and sign, and the length if that was needed."""
    if meaning.kind in ("extension", "position"):
        return strain_from(x - x[0] if meaning.kind == "position" else x, meaning, length)
    return x - 1 if meaning.kind == "stretch" and mode != "shear" else x, None


def _stress(
    y: np.ndarray, meaning: Meaning, area: Size | None, lengths: Unit | None
) -> tuple[np.ndarray, str | None, Size | None]:
    """The stress, its unit, and the area if that was needed."""
    if meaning.kind == "force":
        return stress_from(y, meaning, area, lengths)
    unit = unit_of(meaning)
    return (*in_named_unit(y, unit.size), None) if unit else (y, None, None)


def _unit_of_length(meanings: list[Meaning], length: Size | None) -> Unit | None:
    """That of the specimen's length, or else of the first extension in the file."""
    units = [unit_of(meaning) for meaning in meanings if meaning.kind in ("extension", "position")]
    return next(filter(None, [length and length.unit, *units]), None)


def _other_sizes(
    columns: Columns,
    meanings: list[Meaning],
    kept: list[int],
    used: Meaning,
    values: np.ndarray,
    size: Size | None,
    lengths: Unit | None = None,
) -> list[str]:
    """A warning if the user's area or length gives another stress or strain than the file's."""
    kind, option = ("force", "area") if used.kind == "stress" else ("extension", "length")
    raw = [x for x in meanings if x.kind == kind and x.column.has_numbers]
    if not size or not raw or used.kind not in ("stress", "strain", "stretch"):
        return []
    if used.source == "option" or used.true:
        return []
    for meaning in raw:
        try:
            column = columns.read(meaning)[kept]
            if kind == "extension":
                theirs = strain_from(column, meaning, size)[0]
            else:
                theirs, name, _ = stress_from(column, meaning, size, lengths)
                if name and (unit := unit_of(used)):
                    theirs = theirs * STRESS_UNITS[name] / unit.size
        except InputError:
            continue
        if agree(values, theirs):
            return []
    return [
        f"{used.column} is used, and is not {raw[0].column} over the {option} of {size}. To use "
        f"that, give {kind}={raw[0].number} to --read"
    ]


def _history(
    strain: np.ndarray, meaning: Meaning, mode: str, sheet: Sheet, kept: list[int]
) -> np.ndarray:
    """The stretch, or the amount of shear."""
    if mode == "shear":
        return strain
    with np.errstate(over="ignore"):
        stretch = np.exp(strain) if meaning.true and meaning.kind == "strain" else 1 + strain
    if stretch.min() <= 0:
        raise InputError(
            f"line {sheet.rows[kept[stretch.argmin()]].line}: a stretch must be positive, but "
            f"{meaning.column} gives {stretch.min():g}. Check its unit, and the specimen's length"
        )
    return stretch
