"""The integrals over the body that every scheme reports."""

from collections.abc import Mapping, Sequence

import ufl
from ufl.core.expr import Expr

from fdsolid._stepping.formulation import Totals
from fdsolid.kinematics import embed
from fdsolid.problem import Problem


def densities_of_motion(problem: Problem, density: Expr, x: Expr, v: Expr) -> dict[str, Expr]:
    """The kinetic energy and both momenta, per reference volume. Those left out add up to zero."""
    x, v = embed(x), embed(v)
    energy = {"kinetic_energy": density * ufl.inner(v, v) / 2}
    if problem._axisymmetric:  # A body of revolution has momentum only along its axis.
        return energy | {"momentum1": density * v[1]}
    return energy | {
        **{f"momentum{i}": density * v[i] for i in range(3)},
        **{f"moment{i}": density * ufl.cross(x, v)[i] for i in range(3)},
    }


def totals_from(
    integrals: Mapping[str, float], work: float, dissipation: float, columns: Sequence[float] = ()
) -> Totals:
    """`integrals` has the strain energy, the volume, and those of the motion if there is any."""
    return Totals(
        kinetic_energy=integrals.get("kinetic_energy", 0.0),
        strain_energy=integrals["strain_energy"],
        external_work=work,
        dissipation=dissipation,
        volume=integrals["volume"],
        momentum=[integrals.get(f"momentum{i}", 0.0) for i in range(3)],
        angular_momentum=[integrals.get(f"moment{i}", 0.0) for i in range(3)],
        columns=columns,
    )
