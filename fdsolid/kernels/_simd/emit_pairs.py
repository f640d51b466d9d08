"""Writes a graph as a C loop over linear simplices, with a pair of them in each vector lane.

Firedrake's fields are apart, and their nodes are not aligned. So the loop copies all that it needs
of a vertex into one aligned record, adds up the vertex's results there too, and hands them back
when it is done with the vertex. pairs.py says when. Runs of W numbers are interpolated as they lie
in the records, and only the results are transposed into lanes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from fdsolid.kernels._simd.expressions import (
    arithmetic,
    definition,
    lane_sum,
    name,
    prelude,
    runs_of,
    weighted_sum,
)
from fdsolid.kernels._simd.machine import Machine
from fdsolid.kernels._simd.pairs import BATCH
from fdsolid.kernels._traced.factors import factored
from fdsolid.kernels._traced.graph import Node, Value, ancestors
from fdsolid.kernels._traced.layout import Results, Slot

# The most nodes for which GCC is given the time to order the arithmetic for few spills.
_MOST_SCHEDULED = 2000
# Weights are the same if they agree to so many decimals.
_DIGITS = 15

# A batch goes through three short loops, each with independent work to overlap. The volatile reads
# and the fences keep the compiler from holding, and so spilling, the addresses of all its vertices.
# An opaque base keeps it from adding the place in the record to each of those addresses.
_TEMPLATE = """
const int record_length = {record};
#define AT(base, k) ((real *)(base + ((const volatile uint32_t *)row)[k]))
#define OPAQUE(pointer) __asm__("" : "+r"(pointer));
#define FENCE __asm__ volatile("" ::: "memory");
{attributes} void loop0(void *const *args) {{
{slots}
double *const records = args[{count}];
const int32_t *const *const tables = (const int32_t *const *)args + {count} + 1;
const int32_t *ends = tables[1], *const arrivals = tables[2], *const departures = tables[3];
const int64_t last = tables[0][1] - 1;
real in[2 * {batch}][{staged_in}], out[2 * {batch}][{staged_out}];
{before}
int64_t arrived = 0, done = 0, departed = 0;
for (int left = tables[0][0]; left; left--, ends += 3) {{
for (; arrived < ends[0]; arrived++) {{
const int64_t n = arrivals[2 * arrived];
double *const r = records + (int64_t)arrivals[2 * arrived + 1] * {record};
{arrive}
}}
for (int64_t ahead = arrived; done < ends[1]; done += {batch}) {{
const int32_t *const flags = tables[4] + 2 * done, *const rows = tables[5] + done * {row};
for (int64_t j = 0; j < 2 * {batch}; j += 2) {{
const int32_t *const row = rows + j / 2 * {row};
{gather}
}}
for (int64_t j = 0; j < 2 * {batch}; j++, ahead++) {{
const int64_t n = arrivals[2 * (ahead < last ? ahead : last)];
{prefetch}
{body}
}}
for (int64_t j = 0; j < 2 * {batch}; j += 2) {{
const int32_t *const row = rows + j / 2 * {row};
{scatter}
}}
}}
for (; departed < ends[2]; departed++) {{
const int64_t n = departures[2 * departed];
double *const r = records + (int64_t)departures[2 * departed + 1] * {record};
{depart}
}}
}}
{after}
}}
"""
_SECTIONS = "before arrive gather prefetch body scatter depart after"

# A slot and one of its components.
Entry = tuple[int, int]
Weights = tuple[float, ...]


def library(machine: Machine, slots: Sequence[Slot], results: Results) -> str:
    """C source of `loop0(args)`, and of `record_length`, in doubles.

    `args` holds a pointer for each slot, one to room for the records, one to the numbers of chunks
    and of vertices, and then the tables of a Schedule, the last one times `record_length`.
    """
    loop = _Loop(machine.width, slots)
    function = loop.write(results)
    return "\n".join([prelude(machine, loop.calls), function])


def _moves(entries: Sequence[Entry], start: int) -> Iterator[tuple[str, str]]:
    """C for runs of `entries` in the fields, each with its place in the record `r`."""
    columns = {entry: column for column, entry in enumerate(entries, start)}
    # Within a group, components and columns go up together.
    for (slot, _), group in groupby(entries, lambda entry: (entry[0], entry[1] - columns[entry])):
        for run in runs_of((c for _, c in group), (4, 2, 1)):
            kind, c = f"*(run{len(run)} *)", run.start
            yield f"{kind}&a{slot}[n * size{slot} + {c}]", f"{kind}&r[{columns[slot, c]}]"


def _from_edges(weights: Weights, start: str, rises: Sequence[str]) -> str:
    """C for a weighted sum of vertex values, from the first and the rise to each of the others.

    The points of a symmetric rule have the same least weight. The part with that weight on every
    edge comes first, so that the compiler forms it once for all of them.
    """
    least = round(sorted(weights[1:], key=abs)[0], _DIGITS)
    terms = [(round(sum(weights), _DIGITS - 1), start), (least, f"({' + '.join(rises)})")]
    terms += [(w - least, rise) for w, rise in zip(weights[1:], rises, strict=True)]
    return weighted_sum((w, value) for w, value in terms if abs(w) > 10.0**-_DIGITS)


class _Loop:
    def __init__(self, width: int, slots: Sequence[Slot]) -> None:
        self.width, self.lanes, self.slots = width, range(width), slots
        self.corners = max(slot.arity for slot in slots)
        self.calls: set[tuple[str, int]] = set()
        self.inputs: dict[tuple[int, int, Weights], str] = {}
        self.record = self.staged_in = self.staged_out = 0
        self.code: dict[str, list[str]] = {section: [] for section in _SECTIONS.split()}

    def write(self, results: Results) -> str:
        flat = factored([value for _, values in results for value in values])
        nodes, each = list(ancestors(flat)), iter(flat)
        results = [(output, [next(each) for _ in values]) for output, values in results]
        wanted: dict[Entry, list[Weights]] = defaultdict(list)
        for slot, component, weights in sorted(n.operands for n in nodes if n.op == "gather"):
            wanted[slot, component].append(weights)
        alike: dict[tuple[Weights, ...], list[Entry]] = defaultdict(list)
        for entry, rules in wanted.items():
            alike[tuple(rules)].append(entry)
        by_edges = [rule for rule in alike if len(rule) >= self.corners]
        for rule, entries in alike.items():
            if rule not in by_edges:
                self._plan_gather(rule, entries)
        self._plan_by_edges({entry: rule for rule in by_edges for entry in alike[rule]})
        touched = sorted({slot for slot, _ in wanted} | {output.slot for output, _ in results})
        # The next chunk's vertices come from memory while there is arithmetic to do.
        ahead = (f"a{k} + n * size{k}" for k in touched if self.slots[k].arity)
        self.code["prefetch"] += [f"__builtin_prefetch({place}, 0, 2);" for place in ahead]
        for node in nodes:
            line = definition(node, self._value(node))
            self.code["before" if node.uniform else "body"].append(line)
        added: dict[Entry, Sequence[Value]] = {}
        for (slot, access), values in results:
            size = self.slots[slot].size
            if access == "add":
                added |= {(slot, c): values[c::size] for c in range(size)}
            else:
                self._plan_sum(slot, values)
        self._plan_scatter({entry: x for entry, x in added.items() if any(y != 0 for y in x)})

        return _TEMPLATE.format(
            **{section: "\n".join(lines) for section, lines in self.code.items()},
            attributes="SCHEDULED" * (len(nodes) < _MOST_SCHEDULED),
            slots="\n".join(
                f"double *const a{k} = args[{k}]; enum {{ size{k} = {slot.size} }};"
                for k, slot in enumerate(self.slots)
            ),
            count=len(self.slots),
            batch=BATCH,
            row=self.width * (self.corners + 1),
            record=self.record,
            staged_in=self.staged_in,
            staged_out=self.staged_out,
        )

    def _runs(self, count: int) -> range:
        """Room in the record for this many numbers, as the indices of whole vectors."""
        start = self.record // self.width
        self.record += count + -count % self.width
        return range(start, self.record // self.width)

    def _value(self, node: Node) -> str:
        if node.op == "gather":
            return self.inputs[node.operands]
        if node.op == "live":
            bits = f"(mask){{{', '.join(str(2**lane) for lane in self.lanes)}}}"
            return f"(real)(({bits} & (int64_t)flags[j]) != 0 & (mask)all(1))"
        return arithmetic(node, self.calls)

    def _plan_gather(self, rule: Sequence[Weights], entries: Sequence[Entry]) -> None:
        """Each of the weighted sums in `rule`, of each of `entries`."""
        self.code["arrive"] += [
            f"{there} = {here};" for here, there in _moves(entries, self.record)
        ]
        runs, sums = self._runs(len(entries)), []
        for weights in rule:
            # What leaves out the last vertex is the same for both cells.
            cells = range(2 if weights[-1] else 1)
            for column, entry in enumerate(entries, self.staged_in):
                self.inputs[*entry, weights] = f"in[{'j' if weights[-1] else 'j & -2'}][{column}]"
            for j in cells:
                terms = [(w, v + j * (v == self.corners - 1)) for v, w in enumerate(weights) if w]
                sums.append((j, self.staged_in - self.width * runs.start, terms))
            self.staged_in += len(entries)

        def interpolate(count: int) -> Iterator[str]:
            vertices = sorted({v for *_, terms in sums for _, v in terms})
            yield "double *base = records + W * k; OPAQUE(base)"
            for lane in self.lanes:
                for v in vertices:
                    yield f"const real x{lane}_{v} = *{self._record(lane, v, 'base')};"
                for s, (*_, terms) in enumerate(sums):
                    total = weighted_sum((w, f"x{lane}_{v}") for w, v in terms)
                    yield f"real y{s}_{lane} = {total};"
            for s, (j, offset, _) in enumerate(sums):
                yield self._transpose(f"y{s}_{lane}" for lane in self.lanes)
                yield from (f"in[j + {j}][{offset + c} + W * k] = y{s}_{c};" for c in range(count))

        (whole, rest), gather = divmod(len(entries), self.width), self.code["gather"]
        if whole:
            head = f"for (int k = {runs.start}; k < {runs.start + whole}; k++) {{"
            gather += [head, *interpolate(self.width), "FENCE }"]
        if rest:
            gather += [f"{{ const int k = {runs[-1]};", *interpolate(rest), "FENCE }"]

    def _plan_by_edges(self, wanted: Mapping[Entry, Sequence[Weights]]) -> None:
        """Many weighted sums of an entry follow from its first vertex and the edges from there."""
        first, *others = (tuple(row) for row in np.eye(self.corners).tolist())
        edges = [(-1.0, *unit[1:]) for unit in others]
        if wanted:
            self._plan_gather([first, *edges], sorted(wanted))
        for entry, rule in wanted.items():
            start, *rises = (self.inputs[*entry, weights] for weights in (first, *edges))
            for weights in rule:
                self.inputs[*entry, weights] = _from_edges(weights, start, rises)

    def _plan_scatter(self, added: dict[Entry, Sequence[Value]]) -> None:
        """`added` has what a cell gives each of its vertices."""
        entries = sorted(added, key=lambda entry: len(set(added[entry])))
        self.code["depart"] += [
            f"{here} += {there};" for here, there in _moves(entries, self.record)
        ]
        columns: dict[Value, int] = {}
        for value in (value for values in added.values() for value in values):
            if value not in columns:
                columns[value] = len(columns)
                self.code["body"].append(f"out[j][{columns[value]}] = {name(value)};")
        self.staged_out = len(columns)
        runs, corners = self._runs(len(entries)), self.corners
        self.code["arrive"] += [f"((real *)r)[{k}] = all(0);" for k in runs]
        last, scatter = corners - 1, self.code["scatter"]
        for cells, vertices in (((0, 1), range(last)), ((0,), [last]), ((1,), [corners])):
            known: dict[tuple[str, ...], int] = {}  # With one point, vertices may get the same.
            scatter.append("{")
            for v in vertices:
                own = (columns[added[entry][min(v, last)]] for entry in entries)
                sums = [" + ".join(f"out[j + {j}][{c}]" for j in cells) for c in own]
                sums += ["all(0)"] * (-len(sums) % self.width)
                rows = list(zip(*[iter(sums)] * self.width, strict=True))
                for row in (row for row in rows if row not in known):
                    known[row] = len(known)
                    names = [f"y{known[row]}_{lane}" for lane in self.lanes]
                    scatter += [f"real {y} = {x};" for y, x in zip(names, row, strict=True)]
                    scatter.append(self._transpose(names))
                for lane in self.lanes:
                    adds = (
                        f"p[{k}] += y{known[x]}_{lane};" for k, x in zip(runs, rows, strict=True)
                    )
                    scatter.append(
                        f"{{ real *const p = {self._record(lane, v)}; {' '.join(adds)} }}"
                    )
            scatter.append("FENCE }")

    def _record(self, lane: int, vertex: int, base: str = "records") -> str:
        return f"AT({base}, {lane * (self.corners + 1) + vertex})"

    def _transpose(self, rows: Iterable[str]) -> str:
        return f"TRANSPOSE({', '.join(rows)});"

    def _plan_sum(self, slot: int, values: Sequence[Value]) -> None:
        for component, value in enumerate(values):
            lines = lane_sum(slot, component, name(value))
            for section, line in zip(("before", "body", "after"), lines, strict=True):
                self.code[section].append(line)
