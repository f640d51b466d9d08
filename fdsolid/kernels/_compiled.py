"""The programs of an implicit scheme, from whichever back end it has."""

from dataclasses import replace

import firedrake as fd
import ufl

from fdsolid.kernels._simd import staged
from fdsolid.kernels._simd.backend import SimdBackend
from fdsolid.kernels._simd.staged import Compiled
from fdsolid.kernels._sweeps import Assemble, AtPoints, Backend, Equations, Program, in_order


def compile_equations(backend: Backend, equations: Equations, regularisation: ufl.Form) -> Compiled:
    """`regularisation` is a potential that is zero except while the matrices are updated."""
    if isinstance(backend, SimdBackend):
        return staged.compile_equations(backend.points, equations, regularisation)
    linear = backend.linearise(replace(equations, potential=equations.potential + regularisation))
    results = [fd.Function(unknown.function_space()) for unknown in equations.unknowns]
    residual, action = (
        backend.compile(Assemble(dict(zip(results, forms, strict=True))))
        for forms in (linear.residual, linear.action)
    )
    return Compiled(
        results,
        linear.directions,
        in_order([linear.update_residual, residual, linear.update_tangent]),
        in_order([linear.update_action, action]),
        lambda: (linear.tangent, linear.update_tangent),
    )


def compile_at_points(backend: Backend, sweep: AtPoints) -> Program:
    if isinstance(backend, SimdBackend):
        return staged.at_points(backend.points, sweep)
    return backend._at_points(sweep)
