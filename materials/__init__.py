"""Free energies, in UFL. A material knows no mesh, scheme or solver."""

from fdsolid.materials._base import DecoupledMaterial, Material
from fdsolid.materials._compressible_mooney_rivlin import CompressibleMooneyRivlin
from fdsolid.materials._neo_hookean import NeoHookean
from fdsolid.materials._polyconvex_mooney_rivlin import PolyconvexMooneyRivlin
from fdsolid.materials._waves import acoustic_tensor, fastest_wave_speed

__all__ = [
    "CompressibleMooneyRivlin",
    "DecoupledMaterial",
    "Material",
    "NeoHookean",
    "PolyconvexMooneyRivlin",
    "acoustic_tensor",
    "fastest_wave_speed",
]
