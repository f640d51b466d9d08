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
from fdsolid.problem._connections import Cavity, Rigid, Slide, Tie
from fdsolid.problem._contact import Contact, Cylinder, Distance, Obstacle, Plane, Sphere, Surface
from fdsolid.problem._curves import Curve
from fdsolid.problem._problem import Problem

__all__ = [
    "Axes",
    "cylindrical_axes",
    "wall_axes",
    "Affine",
    "Cavity",
    "Contact",
    "Cylinder",
    "Distance",
    "Obstacle",
    "Plane",
    "Sphere",
    "Surface",
    "Curve",
    "Dashpot",
    "Displacement",
    "Fixed",
    "Periodic",
    "Pressure",
    "Probe",
    "Problem",
    "Region",
    "Rigid",
    "Slide",
    "Spring",
    "Tie",
    "Traction",
]
