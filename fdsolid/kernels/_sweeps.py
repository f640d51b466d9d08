"""The interface between a formulation and a back end: two kinds of sweep, both in UFL."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from ufl import Form
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from fdsolid._numeric import Chain

Program = Callable[[], None]


@dataclass(frozen=True)
class Assemble:
    """Integrate forms over cells and outer faces, in one pass.

    Args:
        forms: Maps a Function on the test space to a linear form, or a scalar Constant to a
            functional. No form may read one of the targets.
    """

    forms: Mapping[Expr, Form]


@dataclass(frozen=True)
class Update:
    """Evaluate expressions at the vertices, in one pass.

    Every expression sees the values from before the sweep.

    Args:
        values: Maps continuous linear Functions to their new values.
        sums, minima: Map Constants to expressions that are reduced over the vertices of all ranks.
        nodes: Limits the sweep to some vertices, by their local numbers with ghosts included, as
            `DirichletBC.nodes` gives them.
    """

    values: Mapping[Expr, Expr] = field(default_factory=dict)
    sums: Mapping[Expr, Expr] = field(default_factory=dict)
    minima: Mapping[Expr, Expr] = field(default_factory=dict)
    nodes: np.ndarray | None = None


Sweep = Assemble | Update


@dataclass(frozen=True)
class AtPoints:
    """Set fields at the quadrature points of `cells`, from the values before the sweep."""

    degree: int
    cells: Any
    values: Mapping[Expr, Expr]
    chain: Chain = field(default_factory=Chain)


@dataclass(frozen=True)
class Equations:
    """Cell integrals that are nonlinear in `unknowns`, each with a degree of its own choosing.

    The equation of an unknown is the derivative of `potential` by it, plus its linear form in
    `forms`. The integrals are all over the whole mesh, or all over regions that do not overlap.
    `refresh` runs before each residual, to update any fields that follow from the unknowns.
    """

    unknowns: list[Expr]
    potential: Form
    forms: Mapping[Expr, Form] = field(default_factory=dict)
    refresh: Program | None = None

    @property
    def symmetric(self) -> bool:
        return not self.forms


class Linearisation(NamedTuple):
    """A linear form for each unknown, and their derivative.

    `action` is the derivative along the Functions `directions`. `tangent` has its blocks by row
    and column, for a preconditioner: it may lack the terms with second derivatives. Each holds
    just after its own `update`, and that of the action needs that of the tangent before it.
    """

    residual: list[Form]
    tangent: dict[tuple[int, int], Form]
    action: list[Form]
    directions: list[Expr]
    update_residual: Program
    update_tangent: Program
    update_action: Program


def differentiate(residual: list[Form], unknowns: list[Expr]) -> dict[tuple[int, int], Form]:
    """The blocks of the derivative that are not zero."""
    import firedrake as fd

    blocks = {
        (i, j): expand_derivatives(fd.derivative(form, unknown))
        for i, form in enumerate(residual)
        for j, unknown in enumerate(unknowns)
        if unknown in form.coefficients()
    }
    return {place: block for place, block in blocks.items() if not block.empty()}


class Backend(ABC):
    """Compiles sweeps over one mesh. All its methods and programs are collective.

    Args:
        mesh: The Firedrake mesh.
    """

    name: ClassVar[str]
    # What it runs on, if that is not the host.
    device: str | None = None

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh

    @abstractmethod
    def compile(self, *sweeps: Sweep) -> Program:
        """A function that runs some sweeps, on the values that are current at each call.

        Args:
            sweeps: Assemble and Update sweeps, in the order in which they run.
        """

    def integrate(self, sweep: Assemble) -> Program:
        """As `compile`, for cell integrals as in `Equations`, whose integrands may be large.

        Args:
            sweep: The integrals.
        """
        return self.compile(sweep)

    def _at_points(self, sweep: AtPoints) -> Program:
        """A function that runs `sweep`. Each step of its chain is an assembly of its own."""
        from fdsolid.kernels._stepwise import stepwise

        forms, write = stepwise(self.mesh, sweep.degree, sweep.cells, sweep.values, sweep.chain)
        steps = [Assemble({target: form}) for target, form in forms.items()]
        return in_order([self.compile(*steps), write])

    def linearise(self, equations: Equations) -> Linearisation:
        """The residual and the tangent of some equations.

        Args:
            equations: The unknowns, with the potential and the forms that give their residuals.
        """
        import firedrake as fd

        residual = [
            expand_derivatives(fd.derivative(equations.potential, unknown))
            + equations.forms.get(unknown, Form([]))
            for unknown in equations.unknowns
        ]
        tangent = differentiate(residual, equations.unknowns)
        directions = [fd.Function(unknown.function_space()) for unknown in equations.unknowns]
        action = [Form([]) for _ in residual]
        for (i, j), block in tangent.items():
            action[i] += fd.action(block, directions[j])
        return Linearisation(residual, tangent, action, directions, *[in_order([])] * 3)


def values_at(function: Any, nodes: np.ndarray) -> np.ndarray:
    """A row for each of a few nodes, without fetching the whole field from a device."""
    dat = function.dat
    if dat.halo_valid and getattr(dat, "mirror", None):
        return dat.mirror.rows(nodes)
    return dat.data_ro_with_halos[nodes].reshape(len(nodes), dat.cdim)


def in_order(programs: Sequence[Program]) -> Program:
    def run() -> None:
        for program in programs:
            program()

    return run
