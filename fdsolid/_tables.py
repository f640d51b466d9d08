"""Columns of numbers, as spreadsheets and testing machines save them."""

import csv
import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fdsolid._text import decode, read_bytes
from fdsolid.errors import InputError

LARGEST = 100_000_000
# A comma comes last, since it may also be the decimal mark.
_SEPARATORS = (";", "\t", "|", " ", ",")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?%?")
_IGNORED = str.maketrans({"−": "-", "\u00a0": None, "\u202f": None, "’": None, "'": None})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([., ])\d{3})(?:\1\d{3})*")
_SAMPLE = 300

Row = tuple[int, list[str]]


class Table(NamedTuple):
    """`headings` joins the names and units above each column, and `lines` numbers the rows."""

    headings: list[str]
    values: np.ndarray
    lines: list[int]


def read_table(path: Path, kind: str) -> Table:
    """The columns that hold numbers. Titles above them and remarks below them are passed over."""
    content = read_bytes(path, kind, LARGEST)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook; save its sheet as CSV")
    lines = [(n, line) for n, line in enumerate(decode(content).split("\n"), 1) if line.strip()]
    sample = lines[-_SAMPLE:]
    scores = [sum(len(_numeric(row)) > 1 for _, row in _split(sample, s)) for s in _SEPARATORS]
    if max(scores) < 2:
        raise InputError(f"{path} needs at least two columns and two rows of numbers")
    separator = next(s for s, n in zip(_SEPARATORS, scores, strict=True) if n > max(scores) / 2)
    rows = [row for row in _split(lines, separator) if any(row[1])]
    patterns = [_numeric(row) for _, row in rows]
    ((columns, _),) = Counter(p for p in patterns if len(p) > 1).most_common(1)
    whole = [columns <= pattern for pattern in patterns]
    started = [min(columns) in pattern for pattern in patterns] + [True]
    first = next((k for k in range(len(rows)) if whole[k] and started[k + 1]), whole.index(True))
    # A row that lacks only one number is damaged data, and no heading.
    while first and (
        started[first - 1]
        or (
            len(columns - patterns[first - 1]) < 2
            and len(rows[first - 1][1]) == len(rows[first][1])
        )
    ):
        first -= 1
    last = max(k for k in range(len(rows)) if started[k])
    titles = [row for _, row in rows[:first]]
    data = []
    for (line, row), sound in zip(rows[first : last + 1], whole[first:], strict=False):
        if sound:
            data.append((line, [row[c] for c in sorted(columns)]))
        elif row not in titles and not row[0].startswith("#"):
            raise InputError(f"{path}, line {line}: a number is missing from {' '.join(row)!r}")
    mark = _decimal_mark([cell for _, row in data for cell in row], separator)
    values = np.array([[_value(cell, mark, path, n) for cell in row] for n, row in data])
    headings = _headings(titles, sorted(columns), separator)
    return Table(headings, values, [line for line, _ in data])


def _split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    def cells(line: str) -> list[str]:
        if separator == " ":  # A unit in brackets belongs to the name before it.
            return re.findall(r"[^\s(\[]\S*(?:\s[(\[][^)\]]*[)\]])?|\S+", line)
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]

    return [(number, [cell.strip() for cell in cells(line)]) for number, line in lines]


def _bare(cell: str) -> str:
    cell = cell.translate(_IGNORED).replace(" %", "%")
    grouped = _GROUPED.match(cell)
    return cell.replace(" ", "") if grouped and grouped[1] == " " else cell


def _numeric(row: list[str]) -> frozenset[int]:
    """The columns with a number. A date such as 1.2.2025 is none, and nor is "1.5,"."""
    cells = map(_bare, row)
    return frozenset(
        k
        for k, cell in enumerate(cells)
        if _NUMBER.fullmatch(cell)
        and not cell.endswith(",")
        and (len(re.findall("[.,]", cell)) < 2 or _is_grouped(cell))
    )


def _is_grouped(cell: str) -> bool:
    found = _GROUPED.match(cell)
    return bool(found and re.fullmatch(rf"((?!\{found[1]})[.,]\d*)?%?", cell[found.end() :]))


def _decimal_mark(cells: list[str], separator: str) -> str:
    """A cell such as 1,234 could mean either, so the others decide."""
    marked = [cell for cell in map(_bare, cells) if "," in cell or "." in cell]
    votes = Counter(max(".,", key=x.rfind) for x in marked if not _GROUPED.fullmatch(x))
    if votes:
        return votes.most_common(1)[0][0]
    return "," if separator != "," and any("," in cell for cell in marked) else "."


def _value(cell: str, mark: str, path: Path, line: int) -> float:
    text, other = _bare(cell), ",."[mark == ","]
    if other in text:
        text = text.replace(other, "" if _is_grouped(text) else mark)
    try:
        value = float(text.rstrip("%").replace(mark, ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}, line {line}: cannot read {cell!r} as a number")
    return value


def _headings(titles: list[list[str]], columns: list[int], separator: str) -> list[str]:
    """The last row that names every column, or the last two, and any row of units after it."""
    rows = [row[1:] if separator == " " and row[0] == "#" else row for row in titles[-2:]]
    rows = [[row[c].lstrip("# ") if c < len(row) else "" for c in columns] for row in rows]
    if len(rows) == 2 and not (all(rows[0]) and not _numeric(rows[0]) and _are_units(rows[1])):
        rows = rows[1:]
    return [" ".join(row[k] for row in rows).strip() for k in range(len(columns))]


def _are_units(row: list[str]) -> bool:
    return all(len(cell) < 6 or re.search(r"[/(\[]", cell[:4]) for cell in row)
