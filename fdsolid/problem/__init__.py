"""What the physics is, and never how it is solved."""

from fdsolid.problem._axes import Axes, cylindrical_axes, wall_axes
from fdsolid.problem._conditions import (
    Affine,
    Dashpot,
    Displacement,
    Fixed,
    Periodic,
    Pressure,
    Probe,
    Region,
    Spring,
    Traction,
)
from fdsolid.problem._curves import Curve
from fdsolid.problem._problem import Problem

__all__ = [
    "Axes",
    "cylindrical_axes",
    "wall_axes",
    "Affine",
    "Curve",
    "Dashpot",
    "Displacement",
    "Fixed",
    "Periodic",
    "Pressure",
    "Probe",
    "Problem",
    "Region",
    "Spring",
    "Traction",
]
