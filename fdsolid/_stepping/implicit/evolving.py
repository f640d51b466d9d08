"""The variables of an InelasticMaterial in one region, advanced at the quadrature points."""

import math
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._body.body import Body
from fdsolid._constant import Constant, put
from fdsolid._numeric import Chain
from fdsolid._stepping.implicit.memory import Memory
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.kernels import Program
from fdsolid.kernels._compiled import compile_at_points
from fdsolid.kernels._quadrature import own_points, point_space
from fdsolid.kernels._sweeps import AtPoints
from fdsolid.materials._local_solve import solve_each, solve_locally


def evolving(unknowns: Unknowns, body: Body, name: str) -> "Evolving":
    material: Any = body.material
    if material._has_potential:
        return Evolving(unknowns, body, name)
    return (Solved if material._is_solved else Explicit)(unknowns, body, name)


class Evolving(Memory):
    """`old` and `new` are the variables at the two ends of the step, and `update` finds `new`.

    This class serves a law that has a potential for its step, so that `new` is needed only once
    the step is solved. `power` has the rates at which it then dissipated and supplied energy.
    """

    def __init__(self, unknowns: Unknowns, body: Body, name: str) -> None:
        self._unknowns, self._solid, self._cells = unknowns, unknowns.solid, body._cells
        self.material: Any = body.material._ramped(unknowns.load_factor)  # type: ignore[attr-defined]
        self.name, self._count = name, len(self.material._layout.initial)
        self.old, self.new = self._at_points(self._count), self._at_points(self._count)
        self.space, self.step = self.new.function_space(), Constant(0.0)
        self.power = self._at_points(2)
        self.restore(self._first())
        self._compile()
        energies = self.material._exchanged(
            unknowns.F_old, unknowns.F, self.old, self.new, self.step
        )
        self._find_power = self._compiled({self.power: energies / self.step})

    def _compile(self) -> None:
        new = self.material._evolved(self._unknowns.F, self.old, self.step)
        self._update = self._compiled({self.new: new})

    def update(self) -> None:
        self._update()

    def conclude(self) -> None:
        """Once the unknowns solve the step."""
        if self.material._has_potential:
            self.update()
        self._find_power()

    def initial(self) -> np.ndarray:
        """In dynamics the body has jumped to its initial displacement."""
        self.prepare(self._first(), 0.0)
        if self._unknowns.dynamic:
            self.update()
        return self.new.dat.data_ro.copy()

    def prepare(self, past: np.ndarray, step: float) -> None:
        put(self.step, step)
        self.restore(past)

    def after(self, past: np.ndarray, step: float) -> np.ndarray:
        return self.new.dat.data_ro.copy()

    def restore(self, past: np.ndarray) -> None:
        self.old.dat.data[...] = self.new.dat.data[...] = past

    def _first(self) -> np.ndarray:
        shape = self.new.dat.data_ro.shape
        return np.tile(self.material._layout.initial, shape[0]).reshape(shape)

    def _at_points(self, *shape: int) -> fd.Function:
        return fd.Function(point_space(self._solid.mesh, self._solid.quadrature, shape))

    def _compiled(self, values: dict[Expr, Expr], chain: Chain | None = None) -> Program:
        sweep = AtPoints(self._solid.quadrature, self._cells, values, chain or Chain())
        return compile_at_points(self._solid.backend, sweep)


class Explicit(Evolving):
    """`update` goes before each residual, and also finds the derivative of `new` by F."""

    def _compile(self) -> None:
        self._derivative = self._at_points(self._count, 3, 3)
        self._linearised_at = self._at_points(3, 3)
        chain = Chain()
        F = chain.let(self._unknowns.F)
        self._update = self._compiled(self._values(chain, F) | {self._linearised_at: F}, chain)

    def _values(self, chain: Chain, F: Expr) -> dict[Expr, Expr]:
        new = self.material._evolved(F, self.old, self.step)
        return {self.new: new, self._derivative: ufl.diff(new, F)}

    def linear_change(self) -> Expr:
        """Zero after `update`, but with the derivative of `new` by the displacement."""
        k, i, j = ufl.indices(3)
        change = self._unknowns.F - self._linearised_at
        return ufl.as_vector(self._derivative[k, i, j] * change[i, j], k)


class Solved(Explicit):
    """A kernel gives the law's residual R and its derivatives, and Newton's method does the rest.

    Where that fails `new` is NaN, so that the step is cut back.
    """

    def _values(self, chain: Chain, F: Expr) -> dict[Expr, Expr]:
        self._R, self._dR_dy = self._at_points(self._count), self._at_points(*[self._count] * 2)
        self._points = own_points(self._solid.mesh, self._solid.quadrature, self._cells)
        y = chain.let(self.new)
        R = self.material._mismatch(F, y, self.old, self.step)
        return {self._R: R, self._dR_dy: ufl.diff(R, y), self._derivative: ufl.diff(R, F)}

    def update(self) -> None:
        def linearised(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            self._write(self.new, y)
            self._update()
            return self._read(self._R)[:, :, 0], self._read(self._dR_dy)

        comm = self._solid.comm
        y = solve_locally(
            linearised, self._read(self.old)[:, :, 0], lambda done: comm.allreduce(done, min)
        )
        dR_dy = linearised(y)[1]
        self._write(self._derivative, -solve_each(dR_dy, self._read(self._derivative)))

    def _read(self, field: fd.Function) -> np.ndarray:
        """A matrix with a row for each variable, at each point of the region."""
        columns = math.prod(field.ufl_shape[1:])
        return field.dat.data_ro[self._points].reshape(-1, self._count, columns)

    def _write(self, field: fd.Function, values: np.ndarray) -> None:
        data = field.dat.data
        data[self._points] = values.reshape(-1, *data.shape[1:])
