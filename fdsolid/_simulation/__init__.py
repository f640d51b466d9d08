"""The time loop."""

from fdsolid._simulation.simulation import Simulation

__all__ = ["Simulation"]
