"""What an explicit scheme writes its equations in.

Most methods return a quantity that carries its own definition, and compute nothing. It can be
used in further forms and expressions at once, and each stage then finds it where it is needed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import ufl
from ufl.core.expr import Expr

from fdsolid.errors import InputError
from fdsolid.kinematics import Triple
from fdsolid.problem._problem import Load


class Solved(NamedTuple):
    """The mass matrix times this field is `form`. `divisor` is the diagonal of the lumped one."""

    form: ufl.Form
    name: str | None
    divisor: Any


class AtNodes(NamedTuple):
    value: Expr


class NodalSum(NamedTuple):
    value: Expr


class Integral(NamedTuple):
    form: ufl.Form


class Acceleration(NamedTuple):
    internal_force: ufl.Form
    of_free_nodes: Expr | None


class Correction(NamedTuple):
    force: ufl.Form


class PressureSolution(NamedTuple):
    source: Expr
    guess: Expr


def defined(quantity: Any, definition: Any) -> Expr:
    quantity.definition = definition
    return quantity


@dataclass(frozen=True, eq=False)
class ExplicitState:
    """What an explicit scheme is given, in UFL, to write its equations with.

    Args:
        u, v: The displacement and the velocity at the start of a stage.
        dt: The step.
        usual_dt: The size of the step if it were not cut short to land on a time.
        initial_F: The nodal deformation gradient at t = 0.
    """

    u: Expr
    v: Expr
    dt: Expr
    usual_dt: Expr
    initial_F: Expr
    _nodes: Any
    _supports: Any
    _mass: Any
    _part: Any
    # Shared by the states of all the regions.
    _accelerations: list[Any]
    _contacts: Any

    @property
    def mesh_strains(self) -> Triple:
        """F, H and J of ∇₀x, in the cells."""
        return self._nodes.mesh_strains

    @property
    def body_force(self) -> Expr:
        """Per unit mass."""
        return self._nodes.solid.loads.body_force(self.u)

    @property
    def h(self) -> Expr:
        """At each node, the least height of the cells around it."""
        return self._nodes.cell_heights

    def field(self, name: str, shape: tuple[int, ...] = ()) -> Expr:
        """A new nodal field of the scheme's own.

        Args:
            name: A checkpoint keeps it under this name.
            shape: () for a scalar, or such as (3, 3) for a tensor.
        """
        return self._nodes.field(shape, name + self._part.suffix)

    def test(self, shape: tuple[int, ...] = ()) -> Expr:
        """The test function N_a of a nodal field.

        Args:
            shape: The shape of that field.
        """
        return self._nodes.test(shape)

    def solve(self, form: ufl.Form, name: str | None = None) -> Expr:
        """The nodal field U of Σ_b M_ab U_b = `form`, where M is the mass matrix.

        Args:
            form: A form that is linear in a test function.
            name: If given, `stepper.forms` lists the form under it.
        """
        if len(form.arguments()) != 1:
            raise InputError("solve needs a form that is linear in a test function, and not zero")
        return self._mass.solved(form, name)

    def at_nodes(self, value: Expr) -> Expr:
        """The linear field that has the values of an expression at the nodes.

        Args:
            value: The expression.
        """
        return defined(self._nodes.field(value.ufl_shape), AtNodes(value))

    def acceleration(self, internal_force: ufl.Form) -> Expr:
        """The nodal acceleration, with the loads, supports and angular-momentum correction.

        Args:
            internal_force: A form in the test function w, such as -∫ P : ∇₀w dV.
        """
        return self._acceleration(internal_force, None)

    # The rest serves the shipped schemes.

    def _acceleration(self, internal_force: ufl.Form, of_free_nodes: Expr | None) -> Expr:
        """With `of_free_nodes`, the force gives only the reactions.

        Each further region adds its force to the acceleration of the first.
        """
        if not self._part.index:
            self._accelerations.append(self._nodes.field(self.v.ufl_shape))
        a = self._accelerations[-1]
        if self._part.index:
            internal_force += a.definition.internal_force
        return defined(a, Acceleration(internal_force, of_free_nodes))

    def _correction(self, force: ufl.Form) -> Expr:
        """The further acceleration that an internal force gives to the nodes that are free."""
        return defined(self._nodes.field(self.v.ufl_shape), Correction(force))

    def _completed(self, stress: Expr) -> Expr:
        """A nodal stress, with its share of the correction of the mass matrix."""
        return self._mass.completed(stress)

    def _solve_pressure(self, source: Expr, guess: Expr) -> Expr:
        """The solution of the PressureProblem whose right-hand side is ∫N_a dV `source`."""
        return defined(self._nodes.field(), PressureSolution(source, guess))

    def _mean(self, value: Expr) -> Expr:
        """Of an expression at the nodes, over the region."""
        total = defined(self._nodes.body.constant(0.0), NodalSum(self._volume * value))
        return total / self._part.total_volume

    def _cell_mean(self, value: Expr) -> Expr:
        """Of an expression in the cells, over the region."""
        total = defined(self._nodes.body.constant(0.0), Integral(value * self._part.body.dx))
        return total / self._part.total_volume

    def _solve_at_free_nodes(self, force: ufl.Form) -> Expr:
        """As `solve`, with zero in the components that the supports and the obstacles hold."""
        held = ufl.zero(*self.v.ufl_shape)
        return self._mass.solved_at_free_nodes(
            force, lambda a: self._contacts.along_walls(self._supports.where(held, a))
        )

    def _trial(self) -> Expr:
        return self._nodes.trial()

    def _final_tractions(self) -> list[Load]:
        """At the end of the step."""
        nodes = self._nodes
        loads, later = nodes.solid.loads.tractions(self.u), {nodes.problem.time: nodes.arrival}
        return [Load(faces, ufl.replace(t, later)) for faces, t in loads]

    def _traction_normals(self, component: int) -> tuple[Expr, Expr]:
        from fdsolid._stepping.explicit.normals import traction_normals

        return traction_normals(self._nodes, component)

    @property
    def _volume(self) -> Expr:
        """∫N_a dV."""
        return self._part.volume

    @property
    def _stage(self) -> Expr:
        """1 during the second stage, and otherwise 0."""
        return self._nodes.stage

    @property
    def _last_dt(self) -> Expr:
        """The step before this one, or 0."""
        return self._nodes.last_step

    @property
    def _may_touch(self) -> bool:
        """Whether a contact may hold some faces, and others in the next step."""
        return bool(self._nodes.problem.contacts)

    @property
    def _enclosed(self) -> bool:
        """Whether the supports leave no face free to move along its normal."""
        return self._supports.enclose
