"""From sweeps to plans: which fused kernels run over which cells, faces or vertices.

A back end keeps ghost values current throughout: an assembled field is summed and sent back at
once, and an update computes the ghosts too, so it needs no exchange.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import finat.ufl
import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from pyop2 import op2
from ufl.algorithms import extract_coefficients, extract_type
from ufl.core.expr import Expr

from fdsolid.kernels._pyop2 import PyOP2Backend, components
from fdsolid.kernels._sweeps import Assemble, Backend, Program, Sweep, Update, in_order
from fdsolid.kernels._traced import halos
from fdsolid.kernels._traced.fused import Fused, Source, Term, inputs
from fdsolid.meshes._surface import owned_items

_PLAIN_FAMILIES = {"Lagrange", "Q", "Discontinuous Lagrange", "DQ", "Quadrature", "Real"}
# The most nodes of a field in a cell. Beyond that an unrolled kernel takes too long to compile.
_MOST_NODES = 20


class Pass(NamedTuple):
    """A kernel over `items`, of which the first `counted` add to sums."""

    fused: Fused
    items: np.ndarray
    counted: int
    facet: int = 0


class Plan(NamedTuple):
    """`start` and `finish` go around the passes. `summed` Dats are zeroed first, and exchanged."""

    start: list[Program]
    passes: list[Pass]
    finish: list[Program]
    read: list[Any]
    written: list[Any]
    summed: bool


class TracedBackend(Backend):
    def __init__(self, mesh: Any) -> None:
        super().__init__(mesh)
        self._comm = mesh.comm
        self._vertices = fd.FunctionSpace(mesh, "CG", 1)
        self._interval = ufl.Mesh(finat.ufl.VectorElement("Lagrange", ufl.interval, 1, dim=1))
        self._maps: dict[Any, np.ndarray] = {}
        self._copies: dict[Any, halos.Copies] = {}

    def compile(self, *sweeps: Sweep) -> Program:
        plans = (self._assemble(s) if isinstance(s, Assemble) else self._update(s) for s in sweeps)
        pairs = zip(sweeps, plans, strict=True)
        return in_order([self._program(plan) if plan else self._unfused(s) for s, plan in pairs])

    @abstractmethod
    def _program(self, plan: Plan) -> Program: ...

    def _copies_of(self, dat: Any) -> halos.Copies:
        """Collective. The nodes of `dat` that other ranks have too."""
        if (nodes := dat.dataset.set) not in self._copies:
            self._copies[nodes] = halos.find_copies(nodes, self._comm)
        return self._copies[nodes]

    @cached_property
    def _halo_library(self) -> Any:
        return halos.compiled(self._comm)

    def _unfused(self, sweep: Sweep) -> Program:
        return PyOP2Backend(self.mesh).compile(sweep)

    def _assemble(self, sweep: Assemble) -> Plan | None:
        if not all(map(self._batches, sweep.forms.values())):
            return None
        fields = [target for target in sweep.forms if isinstance(target, fd.Function)]
        sums = _Reduction(self._comm, [t for t in sweep.forms if isinstance(t, fd.Constant)], "sum")
        groups: dict[tuple[str, Any], dict[Expr, list[Any]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for target, form in sweep.forms.items():
            for integral in form.integrals():
                # The kernel is the same whichever faces it runs on.
                anywhere = integral.reconstruct(subdomain_id="everywhere")
                groups[integral.integral_type(), integral.subdomain_id()][target].append(anywhere)

        passes: list[Pass] = []
        read: dict[Expr, None] = {}
        for (kind, marker), integrals in groups.items():
            terms = [
                Term(ufl.Form(group), [sums.targets.get(t) or (self._source(t, kind), "add")])
                for t, group in integrals.items()
            ]
            used = {x: self._source(x, kind) for term in terms for x in inputs(term.form)}
            read.update(dict.fromkeys(used))
            items = owned_items(self.mesh, kind, marker)
            if kind == "cell":
                passes.append(Pass(Fused(terms, used), items, len(items)))
                continue
            fused = Fused(terms, used, self.mesh.ufl_cell().num_facets)
            local = self.mesh.exterior_facets.local_facet_dat.data_ro_with_halos.reshape(-1)[items]
            # Every rank has a pass for every face, since compiling one is collective.
            sides = [items[local == k] for k in range(self.mesh.ufl_cell().num_facets)]
            passes += [Pass(fused, side, len(side), k) for k, side in enumerate(sides)]
        return Plan(sums.start, passes, sums.finish, self._dats(read), self._dats(fields), True)

    def _update(self, sweep: Update) -> Plan | None:
        groups = sweep.values, sweep.sums, sweep.minima
        flat = ufl.as_vector([c for group in groups for e in group.values() for c in components(e)])
        if not self._pointwise(flat):
            return None

        # To TSFC, arithmetic at a point is an integral of constants over the unit interval.
        read = {x: x for x in extract_coefficients(flat)}
        for position in extract_type(flat, ufl.SpatialCoordinate):
            read[position] = self._positions
        stand_ins = {x: ufl.Coefficient(self._constants(x.ufl_shape)) for x in read}
        test = ufl.TestFunction(self._constants(flat.ufl_shape))
        measure = ufl.dx(self._interval, metadata={"quadrature_degree": 0, "mode": "vanilla"})
        form = ufl.inner(ufl.replace(flat, stand_ins), test) * measure

        sums = _Reduction(self._comm, sweep.sums, "sum")
        minima = _Reduction(self._comm, sweep.minima, "min")
        targets = [(self._source(field), "write") for field in sweep.values]
        targets += [*sums.targets.values(), *minima.targets.values()]
        if form.empty():  # UFL drops an integrand that is zero throughout.
            form = ufl.inner(fd.Constant(np.zeros(len(flat))), test) * measure
        used = {x: self._source(x) for x in inputs(form) if isinstance(x, fd.Constant)}
        used.update({stand_ins[x]: self._source(field) for x, field in read.items()})
        vertices = self._vertices.node_set
        nodes = np.arange(vertices.total_size) if sweep.nodes is None else np.unique(sweep.nodes)
        owned = int(np.count_nonzero(nodes < vertices.size))
        kept = [] if sweep.nodes is None else list(sweep.values)
        return Plan(
            [*sums.start, *minima.start],
            [Pass(Fused([Term(form, targets)], used), nodes, owned)],
            [*sums.finish, *minima.finish],
            self._dats([*read.values(), *kept]),
            self._dats(sweep.values),
            False,
        )

    def _dats(self, terminals: Iterable[Any]) -> list[Any]:
        fields = (self.mesh.coordinates if x is self.mesh else x for x in terminals)
        return [field.dat for field in fields if _is_field(field)]

    def _source(self, terminal: Any, kind: str | None = None) -> Source:
        """The data behind a terminal, as a loop over `kind`, or else over vertices, sees it."""
        terminal = self.mesh.coordinates if terminal is self.mesh else terminal
        size = int(np.prod(terminal.ufl_shape))
        if not _is_field(terminal):
            return Source(terminal.dat._data, size)
        if kind is None:
            return Source(terminal.dat, size, 1)
        nodes = terminal.cell_node_map() if kind == "cell" else terminal.exterior_facet_node_map()
        if nodes not in self._maps:
            self._maps[nodes] = np.ascontiguousarray(nodes.values_with_halo, dtype=np.int32)
        return Source(terminal.dat, size, nodes.arity, self._maps[nodes])

    def _constants(self, shape: tuple[int, ...]) -> ufl.FunctionSpace:
        element = finat.ufl.FiniteElement("DG", ufl.interval, 0)
        if shape:
            element = finat.ufl.TensorElement(element, shape=shape)
        return ufl.FunctionSpace(self._interval, element)

    @cached_property
    def _positions(self) -> fd.Function:
        if self._at_vertices(self.mesh.coordinates):
            return self.mesh.coordinates
        space = fd.VectorFunctionSpace(self.mesh, "CG", 1)
        return fd.Function(space).interpolate(fd.SpatialCoordinate(self.mesh))

    def _at_vertices(self, field: fd.Function) -> bool:
        return self._plain(field) and (
            not _is_field(field) or field.function_space().node_set is self._vertices.node_set
        )

    def _plain(self, field: Any) -> bool:
        """Whether a field is one array that the mesh's own maps index."""
        element = field.ufl_element()
        return (
            element.family() in _PLAIN_FAMILIES
            and field.ufl_function_space().ufl_domain() is self.mesh
            and element.reference_value_size == np.prod(field.ufl_shape)
            and not isinstance(getattr(field, "dat", None), op2.DatView)
        )

    def _batches(self, form: ufl.Form) -> bool:
        kinds = {integral.integral_type() for integral in form.integrals()}
        fields = *form.arguments(), *form.coefficients()
        if not (kinds <= {"cell", "exterior_facet"} and all(map(self._plain, fields))):
            return False
        maps = (field.function_space().cell_node_map() for field in fields)
        return all(nodes is None or nodes.arity <= _MOST_NODES for nodes in maps)

    def _pointwise(self, expression: Expr) -> bool:
        """Whether the value at a vertex follows from the other values at that vertex."""
        geometry = extract_type(expression, ufl.classes.GeometricQuantity)
        derivatives = extract_type(expression, ufl.classes.CompoundDerivative)
        return (
            not derivatives
            and all(isinstance(quantity, ufl.SpatialCoordinate) for quantity in geometry)
            and all(map(self._at_vertices, extract_coefficients(expression)))
        )


class _Reduction:
    """Constants that one loop reduces into, through one buffer and one message."""

    def __init__(self, comm: Any, constants: Iterable[Any], access: str) -> None:
        sizes = {constant: constant.dat._data.size for constant in constants}
        buffer = np.empty(sum(sizes.values()))
        parts = dict(zip(sizes, np.split(buffer, np.cumsum([*sizes.values()])), strict=False))
        self.targets: Mapping[Any, tuple[Source, str]] = {
            constant: (Source(part, part.size), access) for constant, part in parts.items()
        }
        neutral, op = (0.0, MPI.SUM) if access == "sum" else (np.inf, MPI.MIN)
        self.start: list[Program] = [partial(buffer.fill, neutral)] if sizes else []
        self.finish: list[Program] = [
            partial(np.copyto, constant.dat._data.reshape(-1), part)
            for constant, part in parts.items()
        ]
        if sizes and comm.size > 1:
            self.finish.insert(0, partial(comm.Allreduce, MPI.IN_PLACE, buffer, op))


def _is_field(terminal: Any) -> bool:
    return isinstance(terminal, fd.Function) and terminal.ufl_element().family() != "Real"
