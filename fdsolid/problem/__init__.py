"""What the physics is, and never how it is solved."""

from fdsolid.problem._conditions import Displacement, Fixed, Pressure, Probe, Region, Traction
from fdsolid.problem._problem import Problem

__all__ = ["Displacement", "Fixed", "Pressure", "Probe", "Problem", "Region", "Traction"]
