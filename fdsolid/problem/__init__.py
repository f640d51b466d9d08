"""What the physics is, and never how it is solved."""

from fdsolid.problem._conditions import (
    Affine,
    Displacement,
    Fixed,
    Periodic,
    Pressure,
    Probe,
    Region,
    Traction,
)
from fdsolid.problem._curves import Curve
from fdsolid.problem._problem import Problem

__all__ = [
    "Affine",
    "Curve",
    "Displacement",
    "Fixed",
    "Periodic",
    "Pressure",
    "Probe",
    "Problem",
    "Region",
    "Traction",
]
