"""The internal variables of a region's material, kept and advanced at the nodes."""

from dataclasses import replace
from typing import Any, cast

import ufl
from ufl.core.expr import Expr

from fdsolid._stepping.explicit.formulation import ExtendedEquations
from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid._stepping.explicit.parts import Part
from fdsolid.materials._additions import WithAdditions


class NodalMemory:
    """To the scheme, the material is that of `body`: the elastic one of the present variables.

    Those are found anew after each stage, from the ones at the start of the step.
    """

    def __init__(self, nodes: Nodes, part: Part) -> None:
        self._nodes, self._suffix = nodes, part.suffix
        self._material = cast(Any, part.body.material)
        self._viscous: Any = self._material._internal_variables()
        self._first = ufl.as_vector((self._viscous or self._material._layout).initial)
        self._old, self._new = (
            self._field(name, self._first.ufl_shape) for name in ("last variables", "variables")
        )
        self.body = part.body._at(self._new)

    def added_to(self, equations: ExtendedEquations) -> ExtendedEquations:
        old, new, (F, _, J) = self._old, self._new, equations.strains
        # The body has jumped to its initial displacement.
        start = [{old: self._evolved(F, self._first, ufl.zero())}, {new: old}]
        concluded, supplied = {old: new}, None
        if isinstance(self._material, WithAdditions) and self._material._is_driven:
            last_F, last_J = self._field("last F", (3, 3)), self._field("last J")
            supplied = self._field("supplied")
            work = self._material._supplied((last_F, last_J), (F, J), old, new)
            start.append({last_F: F, last_J: J})
            concluded |= {**start[-1], supplied: supplied + work}
        return replace(
            equations,
            initial=[*equations.initial, *start],
            closure=[*equations.closure, {new: self._evolved(F, old, self._nodes.step)}],
            after_step=[*equations.after_step, concluded],
            after_failure={new: old},
            supplied=supplied,
            variables=self._variables(),
        )

    def _evolved(self, F: Expr, old: Expr, dt: Expr) -> Expr:
        if law := self._viscous:
            # Backward Euler with the viscosity of the old Cᵛ, which is stable at any step.
            C = law.strain(F)
            return law.implicit_candidate(C, old, -law.implicit_mismatch(C, old, 0, dt), True)
        at_the_end = {self._nodes.problem.time: self._nodes.arrival}
        return ufl.replace(self._material._evolved(F, old, dt), at_the_end)

    def _variables(self) -> dict[str, tuple[Expr, Expr]]:
        if law := self._viscous:
            return {law.name: (law.output(self._new), law.output(self._first))}
        now, first = self.body.material.state, self._material.state  # type: ignore[attr-defined]
        return {x: (getattr(now, x), getattr(first, x)) for x in self._material._layout.fields}

    def _field(self, name: str, shape: tuple[int, ...] = ()) -> Expr:
        return self._nodes.field(shape, name + self._suffix)
