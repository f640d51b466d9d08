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

    The residual of each unknown is the derivative of `potential` by it, plus `momentum` or `mass`.
    The loads are taken off that.

    Args:
        potential: A functional. If there is nothing else, the tangent is known to be symmetric.
        momentum: A form in the test function w.
        mass: A form in the test function q, with the sign of -q (J - 1).
        stress, energy: What the terms add to the Cauchy stress and to the density of strain energy
            in the results.
        dissipation: A rate per volume. With None, what the energy lacks counts as dissipated.
        norms: For each further column of the history, the integrand of its square.
        initial_pressure: The p that the initial displacement calls for.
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
    """What an implicit scheme is given, in UFL, to write its weak form with.

    Args:
        u_old: The displacement at the start of the step.
        du, p: The unknowns: the change of displacement over the step, and the pressure.
        w, q: Their test functions.
        u_balanced: The displacement at which the forces balance. It is `u`, except under the
            mid-point rule.
        v, a, body_force: The velocity, the acceleration and the force per unit mass at that time.
        da_du: The slope of `a`, which is linear in `du`.
        dynamic: Whether there is inertia. Without it `a` is zero.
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
        """The displacement at the end of the step."""
        return self.u_old + self.du
