"""The programs of an implicit scheme, from whichever back end it has."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import firedrake as fd
import ufl
from firedrake.assemble import get_assembler

from fdsolid.kernels._simd import staged
from fdsolid.kernels._simd.backend import SimdBackend
from fdsolid.kernels._simd.staged import Assembler, Compiled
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

    def matrices() -> Assembler:
        blocks = {
            (i, j): x for (i, j), x in linear.tangent.items() if i <= j or not equations.symmetric
        }
        assemblers = {place: matrix_assembler(form) for place, form in blocks.items()}

        def assemble() -> dict[tuple[int, int], Any]:
            linear.update_tangent()
            return {place: assembler() for place, assembler in assemblers.items()}

        return assemble

    return Compiled(
        results,
        linear.directions,
        in_order([linear.update_residual, residual, linear.update_tangent]),
        in_order([linear.update_action, action]),
        matrices,
    )


def compile_at_points(backend: Backend, sweep: AtPoints) -> Program:
    if isinstance(backend, SimdBackend):
        return staged.at_points(backend.points, sweep)
    return backend._at_points(sweep)


def matrix_assembler(form: ufl.Form) -> Callable[[], Any]:
    """What has Firedrake assemble a bilinear form, always into the same PETSc matrix."""
    assembler = get_assembler(form, mat_type="aij")
    matrix = assembler.allocate()
    return lambda: assembler.assemble(tensor=matrix).petscmat
