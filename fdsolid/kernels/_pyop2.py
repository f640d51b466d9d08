"""The reference back end: Firedrake's own assembly and interpolation."""

import warnings

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import ZeroFormAssembler, get_assembler
from mpi4py import MPI
from ufl.algorithms import expand_derivatives
from ufl.algorithms.remove_component_tensors import remove_component_tensors
from ufl.core.expr import Expr

from fdsolid.kernels._sweeps import Assemble, Backend, Program, Sweep, Update, in_order

# loopy negates an unsigned bound when it checks a kernel for hexahedra, to no harm.
warnings.filterwarnings("ignore", "overflow encountered", RuntimeWarning, "loopy")


class PyOP2Backend(Backend):
    name = "pyop2"

    def compile(self, *sweeps: Sweep) -> Program:
        return in_order(
            [self._assemble(s) if isinstance(s, Assemble) else self._update(s) for s in sweeps]
        )

    def _assemble(self, sweep: Assemble) -> Program:
        def program(target: Expr, form: ufl.Form) -> Program:
            if form.empty():
                return target.zero
            assembler = get_assembler(form)
            if isinstance(target, fd.Constant):
                return lambda: target.assign(assembler.assemble())
            if isinstance(assembler, ZeroFormAssembler):  # The form has cancelled to nothing.
                return target.zero
            dual = fd.Cofunction(target.function_space().dual(), val=target.dat)
            return lambda: assembler.assemble(tensor=dual)

        return in_order([program(target, form) for target, form in sweep.forms.items()])

    def _update(self, sweep: Update) -> Program:
        groups = sweep.values, sweep.sums, sweep.minima
        parts = [components(e) for group in groups for e in group.values()]
        flat = ufl.as_vector([entry for part in parts for entry in part])
        # Firedrake would pass a constant that TSFC finds to have dropped out.
        flat = remove_component_tensors(expand_derivatives(flat))
        space = fd.VectorFunctionSpace(self.mesh, "CG", 1, dim=len(flat))
        result = fd.Function(space)
        interpolate = fd.get_interpolator(fd.interpolate(flat, space))
        edges = np.cumsum([len(part) for part in parts])[:-1]
        owned = space.node_set.size
        nodes = np.arange(owned) if sweep.nodes is None else sweep.nodes[sweep.nodes < owned]
        comm = self.mesh.comm

        def run() -> None:
            interpolate.assemble(tensor=result)
            table = result.dat.data_ro.reshape(owned, len(flat))[nodes]
            columns = iter(np.split(table, edges, axis=1))
            for function in sweep.values:
                data = function.dat.data
                data[nodes] = next(columns).reshape(len(nodes), *data.shape[1:])
            for targets, local, op in (
                (sweep.sums, np.add, MPI.SUM),
                (sweep.minima, np.fmin, MPI.MIN),
            ):
                for constant in targets:
                    value = local.reduce(next(columns), initial=0.0 if op is MPI.SUM else np.inf)
                    comm.Allreduce(MPI.IN_PLACE, value, op)
                    constant.assign(value.reshape(constant.ufl_shape))

        return run


def components(expression: Expr) -> list[Expr]:
    """The scalar entries of an expression, in the order in which Firedrake stores them."""
    expression = ufl.as_ufl(expression)
    return [
        expression[index] if index else expression for index in np.ndindex(expression.ufl_shape)
    ]
