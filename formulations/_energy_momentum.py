"""The energy-momentum scheme of Guan et al., section 3."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import ufl
from ufl.core.expr import Expr

from fdsolid._parameters import Count, Fraction, NonNegative, PositiveCount
from fdsolid.errors import InputError
from fdsolid.formulations._discrete_gradient import Formula, algorithmic_stress
from fdsolid.formulations._implicit import integrators
from fdsolid.formulations._implicit.scheme import Degrees, Mixed, Model, Solver
from fdsolid.kernels._sweeps import Equations
from fdsolid.materials import Material

if TYPE_CHECKING:
    from fdsolid.formulations._implicit.body import Body, Part

_HIGHEST_DEGREE = 5


@dataclass(frozen=True, kw_only=True)
class EnergyMomentum(Mixed):
    """Keeps the energy and both momenta, on Taylor-Hood or spline elements, for any kappa.

    The pressure has the `degree` p and the velocity p + `elevation`. As splines they have p - 1
    and p - 1 + `regularity` continuous derivatives. `grad_div` is a viscosity.
    """

    name = "energy-momentum"

    grad_div: NonNegative = 0.0
    degree: PositiveCount = 1
    element: Literal["lagrange", "spline"] = "lagrange"
    elevation: PositiveCount = 1
    regularity: Count = 0
    stress: Formula = "gonzalez"
    tol_b: NonNegative = 1e-10
    integrator: Literal["midpoint", "generalized-alpha"] = "midpoint"
    rho_inf: Fraction = 0.5
    solver: Solver = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regularity >= self.elevation:
            raise InputError("regularity must be less than elevation, or the pair is not stable")
        if self.regularity and self.element != "spline":
            raise InputError('regularity needs element = "spline"')
        if self.degree + self.elevation > _HIGHEST_DEGREE:
            raise InputError(f"degree + elevation must be at most {_HIGHEST_DEGREE}")

    def objection(self, materials: Sequence[Material], cell: str | None) -> str | None:
        if self.element == "spline" and cell not in ("quadrilateral", "hexahedron", None):
            return f"has splines on hexahedra and quadrilaterals only, not on {cell} cells"
        return None

    @property
    def _degrees(self) -> Degrees:
        smooth = self.degree - 1 + self.regularity if self.element == "spline" else None
        return Degrees(self.degree + self.elevation, self.degree, smooth)

    @property
    def _integrator(self) -> integrators.Integrator:
        if self.integrator == "midpoint":
            return integrators.Midpoint()
        return integrators.generalized_alpha(self.rho_inf)

    @property
    def _solver_options(self) -> dict[str, Any]:
        return {"snes_rtol": 1e-15} if self.integrator == "midpoint" else {}

    def _model(self, body: "Body") -> Model:
        conserving = self.integrator == "midpoint"
        model = self._conserving(body) if conserving else super()._model(body)
        F = body.deformation(body.u_balanced)
        J, gamma = ufl.det(F), body.constant(self.grad_div)

        def expansion(velocity: Expr) -> Expr:
            """J div v."""
            return ufl.inner(ufl.cofac(F), body.gradient(velocity))

        squared = expansion(body.v_balanced) ** 2 / J
        forms = dict(model.equations.forms)
        if self.grad_div:
            body.conditioning.penalty = gamma * body.rate / body.integrator.balanced_at
            term = gamma * expansion(body.v_balanced) * expansion(body.tests[0]) / J
            forms[body.du] = forms.get(body.du, ufl.Form([])) + body.over_parts(lambda part: term)
        return model._replace(
            equations=Equations(body.unknowns, model.equations.potential, forms),
            norms={"div_v": lambda part: squared},
            dissipation=(lambda part: gamma * squared) if conserving else None,
        )

    def _conserving(self, body: "Body") -> Model:
        """Eqs. 3.5 to 3.10. The unknown pressure is that of the middle of the step."""
        from fdsolid.formulations._implicit.midpoint import EndPressure

        ends = EndPressure(body)
        body.memories.append(ends)
        old, change = body.deformation(body.u_start), body.gradient(body.change)
        F, (w, q), tolerance = old + change / 2, body.tests, body.constant(self.tol_b)

        def area(part: "Part") -> Expr:
            return part.volume.root_slope(ufl.det(F)) * ufl.cofac(F)

        def momentum(part: "Part") -> Expr:
            S = algorithmic_stress(part.material, old, change, self.stress, tolerance, part.mu)
            return ufl.inner(F * (S[0] + S[1]) - body.p * area(part), body.gradient(w))

        def mass(part: "Part") -> Expr:
            squeeze = 2 * part.volume.compliance * (body.p - ends.integrated)
            return -q * (ufl.inner(area(part), change) + squeeze) / 2

        def energy(part: "Part") -> Expr:
            stored = part.volume.compliance * ends.integrated**2 / 2
            return part.material.strain_energy(*self._strains(body)) + stored

        def stress(part: "Part") -> Expr:
            pressure = ends.extrapolated if part.volume.incompressible else ends.integrated
            pressure = pressure * part.volume.root_slope(ufl.det(body.F))
            return part.material.cauchy_stress(*self._strains(body)) - pressure * ufl.Identity(3)

        forms = {body.du: body.over_parts(momentum), body.p: body.over_parts(mass)}
        return Model(
            Equations(body.unknowns, body.common_potential(), forms),
            stress,
            energy,
            dilatation=lambda part: part.volume.root(ufl.det(body.F)),
            # The enhancement divides a difference of energies by a strain as small as this root.
            rounding=1e-14 / max(self.tol_b, 1e-14) ** 0.5,
        )
