"""A slow simulator that is plain enough to check by eye, as a witness for the fast ones.

It lists every possible event with its rate, from the definitions of the four rules, and picks one.
"""

import random
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, TypeAlias

import networkx as nx

from epitheory import Process

States: TypeAlias = dict[Hashable, str]
Graph: TypeAlias = "nx.Graph[Any]"


def events(table: Process, graph: Graph, now: States) -> Iterator[tuple[float, States]]:
    """Yield the rate of each possible event, and the changes that it makes."""

    def rate(value: Any, node: Hashable) -> float:
        return float(value[node] if isinstance(value, Mapping) else value)

    for move in table.spontaneous:
        yield from ((rate(move.rate, v), {v: move.target}) for v in graph if now[v] == move.source)
    for row in table.contacts:
        inducers = [u for u in graph if now[u] == row.by]
        reached = {u: [v for v in graph[u] if now[v] == row.source] for u in inducers}
        if row.rule == "broadcast":
            yield from (
                (rate(row.rate, u), dict.fromkeys(reached[u], row.target)) for u in inducers
            )
        elif row.rule == "any":
            exposed = dict.fromkeys(v for u in inducers for v in reached[u])
            yield from ((rate(row.rate, v), {v: row.target}) for v in exposed)
        else:
            for u in inducers:
                edges = list(graph.edges(u, data="weight", default=1))
                share = sum(weight for _, _, weight in edges) if row.rule == "degree" else 1
                for _, v, weight in (edge for edge in edges if edge[1] in reached[u]):
                    crosses = graph.nodes[u].get("layer") != graph.nodes[v].get("layer")
                    value = row.between_layers if crosses else None
                    changes = {v: row.target, u: row.by_becomes or row.by}
                    yield rate(row.rate if value is None else value, v) * weight / share, changes


def run(
    table: Process, graph: Graph, start: States, rng: random.Random
) -> Iterator[tuple[float, States]]:
    """Yield the time and the nodes' states, at the start and after each event."""
    time, now = 0.0, dict.fromkeys(graph, table.states[0]) | start
    while True:
        yield time, now
        possible = [event for event in events(table, graph, now) if event[0] > 0 and event[1]]
        if not possible:
            return
        rates, changes = zip(*possible, strict=True)
        time, now = time + rng.expovariate(sum(rates)), now | rng.choices(changes, rates)[0]
