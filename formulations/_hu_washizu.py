"""The seven-field element of Gil et al. 2016, section 8.6, with its local fields condensed.

x is quadratic; F, H, Σ_F and Σ_H are linear in each cell; J and Σ_J are constant there. The
equations of the stresses make each strain the L2 projection of that of x, and since ∇₀x is
linear those projections have closed forms. What is left is x and the part of Σ_J that comes from
the volumetric term, which cannot be eliminated at κ = ∞.
"""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._stepping.implicit.formulation import Elements, ImplicitFormulation
from fdsolid._stepping.implicit.state import ImplicitState, Terms
from fdsolid.formulations._mixed import by_volume_ratio, galerkin_with
from fdsolid.kinematics import Triple, cross
from fdsolid.materials import Material
from fdsolid.problem._features import Feature


@dataclass(frozen=True, kw_only=True)
class HuWashizu(ImplicitFormulation):
    """The seven-field element on quadratic tetrahedra or triangles, for any kappa up to inf."""

    name = "hu-washizu"

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if cell not in ("triangle", "tetrahedron", None):
            return f"needs tetrahedra or triangles, not {cell} cells"
        return None

    def elements(self) -> Elements:
        return Elements(displacement=2, pressure=0)

    def weak_form(self, body: Body, state: ImplicitState) -> Terms:
        strains = projected_strains(body, state.u)
        return galerkin_with(body, state, by_volume_ratio(body, state), strains)

    @property
    def _curved(self) -> bool:
        return False

    @property
    def _features(self) -> Collection[Feature]:
        """The closed forms need a linear F, and a hoop stretch is not linear."""
        return set(super()._features) - {Feature.AXISYMMETRY}


def projected_strains(body: Body, u: Expr) -> Triple:
    """F, and in each cell the linear part of its cofactor and the mean of its determinant."""
    body._require_straight_edges()
    mesh, F, d = body._geometry.mesh, body.deformation_gradient(u), body.dimension
    # F is linear in the reference cell's coordinates ξ, with the derivatives D.
    xi, edges = list(ufl.classes.CellCoordinate(mesh)), ufl.Jacobian(mesh)
    D = [sum(body.partial(F, I) * edges[I, k] for I in range(d)) for k in range(d)]
    pairs = list(itertools.combinations_with_replacement(range(d), 2))
    # The coefficient of ξ_k ξ_l in H.
    curvature = {(k, l): cross(D[k], D[l]) * (0.5 if k == l else 1) for k, l in pairs}
    H = ufl.cofac(F) - sum(curvature[pair] * _beyond_linear(xi, pair) for pair in pairs)

    # J about the centre, where the linear term has no mean.
    centre = F - sum(D[k] * (xi[k] - 1 / (d + 1)) for k in range(d))
    J = ufl.det(centre)
    for pair in pairs:
        moved = _central_mean(d, pair) * centre
        moved += sum(_central_mean(d, (*pair, m)) / 3 * D[m] for m in range(d))
        J += ufl.inner(curvature[pair], moved)
    return F, H, J


def _mean(d: int, factors: Sequence[int]) -> float:
    """The mean over the reference simplex of the product of these coordinates."""
    powers = math.prod(map(math.factorial, Counter(factors).values()))
    return powers * math.factorial(d) / math.factorial(d + len(factors))


def _central_mean(d: int, factors: Sequence[int]) -> float:
    """The same, with each coordinate measured from the centre."""
    return sum(
        (-1 / (d + 1)) ** (len(factors) - count) * _mean(d, some)
        for count in range(len(factors) + 1)
        for some in itertools.combinations(factors, count)
    )


def _beyond_linear(xi: list[Expr], pair: tuple[int, ...]) -> Expr:
    """ξ_k ξ_l less its L2 projection onto the linear functions."""
    d = len(xi)
    mean, moments = _mean(d, pair), [_mean(d, (*pair, k)) for k in range(d)]
    # The inverse of the mass matrix turns the moments against the vertices' shape functions into
    # the values there. The first vertex is the origin.
    first, *others = ((d + 1) * ((d + 2) * m - mean) for m in (mean - sum(moments), *moments))
    linear = first + sum((value - first) * x for value, x in zip(others, xi, strict=True))
    return xi[pair[0]] * xi[pair[1]] - linear
