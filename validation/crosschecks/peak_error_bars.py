"""The error bar of a simulated threshold holds with two peaks, and with two components.

A search on such a network takes seconds, so there are 150 seeds, and 40 at the quick scale, which
has the components alone. Two errors should cover the exact chain's peak in 95% of them.
"""

from collections.abc import Hashable

import networkx as nx

import epitheory as et
from validation.coverage import coverage
from validation.findings import Finding, Scale


def clique_and_star() -> et.Network:
    """Return a clique with a path to a star, which becomes active at four times its rate."""
    graph: nx.Graph[Hashable] = nx.lollipop_graph(18, 1)
    graph.add_edges_from(("hub", node) for node in range(18, 64))
    return et.Network.from_networkx(graph)


def run(scale: Scale) -> list[Finding]:
    """Return the coverage of the rate in each case."""
    cliques = nx.disjoint_union(nx.complete_graph(30), nx.complete_graph(40))
    cases = {"two components": et.Network.from_networkx(cliques)}
    if scale != "quick":
        cases["two peaks"] = clique_and_star()
    seeds = {"quick": 40, "standard": 150, "paper": 500}[scale]
    return [
        finding
        for name, network in cases.items()
        for finding in coverage(
            f"the threshold with {name}", et.threshold, et.SIS(), network, ["rate"], 0.02, seeds
        )
    ]
