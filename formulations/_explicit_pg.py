"""The explicit Petrov-Galerkin schemes. Their terms are in _first_order.py."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import ufl
from ufl import inner
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.explicit.formulation import Assignment, ExtendedEquations
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.formulations._any_material import variables_of_any_material
from fdsolid.formulations._first_order import (
    FirstOrderSystem,
    Relaxation,
    galerkin_rates,
    is_confined,
    limiting_speed,
    momentum,
    subscale_energy,
    volume_relaxation,
    volume_stabilisation,
)
from fdsolid.formulations._petrov_galerkin import PetrovGalerkin
from fdsolid.formulations._variables import conservation_variables, entropy_variables
from fdsolid.kinematics import Triple
from fdsolid.materials import Material
from fdsolid.materials._base import undeformed
from fdsolid.problem._features import Feature


@dataclass(frozen=True, kw_only=True)
class _Explicit(PetrovGalerkin):
    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if any(material.incompressible for material in materials):
            return (
                "cannot take kappa = inf (poisson = 0.5), since its step follows the pressure "
                "wave. Give a finite kappa, or a poisson under 0.5"
            )
        return super().objection(materials, cell)

    @property
    def _takes_regions(self) -> bool:
        return self.mass != "consistent"

    @property
    def _features(self) -> Collection[Feature]:
        return {*super()._features, Feature.CONTACT_WITH_FACETS}


@dataclass(frozen=True, kw_only=True)
class ConservationPG(_Explicit):
    """Explicit, in the conservation variables p, F, H and J.

    Bonet et al. 2015, section 5.3; Gil et al. 2016, section 5.1.

    Args:
        system: The fields that are stepped: "p-F-H-J", "p-F-J" or "p-F".
    """

    name = "conservation-pg"
    _takes_internal_variables = True

    system: Literal["p-F-H-J", "p-F-J", "p-F"] = "p-F-H-J"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if self.system == "p-F" and any(map(self._is_beyond_the_papers, materials)):
            return 'has system = "p-F" only for polyconvex rubber. Leave system out'
        return super().objection(materials, cell)

    def equations(self, body: Body, state: ExplicitState) -> ExtendedEquations:
        """Gil's eqs. 59 and 60, which are Bonet's 102 and 105."""
        if self._is_beyond_the_papers(body.material):
            variables = variables_of_any_material(body, state, self.system, False)
        else:
            variables = conservation_variables(state, body.material, self.system)
        system = FirstOrderSystem(self, body, state, variables)
        rates, relaxation = galerkin_rates(system), volume_relaxation(system)
        a, subscale = momentum(system, variables.stresses, rates)
        J_dot = rates.J + volume_stabilisation(system, subscale) + relaxation.rate
        of_strains = variables.rates((rates.F, rates.H, J_dot))
        return explicit_equations(system, {state.v: a, **of_strains}, relaxation)


@dataclass(frozen=True, kw_only=True)
class EntropyPG(_Explicit):
    """Explicit, in the velocity and the conjugate stresses.

    Gil et al. 2016, section 6.1.
    """

    name = "entropy-pg"
    _entropy = True

    def equations(self, body: Body, state: ExplicitState) -> ExtendedEquations:
        """Eqs. 77 and 81, or 82 if the material is not decoupled."""
        variables = entropy_variables(body, state, False, as_printed=self.fluxes == "paper")
        system = FirstOrderSystem(self, body, state, variables)
        rates, relaxation = galerkin_rates(system), volume_relaxation(system)
        a, subscale = momentum(system, variables.stresses, rates)
        J_dot = rates.J + volume_stabilisation(system, subscale) + relaxation.rate
        # The chain rule is eq. 81 with nodal quadrature. For the pressure it is eq. 81d itself.
        of_stresses = variables.rates((rates.F, rates.H, J_dot)) | {**rates.of_stresses}
        if rates.of_stresses and not variables.has_pressure:
            chi, S_J = bulk_stiffness(body.material, variables.strains), variables.stresses[2]
            added = volume_stabilisation(system, subscale, chi) + chi * relaxation.rate
            of_stresses[S_J] = of_stresses[S_J] + added
            del of_stresses[variables.strain_fields[2]]
        return explicit_equations(system, {state.v: a, **of_stresses}, relaxation)


def bulk_stiffness(material: Material, strains: Triple) -> Expr:
    """χ = W_JJ."""
    return material._stress_change(strains, (ufl.zero(3, 3), ufl.zero(3, 3), ufl.as_ufl(1.0)))[2]


def strain_energy(material: Material, strains: Triple) -> Expr:
    """W, less what it would count at first order for a drift of H and J from the minors of F.

    It would count some, since Σ_H and Σ_J are not zero in the undeformed state.
    """
    (F, H, J), (_, S_H, S_J) = strains, material.conjugate_stresses(*undeformed())
    return material.strain_energy(F, H, J) - inner(S_H, H - ufl.cofac(F)) - S_J * (J - ufl.det(F))


def explicit_equations(
    system: FirstOrderSystem, rates: Assignment, relaxation: Relaxation
) -> ExtendedEquations:
    scheme, _, _, variables = system
    if variables.moduli:
        energy = variables.material.strain_energy(*variables.strain_fields)
    else:
        energy = strain_energy(variables.material, variables.strain_fields)
    return ExtendedEquations(
        rates=rates,
        strains=variables.strain_fields,
        stresses=variables.stresses,
        energy=energy,
        wave_speed=variables.wave_speed,
        cell_energy=subscale_energy(system),
        initial=[*variables.initial, *relaxation.initial],
        closure=variables.closure,
        limiting_speed=partial(limiting_speed, system),
        unknowns=variables.unknowns,
        conserve_angular_momentum=scheme.conserve_angular_momentum and not is_confined(system),
        measured={**relaxation.measured, **variables.measured},
        with_new_constants=variables.from_strains,
        kept_constants=relaxation.kept_constants,
    )
