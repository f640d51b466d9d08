"""The derivative of a graph along a direction, and what is worth keeping to evaluate it often."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from fdsolid.kernels._traced.derive import _chain_rule
from fdsolid.kernels._traced.graph import CONDITIONS, Graph, Node, Value, ancestors

# Costs in multiplications: of a number from main memory, and of the operations that are dearer.
FETCH = 16
_COSTS = {"/": 16, "sqrt": 24}
_CHEAP = ("+", "-", "*", "scale", "select", "min", "max", "abs", "sign", *CONDITIONS)
_NEVER = 2**24


def along(graph: Graph, values: Sequence[Value], seeds: Mapping[Node, Value]) -> list[Value]:
    """The change of each value, given that of some leaves."""
    if not seeds:
        return [0.0] * len(values)
    line = graph.node("direction")
    changes = {leaf: {line: seed} for leaf, seed in seeds.items() if seed != 0}
    for node in ancestors(values):
        moves = node.op not in CONDITIONS and any(x in changes for x in node.operands)
        if moves and (change := _chain_rule(graph, node, lambda x: changes.get(x, {}))):
            changes[node] = change
    return [changes[y][line] if isinstance(y, Node) and y in changes else 0.0 for y in values]


def substituted(graph: Graph, values: Sequence[Value], new: Mapping[Node, Value]) -> list[Value]:
    """`values` in `graph`, with some nodes replaced."""
    known = dict(new)
    for node in ancestors(values):
        if node not in known:
            known[node] = graph.apply(node.op, *[known.get(x, x) for x in node.operands])
    return [known[y] if isinstance(y, Node) else y for y in values]


def worth_keeping(
    changes: Sequence[Value], seeds: Sequence[Node], count: Callable[[Node], int]
) -> tuple[list[Node], int]:
    """The nodes from which `changes` follow most cheaply for new `seeds`, and that cost.

    Each node that the seeds do not affect is either fetched or computed again from its operands.
    The best choice is a minimum cut. `count` is how often a node occurs in a cell.
    """
    moving, fixed, work = set(seeds), list[Node](), 0
    for node in ancestors(changes):
        if node in moving or any(x in moving for x in node.operands):
            moving.add(node)
            work += count(node)
        elif not node.uniform:
            fixed.append(node)
    # The vertex 2k + 2 stands for needing a node, and the next for computing it.
    source, sink, needed = 0, 1, {node: 2 * k + 2 for k, node in enumerate(fixed)}
    edges = {(source, needed[x]): _NEVER for y in moving for x in y.operands if x in needed}
    edges |= {(source, needed[y]): _NEVER for y in changes if isinstance(y, Node) and y in needed}
    for node, k in needed.items():
        cost = 1 if node.op in _CHEAP else _COSTS.get(node.op)
        edges[k, k + 1] = _NEVER if node.op in CONDITIONS else FETCH * count(node)
        edges[k + 1, sink] = _NEVER if cost is None else cost * count(node)
        edges |= {(k + 1, needed[x]): _NEVER for x in node.operands if x in needed}
    if not edges:
        return [], work
    ends = np.array(list(edges), np.int32).T
    size = 2 * len(fixed) + 2
    capacity = csr_array((np.array(list(edges.values()), np.int32), tuple(ends)), (size, size))
    flow = maximum_flow(capacity, source, sink)
    reached = set(breadth_first_order(capacity - flow.flow > 0, source)[0].tolist())
    kept = [node for node, k in needed.items() if k in reached and k + 1 not in reached]
    return kept, work + int(flow.flow_value)
