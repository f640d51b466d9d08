"""The unknowns of the first-order schemes: the strains, or the stresses conjugate to them.

Gil et al. 2016, sections 4 and 7.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import ufl
from ufl import inner, sqrt
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.explicit.formulation import Assignment
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.kinematics import Triple, minors
from fdsolid.materials import (
    CompressibleMooneyRivlin,
    DecoupledMaterial,
    Material,
    NeoHookean,
    PolyconvexMooneyRivlin,
)
from fdsolid.materials._base import Split
from fdsolid.materials._reverse import reverse_step

# The strains are stepped too, and are the first guess. They are off by about the square of the
# strain in one step, so that three Newton steps reach rounding.
_NEWTON_STEPS = 3


class Moduli(NamedTuple):
    """What the step and the subscales take of a material whose Hessian they cannot use.

    The nodal field `shear_field` takes the value `shear` after each step. `lasting` is the shear
    modulus against a deformation that stays.
    """

    wave_speed: Expr
    shear: Expr
    shear_field: Expr
    lasting: Expr


@dataclass(frozen=True, kw_only=True)
class Variables:
    """`stresses` are conjugate to `strains` under `material`, the explicit part of the energy.

    `strain_fields` hold F, H and J at the nodes. `closure` brings whatever is derived up to date
    after a change of the `unknowns`.
    """

    material: Material
    strain_fields: Triple
    strains: Triple
    stresses: Triple
    unknowns: Sequence[Expr]
    stepped_strains: Sequence[Expr]
    initial: Sequence[Assignment]
    closure: Sequence[Assignment]
    # Only in entropy variables: the fields Σ_F, Σ_H and Σ̂_J of the energy `part`, where one that
    # is identically zero is None. Unless the rest of the energy `has_pressure`, Σ̂_J is all of Σ_J.
    part: Material
    stress_fields: Sequence[Expr | None] = ()
    has_pressure: bool = False
    pressure: tuple[Expr, Split] | None = None
    from_strains: Sequence[Assignment] = ()
    moduli: Moduli | None = None

    @property
    def measured(self) -> Assignment:
        return {self.moduli.shear_field: self.moduli.shear} if self.moduli else {}

    @property
    def wave_speed(self) -> Expr | None:
        return self.moduli.wave_speed if self.moduli else None

    @property
    def steps_J(self) -> bool:
        return any(U is self.strain_fields[2] for U in self.stepped_strains)

    def rates(self, strain_rates: Triple) -> dict[Expr, Expr]:
        """The nodal rate of each field that is stepped. Eqs. 31 to 34, by the chain rule."""
        of_strains = dict(zip(self.strain_fields, strain_rates, strict=True))
        rates = {U: of_strains[U] for U in self.stepped_strains}
        if self.stress_fields:
            changes = self.part._stress_change(self.strain_fields, strain_rates)
            rates |= _by_field(self.stress_fields, changes)
        if self.pressure:
            p, split = self.pressure
            rates[p] = split.kappa * split.derivatives(self.strain_fields[2])[1] * strain_rates[2]
        return rates


def conservation_variables(state: ExplicitState, material: Material, system: str) -> Variables:
    """`system` names those of F, H and J that have a law of their own. The rest follow from F."""
    strains = state.field("F", (3, 3)), state.field("H", (3, 3)), state.field("J")
    stepped = [U for name, U in zip("FHJ", strains, strict=True) if name in system]
    implied = zip("FHJ", strains, minors(strains[0]), strict=True)
    derived = {U: value for name, U, value in implied if name not in system}
    return Variables(
        material=material,
        part=material,
        strain_fields=strains,
        strains=strains,
        stresses=material.conjugate_stresses(*strains),
        unknowns=stepped,
        stepped_strains=stepped,
        initial=[dict(zip(strains, minors(state.initial_F), strict=True))],
        closure=[derived] if derived else [],
    )


def entropy_variables(
    body: Body, state: ExplicitState, implicit_pressure: bool, as_printed: bool
) -> Variables:
    """Σ_F, Σ_H and Σ_J, with Σ_J = Σ̂_J + p if the material is decoupled. Eqs. 25 and 34.

    With an `implicit_pressure`, p and J are left to the fractional step. The strains follow from
    the stresses at every point if `as_printed`, and otherwise at the nodes.
    """
    fields = F, H, J = state.field("F", (3, 3)), state.field("H", (3, 3)), state.field("J")
    split = implicit_pressure or isinstance(body.material, DecoupledMaterial)
    part = body.split.rest if split else body.material
    on_F, on_H = body.material._traits.depends_on
    S_F = state.field("Sigma_F", (3, 3)) if on_F else None
    S_H = state.field("Sigma_H", (3, 3)) if on_H else None
    S_J = state.field("Sigma_J")
    p = state.field("p") if split and not implicit_pressure else None
    from_strains = _by_field((S_F, S_H, S_J), part.conjugate_stresses(*fields))
    if p is not None:
        from_strains[p] = body.split.kappa * body.split.derivatives(J)[0]

    def volume_equation(W_J: Expr, trial: Expr) -> Expr:
        if implicit_pressure:
            return trial - J
        return W_J - S_J if p is None else body.split.derivatives(trial)[0] - p * body.compliance

    if as_printed:
        volume = J if implicit_pressure else printed_volume_ratio(body.material, S_J, p)
        strains = *printed_reverse_law(body.material, S_F, S_H, volume), volume
        closure = [dict(zip(fields, strains, strict=True))]
    else:
        strains, newton = fields, reverse_step(part, S_F, S_H, volume_equation, fields)
        closure = [dict(zip(fields, newton, strict=True))] * _NEWTON_STEPS
    zero = ufl.zero(3, 3)
    return Variables(
        material=part if implicit_pressure else body.material,
        strain_fields=fields,
        strains=strains,
        stresses=(S_F if on_F else zero, S_H if on_H else zero, S_J if p is None else S_J + p),
        unknowns=list(from_strains),
        stepped_strains=[J] if as_printed else fields,
        initial=[dict(zip(fields, minors(state.initial_F), strict=True)), from_strains],
        closure=closure,
        part=part,
        stress_fields=(S_F, S_H, S_J),
        has_pressure=split,
        pressure=None if p is None else (p, body.split),
        from_strains=[from_strains],
    )


def has_printed_reverse_law(material: Material) -> bool:
    if type(material) in (NeoHookean, PolyconvexMooneyRivlin):
        return material._table()["volumetric"] == "quadratic"
    return type(material) is CompressibleMooneyRivlin


def printed_volume_ratio(material: Material, S_J: Expr, p: Expr | None) -> Expr:
    """J_Σ. Eq. 92, or the positive root of Σ_J = f'(J) in eq. 13."""
    constants = material._table()
    if p is not None:
        return p / constants["kappa"] + 1
    alpha, lam = constants["alpha"], constants["lam"]
    b = lam + 4 * constants["beta"] + S_J
    root = sqrt(b**2 + 8 * alpha * lam)
    return ufl.conditional(
        b > 0, (b + root) / ufl.max_value(2 * lam, 1e-300), 4 * alpha / (root - b)
    )


def printed_reverse_law(
    material: Material, S_F: Expr | None, S_H: Expr | None, J: Expr
) -> tuple[Expr, Expr]:
    """F_Σ and H_Σ. Eq. 13, or eqs. 93 and 94, of which the second has this closed form."""
    constants, F, H = material._table(), None, None
    if isinstance(material, CompressibleMooneyRivlin):
        F = None if S_F is None else S_F / (2 * material.alpha)
        H = None if S_H is None else S_H / (2 * material.beta)
    else:
        varsigma = material.mu / 2 if isinstance(material, NeoHookean) else constants["varsigma"]
        F = None if S_F is None else J ** (2 / 3) / (2 * varsigma) * S_F
        H = None if S_H is None else J * S_H / sqrt(3 * constants["xi"] * sqrt(inner(S_H, S_H)))
    if F is None:
        F = ufl.cofac(H) / sqrt(ufl.det(H))
    return F, ufl.cofac(F) if H is None else H


def _by_field(fields: Sequence[Expr | None], values: Triple) -> dict[Expr, Expr]:
    return {S: value for S, value in zip(fields, values, strict=True) if S is not None}
