"""A scheme's equations in each region, and all of them together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ufl.core.expr import Expr

from fdsolid._stepping.explicit.formulation import ExplicitFormulation, ExtendedEquations
from fdsolid._stepping.explicit.mass import LumpedMass
from fdsolid._stepping.explicit.memory import NodalMemory
from fdsolid._stepping.explicit.parts import Part
from fdsolid._stepping.explicit.state import ExplicitState


class Posed(NamedTuple):
    """`mass` is the matrix of the region's strains."""

    part: Part
    mass: LumpedMass
    equations: ExtendedEquations


def posed(scheme: ExplicitFormulation, part: Part, state: ExplicitState) -> Posed:
    memory = NodalMemory(state._nodes, part) if part.body.material._has_memory else None
    found = scheme.equations(memory.body if memory else part.body, state)
    equations = ExtendedEquations(**vars(found))
    return Posed(part, state._mass, memory.added_to(equations) if memory else equations)


def together(regions: Sequence[Posed]) -> ExtendedEquations:
    """What a step does. They share the velocity, whose rate has the forces of them all."""
    every = [region.equations for region in regions]

    def joined(name: str) -> list[Any]:
        return [entry for equations in every for entry in getattr(equations, name)]

    def united(name: str) -> dict[Expr, Expr]:
        return {key: x for equations in every for key, x in getattr(equations, name).items()}

    return replace(
        every[0],
        unknowns=[U for x in every for U in (x.rates if x.unknowns is None else x.unknowns)],
        kept_constants={
            name + part.suffix: constant
            for part, _, equations in regions
            for name, constant in equations.kept_constants.items()
        },
        rates=united("rates"),
        initial=joined("initial"),
        closure=joined("closure"),
        after_step=joined("after_step"),
        after_failure=united("after_failure"),
        measured=united("measured"),
        with_new_constants=joined("with_new_constants"),
        kept=joined("kept"),
    )
