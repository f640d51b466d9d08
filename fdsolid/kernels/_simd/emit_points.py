"""Writes a large graph as a C loop over points, one in each vector lane.

A compiler's time grows with the square of a function's length. So the arithmetic is cut into
short functions, which hand values on through an array. Each slot has a run of that array.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate

from fdsolid.kernels._simd.expressions import arithmetic, c_type, definition, name, prelude
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._traced.graph import Node, Value, ancestors

_NODES_PER_FUNCTION = 600

# Between the rows of W points and lanes. EVEN and ODD list the rows, from the column c on. The
# processor's own prefetching does not follow such jumps from row to row.
_TRANSPOSES = """
#define AHEAD 2
#define ROW(l) (a + (int64_t)items[l] * size + c)
static void load(real *v, double *a, const int32_t *items, int size) {
  int c = 0;
  const double *const ahead = ROW(0) + AHEAD * W * size;
  for (; c + 1 < size; c += 2) {
    for (int k = 0; k < 2 * W; k += 8) __builtin_prefetch(ahead + c * W + k);
    const real even = load_pairs(EVEN), odd = load_pairs(ODD);
    v[c] = firsts(even, odd), v[c + 1] = seconds(even, odd);
  }
  if (c < size) for (int l = 0; l < W; l++) v[c][l] = *ROW(l);
}
static void store(const real *v, double *a, const int32_t *items, int size) {
  int c = 0;
  for (; c + 1 < size; c += 2) {
    store_pairs(firsts(v[c], v[c + 1]), EVEN);
    store_pairs(seconds(v[c], v[c + 1]), ODD);
  }
  if (c < size) for (int l = 0; l < W; l++) *ROW(l) = v[c][l];
}
"""


def library(machine: Machine, sizes: Sequence[int], results: Mapping[int, Sequence[Value]]) -> str:
    """C source of `loop0(args)`, which is called as those of `emit` are.

    Slot k has `sizes[k]` numbers at each point, and `results` fill the start of some slots.
    """
    starts = [0, *accumulate(sizes)]
    nodes = list(ancestors(value for values in results.values() for value in values))
    leaves = [node for node in nodes if node.op in ("gather", "constant")]
    inner = [node for node in nodes if node.op not in ("gather", "constant")]
    before, each = (_pieces([n for n in inner if n.uniform == u]) for u in (True, False))
    home = {node: k for k, piece in enumerate([*before, *each]) for node in piece}

    places: dict[Value, list[int]] = defaultdict(list)
    for leaf in leaves:
        places[leaf].append(starts[leaf.operands[0]] + leaf.operands[1])
    for slot, values in results.items():
        for k, value in enumerate(values, starts[slot]):
            places[value].append(k)
    crossing = (x for n in inner for x in n.operands if x in home and home[x] != home[n])
    passed = [x for x in dict.fromkeys(crossing) if x not in places]
    places |= {x: [k] for k, x in enumerate(passed, starts[-1])}

    calls: set[tuple[str, int]] = set()
    functions = [_function(k, piece, places, calls) for k, piece in enumerate([*before, *each])]
    constants = [(x, x.operands) for x in leaves if x.uniform]
    read = sorted({x.operands[0] for x in leaves if not x.uniform})
    rows = (", ".join(f"ROW({l})" for l in range(k, machine.width, 2)) for k in (0, 1))
    lines = [
        prelude(machine, calls),
        "#define EVEN {}\n#define ODD {}".format(*rows) + _TRANSPOSES,
        *functions,
        "void loop0(void *const *args) {",
        f"const int32_t *const head = args[{len(sizes)}], *items = head + 2;",
        f"real v[{starts[-1] + len(passed)}] = {{0}};",
        *(f"v[{k}] = {name(x)};" for x in places if not isinstance(x, Node) for k in places[x]),
        *(
            f"v[{k}] = all(((double *)args[{s}])[{c}]);"
            for x, (s, c) in constants
            for k in places[x]
        ),
        *(f"part{k}(v);" for k in range(len(before))),
        "for (int64_t i = 0; i < head[0]; i += W) {",
        *(f"load(v + {starts[s]}, args[{s}], items + i, {sizes[s]});" for s in read),
        *(f"v[{k}] = v[{places[x][0]}];" for x in leaves for k in places[x][1:]),
        *(f"part{k}(v);" for k in range(len(before), len(functions))),
        *(f"store(v + {starts[s]}, args[{s}], items + i, {sizes[s]});" for s in results),
        "}}",
    ]
    return "\n".join(lines)


def _pieces(nodes: list[Node]) -> list[list[Node]]:
    return [nodes[k : k + _NODES_PER_FUNCTION] for k in range(0, len(nodes), _NODES_PER_FUNCTION)]


def _function(
    number: int, nodes: list[Node], places: Mapping[Value, list[int]], calls: set[tuple[str, int]]
) -> str:
    lines, known = [f"static __attribute__((noinline)) void part{number}(real *v) {{"], set(nodes)
    for node in nodes:
        for x in node.operands:
            if isinstance(x, Node) and x not in known:
                known.add(x)
                lines.append(definition(x, f"({c_type(x)})v[{places[x][0]}]"))
        lines.append(definition(node, arithmetic(node, calls)))
        lines += [f"v[{k}] = (real){name(node)};" for k in places.get(node, ())]
    return "\n".join([*lines, "}"])
