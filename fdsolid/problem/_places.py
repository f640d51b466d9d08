"""From a name, a number or a condition on x, y and z to numbered faces and regions."""

import re
from typing import Any

import numpy as np
import ufl

from fdsolid._numeric import evaluate, symbol
from fdsolid.errors import InputError
from fdsolid.meshes import _marking, _names
from fdsolid.meshes._surface import bounds, extent
from fdsolid.problem._expressions import parse


class Places:
    """The outer faces or the cells of a mesh, as `kind` says. All methods are collective."""

    def __init__(self, mesh: Any, kind: str) -> None:
        self._mesh, self._kind = mesh, kind
        self._word = "region" if kind == "cell" else "boundary"
        self.names = (_names.region_names if kind == "cell" else _names.boundary_names)(mesh)
        self.numbers = _names.markers(mesh, kind)

    def resolve(self, place: _names.Place) -> tuple[int, ...]:
        return tuple(sorted({n for entry in _names.entries(place) for n in self._one(entry)}))

    def _one(self, entry: str | int) -> tuple[int, ...]:
        text = str(entry).strip().casefold()
        if text not in map(str.casefold, self.names):
            sides = [f"{a}{end}" for a in "xyz"[: self._dimension] for end in ("min", "max")]
            if re.search("[<>=]", text):
                return self._picked(str(entry), self._holds(str(entry)))
            if self._kind != "cell" and text in sides:
                axis, end = divmod(sides.index(text), 2)
                return self._picked(text, self._in_side(axis, end))
            if text in map(str.casefold, _names.own_names(self._mesh, self._kind)):
                known = ", ".join(map(str, [*self.names, *self.numbers])) or "none"
                raise InputError(
                    f"unknown {self._word} {entry!r}: the mesh's set of that name covers no "
                    f"{self._item} in whole. Known: {known}"
                )
        return _names.resolve(self._word, entry, self.names, self.numbers)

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
        value = parse(condition, symbols, lambda number: ufl.variable(ufl.as_ufl(number)))
        columns = np.pad(centres, ((0, 0), (0, 3 - self._dimension))).T
        return evaluate(value, dict(zip(symbols.values(), columns, strict=True))) != 0

    def _in_side(self, axis: int, end: int) -> np.ndarray:
        box = bounds(self._mesh)
        gaps = np.abs(_marking.corners(self._mesh, self._kind)[..., axis] - box[end][axis])
        return (gaps <= 1e-7 * (box[1] - box[0]).max()).all(axis=1)

    def _picked(self, text: str, chosen: np.ndarray) -> tuple[int, ...]:
        if not self._mesh.comm.allreduce(bool(chosen.any())):
            raise InputError(f"{text!r} picks no {self._item}; the mesh has {extent(self._mesh)}")
        return (_marking.mark(self._mesh, self._kind, chosen, "".join(text.lower().split())),)
