"""Plans as kernels on a device, where the fields stay. Between ranks only halos cross."""

import hashlib
import json
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from fdsolid._parallel import together
from fdsolid._progress import compiling
from fdsolid.kernels import _store
from fdsolid.kernels._device import emit
from fdsolid.kernels._device.memory import Mirror
from fdsolid.kernels._device.runtime import Runtime
from fdsolid.kernels._sweeps import Program, Sweep, in_order
from fdsolid.kernels._traced import cache
from fdsolid.kernels._traced.fused import Fused
from fdsolid.kernels._traced.halos import Exchange, refresh_ghosts
from fdsolid.kernels._traced.lowering import Pass, Plan, TracedBackend


class DeviceBackend(TracedBackend):
    """`sources` lists the programs that have been built."""

    def __init__(self, mesh: Any) -> None:
        super().__init__(mesh)
        machine = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        local_rank = machine.rank
        machine.Free()
        with together(self._comm):
            self._runtime = self._open(local_rank)
            self._moves = self._runtime.build(emit.moves())
        self.device, self.sources = self._runtime.name, [emit.moves()]
        self._mirrors: dict[int, Mirror] = {}
        self._tables: dict[Any, Any] = {}
        self._scratch: tuple[int, Any] = 0, self._runtime.empty(8)

    @property
    def crossings(self) -> int:
        """How often a whole field has been copied to or from the device."""
        return sum(mirror.crossings for mirror in self._mirrors.values())

    @abstractmethod
    def _open(self, local_rank: int) -> Runtime: ...

    def _unfused(self, sweep: Sweep) -> Program:
        if self._comm.rank == 0:
            warnings.warn(
                f"a value has derivatives or elements that the {self.name} back end cannot take; "
                "it is evaluated on the host",
                stacklevel=1,
            )
        return super()._unfused(sweep)

    def _program(self, plan: Plan) -> Program:
        kernels = dict.fromkeys(one.fused for one in plan.passes)
        libraries = {fused: self._library(fused) for fused in kernels}
        read, written = ([self._mirror(dat) for dat in dats] for dats in (plan.read, plan.written))
        with together(self._comm):
            launches = [self._launch(x, *libraries[x.fused]) for x in plan.passes if len(x.items)]
        steps = [mirror.clear for mirror in written if plan.summed] + plan.start + launches
        steps += [mirror.written for mirror in written]
        parallel = self._comm.size > 1
        if parallel and plan.summed:
            steps += self._halo_sum(written)
        for mirror in written:
            mirror.watch()
        work = in_order(steps + plan.finish)

        def run() -> None:
            for mirror in read:
                if stale := parallel and not mirror.dat.halo_valid:
                    refresh_ghosts(mirror.dat)
                mirror.to_device(anyway=stale)
            work()

        return run

    def _library(self, fused: Fused) -> tuple[Any, Sequence[Any]]:
        def make() -> bytes:
            with compiling(fused.purpose):
                return json.dumps(emit.library(fused.slots, fused.traced())).encode()

        library = json.loads(_store.provide(self._comm, cache.place(fused.key, ".json"), make))
        self.sources.append(library["source"])
        with together(self._comm):
            return self._runtime.build(library["source"]), library["loops"]

    def _launch(self, one: Pass, module: Any, loops: Sequence[Any]) -> Program:
        runtime, (fused, items, counted, facet) = self._runtime, one
        loop, count, groups = loops[facet], len(items), -(-len(items) // emit.GROUP)
        constants, send = self._uniforms([(fused.data[s], c) for s, c in loop["constants"]])
        partials = runtime.empty(8 * max(groups * len(loop["reduced"]), 1))
        if (size := 8 * count * loop["columns"]) > self._scratch[0]:
            self._scratch = size, runtime.empty(size)
        scratch = self._scratch[1]
        arguments = [count, counted, self._numbers(items), constants, scratch, partials]
        for data, slot in zip(fused.data, fused.slots, strict=True):
            arguments += self._mirror(data).head[:2] if slot.arity else []
        arguments += [self._numbers(nodes[items].T) for nodes in fused.maps]
        steps = [send, self._kernel(module, f"loop{facet}", count, *arguments)]
        for slot, column, shared in loop["added"]:
            size, _, table = fused.slots[slot]
            assert table is not None
            lists = _by_node(fused.maps[table][items], 0 if shared else size * count)
            head, touched = self._mirror(fused.data[slot]).head, len(lists[0])
            tail = scratch, column, count, touched, *map(self._numbers, lists)
            steps.append(self._move("collect", touched * size, *head, *tail))
        if reduced := [(fused.data[s], c, access) for s, c, access in loop["reduced"]]:
            steps.append(self._finish_reduction(reduced, partials, groups))
        return in_order(steps)

    def _uniforms(self, entries: list[tuple[np.ndarray, int]]) -> tuple[Any, Program]:
        buffer = self._runtime.empty(8 * max(len(entries), 1))
        sent: list[float] = []

        def send() -> None:
            if (values := [array.item(c) for array, c in entries]) != sent:
                self._runtime.write(buffer, np.array(values))
                sent[:] = values

        return buffer, send

    def _finish_reduction(self, reduced: list[Any], partials: Any, groups: int) -> Program:
        results = np.empty(len(reduced))
        buffer = self._runtime.empty(results.nbytes)
        least = self._numbers(np.array([access == "min" for *_, access in reduced]))
        launch = self._move(
            "finish_reduction", len(reduced) * emit.GROUP, buffer, partials, groups, least
        )

        def run() -> None:
            launch()
            self._runtime.read(buffer, results)
            for (array, c, access), x in zip(reduced, results.tolist(), strict=True):
                array[c] = min(array[c], x) if access == "min" else array[c] + x

        return run

    def _kernel(self, module: Any, name: str, threads: int, *arguments: Any) -> Program:
        typed = [np.int32(x) if isinstance(x, int) else x for x in arguments]
        return self._runtime.launcher(module, name, max(-(-threads // emit.GROUP), 1), typed)

    def _move(self, name: str, threads: int, *arguments: Any) -> Program:
        return self._kernel(self._moves, name, threads, *arguments)

    def _numbers(self, array: np.ndarray) -> Any:
        """A list of integers on the device, which all the kernels that need it share."""
        numbers = np.ascontiguousarray(array, dtype=np.int32)
        if (key := hashlib.blake2b(numbers.tobytes()).digest()) not in self._tables:
            self._tables[key] = self._runtime.copy_of(numbers)
        return self._tables[key]

    def _mirror(self, dat: Any) -> Mirror:
        if id(dat) not in self._mirrors:
            self._mirrors[id(dat)] = Mirror(self._runtime, self._move, dat)
        return self._mirrors[id(dat)]

    def _halo_sum(self, mirrors: list[Mirror]) -> list[Program]:
        """The nodes that other ranks have too go to the host, are summed there, and come back."""
        fields = [(mirror.host, self._copies_of(mirror.dat)) for mirror in mirrors]
        exchange = Exchange(self._comm, self._halo_library, fields)
        shared = [(mirror, np.unique(self._copies_of(mirror.dat).nodes)) for mirror in mirrors]
        fetch = [partial(mirror.rows_to_host, nodes) for mirror, nodes in shared]
        send = [partial(mirror.rows_to_device, nodes) for mirror, nodes in shared]
        return [*fetch, exchange.start, exchange.finish, *send]


def _by_node(nodes: np.ndarray, spacing: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of some items, and for each a run of the places where its addends are."""
    order = np.argsort(nodes, axis=None, kind="stable")
    touched, starts = np.unique(nodes.ravel()[order], return_index=True)
    items, corners = np.divmod(order, nodes.shape[1])
    return touched, np.append(starts, len(order)), corners * spacing + items
