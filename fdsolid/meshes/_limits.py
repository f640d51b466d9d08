"""The largest mesh that is attempted. Rank 0 holds all of it before it is shared out."""

import os

from fdsolid.errors import InputError

MOST_CELLS = 100_000_000
LARGEST_FILE = 4_000_000_000
# What Firedrake needs while it builds a mesh, before any field.
_BYTES_PER_CELL = 1000


def require_room(cells: float, cause: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{cause} asks for {cells:,.0f} cells; the limit is {MOST_CELLS:,}")


def require_memory(cells: float, cause: str) -> None:
    require_room(cells, cause)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if cells * _BYTES_PER_CELL > memory:
        raise InputError(
            f"{cause} asks for {cells:,.0f} cells; the limit in this machine's "
            f"{memory / 1e9:.0f} GB of memory is {memory // _BYTES_PER_CELL:,}"
        )
