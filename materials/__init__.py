"""Free energies, in UFL. A material knows no mesh, scheme or solver."""

from fdsolid.materials._active import Active
from fdsolid.materials._arruda_boyce import ArrudaBoyce
from fdsolid.materials._base import DecoupledMaterial, Material
from fdsolid.materials._bergstrom_boyce import BergstromBoyce
from fdsolid.materials._compressible_mooney_rivlin import CompressibleMooneyRivlin
from fdsolid.materials._gent import Gent
from fdsolid.materials._guccione import Guccione
from fdsolid.materials._holzapfel_gasser_ogden import HolzapfelGasserOgden
from fdsolid.materials._holzapfel_ogden import HolzapfelOgden
from fdsolid.materials._hyperfoam import Hyperfoam
from fdsolid.materials._inelastic import InelasticMaterial
from fdsolid.materials._j2_plasticity import J2Plasticity
from fdsolid.materials._kumar_lopez_pamies import KumarLopezPamies
from fdsolid.materials._lopez_pamies import LopezPamies
from fdsolid.materials._mooney_rivlin import MooneyRivlin
from fdsolid.materials._mullins import Mullins
from fdsolid.materials._neo_hookean import NeoHookean
from fdsolid.materials._ogden import Ogden
from fdsolid.materials._polyconvex_mooney_rivlin import PolyconvexMooneyRivlin
from fdsolid.materials._prony import Prony
from fdsolid.materials._two_potential import TwoPotentialMaterial
from fdsolid.materials._waves import acoustic_tensor, fastest_wave_speed
from fdsolid.materials._yeoh import Yeoh

__all__ = [
    "Active",
    "BergstromBoyce",
    "Guccione",
    "HolzapfelGasserOgden",
    "HolzapfelOgden",
    "Hyperfoam",
    "InelasticMaterial",
    "J2Plasticity",
    "Mullins",
    "Prony",
    "ArrudaBoyce",
    "CompressibleMooneyRivlin",
    "DecoupledMaterial",
    "Gent",
    "KumarLopezPamies",
    "LopezPamies",
    "Material",
    "MooneyRivlin",
    "NeoHookean",
    "Ogden",
    "PolyconvexMooneyRivlin",
    "TwoPotentialMaterial",
    "Yeoh",
    "acoustic_tensor",
    "fastest_wave_speed",
]
