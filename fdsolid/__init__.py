"""Large-strain solid mechanics on Firedrake.

Importing this package does not import Firedrake; the first mesh or problem does.
"""

from fdsolid._simulation import Simulation
from fdsolid._version import __version__
from fdsolid.case import Case, load_case
from fdsolid.errors import InputError, RunError
from fdsolid.formulations import ConservationPG, Formulation
from fdsolid.materials import (
    CompressibleMooneyRivlin,
    DecoupledMaterial,
    Material,
    NeoHookean,
    PolyconvexMooneyRivlin,
)
from fdsolid.meshes import box_mesh, read_mesh
from fdsolid.problem import Displacement, Fixed, Pressure, Probe, Problem, Region, Traction
from fdsolid.results import Result

__all__ = [
    "Case",
    "CompressibleMooneyRivlin",
    "ConservationPG",
    "DecoupledMaterial",
    "Displacement",
    "Fixed",
    "Formulation",
    "InputError",
    "Material",
    "NeoHookean",
    "PolyconvexMooneyRivlin",
    "Pressure",
    "Probe",
    "Problem",
    "Region",
    "Result",
    "RunError",
    "Simulation",
    "Traction",
    "__version__",
    "box_mesh",
    "load_case",
    "read_mesh",
]
