"""From a name, a number or a condition on x, y and z to numbered faces and regions."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fdsolid._expressions import parse
from fdsolid._numeric import evaluate, opaque_number, symbol
from fdsolid.errors import InputError
from fdsolid.meshes import _marking, _names, _sides
from fdsolid.meshes._surface import bounds, extent


class Places:
    """The outer faces or the cells of a mesh, as `kind` says. All methods are collective.

    `notice` is called with the text of each condition.
    """

    def __init__(self, mesh: Any, kind: str, notice: Callable[[str], None] | None = None) -> None:
        self._mesh, self._kind, self._notice = mesh, kind, notice
        self._word = "region" if kind == "cell" else "boundary"
        self.numbers = _names.markers(mesh, kind)
        self._given = _names.own_names(mesh, kind)
        self._own = _names.present(self._given, self.numbers)
        self._sides = {} if kind == "cell" else _sides.sides(mesh, self.numbers)
        sides = [name for name, side in self._sides.items() if _sides.somewhere(mesh, side.faces)]
        self.names = list(dict.fromkeys([*sides, *self._own]))

    def resolve(self, place: _names.Place) -> tuple[int, ...]:
        return tuple(sorted({n for entry in _names.entries(place) for n in self._one(entry)}))

    def _one(self, entry: str | int) -> tuple[int, ...]:
        text = str(entry).strip().casefold()
        if text in self._sides:
            return self._side(text, str(entry))
        if text not in map(str.casefold, self._own):
            if re.search("[<>=]", text):
                return self._picked(str(entry), self._holds(str(entry)))
            if text in map(str.casefold, self._given):
                known = ", ".join(map(str, [*self.names, *self.numbers])) or "none"
                raise InputError(
                    f"unknown {self._word} {entry!r}: the mesh's set of that name covers no "
                    f"{self._item} in whole. Known: {known}"
                )
        names = dict.fromkeys(self.names, ()) | self._own
        return _names.resolve(self._word, entry, names, self.numbers)

    def _side(self, name: str, written: str) -> tuple[int, ...]:
        """The whole side, unless the mesh gives its name to a set with faces elsewhere."""
        mesh, side = self._mesh, self._sides[name]
        if spelling := _sides.namesake(name, self._own):
            numbers = self._own[spelling]
            if doubt := _sides.doubt(mesh, spelling, numbers, side):
                if mesh.comm.rank == 0:
                    warnings.warn(doubt, stacklevel=1)
            elif spelling in (name, written):
                return numbers
            if _sides.leaves(mesh, numbers, side):
                return numbers
        if not side.patches:
            return self._picked(name, side.faces)
        if _sides.covers(mesh, side.patches, side):
            return side.patches
        # The patches keep their numbers, so that a probe on one finds the support on the side.
        rest = side.faces & ~_marking.carrying(mesh, side.patches)
        return (*side.patches, *self._picked(f"rest of {name}", rest))

    @property
    def _dimension(self) -> int:
        return self._mesh.geometric_dimension

    @property
    def _item(self) -> str:
        return "cell" if self._kind == "cell" else "outer face"

    def _holds(self, condition: str) -> np.ndarray:
        low, high = bounds(self._mesh)
        # Rounded, so that a condition such as z == 0.1 holds where it should.
        digits = 8 - int(np.floor(np.log10((high - low).max())))
        centres = np.round(_marking.corners(self._mesh, self._kind).mean(axis=1), digits)
        symbols = {axis: symbol() for axis in "xyz"}
        value = parse(condition, symbols, opaque_number)
        if self._notice:
            self._notice(condition)
        columns = np.pad(centres, ((0, 0), (0, 3 - self._dimension))).T
        return evaluate(value, dict(zip(symbols.values(), columns, strict=True))) != 0

    def _picked(self, text: str, chosen: np.ndarray) -> tuple[int, ...]:
        if not _sides.somewhere(self._mesh, chosen):
            raise InputError(f"{text!r} picks no {self._item}; the mesh has {extent(self._mesh)}")
        return (_marking.mark(self._mesh, self._kind, chosen, "".join(text.lower().split())),)
