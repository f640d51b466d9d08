"""Large-strain solid mechanics on Firedrake.

Importing this package does not import Firedrake; the first mesh or problem does.
"""

from fdsolid._simulation import Simulation
from fdsolid._version import __version__
from fdsolid.case import Case, load_case
from fdsolid.errors import InputError, RunError
from fdsolid.formulations import (
    VMS,
    BBar,
    ConservationFractionalStep,
    ConservationPG,
    EnergyMomentum,
    EntropyFractionalStep,
    EntropyPG,
    EntropySUPG,
    Formulation,
    HuWashizu,
    TaylorHood,
)
from fdsolid.materials import (
    ArrudaBoyce,
    CompressibleMooneyRivlin,
    DecoupledMaterial,
    Gent,
    LopezPamies,
    Material,
    MooneyRivlin,
    NeoHookean,
    Ogden,
    PolyconvexMooneyRivlin,
    Yeoh,
)
from fdsolid.meshes import Patch, box_mesh, nurbs_mesh, read_mesh
from fdsolid.problem import Displacement, Fixed, Pressure, Probe, Problem, Region, Traction
from fdsolid.results import Result

__all__ = [
    "VMS",
    "ArrudaBoyce",
    "BBar",
    "Case",
    "CompressibleMooneyRivlin",
    "ConservationFractionalStep",
    "ConservationPG",
    "DecoupledMaterial",
    "Displacement",
    "EnergyMomentum",
    "EntropyFractionalStep",
    "EntropyPG",
    "EntropySUPG",
    "Fixed",
    "Formulation",
    "Gent",
    "HuWashizu",
    "InputError",
    "LopezPamies",
    "Material",
    "MooneyRivlin",
    "NeoHookean",
    "Ogden",
    "Patch",
    "PolyconvexMooneyRivlin",
    "Pressure",
    "Probe",
    "Problem",
    "Region",
    "Result",
    "RunError",
    "Simulation",
    "TaylorHood",
    "Traction",
    "Yeoh",
    "__version__",
    "box_mesh",
    "load_case",
    "nurbs_mesh",
    "read_mesh",
]
