"""The first-order laws for a material that is not polyconvex, or has fibres or a memory.

Its energy is Ŵ(F) + κ G(J). Only the pressure acts through the stepped H and J. The subscales take
one modulus for every direction, since the Hessian of such an energy may not be positive.
"""

from dataclasses import replace

import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.explicit.state import ExplicitState
from fdsolid.formulations._variables import Moduli, Variables, conservation_variables
from fdsolid.kinematics import largest_eigenvalue, minors
from fdsolid.materials._base import Part

# The shear modulus of an isotropic material, over the bound of `_wave_stiffness`.
_SHEAR_OVER_BOUND = 0.3
# The least height of the cells at a node, over the most that its shortest wavelength over 2π is.
_WAVES_IN_A_CELL = 4


def variables_of_any_material(
    body: Body, state: ExplicitState, system: str, implicit_pressure: bool
) -> Variables:
    (rest, kappa, G), s = body.split, body.split.swelling

    def volumetric(J: Expr) -> Expr:
        return 0 if implicit_pressure else s * kappa * G(J / s)

    material = Part(
        lambda F, H, J: rest.energy(*minors(F)) + volumetric(J),
        body.material,
        lambda F, H, J: rest.strain_energy(*minors(F)) + volumetric(J),
    )
    variables = conservation_variables(state, material, system)
    F, H, J = variables.strain_fields
    stiffness = body.material._wave_stiffness(F)
    shear = ufl.max_value(_SHEAR_OVER_BOUND * stiffness, body.mu)
    if not implicit_pressure:
        bulk = ufl.max_value(kappa * body.split.derivatives(J / s)[1] / s, 0)
        stiffness += bulk * largest_eigenvalue(H.T * H)
    speed = with_viscosity(body, state, F, ufl.sqrt(stiffness / body.density))
    lasting = body.material._lasting_modulus(body.mu)
    return replace(variables, moduli=Moduli(speed, shear, state.field("shear_modulus"), lasting))


def with_viscosity(body: Body, state: ExplicitState, F: Expr, c: Expr) -> Expr:
    """The speed that limits the step as the waves and a viscosity do together.

    A mode with the frequency ω and the damping γ is stable while (ω Δt)² + 2 γ Δt < 4.
    """
    if (viscosity := body.material._viscosity) is None:
        return c
    diffusion = viscosity * largest_eigenvalue(F.T * F) / body.density
    damping = diffusion * _WAVES_IN_A_CELL / (2 * state.h)
    return ufl.sqrt(c**2 + damping**2) + damping
