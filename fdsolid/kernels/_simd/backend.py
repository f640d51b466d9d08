"""Sweeps as vectorised loops on Firedrake's own arrays."""

from functools import partial
from typing import Any

import numpy as np

from fdsolid._parallel import once_for_each
from fdsolid.kernels._processor import processor
from fdsolid.kernels._simd import emit, emit_pairs, staged
from fdsolid.kernels._simd.library import Code, bind, bind_pairs, with_libraries
from fdsolid.kernels._simd.machine import this_machine
from fdsolid.kernels._simd.pairs import Schedule, schedule
from fdsolid.kernels._simd.points import Points
from fdsolid.kernels._sweeps import Assemble, AtPoints, Equations, Linearisation, Program
from fdsolid.kernels._traced.fused import Fused
from fdsolid.kernels._traced.halos import Exchange, refresh_ghosts
from fdsolid.kernels._traced.lowering import Pass, Plan, TracedBackend


class SimdBackend(TracedBackend):
    name = "simd"

    def __init__(self, mesh: Any) -> None:
        super().__init__(mesh)
        self._machine = once_for_each(self._comm, processor(), this_machine)
        self._points: dict[int, Points] = {}
        self._schedules: dict[tuple[int, bytes], Schedule] = {}

    def integrate(self, sweep: Assemble) -> Program:
        return staged.integrate(self, self.points, sweep)

    def linearise(self, equations: Equations) -> Linearisation:
        return staged.linearise(self.points, equations)

    def _at_points(self, sweep: AtPoints) -> Program:
        return self.points(sweep.degree).compile(sweep)

    def points(self, degree: int) -> Points:
        if degree not in self._points:
            self._points[degree] = Points(self, self._machine, degree)
        return self._points[degree]

    def _program(self, plan: Plan) -> Program:
        loops = list(dict.fromkeys(one.fused for one in plan.passes))

        def make(*libraries: Any) -> Program:
            return self._linked(plan, dict(zip(loops, libraries, strict=True)))

        return with_libraries(self._comm, list(map(self._code, loops)), make)

    def _linked(self, plan: Plan, libraries: dict[Fused, Any]) -> Program:
        """PyOP2 is kept informed, so that other code may touch the fields between two calls."""

        def bound(passes: list[Pass]) -> list[Program]:
            return [self._bound(libraries[one.fused], one) for one in passes if len(one.items)]

        summed = [dat for dat in plan.written if plan.summed]
        # Bytes fill faster than doubles.
        steps = [partial(dat._data.view("u1").fill, 0) for dat in summed] + plan.start
        parallel = self._comm.size > 1
        if sent := [x for x in summed if parallel and any(f.uses(x) for f in libraries)]:
            fields = [(dat._data, self._copies_of(dat)) for dat in sent]
            exchange = Exchange(self._comm, self._halo_library, fields)
            border, inside = zip(
                *(self._border_and_inside(one, sent) for one in plan.passes), strict=True
            )
            steps += [*bound([*border]), exchange.start, *bound([*inside]), exchange.finish]
        else:
            steps += bound(plan.passes)
        steps += plan.finish
        read, changed = plan.read if parallel else [], plan.written

        def run() -> None:
            for dat in read:
                if not dat.halo_valid:
                    refresh_ghosts(dat)
            for step in steps:
                step()
            for dat in changed:
                dat.increment_dat_version()
                dat.halo_valid = True

        return run

    def _border_and_inside(self, one: Pass, sent: list[Any]) -> tuple[Pass, Pass]:
        """The items that add to a node of which another rank has a copy, and the rest."""
        fused, border = one.fused, np.zeros(len(one.items), bool)
        for data, slot in zip(fused.data, fused.slots, strict=True):
            if slot.map is not None and any(data is dat for dat in sent):
                nodes = fused.maps[slot.map][one.items]
                border |= np.isin(nodes, self._copies_of(data).nodes).any(axis=1)
        first, rest = (one.items[flags] for flags in (border, ~border))
        return Pass(fused, first, len(first), one.facet), Pass(fused, rest, len(rest), one.facet)

    def _bound(self, library: Any, one: Pass) -> Program:
        fused, items, counted, facet = one
        arrays = [x if isinstance(x, np.ndarray) else x._data for x in fused.data]
        if not fused.symmetric:
            return bind(getattr(library, f"loop{facet}"), arrays + fused.maps, items, counted)
        if (key := (id(fused.maps[0]), items.tobytes())) not in self._schedules:
            self._schedules[key] = schedule(fused.maps[0][items], self._machine.width)
        return bind_pairs(library, arrays, self._schedules[key])

    def _code(self, fused: Fused) -> Code:
        def source() -> str:
            if fused.symmetric:
                return emit_pairs.library(self._machine, fused.slots, *fused.traced())
            return emit.library(self._machine, fused.slots, fused.traced())

        long = fused.maps and not fused.symmetric
        machine = self._machine.for_long_graphs() if long else self._machine
        return Code(machine, fused.key, source, fused.purpose)
