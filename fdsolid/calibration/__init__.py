"""A material at a single point, and its constants from test data. None of it needs Firedrake."""

from fdsolid.calibration._data import Measurement
from fdsolid.calibration._files import read_test
from fdsolid.calibration._files.moduli import read_moduli
from fdsolid.calibration._fit import Fit, fit
from fdsolid.calibration._moduli import dynamic_moduli
from fdsolid.calibration._point import Response, material_point
from fdsolid.calibration._ranking import Ranking, rank
from fdsolid.calibration._specimen import MODES

__all__ = [
    "MODES",
    "Ranking",
    "dynamic_moduli",
    "rank",
    "Fit",
    "Measurement",
    "Response",
    "fit",
    "material_point",
    "read_moduli",
    "read_test",
]
