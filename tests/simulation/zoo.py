"""Small networks of every kind, and tables that use every feature, for the exact chain to judge."""

from dataclasses import replace

import networkx as nx

from epitheory import Contact, Network, Process, Spontaneous, networks
from epitheory.processes import (
    ApathyRumour,
    DaleyKendall,
    ForgettingRumour,
    KawachiRumour,
    MakiThompson,
)

RULES = ("edge", "degree", "any", "broadcast")
_TAILS, _HEADS = [0, 0, 1, 2], [1, 2, 2, 3]


def _network(tails=_TAILS, heads=_HEADS, **options):
    return Network.from_edges(tails, heads, labels=range(4), **options)


NETWORKS = {
    "simple": _network(),
    "multi-edge": _network([*_TAILS, 0, 0, 2], [*_HEADS, 1, 1, 3], multigraph=True),
    "weighted": _network(weights=[0.2, 1.4, 0.5, 1.0]),
    "directed": _network([0, 1, 2, 2, 0], [1, 2, 0, 3, 3], directed=True),
    "all at once": _network(
        [0, 0, 1, 2, 2, 3, 3],
        [1, 1, 2, 0, 3, 1, 2],
        weights=[0.3, 0.9, 1.2, 0.4, 1.0, 0.1, 0.8],
        directed=True,
        multigraph=True,
    ),
    "annealed": networks.annealed([3, 1, 2, 4]),
    "multilayer": networks.multiplex([nx.path_graph(3), nx.empty_graph(2)], coupling=0.6),
}


def by_node(network, *rates):
    """Return the rates in turn, by label."""
    return {label: rates[place % len(rates)] for place, label in enumerate(network.labels)}


def tables(rule, network):
    """Return the tables with contacts of this rule, by name. Their rates are also probabilities."""
    pairwise = rule in ("edge", "degree")
    between = 0.3 if pairwise and network.layers is not None else None

    def infect(target, rate=0.7):
        return Contact("S", target, by="I", rate=rate, rule=rule, between_layers=between)

    def move(source, target, rate):
        return Spontaneous(source, target, rate=rate)

    heal = Contact("I", "S", by="S", rate=by_node(network, 0.3, 0.1, 0.6), rule=rule)
    crowd = Contact("I", "R", by="I", rate=0.4, rule=rule)
    uneven = infect("E", by_node(network, 0.7, 0.3, 0.5, 0.4, 0.6))
    found = {
        "SI": Process("SI", [infect("I")]),
        "SI with a node that resists": Process("SI", [infect("I", by_node(network, 0.7, 0, 0.4))]),
        "SIS": Process("SI", [infect("I"), move("I", "S", 0.6)]),
        "SIR": Process("SIR", [infect("I"), move("I", "R", 0.6)]),
        "SIRS": Process("SIR", [infect("I"), move("I", "R", 0.6), move("R", "S", 0.4)]),
        "SEIS by node": Process(
            "SEI", [uneven, move("E", "I", 0.9), move("I", "S", by_node(network, 0.2, 0.9, 0.5))]
        ),
        "healed by neighbours": Process("SI", [infect("I"), heal, move("I", "S", 0.3)]),
        "vaccinated and crowded": Process(
            "SIR", [infect("I"), crowd, move("I", "R", 0.3), move("S", "R", 0.2)]
        ),
        "vaccinated and waning": Process(
            "SIR", [infect("I"), move("I", "S", 0.5), move("S", "R", 0.2), move("R", "S", 0.6)]
        ),
    }
    rumours = {
        "Maki-Thompson": MakiThompson(0.7, 0.4, between_layers=between),
        "Daley-Kendall": DaleyKendall(0.7, 0.4, stifling_between_layers=between),
        "apathy": ApathyRumour(0.7, 0.4, interest=0.6),
        "forgetting": ForgettingRumour(0.7, stifling=0.4, forgetting=0.2),
        "Kawachi": KawachiRumour(
            0.7, stifling=0.3, forgetting=0.3, waning=0.5, interest=0.8, dismissing=0.2
        ),
    }
    if pairwise:
        found |= {name: changed(table, Contact, rule=rule) for name, table in rumours.items()}
    return found


def changed(table, kind, **fields):
    """Return the table with these fields replaced in its transitions of this kind."""
    rows = [replace(row, **fields) if isinstance(row, kind) else row for row in table.transitions]
    return Process(table.states, rows, table.infected, table.active)
