"""Back ends, which turn sweeps written in UFL into compiled loops over a mesh."""

from fdsolid.kernels._choice import BACKENDS, make_backend
from fdsolid.kernels._sweeps import Assemble, Backend, Program, Sweep, Update

__all__ = ["BACKENDS", "Assemble", "Backend", "Program", "Sweep", "Update", "make_backend"]
