"""Sums over the copies that ranks have of a node, in one round of messages that can be overlapped.

PyOP2 sends a sum to its owner and then back, so ranks would meet twice with nothing to do between.
Here each copy goes to every rank that has another, and all add them up in the order of the ranks.
"""

from functools import cache
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from mpi4py import MPI
from pyop2 import compilation

from fdsolid.kernels._sweeps import Program
from fdsolid.kernels._traced.pointers import with_arguments

# Each takes the field, the messages, {the size of a node, the number of nodes}, and the nodes.
_SOURCE = """
#include <stdint.h>
#define ARGUMENTS \\
  double *const field = args[0], *const messages = args[1]; \\
  const int64_t *const head = args[2], *const nodes = args[3], size = head[0];
void pack(void *const *args) {
  ARGUMENTS
  for (int64_t k = 0; k < head[1]; k++)
    for (int c = 0; c < size; c++) messages[k * size + c] = field[nodes[k] * size + c];
}
void add_up(void *const *args) {
  ARGUMENTS
  const int64_t *const starts = args[4], *const rows = args[5];
  for (int64_t k = 0; k < head[1]; k++)
    for (int c = 0; c < size; c++) {
      double *const own = field + nodes[k] * size + c, total = 0;
      for (int64_t e = starts[k]; e < starts[k + 1]; e++)
        total += rows[e] < 0 ? *own : messages[rows[e] * size + c];
      *own = total;
    }
}
"""


class Copies(NamedTuple):
    """The `nodes` of which one of `ranks` has a copy, in an order that the two agree on."""

    ranks: np.ndarray
    nodes: np.ndarray


def refresh_ghosts(dat: Any) -> None:
    dat.global_to_local_begin(fd.op2.READ)
    dat.global_to_local_end(fd.op2.READ)


def compiled(comm: Any) -> Any:
    """Collective. The loops of an Exchange, with their sums kept in the order written."""
    return compilation.load(_SOURCE, "c", cppargs=("-fno-fast-math",), comm=comm)


def find_copies(nodes: Any, comm: Any) -> Copies:
    """Collective. The owner of a node learns who has it, and tells them of one another."""
    starts = np.cumsum([0, *comm.allgather(nodes.size)])
    numbering = fd.op2.Dat(nodes)
    numbering.data[:] = np.arange(*starts[comm.rank : comm.rank + 2])
    refresh_ghosts(numbering)
    numbers = numbering.data_ro_with_halos.astype(np.int64)
    ghosts = numbers[nodes.size :]
    owners = np.searchsorted(starts, ghosts, "right") - 1
    asked = comm.alltoall([ghosts[owners == rank] for rank in range(comm.size)])
    asked[comm.rank] = np.unique(np.concatenate(asked))
    held = np.concatenate([np.c_[np.full(len(x), rank), x] for rank, x in enumerate(asked)])
    told = np.concatenate(comm.alltoall([held[np.isin(held[:, 1], x)] for x in asked]))
    ranks, shared = np.unique(told[told[:, 0] != comm.rank], axis=0).T
    order = np.argsort(numbers)
    return Copies(ranks, order[np.searchsorted(numbers, shared, sorter=order)])


class Exchange:
    """Between `start` and `finish`, the nodes that have copies must be left alone.

    `fields` pairs each array with its Copies, and `library` comes from `compiled`.
    """

    def __init__(self, comm: Any, library: Any, fields: list[tuple[np.ndarray, Copies]]) -> None:
        self._comm = _private(comm)
        self._packs: list[Program] = []
        self._sums: list[Program] = []
        self._messages: list[tuple[np.ndarray, np.ndarray, int, int]] = []
        for tag, (data, (ranks, nodes)) in enumerate(fields):
            size = int(np.prod(data.shape[1:]))
            sent, received = np.empty((2, len(nodes), size))
            shared = np.unique(nodes)
            places = np.append(nodes, shared)
            order = np.lexsort([np.append(ranks, np.full(len(shared), comm.rank)), places])
            starts = np.append(np.searchsorted(places[order], shared), len(order))
            rows = np.where(order < len(nodes), order, -1)
            for calls, function, messages, tables in (
                (self._packs, library.pack, sent, [nodes]),
                (self._sums, library.add_up, received, [shared, starts, rows]),
            ):
                numbers = [np.array(x, np.int64) for x in ([size, len(tables[0])], *tables)]
                calls.append(with_arguments(function, [data, messages, *numbers]))
            for rank in np.unique(ranks).tolist():
                part = slice(*np.searchsorted(ranks, [rank, rank + 1]))
                self._messages.append((sent[part], received[part], rank, tag))

    def start(self) -> None:
        comm = self._comm
        self._requests = [comm.Irecv(x, rank, tag) for _, x, rank, tag in self._messages]
        for pack in self._packs:
            pack()
        self._requests += [comm.Isend(x, rank, tag) for x, _, rank, tag in self._messages]
        MPI.Request.Testall(self._requests)  # Takes what has come, so its sender need not wait.

    def finish(self) -> None:
        MPI.Request.Waitall(self._requests)
        for add_up in self._sums:
            add_up()


def _private(comm: Any) -> Any:
    """One duplicate for as long as `comm` lives, which no message of the user's can reach."""
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), comm.Dup())
    return comm.Get_attr(_key())


@cache
def _key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, duplicate: duplicate.Free())
