"""Fields that follow from F and the stress at each node: principal values, and ln V."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Derived:
    """`field` gives the fields of a stepper."""

    def __init__(self, field: Callable[[str], Any]) -> None:
        self._field = field
        self._made: dict[str, Any] = {}
        self._spectra: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def __getitem__(self, name: str) -> Any:
        import firedrake as fd

        source = self._field("cauchy_stress" if "stress" in name else "F")
        values, axes = self._spectrum(source, squared="stress" not in name)
        space = source.function_space()
        if name == "log_strain":
            with np.errstate(divide="ignore"):
                data = (axes * np.log(values)[:, None]) @ axes.mT
        else:
            data = values[:, -int(name[-1])]
            space = fd.FunctionSpace(space.mesh(), space.ufl_element().sub_elements[0])
        if name not in self._made:
            self._made[name] = fd.Function(space, name=name)
        self._made[name].dat.data[...] = data
        return self._made[name]

    def _spectrum(self, source: Any, squared: bool) -> tuple[np.ndarray, np.ndarray]:
        """The principal values, from the least, and their axes. Those of F come from F Fᵀ."""
        A, name = source.dat.data_ro, source.name()
        if name not in self._spectra or not np.array_equal(A, self._spectra[name][0]):
            finite = np.isfinite(A).all(axis=(1, 2))
            B = np.where(finite[:, None, None], A, 0)
            values, axes = np.linalg.eigh(B @ B.mT if squared else (B + B.mT) / 2)
            values = np.sqrt(np.abs(values)) if squared else values
            self._spectra[name] = A.copy(), np.where(finite[:, None], values, np.nan), axes
        return self._spectra[name][1:]
