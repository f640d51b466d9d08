"""The length, at each node, that sets the stable step of the Verlet method.

Every term of a scheme is at most a squared speed c² times the Laplacian K = ∫ ∇₀N_a · ∇₀N_b dV. For
any positive weights w, u · K u ≤ Σ_a u_a² (|K| w)_a / w_a. So no frequency exceeds the greatest
c √λ_a, with λ_a = (|K| w)_a / (V_a w_a), where V_a is the nodal volume. The weights w = 1 give
Gershgorin's bound, and a few steps of the power method bring it within a few percent of the
greatest eigenvalue.

A sliver counts by its share of its nodes' volumes. It shortens the step as the root of its height.
"""

import firedrake as fd
import ufl

from fdsolid._stepping.explicit.nodes import Nodes

_POWER_STEPS = 8


def shortest_wavelengths(nodes: Nodes) -> fd.Function:
    """1/√λ_a, which is the shortest wavelength of the mesh over 2π."""
    integrand = ufl.inner(ufl.grad(nodes.trial()), ufl.grad(nodes.test()))
    if nodes.problem._axisymmetric:  # The hoop strain.
        integrand += nodes.trial() * nodes.test() / nodes.solid.geometry.X[0] ** 2
    form = integrand * nodes.body.dx
    K = fd.assemble(form, mat_type="aij").petscmat
    starts, columns, values = K.getValuesCSR()
    K.setValuesCSR(starts, columns, abs(values))
    K.assemble()
    lengths, weights, product = nodes.field(), K.createVecRight(), K.createVecLeft()
    product.set(1)
    with nodes.volume.dat.vec_ro as volumes, lengths.dat.vec_wo as result:
        for _ in range(_POWER_STEPS):
            product.copy(weights)
            weights.scale(1 / weights.max()[1])
            K.mult(weights, product)
            product.pointwiseDivide(product, volumes)
        result.pointwiseDivide(weights, product)
        result.sqrtabs()
    return lengths
