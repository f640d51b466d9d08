"""Large-strain solid mechanics on Firedrake.

Importing this package does not import Firedrake; the first mesh or problem does.
"""

from fdsolid._simulation import Simulation
from fdsolid._version import __version__
from fdsolid.case import Case, load_case
from fdsolid.errors import InputError, RunError
from fdsolid.formulations import (
    ConservationFractionalStep,
    ConservationPG,
    EntropyFractionalStep,
    EntropyPG,
    EntropySUPG,
    Formulation,
)
from fdsolid.materials import (
    CompressibleMooneyRivlin,
    DecoupledMaterial,
    Material,
    MooneyRivlin,
    NeoHookean,
    PolyconvexMooneyRivlin,
    Yeoh,
)
from fdsolid.meshes import box_mesh, read_mesh
from fdsolid.problem import Displacement, Fixed, Pressure, Probe, Problem, Region, Traction
from fdsolid.results import Result

__all__ = [
    "Case",
    "CompressibleMooneyRivlin",
    "ConservationFractionalStep",
    "ConservationPG",
    "DecoupledMaterial",
    "Displacement",
    "EntropyFractionalStep",
    "EntropyPG",
    "EntropySUPG",
    "Fixed",
    "Formulation",
    "InputError",
    "Material",
    "MooneyRivlin",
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
    "Yeoh",
    "__version__",
    "box_mesh",
    "load_case",
    "read_mesh",
]
