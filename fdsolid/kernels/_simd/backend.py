"""Sweeps as vectorised loops on Firedrake's own arrays, with PyOP2's halo exchange."""

from functools import partial
from typing import Any

import numpy as np

from fdsolid._parallel import on_root
from fdsolid.kernels._simd import emit, emit_pairs, staged
from fdsolid.kernels._simd.library import bind, bind_pairs, load
from fdsolid.kernels._simd.machine import this_machine
from fdsolid.kernels._simd.pairs import Schedule, schedule
from fdsolid.kernels._simd.points import Points
from fdsolid.kernels._sweeps import Assemble, AtPoints, Equations, Linearisation, Program
from fdsolid.kernels._traced.fused import Fused
from fdsolid.kernels._traced.lowering import Pass, Plan, TracedBackend, add_ghosts, refresh_ghosts


class SimdBackend(TracedBackend):
    name = "simd"

    def __init__(self, mesh: Any) -> None:
        super().__init__(mesh)
        self._machine = on_root(self._comm, this_machine)
        self._points: dict[int, Points] = {}
        self._schedules: dict[tuple[int, bytes], Schedule] = {}

    def integrate(self, sweep: Assemble) -> Program:
        return staged.integrate(self, sweep)

    def linearise(self, equations: Equations) -> Linearisation:
        return staged.linearise(self, equations)

    def _at_points(self, sweep: AtPoints) -> Program:
        return self.points(sweep.degree).compile(sweep)

    def points(self, degree: int) -> Points:
        if degree not in self._points:
            self._points[degree] = Points(self, degree)
        return self._points[degree]

    def _program(self, plan: Plan) -> Program:
        """PyOP2 is kept informed, so that other code may touch the fields between two calls."""
        kernels = dict.fromkeys(one.fused for one in plan.passes)
        libraries = {fused: self._library(fused) for fused in kernels}
        summed = [dat._data.view("u1") for dat in plan.written if plan.summed]
        steps = [partial(data.fill, 0) for data in summed] + plan.start  # Bytes fill faster.
        steps += [self._bound(libraries[x.fused], x) for x in plan.passes if len(x.items)]
        parallel = self._comm.size > 1
        steps += [partial(add_ghosts, plan.written)] * (parallel and plan.summed) + plan.finish
        halos, changed = plan.read if parallel else [], plan.written

        def run() -> None:
            for dat in halos:
                if not dat.halo_valid:
                    refresh_ghosts(dat)
            for step in steps:
                step()
            for dat in changed:
                dat.increment_dat_version()
                dat.halo_valid = True

        return run

    def _bound(self, library: Any, one: Pass) -> Program:
        fused, items, counted, facet = one
        arrays = [x if isinstance(x, np.ndarray) else x._data for x in fused.data]
        if not fused.symmetric:
            return bind(getattr(library, f"loop{facet}"), arrays + fused.maps, items, counted)
        if (key := (id(fused.maps[0]), items.tobytes())) not in self._schedules:
            self._schedules[key] = schedule(fused.maps[0][items], self._machine.width)
        return bind_pairs(library, arrays, self._schedules[key])

    def _library(self, fused: Fused) -> Any:
        def source() -> str:
            if fused.symmetric:
                return emit_pairs.library(self._machine, fused.slots, *fused.traced())
            return emit.library(self._machine, fused.slots, fused.traced())

        return load(self._comm, self._machine, fused.key, source)
