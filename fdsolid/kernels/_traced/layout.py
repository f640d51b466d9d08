"""What a compiled loop reads and writes, with nothing in it that depends on values or sizes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from fdsolid.kernels._traced.graph import Value


class Slot(NamedTuple):
    """One array argument, of `size` numbers at each node, or in all if it is a constant.

    An item of the loop touches `arity` nodes, which the argument numbered `map` lists. With no
    map, the item is itself the node. A constant has arity 0.
    """

    size: int
    arity: int = 0
    map: int | None = None


class Output(NamedTuple):
    """How results reach a slot: set at a node, added to nodes, or reduced to a constant."""

    slot: int
    access: Literal["write", "add", "sum", "min"]


Results = Sequence[tuple[Output, Sequence[Value]]]
