"""The data of one test."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fdsolid._parameters import choose
from fdsolid.calibration._moduli import MODULI, checked_frequencies
from fdsolid.calibration._point import Response, checked_history
from fdsolid.calibration._specimen import MODES, Specimen
from fdsolid.errors import InputError

# In pascals.
STRESS_UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "psi": 6894.757, "ksi": 6894757.0}


@dataclass(frozen=True)
class Measurement:
    """A test of a material: a history of deformation, and the stress that was measured.

    Args:
        mode, deformation, time: The history, as `material_point` takes it. The mode may also be
            "storage" or "loss": then `deformation` has angular frequencies, and `stress` that
            shear modulus.
        stress: The stress at each point of the history.
        true_stress: Whether that is the Cauchy stress. Otherwise it is nominal.
        unit: The unit of the stress, such as "MPa", if it is known.
        name: What messages and plots call the test, by default its mode.
        notes: How each column of its file was read, and which lines were not.
        ratio, along, across: As in `material_point`.
    """

    mode: str
    deformation: Any
    stress: Any
    time: Any = None
    true_stress: bool = False
    unit: str | None = None
    name: str = ""
    notes: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    ratio: float = field(default=1.0, kw_only=True)
    along: Any = field(default=None, kw_only=True)
    across: Any = field(default=None, kw_only=True)
    # Why the file's column of time could not be used.
    _time_fault: str = field(default="", repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", choose("mode", self.mode, (*MODES, *MODULI)))
        if self._is_modulus:
            x = t = checked_frequencies(self.deformation)
        else:
            x, t = checked_history(self._specimen.mode, self.deformation, self.time, False)
        stress = np.asarray(self.stress, float)
        if stress.shape != x.shape or not np.isfinite(stress).all() or not stress.any():
            raise InputError("the stress needs a finite value for each point, not all of them zero")
        if not self._is_modulus and not np.any(x != (self.mode != "shear")):
            raise InputError("the specimen is never deformed")
        found = {"deformation": x, "stress": stress, "time": None if self.time is None else t}
        for name, value in (found | {"name": self.name or self.mode}).items():
            object.__setattr__(self, name, value)

    @property
    def _is_modulus(self) -> bool:
        return self.mode in MODULI

    def _in_its_measure(self, response: Response) -> np.ndarray:
        return response.true_stress if self.true_stress else response.nominal_stress

    @cached_property
    def _specimen(self) -> Specimen:
        return Specimen(self.mode, self.ratio, self.along, self.across)

    def _in(self, unit: str | None) -> "Measurement":
        if unit is None or self.unit is None:
            return self
        return replace(
            self, stress=self.stress * STRESS_UNITS[self.unit] / STRESS_UNITS[unit], unit=unit
        )
