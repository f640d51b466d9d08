"""What an implicit scheme writes its weak form in, and what it returns. All of it is UFL."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import ufl
from ufl.core.expr import Expr


class AtStartOfStep(NamedTuple):
    """`field` takes `value` before each step."""

    field: Expr
    value: Expr


class InEachIteration(NamedTuple):
    """`field` takes `value` between solves, which go on until neither changes."""

    field: Expr
    value: Expr


class AfterStep(NamedTuple):
    """`field` takes `value` once a step is solved, and is zero during the first."""

    field: Expr
    value: Expr


class Subscale(NamedTuple):
    """`field` is the subscale displacement, whose `value` the integrator steps as it does u.

    `tau` is the matrix that ties it to the elements.
    """

    field: Expr
    value: Expr
    tau: Expr


StoredField = AtStartOfStep | InEachIteration | AfterStep | Subscale


def _no_form() -> ufl.Form:
    return ufl.Form([])


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Some terms of a weak form. Terms add up.

    The residual of each unknown is the derivative of `potential` by it, plus the form `momentum`
    in the test function w or `mass` in q. The loads are taken off that. The tangent is known to be
    symmetric if there is a potential alone, and the mass equation has the sign of -q (J - 1).

    `stress` and `energy` are what the terms add to the Cauchy stress and to the strain energy in
    the results. `dissipation` is a rate; with none, what the energy lacks counts as dissipated.
    Each of `norms` is the integrand of the square of a column of the history. `initial_pressure`
    is the p that the initial displacement calls for.
    """

    potential: ufl.Form = field(default_factory=_no_form)
    momentum: ufl.Form = field(default_factory=_no_form)
    mass: ufl.Form = field(default_factory=_no_form)
    stress: Expr = field(default_factory=lambda: ufl.zero(3, 3))
    energy: Expr = field(default_factory=ufl.zero)
    dissipation: Expr | None = None
    norms: Mapping[str, Expr] = field(default_factory=dict)
    initial_pressure: Expr = field(default_factory=ufl.zero)
    # The equation of the third unknown, if there is one.
    _projection: ufl.Form = field(default_factory=_no_form)
    _stored: tuple[StoredField, ...] = ()
    _bulk_viscosity: Expr = field(default_factory=ufl.zero)
    # The noise in the stress over μ, where that is far above the usual.
    _rounding: float = 0.0

    def __add__(self, other: "Terms") -> "Terms":
        def added(a: Any, b: Any) -> Any:
            if a is None or b is None:
                return b if a is None else a
            return {**a, **b} if isinstance(a, Mapping) else a + b

        names = (entry.name for entry in fields(self))
        return Terms(**{name: added(getattr(self, name), getattr(other, name)) for name in names})


@dataclass(frozen=True, eq=False, kw_only=True)
class ImplicitState:
    """A step goes from the displacement `u_old` to `u` = `u_old` + `du`.

    The unknowns are `du` and the pressure `p`, and their test functions `w` and `q`. The forces
    balance at the displacement `u_balanced`, which is `u` but under the mid-point rule. There the
    velocity is `v`, the acceleration `a` and the body force per unit mass `body_force`. `a` is
    linear in `du`, with the slope `da_du`, and is zero unless the run is `dynamic`.
    """

    u_old: Expr
    du: Expr
    p: Expr
    w: Expr
    q: Expr
    u_balanced: Expr
    v: Expr
    a: Expr
    da_du: Expr
    body_force: Expr
    dynamic: bool
    # The rest serves the shipped schemes.
    _degree: int
    # Whether F is the same throughout each cell.
    _constant_strain: bool
    # The third unknown and its test function.
    _projection: tuple[Expr, Expr] | None
    # Under the mid-point rule: the pressure at the start of the step, and one for the results.
    _end_pressures: tuple[Expr, Expr] | None
    # Gives the same field for the same name, in every region.
    _fields: Any

    @property
    def u(self) -> Expr:
        return self.u_old + self.du
