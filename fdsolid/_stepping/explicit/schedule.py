"""From quantities that carry their definitions to the sweeps that find them, in a good order.

A quantity is found once, when it is first needed, and along with as many others as can share its
sweep. The division by a lumped mass needs no sweep of its own unless a form reads the result.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ufl
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from fdsolid._stepping.explicit.mass import LumpedMass
from fdsolid._stepping.explicit.nodes import Steps
from fdsolid._stepping.explicit.state import AtNodes, Integral, NodalSum, Solved
from fdsolid.kernels import Assemble, Update

# Adds the sweeps that find one quantity to a schedule.
Rule = Callable[["Schedule", Any], None]


def quantities_in(items: Iterable[Expr | ufl.Form]) -> list[Any]:
    """Those with a definition that expressions or forms read, in the order of their making."""
    found: dict[Any, None] = {}
    for item in items:
        is_form = isinstance(item, ufl.Form)
        for expression in [x.integrand() for x in item.integrals()] if is_form else [item]:
            terminals = traverse_unique_terminals(ufl.as_ufl(expression))
            found.update({x: None for x in terminals if hasattr(x, "definition")})
    return sorted(found, key=lambda x: (type(x).__name__, x.count()))


def follows_from(quantity: Any, source: Any) -> bool:
    """Whether `source` is needed to find `quantity`."""
    parts = [x for x in quantity.definition if isinstance(x, Expr | ufl.Form)]
    return any(x is source or follows_from(x, source) for x in quantities_in(parts))


class Schedule:
    """`steps` grows with each call. `rules` finds the kinds of definition that need more."""

    def __init__(self, mass: LumpedMass, rules: Mapping[type, Rule]) -> None:
        self.steps: Steps = []
        # The forms of the quantities that have a name.
        self.forms: dict[str, ufl.Form] = {}
        self._mass, self._rules = mass, rules
        self._found: set[Any] = set()
        # For a field that still holds its integrals, the expression of its nodal values.
        self._undivided: dict[Expr, Expr] = {}

    def keep(self, quantities: list[Any], earlier: "Schedule") -> None:
        """Use the values that an `earlier` schedule leaves in these, and do not find them again."""
        self._found.update(quantities)
        self._undivided |= {x: earlier._undivided[x] for x in quantities if x in earlier._undivided}

    def assemble(self, forms: Mapping[Expr, ufl.Form]) -> None:
        self._prepare_for_forms(forms.values())
        self.steps.append(Assemble(forms))

    def update(
        self, values: Mapping[Expr, Expr], nodes: Any = None, **reductions: Mapping[Expr, Expr]
    ) -> None:
        """As an Update, whose `sums` and `minima` may be given too."""
        groups = {"values": values, **reductions}
        self.find(quantities_in(x for group in groups.values() for x in group.values()))
        self._add_update(groups, nodes)

    def find(self, quantities: list[Any], for_forms: bool = False) -> None:
        def missing(*kinds: type) -> list[Any]:
            return [x for x in quantities if x not in self._found and type(x.definition) in kinds]

        for quantity in missing(*self._rules):
            if quantity not in self._found:
                self._rules[type(quantity.definition)](self, quantity)
                self._found.add(quantity)

        self._prepare_for_forms(x.definition.form for x in missing(Solved, Integral))
        if integrals := missing(Solved, Integral):
            self.steps.append(Assemble({x: x.definition.form for x in integrals}))
            self._found.update(integrals)
        for field in (x for x in integrals if isinstance(x.definition, Solved)):
            solve, self._undivided[field] = self._mass.divide(field)
            self.steps += solve
            if field.definition.name:
                self.forms[field.definition.name] = field.definition.form

        if needed := quantities_in(x.definition.value for x in missing(AtNodes, NodalSum)):
            self.find(needed)
        values = {x: x.definition.value for x in missing(AtNodes)}
        sums = {x: x.definition.value for x in missing(NodalSum)}
        self._found.update([*values, *sums])
        divided = [x for x in quantities if for_forms and x in self._undivided]
        self._add_update({"values": values | {x: x for x in divided}, "sums": sums})
        for field in divided:
            del self._undivided[field]

    def _prepare_for_forms(self, forms: Iterable[ufl.Form]) -> None:
        if needed := quantities_in(forms):
            self.find(needed, for_forms=True)

    def _add_update(self, groups: Mapping[str, Mapping[Expr, Expr]], nodes: Any = None) -> None:
        if any(groups.values()):
            divided = {name: self._divided(group) for name, group in groups.items()}
            self.steps.append(Update(**divided, nodes=nodes))

    def _divided(self, values: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        return {
            target: ufl.replace(value, self._undivided)
            if not self._undivided.keys().isdisjoint(quantities_in([value]))
            else value
            for target, value in values.items()
        }
