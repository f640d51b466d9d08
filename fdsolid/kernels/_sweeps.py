"""The interface between a formulation and a back end: two kinds of sweep, both in UFL."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

Program = Callable[[], None]


@dataclass(frozen=True)
class Assemble:
    """Integrate forms over cells and outer faces, in one pass.

    `forms` maps a Function on the test space to a linear form, or a scalar Constant to a
    functional. No form may read one of the targets.
    """

    forms: Mapping[Expr, Form]


@dataclass(frozen=True)
class Update:
    """Evaluate expressions at the vertices, in one pass.

    `values` maps continuous linear Functions to their new values. `sums` and `minima` map
    Constants to expressions that are reduced over the vertices of all ranks. Every expression
    sees the values from before the sweep. `nodes` limits it to some vertices, by their local
    numbers with ghosts included, as `DirichletBC.nodes` gives them.
    """

    values: Mapping[Expr, Expr] = field(default_factory=dict)
    sums: Mapping[Expr, Expr] = field(default_factory=dict)
    minima: Mapping[Expr, Expr] = field(default_factory=dict)
    nodes: np.ndarray | None = None


Sweep = Assemble | Update


class Backend(ABC):
    """Compiles sweeps over one mesh. All its methods and programs are collective."""

    name: ClassVar[str]

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh

    @abstractmethod
    def compile(self, *sweeps: Sweep) -> Program:
        """A function that runs `sweeps` in order, on the values that are current at each call."""


def in_order(programs: Sequence[Program]) -> Program:
    def run() -> None:
        for program in programs:
            program()

    return run
