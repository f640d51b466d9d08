"""A thin sheet, in which σ₃₃ = 0. Its thickness is free, so nothing locks or needs stabilising.

The geometry gives F the thickness stretch λ₃ = θ/det F₂, where F₂ is the part in the plane. The
second unknown stands for the volume ratio θ.
"""

import ufl
from ufl import Identity, inner

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.formulations._mixed import deviatoric_stress, inertia
from fdsolid.kinematics import minors


def sheet(body: Body, state: ImplicitState) -> Terms:
    """∫ ρ₀ a · w + (∂Ŵ/∂F - p H) : ∇₀w dV, and ∫ q (G'(θ) + p/κ) dV, with p = σ̂₃₃."""
    split, F = body.split, body.deformation_gradient(state.u)
    theta, P = body._geometry.volume_ratio, deviatoric_stress(split.rest, F)
    p, elastic = P[2, 2] * F[2, 2] / theta, theta / split.swelling
    energy, slope = split.rest.strain_energy(*minors(F)), elastic - 1
    if not body.material.incompressible:
        energy += split.swelling * split.kappa * split.G(elastic)
        slope, _ = split.derivatives(elastic)
    return inertia(body, state) + Terms(
        momentum=inner(P - p * ufl.cofac(F), body.grad(state.w)) * body.dx,
        mass=state.q * (slope + p * body.compliance) * body.dx,
        stress=P * F.T / theta - p * Identity(3),
        energy=energy,
    )
