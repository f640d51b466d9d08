"""The largest mesh that is attempted. Rank 0 holds all of it, but for its refinements."""

import os
from typing import Any

import numpy as np

from fdsolid._parallel import together
from fdsolid.errors import InputError

MOST_CELLS = 100_000_000
LARGEST_FILE = 4_000_000_000
# What Firedrake needs while it builds a mesh, before any field.
_BYTES_PER_CELL = 1000
# PETSc numbers the faces, edges and vertices along with the cells. Hexahedra have the most.
_NUMBERS_PER_CELL = 8


def require_room(cells: float, cause: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{cause} asks for {cells:,.0f} cells; the limit is {MOST_CELLS:,}")


def require_memory(cells: float, cause: str) -> None:
    require_room(cells, cause)
    _require_on_this_machine(cells, cause)


def require_distributed_memory(comm: Any, mine: int, cause: str) -> None:
    """For a mesh of which each rank only ever holds its own cells. Collective."""
    from mpi4py import MPI
    from petsc4py import PETSc

    integers, shares = np.iinfo(PETSc.IntType), comm.allgather((MPI.Get_processor_name(), mine))
    if (cells := sum(n for _, n in shares)) > (most := integers.max // _NUMBERS_PER_CELL):
        raise InputError(
            f"{cause} asks for {cells:,} cells; the limit with PETSc's integers of "
            f"{integers.bits} bits is {most:,}"
        )
    here = sum(n for machine, n in shares if machine == shares[comm.rank][0])
    with together(comm):
        _require_on_this_machine(here, cause)


def _require_on_this_machine(cells: float, cause: str) -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if cells * _BYTES_PER_CELL > memory:
        raise InputError(
            f"{cause} asks for {cells:,.0f} cells; the limit in this machine's "
            f"{memory / 1e9:.0f} GB of memory is {memory // _BYTES_PER_CELL:,}"
        )
