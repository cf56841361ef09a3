"""The equations of a node i and of an edge (i, j), read off the table, and their closure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import sympy
from sympy import Expr

from epitheory.processes import Process
from epitheory.symbolic.model import DEGREE_I, DEGREE_J, share
from epitheory.symbolic.notation import Label, node, others, pair, probability

DEGREES = {"i": DEGREE_I, "j": DEGREE_J}


@dataclass(frozen=True)
class Equations:
    """Time derivatives by state, which are exact, and two ways to approximate their triples."""

    nodes: dict[str, Expr]
    pairs: dict[tuple[str, str], Expr]
    closure: dict[Label, Expr]
    node_closure: dict[Label, Expr]

    def closed(self, states: tuple[str, str]) -> Expr:
        """Return a pair's equation with its triples written as pairs."""
        return self.pairs[states].xreplace(self.closure)


@dataclass(frozen=True)
class _Encounter:
    """One end of a contact: a node changes because its neighbour is in the state `met`."""

    before: str
    after: str
    met: str
    rate: Expr
    index: str


@lru_cache(maxsize=64)
def equations_of(table: Process) -> Equations:
    """Return the node and pair equations of a table."""
    nodes = dict.fromkeys(table.states, sympy.S.Zero)
    pairs = dict.fromkeys(product(table.states, repeat=2), sympy.S.Zero)
    closure: dict[Label, Expr] = {}
    node_closure: dict[Label, Expr] = {}
    for before, after, flow in _pair_flows(table, closure, node_closure):
        pairs[before] -= flow
        pairs[after] += flow
    for source, target, flow in _node_flows(table):
        nodes[source] -= flow
        nodes[target] += flow
    return Equations(nodes, pairs, closure, node_closure)


def outside(state: str, end: str, met: str, index: str) -> Label:
    """Return the sum of the pairs that one end of the edge forms with its other neighbours."""
    return probability((state, end), (met, index))


def _node_flows(table: Process) -> Iterator[tuple[str, str, Expr]]:
    for move in table.spontaneous:
        yield move.source, move.target, move.rate * node(move.source)
    for row in table.contacts:
        yield row.source, row.target, row.rate * share(row, DEGREE_J) * pair(row.source, row.by)
        if row.by_becomes:
            yield row.by, row.by_becomes, row.rate * share(row, DEGREE_I) * pair(row.by, row.source)
    for meeting in _encounters(table, "i"):
        sum_of_pairs = outside(meeting.before, "i", meeting.met, meeting.index)
        yield meeting.before, meeting.after, meeting.rate * sum_of_pairs


def _pair_flows(
    table: Process, closure: dict[Label, Expr], node_closure: dict[Label, Expr]
) -> Iterator[tuple[tuple[str, str], tuple[str, str], Expr]]:
    for end, far in ("ij", "ji"):

        def ordered(here: str, there: str, end: str = end) -> tuple[str, str]:
            return (here, there) if end == "i" else (there, here)

        for move, other in product(table.spontaneous, table.states):
            before = ordered(move.source, other)
            yield before, ordered(move.target, other), move.rate * pair(*before)
        for row in table.contacts:
            before, after = (
                ordered(row.source, row.by),
                ordered(row.target, row.by_becomes or row.by),
            )
            yield before, after, row.rate * share(row, DEGREES[far]) * pair(*before)
        for meeting, other in product(_encounters(table, end), table.states):
            before = ordered(meeting.before, other)
            edge, third = [(before[0], "i"), (before[1], "j")], [(meeting.met, meeting.index)]
            triple = probability(*(third + edge if end == "i" else edge + third))
            sum_of_pairs = outside(meeting.before, end, meeting.met, meeting.index)
            closure[triple] = pair(*before) * sum_of_pairs / node(meeting.before, end)
            node_closure[triple] = pair(*before) * node(meeting.met, f"{meeting.index}({end})")
            yield before, ordered(meeting.after, other), meeting.rate * triple


def _encounters(table: Process, end: str) -> Iterator[_Encounter]:
    for row in table.contacts:
        if row.source != row.target:
            yield _Encounter(row.source, row.target, row.by, row.rate, others(row))
        if row.by_becomes:
            rate = row.rate * share(row, DEGREES[end])
            yield _Encounter(row.by, row.by_becomes, row.source, rate, "*")
