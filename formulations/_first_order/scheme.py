"""The options of the family. Unlike its neighbours, this module does not import Firedrake."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from fdsolid._parameters import Fraction, NonNegative, Positive
from fdsolid.formulations._base import Formulation
from fdsolid.materials import Material


@dataclass(frozen=True, kw_only=True)
class PetrovGalerkin(Formulation):
    """`tau` and `tau_p` are in steps. ζ_J is `zeta_j` times μ/κ, or times 1 if that is less."""

    backend = "simd"
    _entropy: ClassVar[bool] = False

    cfl: Positive = 0.3
    tau: NonNegative = 1.0
    tau_p: NonNegative = 0.2
    zeta: Fraction = 0.0
    zeta_j: NonNegative = 0.5
    volume_relaxation: NonNegative = 8.0
    fluxes: Literal["nodal", "integrated"] = "nodal"
    conserve_angular_momentum: bool = True
    require_polyconvex: bool = True

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if len(materials) > 1:
            return "takes one material per body, since its strains are continuous"
        (material,) = materials
        name, traits = material.name or type(material).__name__, material._traits
        if self._entropy and not traits.invariant_based:
            return (
                f"cannot recover the strains of {name}, whose energy is not one of F:F, H:H and J"
            )
        if (self._entropy or self.require_polyconvex) and (limit := traits.convexity_limit):
            where = "even when undeformed" if limit == 1 else f"at a stretch of {limit:g}"
            need = (
                "the stresses may not determine the strains"
                if self._entropy
                else "real wave speeds are not assured (require_polyconvex = false runs it anyway)"
            )
            return (
                f"needs a polyconvex material. With these constants the energy of {name} is not "
                f"convex in F, H and J {where}, so {need}. Use polyconvex-mooney-rivlin, "
                "neo-hookean, or yeoh with no negative constant"
            )
        return None
