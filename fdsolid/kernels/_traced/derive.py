"""Derivatives of a graph, as more nodes of the same graph.

Each node's differential is a short sum over a few earlier nodes, its basis. The long scalar
chain of a material law is so differentiated along its two or three invariants, and not along
each entry of the strain.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from fdsolid.kernels._traced.graph import CONDITIONS, Graph, Node, Value, ancestors

Differential = dict[Node, Value]

_LINEAR = ("+", "-", "scale", "alias")


def jacobian(graph: Graph, outputs: Sequence[Value], inputs: Iterable[Node]) -> list[Differential]:
    """For each output, its derivatives by those `inputs` on which it depends."""
    inputs = list(inputs)
    local, basis = _differentials(graph, outputs, inputs)
    wanted = [local.get(y, {}) if isinstance(y, Node) else {} for y in outputs]
    if 3 * len(outputs) <= len(inputs):
        return [_backwards(graph, dict(differential), basis) for differential in wanted]
    expanded: dict[Node, Differential] = {x: {x: 1.0} for x in inputs}
    for node, differential in basis.items():
        expanded[node] = _combine(graph, ((c, expanded[b]) for b, c in differential.items()))
    return [_combine(graph, ((c, expanded[b]) for b, c in d.items())) for d in wanted]


def _backwards(graph: Graph, total: Differential, basis: dict[Node, Differential]) -> Differential:
    for node in reversed(basis):
        if node in total:
            _accumulate(graph, total, total.pop(node), basis[node])
    return {x: derivative for x, derivative in total.items() if derivative != 0}


def _differentials(
    graph: Graph, outputs: Sequence[Value], inputs: list[Node]
) -> tuple[dict[Node, Differential], dict[Node, Differential]]:
    """Each node in terms of the inputs and the basis, and the basis in terms of what precedes."""
    nodes = list(ancestors(outputs))
    # What only a branch needs may be NaN. As part of the basis it would be multiplied by zero.
    exposed = set(outputs)
    for node in reversed(nodes):
        if node in exposed:
            exposed.update(node.operands[:1] if node.op == "select" else node.operands)
    uses: Counter[Node] = Counter()
    for node in nodes:
        uses.update(
            {x: 1 if node.op in _LINEAR else 2 for x in node.operands if isinstance(x, Node)}
        )
    local: dict[Node, Differential] = {x: {x: 1.0} for x in inputs}
    basis: dict[Node, Differential] = {}
    polynomial = set(inputs)
    for node in nodes:
        active = [x for x in node.operands if isinstance(x, Node) and x in local]
        if node in local or not active or node.op in CONDITIONS:
            continue
        differential = _chain_rule(graph, node, lambda x: local.get(x, {}))
        if node.op in (*_LINEAR, "*") and polynomial.issuperset(active):
            polynomial.add(node)
        if len(differential) > 1 and uses[node] > 1 and (node in polynomial or node in exposed):
            basis[node], differential = differential, {node: 1.0}
        if differential:
            local[node] = differential
    return local, basis


def _chain_rule(
    graph: Graph, node: Node, differential_of: Callable[..., Differential]
) -> Differential:
    operands = node.operands
    if node.op in ("min", "max"):
        first = graph.compare("<=" if node.op == "min" else ">=", *operands)
        return _select(graph, first, *map(differential_of, operands))
    if node.op == "select":
        return _select(
            graph, operands[0], differential_of(operands[1]), differential_of(operands[2])
        )
    terms = (
        (_partial_derivative(graph, node, k), differential_of(x))
        for k, x in enumerate(operands)
        if differential_of(x)
    )
    return _combine(graph, terms)


def _select(graph: Graph, condition: Value, a: Differential, b: Differential) -> Differential:
    return {x: graph.select(condition, a.get(x, 0.0), b.get(x, 0.0)) for x in a | b}


def _combine(graph: Graph, terms: Iterable[tuple[Value, Differential]]) -> Differential:
    total: Differential = {}
    for factor, differential in terms:
        _accumulate(graph, total, factor, differential)
    return {x: derivative for x, derivative in total.items() if derivative != 0}


def _accumulate(graph: Graph, total: Differential, factor: Value, more: Differential) -> None:
    for x, derivative in more.items():
        total[x] = graph.add(total.get(x, 0.0), graph.multiply(factor, derivative))


def _partial_derivative(g: Graph, y: Node, k: int) -> Value:
    """The derivative of `y` by its operand number `k`."""
    x, other = y.operands[k], y.operands[k - 1]
    match y.op:
        case "+" | "alias":
            return 1.0
        case "-":
            return -1.0 if k else 1.0
        case "*" | "scale":
            return other
        case "/":
            return g.multiply(-1.0, g.multiply(y, y))
        case "sqrt":
            return g.divide(0.5, y)
        case "cbrt":
            return g.multiply(1 / 3, g.power(y, -2))
        case "pow" if k == 0:
            return g.multiply(other, g.power(x, g.add(other, -1.0)))
        case "pow":
            return g.multiply(y, g.call("log", other))
        case "exp":
            return y
        case "log":
            return g.divide(1.0, x)
        case "abs":
            return g.select(g.compare("==", x, 0.0), 0.0, g.divide(y, x))
        case "sin" | "sinh" | "cosh":
            return g.call({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[y.op], x)
        case "cos":
            return g.multiply(-1.0, g.call("sin", x))
        case "tan" | "tanh":
            return g.add(1.0, g.multiply(1.0 if y.op == "tan" else -1.0, g.multiply(y, y)))
        case "asin" | "acos":
            root = g.power(g.subtract(1.0, g.multiply(x, x)), 0.5)
            return g.divide(1.0 if y.op == "asin" else -1.0, root)
        case "atan":
            return g.divide(1.0, g.add(1.0, g.multiply(x, x)))
        case "atan2":
            size = g.add(g.multiply(x, x), g.multiply(other, other))
            return g.divide(g.multiply(-1.0 if k else 1.0, other), size)
        case "erf":
            bell = g.call("exp", g.multiply(-1.0, g.multiply(x, x)))
            return g.multiply(2 / math.sqrt(math.pi), bell)
    raise NotImplementedError(f"no derivative of {y.op}")
