"""Writes a large graph as a C loop over points, one in each vector lane.

A compiler's time grows with the square of a function's length. So the arithmetic is cut into
short functions, which hand values on through an array, and tables drive the loads and stores.
"""

from collections.abc import Sequence

from fdsolid.kernels._simd import emit
from fdsolid.kernels._simd.graph import Node, Value, ancestors
from fdsolid.kernels._simd.machine import Machine

_NODES_PER_FUNCTION = 600


def library(machine: Machine, sizes: Sequence[int], results: dict[int, Sequence[Value]]) -> str:
    """C source of `loop0(args)`, which is called as those of `emit` are.

    Slot k has `sizes[k]` numbers at each point, and `results` fill the start of some slots.
    """
    roots = [value for values in results.values() for value in values]
    nodes = list(ancestors(roots))
    leaves = [node for node in nodes if node.op in ("gather", "constant")]
    inner = [node for node in nodes if node.op not in ("gather", "constant")]
    before, each = (_pieces([n for n in inner if n.uniform == u]) for u in (True, False))
    home = {node: k for k, piece in enumerate([*before, *each]) for node in piece}
    crossing = (x for n in inner for x in n.operands if x in home and home[x] != home[n])
    places = {x: k for k, x in enumerate(dict.fromkeys([*leaves, *roots, *crossing]))}
    calls: set[tuple[str, int]] = set()
    functions = [_function(k, piece, places, calls) for k, piece in enumerate([*before, *each])]

    def table(name: str, rows: list[tuple[int, ...]]) -> str:
        entries = ", ".join("{" + ", ".join(map(str, row)) + "}" for row in [*rows, (-1,)])
        return f"static const int {name}[][4] = {{{entries}}};"

    def moves(op: str) -> list[tuple[int, ...]]:
        found = [n for n in leaves if n.op == op]
        return sorted(
            (n.operands[0], sizes[n.operands[0]], n.operands[1], places[n]) for n in found
        )

    stores = [(s, sizes[s], k, places[x]) for s, row in results.items() for k, x in enumerate(row)]
    lanes = ", ".join(f"a[(int64_t)items[i + {lane}] * m[1]]" for lane in range(machine.width))
    lines = [
        emit.prelude(machine, calls),
        *functions,
        table("constants", moves("constant")),
        table("loads", moves("gather")),
        table("stores", stores),
        "#define EACH(table) for (const int *m = table[0]; m[0] >= 0; m += 4)",
        "void loop0(void *const *args) {",
        f"const int32_t *const head = args[{len(sizes)}], *items = head + 2;",
        f"real v[{len(places)}];",
        *(f"v[{k}] = {emit.name(x)};" for x, k in places.items() if not isinstance(x, Node)),
        "EACH(constants) v[m[3]] = all(((double *)args[m[0]])[m[2]]);",
        *(f"part{k}(v);" for k in range(len(before))),
        "for (int64_t i = 0; i < head[0]; i += W) {",
        "EACH(loads) {",
        f"const double *a = (double *)args[m[0]] + m[2]; v[m[3]] = (real){{{lanes}}};",
        "}",
        *(f"part{k}(v);" for k in range(len(before), len(functions))),
        "EACH(stores) {",
        "double *a = (double *)args[m[0]] + m[2]; const real x = v[m[3]];",
        *(f"a[(int64_t)items[i + {lane}] * m[1]] = x[{lane}];" for lane in range(machine.width)),
        "}}}",
    ]
    return "\n".join(lines)


def _pieces(nodes: list[Node]) -> list[list[Node]]:
    return [nodes[k : k + _NODES_PER_FUNCTION] for k in range(0, len(nodes), _NODES_PER_FUNCTION)]


def _function(
    number: int, nodes: list[Node], places: dict[Value, int], calls: set[tuple[str, int]]
) -> str:
    lines, known = [f"static __attribute__((noinline)) void part{number}(real *v) {{"], set(nodes)
    for node in nodes:
        for x in node.operands:
            if isinstance(x, Node) and x not in known:
                known.add(x)
                lines.append(emit.definition(x, f"({emit.c_type(x)})v[{places[x]}]"))
        lines.append(emit.definition(node, emit.arithmetic(node, calls)))
        if node in places:
            lines.append(f"v[{places[node]}] = (real){emit.name(node)};")
    return "\n".join([*lines, "}"])
