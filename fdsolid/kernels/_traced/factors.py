"""Takes common factors out of the sums of a graph, and multiplies by them once.

The factors are numbers, uniform values, reciprocals and absolute values. So the quadrature weight,
the material's constants and the determinant of the geometry end up in a few products of their own,
where TSFC has them in every entry of a tensor. Any other value that several terms of a sum share is
bracketed out, so that a flux is summed over the quadrature points before it meets the geometry.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

from fdsolid.kernels._traced.graph import Graph, Node, Value, ancestors


class _Term(NamedTuple):
    """A product. Of the `rest`, which are no factors, the one with the most uses comes first."""

    number: float
    factors: Counter[Node]
    rest: tuple[Node, ...] = ()


def factored(values: Sequence[Value]) -> list[Value]:
    """`values` times the leaf "live". At many quadrature points, fewer factors may do better."""
    ways = [_Rewriter(values, ops).results for ops in ((), ("/", "abs"))]
    return min(ways, key=lambda way: sum(not node.uniform for node in ancestors(way)))


class _Rewriter:
    """Nodes of the operations `ops` are factors. A sum with one use stays a list of terms."""

    def __init__(self, values: Sequence[Value], ops: tuple[str, ...]) -> None:
        self._graph, self._ops = Graph(), ops
        self._known: dict[Node, list[_Term]] = {}
        nodes = list(ancestors(values))
        self._uses = Counter([*values, *(x for node in nodes for x in node.operands)])
        for node in nodes:
            terms = self._rewritten(node)
            self._known[node] = [self._summed(terms)] if self._uses[node] > 1 else terms
        live = _Term(1.0, Counter([self._graph.node("live")]))
        self.results = [
            x and self._value(self._times(live, self._summed(self._of(x)))) for x in values
        ]

    def _of(self, value: Value) -> list[_Term]:
        return self._known[value] if isinstance(value, Node) else [_Term(value, Counter())]

    def _rewritten(self, node: Node) -> list[_Term]:
        if node.op in ("gather", "constant"):
            return [self._atom(self._graph.node(node.op, *node.operands))]
        if node.op in ("+", "-") and not node.uniform:
            a, b = map(self._of, node.operands)
            return a + [x._replace(number=-x.number) if node.op == "-" else x for x in b]
        if node.op in ("*", "scale"):
            a, b = map(self._of, sorted(node.operands, key=lambda x: -self._uses[x]))
            for scalar, terms in ((a, b), (b, a)):
                if len(scalar) == 1 and not scalar[0].rest:
                    return [self._times(scalar[0], term) for term in terms]
            return [self._times(self._summed(a), self._summed(b))]
        parts = [self._summed(self._of(x)) for x in node.operands]
        if node.op == "abs":
            inside = self._graph.node("abs", self._value(parts[0]._replace(number=1.0)))
            return [self._atom(inside)._replace(number=abs(parts[0].number))]
        return [self._atom(self._graph.node(node.op, *map(self._value, parts)))]

    def _atom(self, node: Node) -> _Term:
        if node.uniform or node.op in self._ops:
            return _Term(1.0, Counter([node]))
        return _Term(1.0, Counter(), (node,))

    def _times(self, a: _Term, b: _Term) -> _Term:
        factors = a.factors + b.factors
        for size in [x for x in factors if x.op == "abs"]:
            if factors[inverse := self._graph.node("/", 1.0, *size.operands)]:
                factors += Counter([self._graph.node("sign", *size.operands)])
                factors -= Counter([size, inverse])
        return _Term(a.number * b.number, factors, a.rest + b.rest)

    def _summed(self, terms: list[_Term]) -> _Term:
        """One term, with at most one of the rest."""
        if len(terms) == 1 and len(terms[0].rest) < 2:
            return terms[0]
        terms = self._bracketed(terms)
        common = reduce(and_, (term.factors for term in terms))
        terms = [term._replace(factors=term.factors - common) for term in terms]
        terms.sort(key=lambda term: (bool(term.factors) or not term.rest, len(term.rest)))
        lead = 1.0 if terms[0].factors else terms[0].number
        alike = defaultdict(list)
        for number, factors, rest in terms:
            term = _Term(number / lead, factors, rest)
            alike[abs(term.number), frozenset(factors.items())].append(term)
        addends = []
        for (size, shared), group in alike.items():
            addends += (
                group if len(group) == 1 or size == 1 and not shared else [self._summed(group)]
            )
        total = self._value(addends[0])
        for term in addends[1:]:
            value = self._value(term._replace(number=abs(term.number)))
            total = self._graph.node("-" if term.number < 0 else "+", total, value)
        assert isinstance(total, Node)
        return _Term(lead, common, (total,))

    def _bracketed(self, terms: list[_Term]) -> list[_Term]:
        """a x + b x becomes (a + b) x, for the most frequent x first."""
        while True:
            counts = Counter(x for term in terms if len(term.rest) == 2 for x in set(term.rest))
            shared = max(counts, key=lambda x: (counts[x], -x.number), default=None)
            if shared is None or counts[shared] < 2:
                return terms
            inside, outside = [], []
            for term in terms:
                if len(term.rest) == 2 and shared in term.rest:
                    other = term.rest[1] if term.rest[0] is shared else term.rest[0]
                    inside.append(term._replace(rest=(other,)))
                else:
                    outside.append(term)
            # In a fixed order, so that the same bracket in another sum is the same node.
            bracket = self._summed(sorted(inside, key=lambda term: term.rest[0].number))
            terms = [*outside, self._times(_Term(1.0, Counter(), (shared,)), bracket)]

    def _value(self, term: _Term) -> Value:
        """Uniform factors come first, so that their product is formed outside the loop."""
        value: Value = term.number
        factors = sorted(term.factors.elements(), key=lambda x: (not x.uniform, x.number))
        for factor in (*factors, *term.rest):
            pair = sorted((value, factor), key=lambda x: getattr(x, "number", -1))
            value = factor if value == 1 else self._graph.node("*", *pair)
        return value
