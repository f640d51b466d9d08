"""The stress and relaxation of an isotropic material, along its principal axes or in shear."""

import math
from typing import Any

import ufl
from ufl.core.expr import Expr

from fdsolid._numeric import symbol
from fdsolid.calibration._generated import functions
from fdsolid.kinematics import minors
from fdsolid.materials import Material
from fdsolid.materials._viscous_strain import packed


class Law:
    """F has the stretches on its diagonal and the shear at (0, 1). Cᵛ has four entries to match.

    Each function takes the three stretches, the shear, Cᵛ and the material's `constants`.
    `stress` gives σ₀₀ - σ₂₂, σ₁₁ - σ₂₂, σ₀₁ and σ₂₂, the last only if κ is finite. `stresses` is
    the same for arrays, and `rate` gives dCᵛ/dt and the rate of dissipation.
    """

    def __init__(self, material: Any) -> None:
        self.incompressible, self.viscous = material.incompressible, material._rate_dependent
        self.timed = self.viscous
        inputs = [symbol() for _ in range(8)]
        a, b, c, shear, p, q, r, s = inputs
        F = ufl.as_matrix([[a, shear, 0], [0, b, 0], [0, 0, c]])
        Cv = ufl.as_matrix([[p, s, 0], [s, q, 0], [0, 0, r]])

        def placeholder(_: float) -> Expr:
            inputs.append(symbol())
            return inputs[-1]

        free = material._with_constants(placeholder)
        law = (free._at(packed(Cv)) if self.viscous else free)._split()
        stress = (law.rest if law else free).cauchy_stress(*minors(F))
        normal = stress[2, 2]
        if law and not self.incompressible:
            normal += law.kappa * law.derivatives(a * b * c)[0]
        parts = [stress[0, 0] - stress[2, 2], stress[1, 1] - stress[2, 2], stress[0, 1], normal]
        self.stress, self.stresses = functions(inputs, parts)
        if self.viscous:
            C = ufl.dot(F.T, F)
            rate = free.relaxation_rate(C, Cv) * (C - ufl.inner(C, ufl.inv(Cv)) / 3 * Cv)
            flowing = ufl.variable(Cv)
            energy = free.nonequilibrium_energy(ufl.inner(C, ufl.inv(flowing)))
            loss = -ufl.inner(ufl.diff(energy, flowing), rate)
            self.rate = functions(inputs, [rate[0, 0], rate[1, 1], rate[2, 2], rate[0, 1], loss])[0]

    @staticmethod
    def constants(material: Material) -> list[float]:
        """Those of any material of the same kind and the same lengths of lists."""
        return [x for x in material._leaves() if isinstance(x, float) and math.isfinite(x)]
